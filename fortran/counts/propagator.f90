!> Carries functions of the frequency back over a piece of history: f becomes exp(t L) f, with L the generator on a grid.
!> Taylor's series does that for a short time. Where it pays, the exponential over a unit of time is kept as a band matrix
!> and squared. Neither mixes distant values, as an eigenvector or a contour would, so small values keep their digits.
module pj_propagator
  use pj_kinds, only: dp
  use pj_dispatch, only: kernel_set
  use pj_band, only: panel, tile, band_matrix, rows_of, new_tile, unit_tiles, widen, trim_tile, new_band, tabulated, multiply
  use pj_frequency_grid, only: frequency_grid, radius, slope_stencil, bend_stencil, damping_stencil, mirrored
  use pj_history, only: piece, piece_drift
  implicit none
  private
  public :: new_propagator, set_equation, plan_powers, carry, tilt_growth, is_sound

  ! Times are in units of the generator's norm.
  real(dp), parameter :: longest_series = 12  !< terms then cancel by at most 1e5, and number about four for each unit
  real(dp), parameter :: longest_unit = 1, shortest_unit = 0.05_dp
  real(dp), parameter :: terms_per_unit = 4, least_terms = 12
  real(dp), parameter :: first_power_cost = 1500  !< in terms of the series on one column
  real(dp), parameter :: squaring_cost = 2        !< a squaring pays for a power that is used this many times its width
  real(dp), parameter :: lone_column_cost = 2.5_dp  !< a product with one column cannot fill the processor
  real(dp), parameter :: blown_up = 1.0e60_dp     !< on a grid that is far too coarse; its square does not overflow
  real(dp), parameter :: rounding_per_unit = 4*epsilon(1.0_dp)
  integer, parameter :: most_powers = 50

  type, public :: propagator
    type(kernel_set) :: kernels
    real(dp) :: cutoff = 0    !< what is smaller, beside 1, is left out
    real(dp) :: budget = 0    !< of multiplications; negative once that is spent
    logical :: finite = .true.  !< until a function blows up
    real(dp) :: rounding = 0  !< the relative error that rounding and the cutoff add in a unit of time
    logical :: forward = .false.  !< whether it carries masses forward instead, by the transpose over the whole grid
    !> A mutation rate at infinitely many sites. f is then 0 at x = 0, and the first node adds up its slope there instead.
    real(dp) :: supply = 0
    integer :: nodes = 0, span(2) = 0
    type(band_matrix) :: generator  !< plus `shift`, which leaves it nearly positive
    real(dp) :: shift = 0, norm = 0
    type(band_matrix), allocatable :: powers(:)  !< for 1, 2, 4, ... units of time
    integer :: known = 0
    real(dp) :: unit = 0
    type(tile) :: term, spare
  end type propagator

contains

  pure subroutine new_propagator(p, kernels, nodes, cutoff, budget)
    type(propagator), intent(out) :: p
    type(kernel_set), intent(in) :: kernels
    integer, intent(in) :: nodes
    real(dp), intent(in) :: cutoff, budget

    p%kernels = kernels
    p%nodes = nodes
    p%cutoff = cutoff
    p%budget = budget
  end subroutine new_propagator

  pure logical function is_sound(p)
    type(propagator), intent(in) :: p

    is_sound = p%budget >= 0 .and. p%finite
  end function is_sound

  !> L exp(tilt x)/exp(tilt x)
  elemental real(dp) function tilt_growth(part, tilt, x, rest)
    type(piece), intent(in) :: part
    real(dp), intent(in) :: tilt, x, rest

    tilt_growth = tilt*(piece_drift(part, x, rest) + part%now%c**2/2*x*rest*tilt)
  end function tilt_growth

  !> For f exp(-tilt x - growth t) in place of f, and for paths that stay within a span of panels.
  pure subroutine set_equation(p, grid, part, span, tilt, growth)
    type(propagator), intent(inout) :: p
    type(frequency_grid), intent(in) :: grid
    type(piece), intent(in) :: part
    integer, intent(in) :: span(2)
    real(dp), intent(in) :: tilt, growth
    real(dp), allocatable :: rows(:, :)
    real(dp) :: spread, push, by_bend, by_slope, speed
    integer :: ends(2), at(2), i, j, q

    ends = rows_of(span)
    allocate (rows(-radius:radius, ends(1):ends(2)))
    do i = ends(1), ends(2)
      spread = part%now%c**2/2*grid%x(i)*grid%rest(i)
      push = piece_drift(part, grid%x(i), grid%rest(i)) + 2*spread*tilt
      if (i == 1 .or. i == p%nodes) then
        by_bend = (push + merge(p%supply, 0.0_dp, i == 1))/grid%bend(i)
        speed = 0
        by_slope = 0
      else
        by_bend = spread/grid%slope(i)**2
        speed = push/grid%slope(i)
        by_slope = speed - by_bend*grid%bend(i)/grid%slope(i)
      end if
      rows(1:, i) = by_bend*bend_stencil + abs(speed)*damping_stencil
      rows(0, i) = tilt_growth(part, tilt, grid%x(i), grid%rest(i)) - growth - 2*sum(rows(1:, i))
      rows(-1:-radius:-1, i) = rows(1:, i) - by_slope*slope_stencil
      rows(1:, i) = rows(1:, i) + by_slope*slope_stencil
    end do
    do i = ends(1), merge(radius + 1, 0, p%supply > 0)
      rows(1 - i, i) = 0
    end do
    p%shift = -minval(rows(0, :))
    rows(0, :) = rows(0, :) + p%shift
    p%norm = max(maxval(sum(abs(rows), 1)), abs(p%shift))
    p%rounding = (rounding_per_unit + p%cutoff)*p%norm
    p%span = span
    p%known = 0
    call new_band(p%generator, span, [(max(panel*(q - 1) + 1 - radius, 1), q=span(1), span(2))], &
                  [(min(panel*q + radius, p%nodes), q=span(1), span(2))])
    do i = ends(1), ends(2)
      do j = -radius, radius
        at = merge([mirrored(i + j, p%nodes), i], [i, mirrored(i + j, p%nodes)], p%forward)
        q = (at(1) - 1)/panel + 1
        associate (entry => p%generator%entries(at(1) - panel*(q - 1), p%generator%offset(q) + at(2)))
          entry = entry + rows(j, i)
        end associate
      end do
    end do
    p%budget = p%budget - least_terms*size(rows)
  end subroutine set_equation

  !> Makes the powers that pay, if this many columns are to be carried over each of these durations.
  subroutine plan_powers(p, durations, columns)
    type(propagator), intent(inout) :: p
    real(dp), intent(in) :: durations(:)
    integer, intent(in) :: columns
    type(tile), allocatable :: tiles(:)
    real(dp) :: load, length
    integer :: k

    load = max(real(columns, dp), lone_column_cost)
    if (load*(terms_per_unit*p%norm*sum(durations) + least_terms*size(durations)) < first_power_cost) return
    ! Durations are often multiples of the shortest.
    p%unit = min(minval(durations, p%norm*durations >= shortest_unit), maxval(durations))
    p%unit = scale(p%unit, -max(exponent(p%norm*p%unit/longest_unit), 0))
    if (.not. allocated(p%powers)) allocate (p%powers(most_powers))
    call unit_tiles(tiles, p%nodes, p%span)
    length = p%unit
    do
      do k = p%span(1), p%span(2)
        if (p%known == 0) call sum_series(p, p%unit, tiles(k))
        if (p%known > 0) call apply(p, p%powers(p%known), tiles(k))
      end do
      if (.not. is_sound(p)) return
      p%known = p%known + 1
      call tabulated(p%powers(p%known), tiles, p%cutoff)
      length = 2*length
      if (p%known == most_powers) return
      if (load*sum(aint(durations/length)) < squaring_cost*size(p%powers(p%known)%entries, 2)/size(tiles)/2 + 1) return
    end do
  end subroutine plan_powers

  subroutine carry(p, duration, x)
    type(propagator), intent(inout) :: p
    real(dp), intent(in) :: duration
    type(tile), intent(inout) :: x
    real(dp), parameter :: slack = 1.0e-13_dp  ! of the duration: what the rounding of times leaves over
    real(dp) :: left, length
    integer :: k

    left = duration
    do k = p%known, 1, -1
      length = scale(p%unit, k - 1)
      do while (left >= length - slack*duration .and. is_sound(p))
        call apply(p, p%powers(k), x)
        left = left - length
      end do
    end do
    if (left <= slack*duration) return
    length = left/aint(p%norm*left/longest_series + 1)
    do while (left > length/2 .and. is_sound(p))
      call sum_series(p, length, x)
      left = left - length
    end do
  end subroutine carry

  subroutine apply(p, a, x)
    type(propagator), intent(inout) :: p
    type(band_matrix), intent(in) :: a
    type(tile), intent(inout) :: x

    if (.not. is_sound(p)) return
    p%budget = p%budget - max(real(x%span(2) - x%span(1) + 1, dp), 1.0_dp)*x%columns*(size(a%entries)/size(a%first) + 1)
    call multiply(p%kernels, a, 1.0_dp, x, p%spare)
    call settle(p, x)
  end subroutine apply

  subroutine sum_series(p, duration, x)
    type(propagator), intent(inout) :: p
    real(dp), intent(in) :: duration
    type(tile), intent(inout) :: x
    real(dp) :: bound  ! on the next term, beside the sum
    integer :: k, rows(2)

    if (.not. is_sound(p)) return
    call new_tile(p%term, p%nodes, x%columns)
    p%term%span = x%span
    rows = rows_of(x%span)
    p%term%values(rows(1):rows(2), :x%columns) = x%values(rows(1):rows(2), :x%columns)
    bound = exp(-p%shift*duration)*p%norm*duration
    k = 1
    do while (bound > epsilon(bound)/4 .or. k <= p%norm*duration)
      call multiply(p%kernels, p%generator, duration/k, p%term, p%spare)
      call trim_tile(p%term, p%cutoff)
      call widen(x, p%term%span)
      rows = rows_of(p%term%span)
      x%values(rows(1):rows(2), :x%columns) = x%values(rows(1):rows(2), :x%columns) + p%term%values(rows(1):rows(2), :x%columns)
      p%budget = p%budget - max(rows(2) - rows(1), panel)*x%columns*(panel + 2*radius)
      k = k + 1
      bound = bound*p%norm*duration/k
    end do
    rows = rows_of(x%span)
    x%values(rows(1):rows(2), :x%columns) = exp(-p%shift*duration)*x%values(rows(1):rows(2), :x%columns)
    call settle(p, x)
  end subroutine sum_series

  pure subroutine settle(p, x)
    type(propagator), intent(inout) :: p
    type(tile), intent(inout) :: x
    integer :: rows(2)

    call trim_tile(x, p%cutoff)
    rows = rows_of(x%span)
    if (count(abs(x%values(rows(1):rows(2), :x%columns)) > blown_up) > 0) p%finite = .false.
  end subroutine settle
end module pj_propagator
