!> Which problems the contour integral may try before the marcher, and how they are posed for it.
module pj_route
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, not_converged
  use pj_checks, only: word_length, need_choice
  use pj_piecewise, only: piecewise
  use pj_algebra, only: is_level
  use pj_instant, only: instant, inward_drift, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, slots, varies, leg_of, break_times, instant_at
  use pj_ends, only: is_interior, reflecting_out_of_reach
  use pj_chart, only: logit
  use pj_problem, only: diffusion_problem, new_problem, held, cut_off
  use pj_scales, only: scales, scales_of, cut_for, is_long, may_hold_paths
  implicit none
  private
  public :: epochs_for_leaps, allow_march, pose

  !> A process whose thresholds stand still, and whose coefficients change only in steps.
  type, public :: epochs
    type(jacobi_process) :: process
    real(dp), allocatable :: lengths(:)  !< none if the process is not of this kind
    type(instant), allocatable :: during(:)
  end type epochs

contains

  !> The environment variable PYJACOBI_ROUTE may forbid a route, so that a study can tell the two apart.
  subroutine forced_route(route, status)
    character(len=word_length), intent(out) :: route
    type(outcome), intent(inout) :: status

    call get_environment_variable("PYJACOBI_ROUTE", route)
    if (route /= "") call need_choice("PYJACOBI_ROUTE", route, ["contour", "march  "], status)
  end subroutine forced_route

  !> Fails if the marcher is forbidden.
  subroutine allow_march(status)
    type(outcome), intent(inout) :: status
    character(len=word_length) :: route

    call forced_route(route, status)
    if (route == "contour") call fail(status, not_converged, "PYJACOBI_ROUTE is contour, which cannot solve this problem")
  end subroutine allow_march

  pure logical function is_stepped(f)
    type(piecewise), intent(in) :: f
    integer :: k

    is_stepped = all([(is_level(f, k), k=1, size(f%coefficients, 2))])
  end function is_stepped

  subroutine epochs_for_leaps(process, horizon, steps, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    type(epochs), intent(out) :: steps
    type(outcome), intent(inout) :: status
    character(len=word_length) :: route
    real(dp), allocatable :: times(:)
    integer :: slot

    allocate (steps%lengths(0))
    call forced_route(route, status)
    if (horizon > huge(horizon) .or. route == "march" .or. process%driver%active .or. failed(status)) return
    steps%process = leg_of(process, 0.0_dp, horizon, .false.)
    if (any(varies(steps%process, [lower_side, upper_side])) .or. .not. is_stepped(steps%process%b)) return
    do slot = 1, slots
      if (.not. varies(steps%process, slot)) cycle
      if (.not. is_stepped(steps%process%varying(slot))) return
    end do
    if (is_long(scales_of(steps%process, horizon), horizon) .or. may_hold_paths(steps%process, horizon)) return
    times = [0.0_dp, break_times(steps%process, 0.0_dp, horizon), horizon]
    steps%lengths = times(2:) - times(:size(times) - 1)
    steps%during = instant_at(steps%process, times(:size(times) - 1))
  end subroutine epochs_for_leaps

  !> An end that has no drift leaves V smooth in x too, and needs neither stretching nor a cut.
  pure subroutine pose(steps, discount, x, shortest, tol, problem, posed, transform_too)
    type(epochs), intent(in) :: steps
    real(dp), intent(in) :: discount, x(:)
    real(dp), intent(in) :: shortest  !< the least time for which V must be right
    real(dp), intent(in) :: tol       !< of what the cuts may add
    type(diffusion_problem), intent(out) :: problem
    logical, intent(out) :: posed     !< not with a start beyond any cut
    logical, intent(in), optional :: transform_too  !< it must be smooth as well, which it is not at an end without drift
    type(jacobi_process) :: plain
    type(scales) :: least
    real(dp) :: horizon, depth(2)
    logical :: driftless(2)
    integer :: side

    horizon = sum(steps%lengths)
    do side = lower_side, upper_side
      driftless(side) = all(abs(inward_drift(steps%during, side)) <= 0) .and. discount <= 0 &
                        .and. .not. (steps%process%reflects(side) .or. is_interior(steps%process, side))
      if (present(transform_too)) driftless(side) = driftless(side) .and. .not. transform_too
    end do
    plain = reflecting_out_of_reach(steps%process, horizon)
    plain%reflects = plain%reflects .or. driftless
    least = scales_of(plain, horizon, discount)
    least%time = min(least%time, shortest)
    depth = max([-logit(minval(x)), logit(maxval(x))], 0.0_dp)
    problem = new_problem(plain, max(cut_for(least, tol), min(depth, 250.0_dp) - log(tol)), 0.0_dp, horizon)
    where (driftless) problem%condition = held
    problem%discount = discount
    posed = .not. any(problem%condition == cut_off .and. depth > 250)
  end subroutine pose
end module pj_route
