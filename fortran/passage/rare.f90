!> The march for a small probability P with a relative error. A local error of rtol (|V| + P) adds up to one of order
!> rtol P. That is not known at first, so rough solves lower their floor until P stands out from it.
module pj_rare
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_control, only: resolution, work_stats
  use pj_coefficients, only: jacobi_process
  use pj_policy, only: natural_scale
  use pj_payoff, only: payoff_rule
  use pj_backward, only: backward_route, new_backward, refine_values
  implicit none
  private
  public :: march_relative, lower_floor, is_loose

  real(dp), parameter, public :: rarest = 1.0e-100_dp

  !> The least floor of a march, and the element systems that each rough solve may take.
  type, public :: search_limits
    real(dp) :: floor
    integer(i8) :: budget
  end type search_limits

  !> For rtol; for a mean time; and for digits that no one has asked for. docs/choosing.md states the floors.
  type(search_limits), parameter, public :: for_rtol = search_limits(rarest, 1000000), &
                                            for_mean = search_limits(1.0e-30_dp, for_rtol%budget), &
                                            unasked = search_limits(for_mean%floor, 25000)

  real(dp), parameter :: rough = 1.0e-4_dp      !< the tolerance of those solves
  real(dp), parameter :: known_share = 0.01_dp  !< a value is known once their error is this share of it,
  real(dp), parameter :: telling_share = 10     !< and is the best guess for the next floor once it is this share
  real(dp), parameter :: fall = 1.0e-3_dp, fall_power = 1.5_dp  !< else that falls this far below the error, or to this power
  real(dp), parameter :: standing_out = 3       !< from its error, a value that came from another route needs no search

contains

  !> Whether a value is neither within rtol, nor known to be too small to follow.
  elemental logical function is_loose(value, error, rtol, least)
    real(dp), intent(in) :: value, error, rtol, least

    is_loose = error > rtol*value .and. value + error > least
  end function is_loose

  !> Each loose value is left as the best that is known of it, which may be 0 with a bound for its error.
  subroutine march_relative(process, horizon, payoff, x, rtol, limits, values, errors, stats, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), rtol  !< no start has already hit
    type(payoff_rule), intent(in) :: payoff
    type(search_limits), intent(in) :: limits
    real(dp), intent(inout) :: values(:), errors(:)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(backward_route) :: solver
    real(dp), allocatable :: found(:), found_errors(:)
    integer, allocatable :: rare(:)
    real(dp) :: floor
    integer :: k

    rare = pack([(k, k=1, size(x))], is_loose(values, errors, rtol, limits%floor))
    if (size(rare) == 0) return
    found = values(rare)
    call new_backward(process, horizon, payoff, x(rare), natural_scale(process, x(rare), payoff%side, rtol), solver)
    floor = max(minval(merge(found/2, fall*(found + errors(rare)), found > standing_out*errors(rare))), limits%floor)
    if (any(found <= standing_out*errors(rare))) call lower_floor(solver, limits, floor, found, stats, monitor, status)
    if (failed(status)) return
    ! The floor is a bound on the values that stayed under it. The others may still be had.
    where (found < floor/2 .and. floor < values(rare) + errors(rare))
      values(rare) = 0
      errors(rare) = floor
    end where
    rare = pack(rare, found >= floor/2)
    found = pack(found, found >= floor/2)
    if (size(rare) == 0) return
    found_errors = known_share*found
    if (any(log(found) + payoff%log_unit <= largest_log)) then  ! a mean time that overflows needs no more digits
      call new_backward(process, horizon, payoff, x(rare), natural_scale(process, x(rare), payoff%side, rtol), solver)
      solver%scale%floor = minval(found)/2
      call refine_values(solver, rtol, 1.0_dp/2, 0_i8, found, found_errors, stats, monitor, status)
    end if
    where (found_errors < errors(rare))
      values(rare) = found
      errors(rare) = found_errors
    end where
  end subroutine march_relative

  !> By rough solves, until it is below the value at every start. If it does not get there, it ends as a bound on the least.
  subroutine lower_floor(solver, limits, floor, values, stats, monitor, status)
    type(backward_route), intent(inout) :: solver
    type(search_limits), intent(in) :: limits
    real(dp), intent(inout) :: floor, values(:)  !< of the last solve that was finished
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome) :: attempt
    logical :: first

    solver%at = resolution(rough, budget=limits%budget)
    solver%progress = solver%progress(1)
    solver%scale%floor = floor
    first = .true.
    do
      call solver%solve(monitor, attempt)
      stats%solves = stats%solves + 1
      if (failed(attempt)) exit
      first = .false.
      values = min(max(solver%fine, 0.0_dp), 1.0_dp)
      floor = solver%scale%floor
      if (known_share*minval(values) > rough*floor .or. floor <= limits%floor) exit
      solver%scale%floor = max(merge(minval(values), min(fall*rough*floor, floor**fall_power), &
                                     telling_share*minval(values) > rough*floor), limits%floor)
    end do
    if (.not. first .and. known_share*minval(values) > rough*floor) floor = minval(values)/2
    stats%steps = stats%steps + solver%steps
    if (first) status = attempt
    call checkpoint(monitor, status)
  end subroutine lower_floor
end module pj_rare
