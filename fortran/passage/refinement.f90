!> Each answer is computed twice, the second time much more finely, and the gap between the two is its error.
module pj_refinement
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_coefficients, only: jacobi_process
  use pj_scales, only: may_hold_paths
  use pj_backward, only: payoff_rule, care, solve_backward, row_levels
  implicit none
  private
  public :: first_local, refined_values, error_of, promised_values, lower_floor, give_up

  real(dp), parameter, public :: refinement = 1.0_dp/30
  real(dp), parameter, public :: finest = 1.0e-13_dp       !< rounding makes finer tolerances meaningless
  real(dp), parameter, public :: rounding = 1.0e-13_dp
  real(dp), parameter, public :: stray_share = 1.0_dp/40  !< of tol: the chance that a driver leaves its strip
  real(dp), parameter, public :: rough_share = 0.01_dp     !< of a value that lower_floor finds, that may be error
  integer(i8), parameter, public :: asked_effort = 1000000 !< element systems for a rough solve, where the digits are promised
  real(dp), parameter :: loosest = 1.0e-3_dp               !< that lenience may make the tolerance of a step

contains

  !> The tolerance of each step in the first solve.
  pure real(dp) function first_local(tol)
    real(dp), intent(in) :: tol

    first_local = 0.25_dp*min(tol, 1.0e-3_dp)
  end function first_local

  !> To the goal's share of tol, relative to each value plus the goal's floor.
  subroutine refined_values(process, horizon, goal, x, tol, values, gap, monitor, status, effort)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), tol  !< no start has already hit
    type(payoff_rule), intent(in) :: goal
    real(dp), intent(out) :: values(:), gap
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    integer(i8), intent(in), optional :: effort  !< see care; it limits the first two solves
    real(dp), parameter :: shares(*) = [1.0_dp, 0.1_dp, refinement, refinement, refinement**2, refinement**3]
    real(dp), parameter :: leniences(*) = [200, 200, 20, 1, 1, 1]
    real(dp), allocatable :: rough(:)
    type(care) :: how
    integer :: rung
    logical :: held

    allocate (rough(size(x)))
    gap = 1
    held = may_hold_paths(process, horizon)
    do rung = 1, size(shares)
      how%tol = first_local(tol)*shares(rung)
      ! Errors with a driver are means over its lines, and far inside the tolerance unless a fast one renews them many times.
      if (process%driver%active .and. process%driver%rate*horizon <= 5) how%tol = 4*how%tol
      if (gap <= goal%share*tol .or. how%tol < finest .or. failed(status)) exit
      how%lenience = max(min(leniences(rung), loosest*shares(rung)/how%tol), 1.0_dp)
      if (present(effort)) how%effort = merge(effort, 0_i8, rung <= 2)
      how%row_level = rung + merge(1, 0, tol < 3.0e-8_dp)
      if (held .or. how%row_level > row_levels) how%row_level = 0
      call solve_backward(process, horizon, goal, x, how, &
                          (goal%side - merge([1.0_dp, 0.7_dp], [0.7_dp, 0.0_dp], rung == 1))/2, values, monitor, status)
      if (rung > 1) gap = maxval(abs(values - rough)/min(goal%leeway%floor + max(values, 0.0_dp), 1.0_dp)) &
                          + (2 + 0.01_dp*how%lenience)*how%tol + rounding
      rough = values
    end do
    values = min(max(values, 0.0_dp), 1.0_dp)
    if (gap > goal%share*tol) call fail(status, not_converged, "its error estimate stays at "//trim(text(2*gap)))
  end subroutine refined_values

  !> The absolute errors that go with the gap of refined_values.
  elemental real(dp) function error_of(goal, value, gap)
    type(payoff_rule), intent(in) :: goal
    real(dp), intent(in) :: value, gap

    error_of = gap*min(goal%leeway%floor + value, 1.0_dp)
  end function error_of

  !> As refined_values, but where that cannot be had, to the absolute tolerance that is promised.
  subroutine promised_values(process, horizon, goal, x, tol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), tol
    type(payoff_rule), intent(in) :: goal
    real(dp), intent(out) :: values(:), errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: gap

    if (failed(status)) return
    call refined_values(process, horizon, goal, x, tol, values, gap, monitor, status)
    errors = error_of(goal, values, gap)
    if (status%code == not_converged .and. goal%leeway%floor < 1) then
      status = outcome()
      call refined_values(process, horizon, payoff_rule(goal%side, goal%discount), x, tol, values, gap, monitor, status)
      errors = gap
    end if
    if (failed(status)) call give_up(tol, 2*gap, status)
  end subroutine promised_values

  !> By rough solves, until it is below the value at every start. If it does not get there, it ends as a bound on the least.
  subroutine lower_floor(process, horizon, goal, x, least, effort, values, known, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), least
    type(payoff_rule), intent(inout) :: goal
    integer(i8), intent(in) :: effort    !< see care
    real(dp), intent(inout) :: values(:)  !< of the last solve that was finished
    logical, intent(out) :: known        !< whether it got there
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), parameter :: rough = 1.0e-4_dp
    real(dp), allocatable :: found(:)
    type(payoff_rule) :: trial
    type(outcome) :: attempt
    logical :: first

    allocate (found(size(x)))
    trial = goal
    known = .false.
    first = .true.
    do
      call solve_backward(process, horizon, trial, x, care(rough, effort=effort), [0.0_dp, 0.0_dp], found, monitor, attempt)
      if (failed(attempt)) exit
      first = .false.
      values = min(max(found, 0.0_dp), 1.0_dp)
      known = rough_share*minval(values) > rough*trial%leeway%floor
      goal%leeway%floor = merge(minval(values)/2, trial%leeway%floor, known)
      if (known .or. trial%leeway%floor <= least) exit
      ! Values that stand out from their error are the best guess. Otherwise it must fall far.
      trial%leeway%floor = max(merge(minval(values), min(1.0e-3_dp*rough*trial%leeway%floor, trial%leeway%floor**1.5_dp), &
                                     minval(values) > 0.1_dp*rough*trial%leeway%floor), least)
    end do
    if (first) status = attempt
    call checkpoint(monitor, status)
  end subroutine lower_floor

  pure subroutine give_up(tol, error, status)
    real(dp), intent(in) :: tol, error
    type(outcome), intent(inout) :: status

    call fail(status, not_converged, "its error estimate stays at "//trim(text(error)))
    if (status%code /= not_converged) return
    status%message = "first passage cannot reach tol = "//trim(text(tol))//": "//trim(status%message) &
                     //"; use a larger tol, or simulate"
  end subroutine give_up
end module pj_refinement
