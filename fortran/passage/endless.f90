!> Probabilities and mean times without a horizon: Feller's integrals for a constant process, and for one that becomes
!> constant, a march back from them. Their errors are relative.
module pj_endless
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, monitor_size
  use pj_instant, only: no_side, lower_side, upper_side, side_names
  use pj_driver, only: need_horizon
  use pj_coefficients, only: jacobi_process, settling_time
  use pj_ends, only: ever_attainable, side_at_start
  use pj_chart, only: logit
  use pj_log_panels, only: log_zero, log_sum
  use pj_feller, only: exit_table, tabulate_exit, exit_logs, is_trap
  use pj_scales, only: natural_leeway, quickest_arrival
  use pj_backward, only: payoff_rule, final_process
  use pj_refinement, only: refined_values, error_of, promised_values, lower_floor, give_up, rounding, rough_share, asked_effort
  implicit none
  private
  public :: endless_probability, mean_time, longest_stay, why_uncertain

  integer, parameter, public :: either_side = 3
  real(dp), parameter :: largest_log = 700
  !> The limits on a relative error that no one has asked for: its floor, and the work of finding that.
  real(dp), parameter :: least_floor = 1.0e-30_dp
  integer(i8), parameter :: effort = 25000

contains

  pure real(dp) function infinite()
    infinite = ieee_value(infinite, ieee_positive_inf)
  end function infinite

  !> Of hitting one side first, which must be attainable, from starts that have not hit.
  subroutine endless_probability(process, side, x, tol, relative, probability, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: x(:), tol
    logical, intent(in) :: relative  !< whether to spend work on the digits of a tiny one
    real(dp), intent(out) :: probability(:), errors(:)  !< the errors are absolute
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: logs(:, :), shares(:, :)
    type(payoff_rule) :: goal
    type(outcome) :: trial
    real(dp) :: gap
    logical :: known

    if (settling_time(process) <= 0) then
      call side_logs(process, side, x, tol, logs, shares, monitor, status)
      probability = merge(exp(min(max(logs(:, 1), -largest_log), 0.0_dp)), 0.0_dp, logs(:, 1) > -largest_log)
      errors = shares(:, 1)*probability + merge(exp(-largest_log), 0.0_dp, probability <= 0)
      return
    end if
    goal = payoff_rule(side, leeway=natural_leeway(process, settling_time(process), x, side, tol))
    known = .false.
    if (relative) call lower_floor(process, infinite(), goal, x, least_floor, effort, probability, known, monitor, trial)
    if (known) call refined_values(process, infinite(), goal, x, tol, probability, gap, monitor, trial)
    if (known .and. .not. failed(trial)) then
      errors = error_of(goal, probability, gap)
      return
    end if
    ! Too rare for a relative error: only the absolute one is promised.
    goal%leeway = natural_leeway(process, settling_time(process), x, side, tol)
    call promised_values(process, infinite(), goal, x, tol, probability, errors, monitor, status)
  end subroutine endless_probability

  !> The mean time of the first hit, given that there is one on this side (or on either_side).
  !> It is infinite where there can be none, or past 1e304.
  subroutine mean_time(process, side, x, tol, mean, error, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: x(:), tol
    real(dp), intent(out) :: mean(:), error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: running(:), logs(:, :), errors(:, :), total(:, :), doubt(:, :)
    integer, allocatable :: already(:)
    logical, allocatable :: overflows(:)
    integer :: k

    allocate (already(size(x)), source=side_at_start(process, x))
    mean = merge(0.0_dp, infinite(), already == side .or. (already /= no_side .and. side == either_side))
    error = 0
    call need_horizon(process%driver, infinite(), status)
    if (failed(status)) return
    running = pack(x, already == no_side)
    ! The logarithms of the probability and of its product with the mean, and of the errors of both.
    allocate (total(size(running), 2), doubt(size(running), 2), source=log_zero)
    allocate (overflows(size(running)), source=.false.)
    do k = lower_side, upper_side
      if (all(side /= [k, either_side]) .or. size(running) == 0 .or. .not. ever_attainable(process, k, infinite())) cycle
      call side_logs(process, k, running, tol, logs, errors, monitor, status)
      if (failed(status)) return
      if (side == k) logs = reshape([merge(0.0_dp, log_zero, logs(:, 1) > log_zero*1.0e-15_dp), logs(:, 2)], shape(logs))
      logs(:, 2) = logs(:, 1) + logs(:, 2)
      ! A mean that overflows needs no digits. But a bound that does so says nothing.
      overflows = overflows .or. (logs(:, 2) > largest_log .and. (errors(:, 2) < 1 .or. settling_time(process) <= 0))
      total = log_sum(total, logs)
      doubt = log_sum(doubt, logs + log(errors))
    end do
    if (size(running) == 0) return
    where (total(:, 1) < log_zero*1.0e-15_dp) total(:, 2) = -log_zero
    running = total(:, 2) - total(:, 1)
    doubt = merge(exp(min(max(doubt - total, -largest_log), 0.0_dp)), 0.0_dp, total > log_zero*1.0e-15_dp)
    error = max(maxval(sum(doubt, 2), .not. overflows), 0.0_dp)
    running = merge(exp(min(max(running, -largest_log), largest_log)), infinite(), running < largest_log)
    mean = unpack(running, already == no_side, mean)
    if (error <= 2*tol) return
    if (settling_time(process) > 0) then
      call fail(status, not_converged, "the mean time is out of reach: with coefficients that change, the hit that it is " &
                //"conditioned on needs a probability above about "//trim(text(least_floor)) &
                //", and the mean must be at least that share of the longest from any start")
    else
      call fail(status, not_converged, "the drift is too strong beside the noise for a mean time to tol = "//trim(text(tol)))
    end if
  end subroutine mean_time

  !> logs(:, 1) is the logarithm of the probability of this side, and logs(:, 2) that of the mean time given it.
  subroutine side_logs(process, side, x, tol, logs, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: x(:), tol
    real(dp), allocatable, intent(out) :: logs(:, :), errors(:, :)  !< the errors are relative
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(exit_table) :: table
    type(payoff_rule) :: goal
    real(dp), allocatable :: kept(:)
    integer :: k

    allocate (logs(size(x), 2), errors(size(x), 2), source=0.0_dp)
    if (settling_time(process) <= 0) then
      do k = 16, 20, 4
        errors = logs
        call tabulate_exit(final_process(process), side, max(maxval(abs(logit(x)), x > 0 .and. x < 1), 0.0_dp), k, table, &
                           monitor, status)
        if (failed(status)) return
        call exit_logs(table, logit(x), logs(:, 1), logs(:, 2))
      end do
      errors = abs(max(logs, -largest_log) - max(errors, -largest_log)) + rounding
      return
    end if
    do k = 1, 2
      goal = payoff_rule(side, timed=k == 2, leeway=natural_leeway(process, settling_time(process), x, side, tol))
      goal%head_start = 1.0e-3_dp*quickest_arrival(process, settling_time(process), x, side)
      if (goal%timed) call time_unit(process, side, goal%log_unit, monitor, status)
      call relative_logs(process, goal, x, tol, logs(:, k), errors(:, k), monitor, status)
      if (failed(status)) return
    end do
    logs(:, 2) = logs(:, 2) - logs(:, 1)
    kept = max(1 - exp(min(log(goal%head_start) - logs(:, 2), 0.0_dp)), 1.0e-10_dp)
    logs(:, 2) = logs(:, 2) + log(kept)
    errors(:, 2) = (errors(:, 2) + errors(:, 1)*(1 - kept))/kept
  end subroutine side_logs

  !> The logarithm of the goal's value, and its relative error; that is 1 where only a bound on it is known.
  subroutine relative_logs(process, goal, x, tol, logs, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    type(payoff_rule), intent(inout) :: goal
    real(dp), intent(in) :: x(:), tol
    real(dp), intent(out) :: logs(:), errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: found(:)
    real(dp) :: gap
    logical :: known

    allocate (found(size(x)), source=0.0_dp)
    call lower_floor(process, infinite(), goal, x, least_floor, asked_effort, found, known, monitor, status)
    logs = log(found + merge(0.0_dp, goal%leeway%floor, known)) + goal%log_unit
    errors = merge(rough_share, 1.0_dp, known)
    if (failed(status) .or. .not. known .or. all(logs > largest_log)) return
    call refined_values(process, infinite(), goal, x, tol, logs, gap, monitor, status)
    if (failed(status)) call give_up(tol, 2*gap, status)
    logs = max(logs, tiny(gap))
    errors = error_of(goal, logs, gap)/logs
    logs = log(logs) + goal%log_unit
  end subroutine relative_logs

  !> The logarithm of a time that no mean passes by much.
  subroutine time_unit(process, side, log_unit, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(out) :: log_unit
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: final
    type(exit_table) :: table
    real(dp), dimension(-40:40) :: log_probability, log_mean
    real(dp) :: ends(2)
    integer :: k

    final = final_process(process)
    log_unit = log(max(2*settling_time(process), tiny(log_unit)))
    if (.not. ever_attainable(final, side, 1.0_dp)) return
    call tabulate_exit(final, side, 0.0_dp, 16, table, monitor, status)
    if (failed(status)) return
    ends = min(max(logit(final%threshold), -60.0_dp), 60.0_dp)
    call exit_logs(table, ends(1) + (ends(2) - ends(1))*[(0.5_dp + k/80.0_dp, k=-40, 40)], log_probability, log_mean)
    log_unit = log_sum(log_unit, maxval(log_mean) + 1)
  end subroutine time_unit

  !> Why some paths never hit; blank if all do.
  pure function why_uncertain(process) result(reason)
    type(jacobi_process), intent(in) :: process
    character(len=100) :: reason
    type(jacobi_process) :: final
    integer :: side

    final = final_process(process)
    reason = "in the long run, neither side can be reached"
    if (ever_attainable(final, lower_side, 1.0_dp) .or. ever_attainable(final, upper_side, 1.0_dp)) reason = ""
    do side = lower_side, upper_side
      if (is_trap(final, side)) reason = "paths stay for ever on the "//side_names(side)//" end, which has no inward drift"
    end do
  end function why_uncertain

  !> The scale of the longest mean time to a hit, from anywhere and at any time; at most 1e304.
  subroutine longest_stay(process, time, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(out) :: time
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: log_unit(2)

    call time_unit(process, lower_side, log_unit(1), monitor, status)
    call time_unit(process, upper_side, log_unit(2), monitor, status)
    time = exp(min(maxval(log_unit), largest_log))
  end subroutine longest_stay
end module pj_endless
