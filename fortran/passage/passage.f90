!> First passage of a Jacobi diffusion, to a tolerance: its options, its probabilities, and the other answers by name.
module pj_passage
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, not_converged, monitor_size
  use pj_checks, only: unset, given, default_to, need_range
  use pj_process, only: jacobi_process, check_passage, default_threshold, ever_attainable, side_at_start, no_side, lower_side, &
                        upper_side, longest_horizon
  use pj_driver, only: ou_driver, need_horizon
  use pj_coefficients, only: centred
  use pj_solve_options, only: check_tolerance
  use pj_scales, only: natural_leeway
  use pj_backward, only: payoff_rule, least_discount
  use pj_refinement, only: promised_values, give_up, stray_share
  use pj_endless, only: endless_probability, mean_time, either_side
  use pj_route, only: epochs, epochs_for_leaps, allow_march
  use pj_leap_values, only: leap_values
  use pj_rare, only: make_relative, rtol_limits
  use pj_distribution, only: hitting_curve
  use pj_driven, only: driven_values
  use pj_masses, only: running_masses
  implicit none
  private
  public :: resolve_passage_options, hit_values, exit_statistics, mean_time, either_side, hitting_curve, running_masses

  real(dp), parameter :: default_tol = 1.0e-7_dp, driven_tol = 1.0e-5_dp
  real(dp), parameter, public :: rough_tol = 1.0e-3_dp  !< from here on, a tiny probability is not worth more work

  type, public :: passage_options
    real(dp) :: horizon = unset, lower = unset, upper = unset, tol = unset
    real(dp) :: rtol = unset  !< has no default: without it, errors are absolute
  end type passage_options

contains

  pure subroutine resolve_passage_options(options, x, constant_b, status, driver)
    type(passage_options), intent(inout) :: options
    real(dp), intent(in) :: x(:)
    logical, intent(in) :: constant_b  !< whether the process is constant from some time on
    type(outcome), intent(inout) :: status
    type(ou_driver), intent(in), optional :: driver  !< the process's

    if (present(driver)) then
      if (driver%active) call default_to(options%tol, driven_tol)
      call refuse_with_driver(driver, options%horizon, options%rtol, status)
    end if
    call default_to(options%lower, default_threshold(lower_side))
    call default_to(options%upper, default_threshold(upper_side))
    call default_to(options%tol, default_tol)
    call check_passage([options%lower, options%upper], x, options%horizon, constant_b, status)
    call check_tolerance(options%tol, status)
    if (given(options%rtol)) call need_range("rtol", options%rtol, rtol_limits(1), rtol_limits(2), status)
  end subroutine resolve_passage_options

  pure subroutine refuse_with_driver(driver, horizon, rtol, status)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: horizon
    real(dp), intent(in), optional :: rtol
    type(outcome), intent(inout) :: status

    call need_horizon(driver, horizon, status)
    if (.not. (driver%active .and. present(rtol))) return
    if (given(rtol)) call fail(status, bad_input, "rtol is not offered with a driver; a smaller tol gives more digits")
  end subroutine refuse_with_driver

  !> values(k, side) = E[exp(-discount tau); that side is hit first, by the horizon] from x(k).
  subroutine hit_values(process, horizon, discount, x, tol, values, error, monitor, status, rtol, errors)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, discount, x(:), tol
    real(dp), intent(out) :: values(:, :)
    real(dp), intent(out) :: error                   !< the largest of any start, for its two sides together
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: rtol           !< unless it is unset, no error passes this share of its value
    real(dp), intent(out), optional :: errors(:, :)  !< of each value; with these, one that rtol cannot reach may be left loose
    type(jacobi_process) :: plain
    real(dp), allocatable :: running(:), found(:, :), doubts(:, :)
    integer, allocatable :: already(:)
    integer :: side

    values = 0
    error = 0
    if (present(errors)) errors = 0
    call refuse_with_driver(process%driver, horizon, rtol, status)
    if (failed(status)) return
    plain = centred(process, horizon, stray_share*tol)
    allocate (already(size(x)), source=side_at_start(plain, x))
    running = pack(x, already == no_side)
    allocate (found(size(running), 2), doubts(size(running), 2), source=0.0_dp)
    if (size(running) > 0) call running_values(plain, horizon, discount, running, tol, found, doubts, monitor, status)
    if (present(rtol)) then
      call relative_values(plain, horizon, discount, running, rtol, present(errors), found, doubts, monitor, status)
    end if
    if (failed(status)) return
    do side = lower_side, upper_side
      values(:, side) = unpack(found(:, side), already == no_side, merge(1.0_dp, 0.0_dp, already == side))
      if (present(errors)) errors(:, side) = unpack(doubts(:, side), already == no_side, 0.0_dp)
    end do
    error = max(maxval(sum(doubts, 2)), 0.0_dp)
  end subroutine hit_values

  !> A value that rtol cannot reach fails the call only if nothing else was asked for, or if the caller cannot see its error.
  subroutine relative_values(process, horizon, discount, x, rtol, sees_errors, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, discount, x(:), rtol
    logical, intent(in) :: sees_errors
    real(dp), intent(inout) :: values(:, :), errors(:, :)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome) :: attempts(2)
    integer :: side

    do side = lower_side, upper_side
      if (failed(status) .or. .not. given(rtol)) return
      call make_relative(process, horizon, payoff_rule(side, discount), x, rtol, values(:, side), errors(:, side), monitor, &
                         attempts(side))
      if (attempts(side)%code /= not_converged) status = attempts(side)
    end do
    if (failed(status)) return
    if (sees_errors .and. (all(any(errors > 0, 1)) .or. any(values > 0 .and. errors <= rtol*values))) return
    status = attempts(merge(upper_side, lower_side, failed(attempts(upper_side))))
  end subroutine relative_values

  !> For starts that have not hit: by the contour integral where that works, and else by the marcher or Feller's integrals.
  subroutine running_values(process, horizon, discount, x, tol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, discount, x(:), tol
    real(dp), intent(inout) :: values(:, :), errors(:, :)  !< zero on entry
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(payoff_rule) :: goals(2)
    type(epochs) :: steps
    real(dp), allocatable :: least(:), doubts(:)
    logical :: attainable(2), found
    integer :: side

    do side = lower_side, upper_side
      attainable(side) = ever_attainable(process, side, horizon)
      goals(side) = payoff_rule(side, discount, leeway=natural_leeway(process, min(horizon, longest_horizon), x, side, tol))
      goals(side)%leeway%steepness = 0
    end do
    if (process%driver%active) then
      call driven_values(process, horizon, discount, x, tol, attainable, values, errors, monitor, status)
      return
    end if
    if (.not. any(attainable)) return
    goals%share = 1.0_dp/count(attainable)
    call epochs_for_leaps(process, horizon, steps, status)
    found = .false.
    if (size(steps%lengths) > 0) then
      call leap_values(steps, discount, x, tol, goals%leeway%floor, attainable, values, errors, found, monitor, status)
    end if
    if (found) return
    call allow_march(status)
    do side = lower_side, upper_side
      if (failed(status) .or. .not. attainable(side)) cycle
      if (horizon > huge(horizon) .and. discount < least_discount) then
        call endless_probability(process, side, x, tol, tol < rough_tol, values(:, side), errors(:, side), monitor, status)
        if (discount > 0) then
          ! The value lies between those with no discount and with the least that can be solved for.
          goals(side)%discount = least_discount
          least = values(:, side)
          doubts = least
          call promised_values(process, horizon, goals(side), x, tol/2, least, doubts, monitor, status)
          if (.not. failed(status)) errors(:, side) = max(errors(:, side), values(:, side) - least + doubts)
        end if
        if (maxval(errors(:, side)) > tol/2) call give_up(tol, 2*maxval(errors(:, side)), status)
      else
        call promised_values(process, horizon, goals(side), x, tol, values(:, side), errors(:, side), monitor, status)
      end if
    end do
  end subroutine running_values

  !> Without a horizon, and at the default tolerance: hit_values, and mean_time for each side and for either.
  subroutine exit_statistics(process, x, probability, mean, error, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: probability(:, :)  !< (size(x), 2), by side
    real(dp), intent(out) :: mean(:, :)         !< (size(x), 3): given each side, then of the first hit of either
    real(dp), intent(out) :: error              !< absolute for probabilities, relative for means
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: gap
    integer :: side

    mean = 0
    call hit_values(process, ieee_value(gap, ieee_positive_inf), 0.0_dp, x, default_tol, probability, error, monitor, status)
    do side = lower_side, either_side
      if (failed(status)) return
      call mean_time(process, side, x, default_tol, mean(:, side), gap, monitor, status)
      error = max(error, gap)
    end do
  end subroutine exit_statistics
end module pj_passage
