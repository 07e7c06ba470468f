!> First passage of a Jacobi diffusion, to a tolerance: its options, its probabilities, and the other answers by name.
module pj_passage
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, monitor_size
  use pj_checks, only: unset, given, default_to, need_range, need_choice, word_length
  use pj_control, only: work_stats
  use pj_process, only: jacobi_process, check_passage, default_threshold, side_at_start, no_side, lower_side, upper_side
  use pj_driver, only: ou_driver, need_horizon
  use pj_solve_options, only: check_tolerance
  use pj_routes, only: hitting_question, new_question, methods, rough_tol
  use pj_probabilities, only: find_values
  use pj_digits_wanted, only: check_rtol, rtol_limits
  use pj_mean_time, only: mean_time, either_side
  use pj_curve, only: curve
  use pj_distribution, only: quick_curves, marched_curve
  use pj_masses, only: running_masses
  implicit none
  private
  public :: resolve_passage_options, hit_values, exit_statistics, mean_time, either_side, hitting_curve, running_masses
  public :: work_stats, rough_tol

  real(dp), parameter :: default_tol = 1.0e-7_dp, driven_tol = 1.0e-5_dp

  type, public :: passage_options
    real(dp) :: horizon = unset, lower = unset, upper = unset, tol = unset
    real(dp) :: rtol = unset  !< has no default: without it, errors are absolute
    character(len=word_length) :: method = ""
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
    if (options%method == "") options%method = methods(1)
    call need_choice("method", options%method, methods, status)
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
  subroutine hit_values(process, horizon, discount, x, tol, values, error, monitor, status, rtol, errors, method, stats)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, discount, x(:), tol
    real(dp), intent(out) :: values(:, :)
    real(dp), intent(out) :: error                   !< the largest of any start, for its two sides together
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: rtol           !< unless it is unset, no error passes this share of its value
    real(dp), intent(out), optional :: errors(:, :)  !< of each value; with these, one that rtol cannot reach may be left loose
    character(len=*), intent(in), optional :: method
    type(work_stats), intent(out), optional :: stats
    type(hitting_question) :: q
    type(work_stats) :: done
    real(dp), allocatable :: running(:), found(:, :), found_errors(:, :)
    integer, allocatable :: already(:)
    integer :: side

    values = 0
    error = 0
    if (present(errors)) errors = 0
    call refuse_with_driver(process%driver, horizon, rtol, status)
    if (.not. failed(status)) call new_question(process, horizon, tol, q, status, method)
    if (failed(status)) return
    q%discount = discount
    if (present(rtol)) q%rtol = rtol
    allocate (already(size(x)), source=side_at_start(q%process, x))
    running = pack(x, already == no_side)
    allocate (found(size(running), 2), found_errors(size(running), 2))
    if (size(running) > 0) call find_values(q, running, found, found_errors, done, monitor, status)
    if (given(q%rtol) .and. .not. failed(status)) call check_rtol(running, found, found_errors, q%rtol, present(errors), status)
    if (present(stats)) stats = done
    if (failed(status)) return
    do side = lower_side, upper_side
      values(:, side) = unpack(found(:, side), already == no_side, merge(1.0_dp, 0.0_dp, already == side))
      if (present(errors)) errors(:, side) = unpack(found_errors(:, side), already == no_side, 0.0_dp)
    end do
    error = max(maxval(sum(found_errors, 2)), 0.0_dp)
  end subroutine hit_values

  !> The error covers both CDFs and the survival probability, and how far they are from adding up to 1.
  !> On one side it is relative, as the curve's floor tells; a side and its floor may be asked for.
  subroutine hitting_curve(process, horizon, x, tol, result, error, monitor, status, side, floor, method)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol  !< the horizon is finite
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    integer, intent(in), optional :: side
    real(dp), intent(in), optional :: floor
    character(len=*), intent(in), optional :: method
    type(hitting_question) :: q
    type(curve) :: quick(1)
    real(dp) :: errors(1)

    call new_question(process, horizon, tol, q, status, method)
    if (present(side)) then
      call marched_curve(q, x, side, floor, result, error, monitor, status)
      return
    end if
    call quick_curves(q, [x], quick, errors, monitor, status)
    result = quick(1)
    error = errors(1)
    if (result%pieces == 0) call marched_curve(q, x, no_side, 1.0_dp, result, error, monitor, status)
  end subroutine hitting_curve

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
