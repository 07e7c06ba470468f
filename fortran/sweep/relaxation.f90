!> The paper's relaxation (50): from zero, in place, from i = 0 upward.
module pj_relaxation
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_feedback, only: steepest_rise, rise_of, upwind_omega, acts_on_x
  use pj_row, only: grid_row, correction
  use pj_feedback_row, only: corrections_in_x, linearise
  use pj_solve_options, only: solve_options
  implicit none
  private
  public :: relax_row

  integer, parameter :: sweeps_between_checks = 100  !< as in the paper

contains

  !> At a node where the filter is self-consistent neither on nor off, the iteration cycles for ever. A row that
  !> has stopped improving has its filter's limit lowered by a hundredth, which settles that node as off.
  subroutine relax_row(row, options, v, sweeps, cycled, monitor, status)
    type(grid_row), intent(inout) :: row
    type(solve_options), intent(in) :: options
    real(dp), intent(inout), contiguous :: v(-3:)  !< (-3:n+3), with the payoff in v(n) and zeros outside 0:n
    integer, intent(out) :: sweeps
    logical, intent(out) :: cycled
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: terms(:)
    real(dp) :: change, least_change, limit
    integer :: improved_at

    allocate (terms(0:row%n), source=0.0_dp)
    v(0:row%n - 1) = 0
    change = 0
    least_change = huge(change)
    improved_at = 0
    limit = row%filter_limit
    cycled = .false.
    do sweeps = 1, nint(options%max_iterations)
      if (acts_on_x(row%feedback)) then
        if (row%filtered) call corrections_in_x(row, v, terms)
        call linearise(row, abs(terms) <= limit, v)
      end if
      call relax_once(row, options%weight, limit, v, change)
      if (change < options%tol .and. &
          (mod(sweeps, sweeps_between_checks) == 0 .or. sweeps == nint(options%max_iterations))) return
      if (change > 1.0e150_dp) exit
      if (change < 0.999_dp*least_change) then
        least_change = change
        improved_at = sweeps
      else if (row%filtered .and. (sweeps - improved_at)*(1 - options%weight) > 2000 + 2*row%n) then
        limit = 0.99_dp*limit
        least_change = huge(change)
        cycled = .true.
      end if
      call checkpoint(monitor, status)
      if (failed(status)) return
    end do
    call fail(status, not_converged, "relaxation did not converge on row "//trim(text(row%j))//" (z = " &
              //trim(text(real(row%j, dp)/row%n))//") within max_iterations = "//trim(text(options%max_iterations)) &
              //": the last sweep changed it by "//trim(text(change))//"; use solver 'direct' or a larger weight")
  end subroutine relax_row

  pure subroutine relax_once(row, weight, limit, v, change)
    type(grid_row), intent(in) :: row
    real(dp), intent(in) :: weight, limit
    real(dp), intent(inout), contiguous :: v(-3:)
    real(dp), intent(out) :: change
    type(steepest_rise) :: rise
    real(dp) :: south, total, term, share, new, unused
    integer :: i, way

    change = 0
    new = 0
    south = row%south
    rise = rise_of(row%feedback)
    do i = 0, row%n - 1
      if (row%feedback%active) then
        call upwind_omega(row%feedback, rise%width, v(i), row%below(i), south, unused)
        south = row%south*south
      end if
      total = row%east(i)*v(i + 1) + (south*row%below(i) + row%load(i))
      if (row%filtered) then
        way = merge(1, -1, i <= row%last_forward)
        term = row%transport(i)*(correction(0)*v(i) + correction(1)*v(i + way) + correction(2)*v(i + 2*way) &
                                 + correction(3)*v(i + 3*way))
        if (abs(term) <= limit) total = total + term
        term = south*(correction(0)*v(i) + row%history(i))
        if (abs(term) <= limit .and. row%j >= 3) total = total + term
      end if
      ! The node just updated enters last, so that the rest need not wait for it.
      share = (1 - weight)/(row%discount + row%own(i) + row%west(i) + row%east(i) + south)
      new = (weight*v(i) + share*total) + (share*row%west(i))*new
      change = max(change, abs(new - v(i)))
      v(i) = new
    end do
  end subroutine relax_once
end module pj_relaxation
