!> The direct solver for one grid row: freeze the filter, solve (by Newton for the mean field), repeat.
module pj_direct
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_feedback, only: steepest_rise, rise_of, upwind_omega, acts_on_x
  use pj_row, only: grid_row, correction
  use pj_feedback_row, only: corrections_in_x, linearise
  use pj_elimination, only: solve_tridiagonal, solve_corrected
  implicit none
  private
  public :: new_workspace, solve_row

  !> A correction that has switched this often stays off. That ends every cycle of the filter.
  integer, parameter :: most_switches = 5
  integer, parameter :: most_passes = 200, newton_steps = 25
  real(dp), parameter :: longest_step = 0.2_dp  !< under feedback on X, as a share of the size of V: a full one can cycle

  type, public :: direct_workspace
    real(dp), allocatable :: own(:), load(:), ratio(:), factor(:, :), previous(:), accepted(:)
    real(dp), allocatable :: active(:)        !< transport where the correction in x is on, else 0
    real(dp), allocatable :: term(:, :)       !< (0:n, 2): the corrections in x and in z
    real(dp), allocatable :: on(:, :)         !< (0:n, 2): 1 where that correction is on, else 0
    real(dp), allocatable :: switches(:, :)   !< (0:n, 2): how often it has changed in this row
  end type direct_workspace

contains

  pure function new_workspace(n) result(work)
    integer, intent(in) :: n
    type(direct_workspace) :: work

    allocate (work%own(0:n), work%load(0:n), work%ratio(0:n), work%factor(0:3, -3:n), work%previous(0:n), &
              work%accepted(0:n), work%active(0:n), work%term(0:n, 2), work%on(0:n, 2), work%switches(0:n, 2), &
              source=0.0_dp)
  end function new_workspace

  subroutine solve_row(row, work, v, solves, cycled, monitor, status)
    type(grid_row), intent(inout) :: row
    type(direct_workspace), intent(inout) :: work
    real(dp), intent(inout), contiguous :: v(-3:)  !< (-3:n+3), with the payoff in v(n) and zeros outside 0:n
    integer, intent(out) :: solves                 !< linear systems solved
    logical, intent(out) :: cycled                 !< whether a correction had to be held off
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    integer :: pass, first
    logical :: solved

    solves = 0
    cycled = .false.
    if (row%feedback%active) v(0:row%n - 1) = row%below(:row%n - 1)
    if (row%filtered) then
      work%on(:, 1) = 1
      work%on(:, 2) = merge(1, 0, row%j >= 3)
      work%switches = 0
      first = 0
      do pass = 1, most_passes
        call solve_frozen(row, .true., first, work, v, solves, solved, monitor, status)
        if (.not. solved) exit
        call update_filter(row, v, work, first, cycled)
        if (first == row%n) return
      end do
      cycled = .true.
      v(0:row%n - 1) = row%below(:row%n - 1)
    end if
    call solve_frozen(row, .false., 0, work, v, solves, solved, monitor, status)
    if (solved) return
    call fail(status, not_converged, "Newton's iteration did not converge on row "//trim(text(row%j))// &
              " (z = "//trim(text(real(row%j, dp)/row%n))//"); the feedback is too sharp for this grid")
  end subroutine solve_row

  !> Apply the filter (41) to the latest solution.
  pure subroutine update_filter(row, v, work, first, cycled)
    type(grid_row), intent(in) :: row
    real(dp), intent(in), contiguous :: v(-3:)
    type(direct_workspace), intent(inout) :: work
    integer, intent(out) :: first   !< the first node that changed, or n
    logical, intent(out) :: cycled
    type(steepest_rise) :: rise
    real(dp) :: weight, slope
    integer :: i, n, axis

    n = row%n
    do i = 0, row%last_forward
      work%term(i, 1) = row%transport(i)*(correction(0)*v(i) + correction(1)*v(i + 1) + correction(2)*v(i + 2) &
                                          + correction(3)*v(i + 3))
    end do
    do i = row%last_forward + 1, n - 1
      work%term(i, 1) = row%transport(i)*(correction(0)*v(i) + correction(1)*v(i - 1) + correction(2)*v(i - 2) &
                                          + correction(3)*v(i - 3))
    end do
    if (acts_on_x(row%feedback)) call corrections_in_x(row, v, work%term(:, 1))
    work%term(:, 2) = row%south*(correction(0)*v(0:n) + row%history)
    rise = rise_of(row%feedback)
    do i = 0, merge(n, -1, row%feedback%active)
      call upwind_omega(row%feedback, rise%width, v(i), row%below(i), weight, slope)
      work%term(i, 2) = work%term(i, 2)*weight
    end do
    first = n
    cycled = .false.
    do axis = 1, merge(2, 1, row%j >= 3)
      call switch(n, row%filter_limit, work%term(:, axis), work%on(:, axis), work%switches(:, axis), first, cycled)
    end do
  end subroutine update_filter

  pure subroutine switch(n, limit, term, on, switches, first, cycled)
    integer, intent(in) :: n
    real(dp), intent(in) :: limit, term(0:n)
    real(dp), intent(inout) :: on(0:n), switches(0:n)
    integer, intent(inout) :: first
    logical, intent(inout) :: cycled
    integer :: i

    do i = 0, n - 1
      if (abs(term(i)) <= limit .eqv. on(i) > 0) cycle
      if (switches(i) >= most_switches) then
        cycled = .true.
      else
        on(i) = 1 - on(i)
        switches(i) = switches(i) + 1
        first = min(first, i)
      end if
    end do
  end subroutine switch

  !> Solve with the filter frozen. Where Newton's iteration stalls on sharp feedback, the row is solved
  !> for a wider rise of omega first, which is then narrowed as fast as the iteration can follow.
  subroutine solve_frozen(row, corrected, first, work, v, solves, solved, monitor, status)
    type(grid_row), intent(inout) :: row
    logical, intent(in) :: corrected
    integer, intent(in) :: first
    type(direct_workspace), intent(inout) :: work
    real(dp), intent(inout), contiguous :: v(-3:)
    integer, intent(inout) :: solves
    logical, intent(out) :: solved
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(steepest_rise) :: rise, trial
    real(dp) :: reached, narrowing
    integer :: attempt

    if (.not. row%feedback%active) then
      work%own(first:) = row%discount + row%south
      work%load(first:) = row%south*row%below(first:)
      if (corrected) then
        work%own(first:) = work%own(first:) - row%south*correction(0)*work%on(first:, 2)
        work%load(first:) = work%load(first:) + row%south*row%history(first:)*work%on(first:, 2)
      end if
      call solve_linear(row, corrected, first, work, v, solves, solved)
      return
    end if
    rise = rise_of(row%feedback)
    trial = rise
    reached = 0
    narrowing = 4
    work%accepted(:) = v(0:row%n)
    do attempt = 1, merge(40, 400, corrected)
      call newton(row, trial, corrected, work, v, solves, solved, monitor, status)
      if (failed(status) .or. (solved .and. trial%width <= rise%width)) return
      if (solved) then
        work%accepted(:) = v(0:row%n)
        reached = trial%width
        narrowing = min(narrowing**1.5_dp, 4.0_dp)
      else
        v(0:row%n) = work%accepted
        if (reached > 0) narrowing = sqrt(narrowing)
      end if
      trial%width = merge(max(reached/narrowing, rise%width), min(10*trial%width, 1.0e150_dp), reached > 0)
    end do
    solved = .false.
  end subroutine solve_frozen

  subroutine newton(row, rise, corrected, work, v, solves, solved, monitor, status)
    type(grid_row), intent(inout) :: row
    type(steepest_rise), intent(in) :: rise
    logical, intent(in) :: corrected
    type(direct_workspace), intent(inout) :: work
    real(dp), intent(inout), contiguous :: v(-3:)
    integer, intent(inout) :: solves
    logical, intent(out) :: solved
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: weight, slope, gain, past, change, scale
    integer :: step, i, n

    n = row%n
    do step = 1, newton_steps
      call checkpoint(monitor, status)
      if (failed(status)) exit
      if (acts_on_x(row%feedback)) call linearise(row, corrected .and. work%on(:, 1) > 0, v)
      do i = 0, n - 1
        ! The term in z is south omega (gain v - past).
        gain = 1
        past = row%below(i)
        if (corrected) then
          gain = gain - work%on(i, 2)*correction(0)
          past = past + work%on(i, 2)*row%history(i)
        end if
        call upwind_omega(row%feedback, rise%width, v(i), row%below(i), weight, slope)
        slope = max(slope*(gain*v(i) - past), -0.9_dp*weight*gain)
        work%own(i) = row%discount + row%south*(weight*gain + slope) + row%own(i)
        work%load(i) = row%south*(weight*past + slope*v(i)) + row%load(i)
      end do
      work%previous(:) = v(0:n)
      call solve_linear(row, corrected, 0, work, v, solves, solved)
      if (.not. solved) return
      change = maxval(abs(v(0:n) - work%previous))
      scale = maxval(abs(v(0:n)))
      if (change <= max(1.0e-7_dp*min(rise%width, scale), 1.0e-15_dp*n*scale)) return
      if (acts_on_x(row%feedback)) then
        scale = longest_step*max(maxval(abs(row%below)), abs(row%payoff))
        v(0:n) = min(max(v(0:n), work%previous - scale), work%previous + scale)
      end if
      ! A step that leaps over the whole rise of omega has not seen it: stop at its middle.
      do i = 0, n - 1
        if (min(v(i), work%previous(i)) < rise%middle - rise%width .and. &
            max(v(i), work%previous(i)) > rise%middle + rise%width .and. &
            row%below(i) < rise%middle) v(i) = rise%middle
      end do
    end do
    solved = .false.
  end subroutine newton

  pure subroutine solve_linear(row, corrected, first, work, v, solves, solved)
    type(grid_row), intent(in) :: row
    logical, intent(in) :: corrected
    integer, intent(in) :: first
    type(direct_workspace), intent(inout) :: work
    real(dp), intent(inout), contiguous :: v(-3:)
    integer, intent(inout) :: solves
    logical, intent(out) :: solved

    solves = solves + 1
    solved = .true.
    if (corrected) then
      work%active(first:) = row%transport(first:)*work%on(first:, 1)
      call solve_corrected(row, work%active, work%own, work%load, first, work%factor, v, solved)
    else
      call solve_tridiagonal(row%n, row%west, row%east, work%own, work%load, work%ratio, v(0:row%n))
    end if
  end subroutine solve_linear
end module pj_direct
