!> When the paths from one start hit, to a tolerance.
module pj_distribution
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, monitor_size
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, centred
  use pj_ends, only: ever_attainable, side_at_start
  use pj_profile, only: profile
  use pj_scales, only: scales, scales_of, is_long, leak_floor, natural_leeway
  use pj_leeway, only: leeway
  use pj_backward, only: payoff_rule
  use pj_forward, only: emphasis, solve_forward
  use pj_curve, only: curve, new_curve, curve_at, curve_outputs, final_cdfs
  use pj_refinement, only: first_local, promised_values, give_up, refinement, finest, rounding, stray_share
  use pj_route, only: epochs, epochs_for_leaps, allow_march
  use pj_leap_curves, only: leap_curves
  implicit none
  private
  public :: quick_curves, hitting_curve, marched_curve, natural_emphasis, own_error, backward_ends

  character(len=*), parameter, public :: slow_leak = "paths leak out too slowly to be followed for so long"

contains

  pure type(emphasis) function natural_emphasis(process, horizon, x, tol) result(focus)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol

    focus = emphasis(upper_side, natural_leeway(process, horizon, [x], upper_side, tol))
    if (focus%leeway%floor >= 1) focus = emphasis(lower_side, natural_leeway(process, horizon, [x], lower_side, tol))
    focus%leeway%steepness = 0
    if (process%driver%active) focus%lenience = 30
  end function natural_emphasis

  !> What the finer of two forward solves may add to their gap.
  pure real(dp) function own_error(focus, local)
    type(emphasis), intent(in) :: focus
    real(dp), intent(in) :: local

    own_error = (1.5_dp + focus%lenience/2)*local + rounding
  end function own_error

  !> Those curves that the contour integral can give, all at once. The others are left without pieces.
  subroutine quick_curves(process, horizon, x, tol, curves, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), tol
    type(curve), intent(out) :: curves(:)
    real(dp), intent(out) :: errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(epochs) :: steps
    type(emphasis) :: focus
    type(curve), allocatable :: found(:)
    real(dp), allocatable :: floors(:, :), gaps(:)
    integer, allocatable :: running(:)
    logical :: attainable(2)
    integer :: k

    errors = 1
    call epochs_for_leaps(process, horizon, steps, status)
    attainable = [(ever_attainable(process, k, horizon), k=lower_side, upper_side)]
    running = pack([(k, k=1, size(x))], side_at_start(process, x) == no_side)
    if (size(steps%lengths) /= 1 .or. size(running) == 0 .or. .not. any(attainable)) return
    allocate (floors(2, size(running)), gaps(size(running)), source=1.0_dp)
    allocate (found(size(running)))
    do k = 1, size(running)
      focus = natural_emphasis(process, horizon, x(running(k)), tol)
      floors(focus%side, k) = focus%leeway%floor
    end do
    call leap_curves(steps, x(running), tol, floors, found, gaps, monitor, status)
    do k = 1, size(running)
      curves(running(k)) = found(k)
      errors(running(k)) = gaps(k)
    end do
  end subroutine quick_curves

  !> The error covers both CDFs and the survival probability, and how far they are from adding up to 1.
  !> On one side it is relative, as the curve's floor tells; a side and its floor may be asked for.
  subroutine hitting_curve(process, horizon, x, tol, result, error, monitor, status, side, floor)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol  !< the horizon is finite
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    integer, intent(in), optional :: side
    real(dp), intent(in), optional :: floor
    type(curve) :: quick(1)
    real(dp) :: errors(1)

    if (present(side)) then
      call marched_curve(process, horizon, x, side, floor, tol, result, error, monitor, status)
      return
    end if
    call quick_curves(process, horizon, [x], tol, quick, errors, monitor, status)
    result = quick(1)
    error = errors(1)
    if (result%pieces == 0) call marched_curve(process, horizon, x, no_side, 1.0_dp, tol, result, error, monitor, status)
  end subroutine hitting_curve

  !> As hitting_curve, without a try of the contour integral.
  subroutine marched_curve(given, horizon, x, side, floor, tol, result, error, monitor, status)
    type(jacobi_process), intent(in) :: given
    real(dp), intent(in) :: horizon, x, floor, tol
    integer, intent(in) :: side  !< with no_side, the floor is not used
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(emphasis) :: chosen
    type(jacobi_process) :: process
    integer :: already

    process = centred(given, horizon, stray_share*tol)
    already = side_at_start(process, x)
    error = 0
    if (already /= no_side .or. &
        .not. (ever_attainable(process, lower_side, horizon) .or. ever_attainable(process, upper_side, horizon))) then
      result = new_curve(1, merge(1.0_dp, 0.0_dp, already == [lower_side, upper_side, no_side]), horizon)
      result%floor = 0
      return
    end if
    call allow_march(status)
    if (failed(status)) return
    chosen = natural_emphasis(process, horizon, x, tol)
    if (side /= no_side) then
      chosen = emphasis(side, natural_leeway(process, horizon, [x], side, tol))
      chosen%leeway%floor = floor
    end if
    call refined_curve(process, horizon, x, chosen, tol, result, error, monitor, status)
    if (status%code == not_converged .and. chosen%leeway%floor < 1 .and. side == no_side) then
      status = outcome()  ! only the absolute error is promised
      call refined_curve(process, horizon, x, emphasis(), tol, result, error, monitor, status)
    end if
    if (failed(status) .and. status%code /= not_converged) return
    if (is_long(scales_of(process, horizon), horizon)) then
      call follow_slow_leak(process, horizon, x, tol, side == no_side, result, error, monitor, status)
    end if
  end subroutine marched_curve

  !> A slow leak can escape both forward solves. The backward march does see it, so the curve must end on its values.
  !> If it does not, a solve with a focus on the leak's side may.
  subroutine follow_slow_leak(process, horizon, x, tol, may_focus, result, error, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol
    logical, intent(in) :: may_focus
    type(curve), intent(inout) :: result
    real(dp), intent(inout) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status  !< of the solve that gave the result
    type(scales) :: least
    type(outcome) :: check
    real(dp) :: ends(2)
    integer :: side

    call backward_ends(process, horizon, x, tol, ends, monitor, check)
    if (failed(check)) then
      status = check
      return
    end if
    call compare_ends()
    least = scales_of(process, horizon)
    do side = lower_side, upper_side
      if (status%code /= not_converged .or. .not. may_focus .or. ends(side) <= 0) cycle
      status = outcome()
      call refined_curve(process, horizon, x, emphasis(side, leeway(leak_floor(least, horizon))), tol, result, error, monitor, &
                         status)
      call compare_ends()
    end do

  contains

    subroutine compare_ends()
      if (failed(status)) return
      if (all(abs(final_cdfs(result) - ends) <= tol)) return
      call fail(status, not_converged, slow_leak)
      call give_up(tol, error, status)
    end subroutine compare_ends
  end subroutine follow_slow_leak

  !> The probability of each side by the horizon, to tol/2 in all.
  subroutine backward_ends(process, horizon, x, tol, ends, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol
    real(dp), intent(out) :: ends(2)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: unused(1)
    integer :: side

    ends = 0
    do side = lower_side, upper_side
      if (.not. ever_attainable(process, side, horizon)) cycle
      call promised_values(process, horizon, payoff_rule(side), [x], tol/2, ends(side:side), unused, monitor, status)
    end do
  end subroutine backward_ends

  subroutine refined_curve(process, horizon, x, chosen, tol, result, error, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x, tol
    type(emphasis), intent(in) :: chosen
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(curve) :: rough
    type(profile) :: none(0)
    real(dp) :: local

    local = first_local(tol)
    call solve_forward(process, horizon, x, chosen, local, [0.0_dp, 0.3_dp], [real(dp) ::], result, none, monitor, status)
    error = 1
    do while (error > tol .and. local*refinement >= finest .and. .not. failed(status))
      rough = result
      local = local*refinement
      call solve_forward(process, horizon, x, chosen, local, [0.3_dp, 1.0_dp], [real(dp) ::], result, none, monitor, status)
      if (failed(status)) exit
      result%floor(chosen%side) = chosen%leeway%floor
      error = curve_gap(rough, result) + own_error(chosen, local)
    end do
    if (error > tol .or. failed(status)) call give_up(tol, error, status)
  end subroutine refined_curve

  pure real(dp) function curve_gap(rough, fine) result(gap)
    type(curve), intent(in) :: rough, fine
    real(dp) :: t, width, first(curve_outputs), second(curve_outputs)
    integer :: k, j
    logical :: last

    gap = 0
    do k = 1, fine%pieces
      width = fine%edges(k) - fine%edges(k - 1)
      do j = 0, 2
        t = fine%edges(k) - width*(0.4_dp*j + merge(0.0_dp, 0.01_dp, k == fine%pieces))
        second = curve_at(fine%edges, fine%coefficients, t)
        gap = max(gap, abs(sum(second(:3)) - 1))
        ! The two may move a start that is all but on a threshold by different amounts; that shows at first only.
        ! Just after a threshold jumps, the rounding of t itself shows.
        last = k == fine%pieces .and. j == 0
        if (.not. last .and. t < rough%edges(1)/epsilon(t)**0.9_dp .and. rough%coefficients(0, 3, 1) < 1) cycle
        if (.not. last .and. width < 1.0e-9_dp*t) cycle
        first = curve_at(rough%edges, rough%coefficients, t)
        gap = max(gap, maxval(abs(first(:3) - second(:3))/min([fine%floor + second(:2), 1.0_dp], 1.0_dp)))
      end do
    end do
  end function curve_gap
end module pj_distribution
