!> Mean times, without a horizon: Feller's integrals for a constant process, and for one that becomes constant, a march
!> back from them. Their errors are relative.
module pj_mean_time
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, fail, failed, not_converged, text, monitor_size
  use pj_control, only: work_stats, rounding
  use pj_instant, only: no_side, lower_side, upper_side, side_names
  use pj_driver, only: need_horizon
  use pj_coefficients, only: jacobi_process, settling_time
  use pj_ends, only: ever_attainable, side_at_start, threshold_at
  use pj_scales, only: scales, scales_of
  use pj_chart, only: logit
  use pj_log_panels, only: log_zero, log_sum
  use pj_feller, only: exit_table, feller_logs, tabulate_exit, exit_logs, is_trap, table_degrees
  use pj_policy, only: give_up, closest
  use pj_payoff, only: payoff_rule, stay, final_process
  use pj_rare, only: march_relative, for_mean, search_limits
  implicit none
  private
  public :: mean_time, longest_stay, why_uncertain

  integer, parameter, public :: either_side = 3
  real(dp), parameter :: least_log = 1.0e-15_dp*log_zero  !< anything below is log_zero, up to the sums that it has been in
  real(dp), parameter :: head_share = 1.0e-3_dp  !< of the quickest arrival, so that taking the head start off costs no digits
  real(dp), parameter :: least_kept = 1.0e-10_dp !< of a mean when that is done, if it does
  real(dp), parameter :: least_stay = 1.0e-15_dp !< of the longest mean time: a march takes a shorter stay for none
  integer, parameter :: unit_points = 40         !< on each side of the middle, at which the longest mean is looked for,
  real(dp), parameter :: unit_reach = 60         !< as far out as this in logit(x)

contains

  pure real(dp) function infinite()
    infinite = ieee_value(infinite, ieee_positive_inf)
  end function infinite

  !> The mean time of the first hit, given that there is one on this side (or on either_side).
  !> It is infinite where there can be none, or past 1e304.
  subroutine mean_time(process, side, x, tol, mean, error, monitor, status, only)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: x(:), tol
    real(dp), intent(out) :: mean(:), error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(stay), intent(in), optional :: only  !< the part of that time which counts
    type(stay) :: part
    real(dp), allocatable :: running(:), logs(:, :), errors(:, :), total(:, :), total_error(:, :)
    integer, allocatable :: already(:)
    logical, allocatable :: overflows(:)
    logical :: exact  ! whether Feller's integrals serve
    integer :: k

    allocate (already(size(x)), source=side_at_start(process, x))
    mean = merge(0.0_dp, infinite(), already == side .or. (already /= no_side .and. side == either_side))
    error = 0
    call need_horizon(process%driver, infinite(), status)
    if (failed(status)) return
    running = pack(x, already == no_side)
    ! The logarithms of the probability and of its product with the mean, and of the errors of both.
    allocate (total(size(running), 2), total_error(size(running), 2), source=log_zero)
    allocate (overflows(size(running)), source=.false.)
    part = stay(horizon=infinite())
    if (present(only)) part = only
    exact = settling_time(process) <= 0 .and. part%horizon > huge(tol)
    do k = no_side, merge(upper_side, -1, size(running) > 0)
      if ((k == no_side) .neqv. (side == either_side .and. part%horizon <= huge(tol))) cycle
      if (k /= no_side) then
        if (all(side /= [k, either_side]) .or. .not. ever_attainable(process, k, part%horizon)) cycle
      end if
      call side_logs(process, k, part, exact, running, tol, logs, errors, monitor, status)
      if (failed(status)) return
      if (side == k) logs = reshape([merge(0.0_dp, log_zero, logs(:, 1) > least_log), logs(:, 2)], shape(logs))
      logs(:, 2) = logs(:, 1) + logs(:, 2)
      ! A mean that overflows needs no digits. But a bound that does so says nothing.
      overflows = overflows .or. (logs(:, 2) > largest_log .and. (errors(:, 2) < 1 .or. exact))
      total = log_sum(total, logs)
      total_error = log_sum(total_error, logs + log(errors))
    end do
    if (size(running) == 0) return
    where (total(:, 1) < least_log) total(:, 2) = -log_zero
    running = total(:, 2) - total(:, 1)
    total_error = merge(exp(min(max(total_error - total, -largest_log), 0.0_dp)), 0.0_dp, total > least_log)
    error = max(maxval(sum(total_error, 2), .not. overflows), 0.0_dp)
    running = merge(exp(min(max(running, -largest_log), largest_log)), infinite(), running < largest_log)
    if (part%active) where (running <= exp(-largest_log)) running = 0
    mean = unpack(running, already == no_side, mean)
    if (error <= 2*tol) return
    if (.not. exact) then
      call fail(status, not_converged, "the mean time is out of reach: with a horizon or coefficients that change, the hit that " &
                //"it is conditioned on needs a probability above about "//trim(text(for_mean%floor)) &
                //", and the mean must be at least that share of the longest from any start")
    else
      call fail(status, not_converged, "the drift is too strong beside the noise for a mean time to tol = "//trim(text(tol)))
    end if
  end subroutine mean_time

  !> logs(:, 1) is the logarithm of the probability of this side, and logs(:, 2) that of the mean time given it.
  subroutine side_logs(process, side, part, exact, x, tol, logs, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    type(stay), intent(in) :: part
    logical, intent(in) :: exact
    real(dp), intent(in) :: x(:), tol
    real(dp), allocatable, intent(out) :: logs(:, :), errors(:, :)  !< the errors are relative
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(payoff_rule) :: payoff
    type(work_stats) :: stats
    type(search_limits) :: limits
    real(dp), allocatable :: values(:), kept(:)
    integer :: k

    allocate (logs(size(x), 2), errors(size(x), 2), source=1.0_dp)
    if (exact) then
      call feller_logs(final_process(process), side, x, logs, errors, stats, monitor, status, part%within)
      return
    end if
    payoff = payoff_rule(side)
    limits = for_mean
    allocate (values(size(x)))
    do k = 1, 2
      if (k == 2) call set_clock(process, part, x, payoff, monitor, status)
      if (k == 2 .and. part%active) limits%floor = least_stay*minval(values)
      values = 0
      if (k == 1 .and. side == no_side) then
        values = 1
        errors(:, k) = rounding
      else if (.not. failed(status)) then
        call march_relative(process, part%horizon, payoff, x, tol, limits, values, errors(:, k), stats, monitor, status)
      end if
      call give_up(tol, status)
      if (failed(status)) return
      ! Where only a bound is known, that stands in, with a relative error of 1.
      logs(:, k) = log(max(values, errors(:, k))) + payoff%log_unit
      if (payoff%stay%active) where (values + errors(:, k) <= 2*limits%floor) logs(:, k) = log_zero
      values = max(values, errors(:, k))
      errors(:, k) = errors(:, k)/values
    end do
    logs(:, 2) = logs(:, 2) - logs(:, 1)
    if (part%active) return
    kept = max(1 - exp(min(log(payoff%head_start) - logs(:, 2), 0.0_dp)), least_kept)
    logs(:, 2) = logs(:, 2) + log(kept)
    errors(:, 2) = (errors(:, 2) + errors(:, 1)*(1 - kept))/kept
  end subroutine side_logs

  !> Makes a payoff count time.
  subroutine set_clock(process, part, x, payoff, monitor, status)
    type(jacobi_process), intent(in) :: process
    type(stay), intent(in) :: part
    real(dp), intent(in) :: x(:)
    type(payoff_rule), intent(inout) :: payoff
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(scales) :: bounds

    payoff%timed = .true.
    payoff%stay = part
    if (part%horizon <= huge(x)) payoff%log_unit = log(part%horizon)
    if (part%horizon > huge(x)) call time_unit(process, payoff%side, payoff%log_unit, monitor, status)
    if (part%active) return
    bounds = scales_of(process, settling_time(process))
    payoff%head_start = head_share*min(settling_time(process), &
                                       max(minval(abs(x - threshold_at(process, payoff%side, 0.0_dp))), closest)/bounds%motion)
  end subroutine set_clock

  !> The logarithm of a time that no mean passes by much.
  subroutine time_unit(process, side, log_unit, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(out) :: log_unit
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: final
    type(exit_table) :: table
    real(dp), dimension(-unit_points:unit_points) :: log_probability, log_mean
    real(dp) :: ends(2)
    integer :: k

    final = final_process(process)
    log_unit = log(max(2*settling_time(process), tiny(log_unit)))
    if (.not. ever_attainable(final, side, 1.0_dp)) return
    call tabulate_exit(final, side, 0.0_dp, table_degrees(1), table, monitor, status)
    if (failed(status)) return
    ends = min(max(logit(final%threshold), -unit_reach), unit_reach)
    call exit_logs(table, (sum(ends) + (ends(2) - ends(1))*[(k, k=-unit_points, unit_points)]/unit_points)/2, &
                   log_probability, log_mean)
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
  subroutine longest_stay(process, side, time, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side  !< that is given, or no_side
    real(dp), intent(out) :: time
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: log_unit(2)

    log_unit = log_zero
    if (side /= upper_side) call time_unit(process, lower_side, log_unit(1), monitor, status)
    if (side /= lower_side) call time_unit(process, upper_side, log_unit(2), monitor, status)
    time = exp(min(maxval(log_unit), largest_log))
  end subroutine longest_stay
end module pj_mean_time
