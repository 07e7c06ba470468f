!> A row's terms in x under feedback on X, linearised about the latest V. The equation is divided by noise(V)^2, so that
!> the drift's term is the x-derivative of a function of V. Upwind differences of that function keep the scheme monotone
!> (Engquist and Osher, Math. Comp. 36, 1981). Where the filter is on, the drift at the node times (48) takes their place.
!> The last cell has the flux of pj_end_condition: with V = f on the end, the error would fall only like 1/log(n)^2.
module pj_feedback_row
  use pj_kinds, only: dp
  use pj_piecewise, only: value_at
  use pj_response, only: value_and_slope, mean_between, extreme_between
  use pj_end_condition, only: open_end, end_seen_from, flux_decline
  use pj_row, only: grid_row, correction
  implicit none
  private
  public :: choose_directions, corrections_in_x, linearise

  !> The parts of a node's drift that look east and west: each a multiple of 1/noise^2, plus one of drift/noise^2.
  type :: upwind_parts
    real(dp) :: east(2), west(2)
  end type upwind_parts

contains

  !> The corrections look east up to the first node whose drift was negative in the row below, and west from there.
  !> One whose drift points the other way has none.
  pure subroutine choose_directions(row)
    type(grid_row), intent(inout) :: row
    logical, allocatable :: forward(:)
    integer :: i

    associate (on_x => row%feedback%on_x, n => row%n)
      allocate (forward(0:n))
      forward(:) = node_drift(row, [(i, i=0, n)], value_at(on_x%precision%f, row%below), value_at(on_x%push, row%below)) >= 0
      forward(n) = .false.
      row%last_forward = findloc(forward, .false., 1) - 2
      row%correctable(:) = [(i >= 3 .and. i <= n - 3 .and. (forward(i) .eqv. i <= row%last_forward), i=0, n)]
    end associate
  end subroutine choose_directions

  !> Over noise^2, in cells: from 1/noise^2 and drift/noise^2, or from their slopes.
  elemental real(dp) function node_drift(row, i, precision, push)
    type(grid_row), intent(in) :: row
    integer, intent(in) :: i
    real(dp), intent(in) :: precision, push

    node_drift = (row%balance - i)*precision + row%n*push
  end function node_drift

  !> As much of the feedback's drift looks east as the plain drift outweighs, whatever V is.
  pure type(upwind_parts) function parts_at(row, i) result(parts)
    type(grid_row), intent(in) :: row
    integer, intent(in) :: i

    associate (plain => row%balance - i, strongest => -row%n*row%feedback%on_x%least_drift)
      parts%east = [max(plain, 0.0_dp), real(row%n, dp)]
      if (parts%east(1) < strongest) parts%east(2) = row%n*parts%east(1)/strongest
      parts%west = [max(-plain, 0.0_dp), parts%east(2) - row%n]
    end associate
  end function parts_at

  !> The means of 1/noise^2 and drift/noise^2 between nodes i and i + 1, from i = -1.
  pure subroutine cell_means(row, v, means)
    type(grid_row), intent(in) :: row
    real(dp), intent(in), contiguous :: v(-3:)
    real(dp), allocatable, intent(out) :: means(:, :)

    allocate (means(2, -1:row%n - 1))
    means(1, :) = mean_between(row%feedback%on_x%precision%f, v(-1:row%n - 1), v(0:row%n))
    means(2, :) = mean_between(row%feedback%on_x%push, v(-1:row%n - 1), v(0:row%n))
  end subroutine cell_means

  !> Minus the drift's term in the monotone scheme.
  pure real(dp) function monotone_term(parts, means, v)
    type(upwind_parts), intent(in) :: parts
    real(dp), intent(in) :: means(2, -1:0), v(-1:1)

    monotone_term = sum(parts%east*means(:, 0))*(v(0) - v(1)) + sum(parts%west*means(:, -1))*(v(0) - v(-1))
  end function monotone_term

  !> Minus (48) times h, outward from the node.
  pure real(dp) function third_order(v)
    real(dp), intent(in) :: v(0:3)

    third_order = (v(0) - v(1)) - sum(correction*v)
  end function third_order

  !> What the filter judges at each node.
  pure subroutine corrections_in_x(row, v, terms)
    type(grid_row), intent(in) :: row
    real(dp), intent(in), contiguous :: v(-3:)
    real(dp), intent(out) :: terms(0:)
    real(dp), allocatable :: means(:, :)
    real(dp) :: drift
    integer :: i, way

    call cell_means(row, v, means)
    terms = 0
    do i = 0, row%n - 1
      if (.not. row%correctable(i)) cycle
      way = merge(1, -1, i <= row%last_forward)
      drift = node_drift(row, i, value_at(row%feedback%on_x%precision%f, v(i)), value_at(row%feedback%on_x%push, v(i)))
      terms(i) = monotone_term(parts_at(row, i), means(:, i - 1:i), v(i - 1:i + 1)) - way*drift*third_order(v(i:i + 3*way:way))
    end do
  end subroutine corrections_in_x

  !> Sets the row's west, east, transport, own and load, and V on the end.
  pure subroutine linearise(row, corrected, v)
    type(grid_row), intent(inout) :: row
    logical, intent(in) :: corrected(0:)  !< where the filter is on
    real(dp), intent(inout), contiguous :: v(-3:)
    real(dp), allocatable :: means(:, :), at(:, :), slopes(:, :)
    type(upwind_parts) :: parts
    type(open_end) :: beyond
    real(dp) :: sides(-1:1), discounted, slope
    integer :: n, i, way

    n = row%n
    associate (on_x => row%feedback%on_x, b => row%balance/n, weight => n*row%c**2/2)
      beyond = end_seen_from(on_x, b, row%c, v(n - 1), row%payoff)
      v(n) = beyond%worth
      call cell_means(row, v, means)
      allocate (at(2, -1:n), slopes(2, -1:n))
      call value_and_slope(on_x%precision%f, v(-1:n), at(1, :), slopes(1, :))
      call value_and_slope(on_x%push, v(-1:n), at(2, :), slopes(2, :))
      do i = 0, n - 1
        sides = 0
        row%transport(i) = 0
        if (corrected(i) .and. row%correctable(i)) then
          way = merge(1, -1, i <= row%last_forward)
          row%transport(i) = way*node_drift(row, i, at(1, i), at(2, i))
          sides(way) = row%transport(i)
          row%own(i) = way*node_drift(row, i, slopes(1, i), slopes(2, i))*third_order(v(i:i + 3*way:way))
          row%load(i) = row%own(i)*v(i)
        else
          parts = parts_at(row, i)
          if (i == n - 1) parts%east = 0
          sides([-1, 1]) = [sum(parts%west*at(:, i - 1)), sum(parts%east*at(:, i + 1))]
          row%own(i) = sum(parts%west*(at(:, i) - at(:, i - 1)) + parts%east*(at(:, i) - at(:, i + 1)))
          row%load(i) = row%own(i)*v(i) + sum(sides*(v(i) - v(i - 1:i + 1))) &
                        - monotone_term(parts, means(:, i - 1:i), v(i - 1:i + 1))
        end if
        row%west(i) = row%diffusion(i) + sides(-1)
        row%east(i) = row%diffusion(i) + sides(1)
        if (row%discount <= 0) cycle
        ! V/noise^2 need not rise with V, so it is upwinded too. The row has the plain discount already.
        call extreme_between(on_x%discounted, sign(1.0_dp, v(i) - row%below(i)), v(i), row%below(i), discounted, slope)
        row%own(i) = row%own(i) + row%discount*(slope - 1)
        row%load(i) = row%load(i) + row%discount*(slope*v(i) - discounted)
      end do
      slope = weight*flux_decline(on_x, b, row%c, v(n - 1), beyond)
      row%east(n - 1) = 0
      row%own(n - 1) = row%own(n - 1) + slope
      row%load(n - 1) = row%load(n - 1) + slope*v(n - 1) + weight*beyond%exponent*(beyond%worth - v(n - 1))
    end associate
  end subroutine linearise
end module pj_feedback_row
