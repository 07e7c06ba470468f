!> When the paths from one start hit, to a tolerance.
module pj_distribution
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, monitor_size
  use pj_control, only: resolution, evidence, work_stats, refine, relative_gap, rounding
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_ends, only: ever_attainable, side_at_start
  use pj_scales, only: scales, scales_of, long_time
  use pj_march_settings, only: error_scale
  use pj_policy, only: policy_for, natural_scale, first_step_tol, give_up, refinement, finest
  use pj_routes, only: hitting_question, routes_for, refuse_method, contour
  use pj_payoff, only: payoff_rule
  use pj_backward, only: backward_route, new_backward, refine_values
  use pj_forward, only: forward_route
  use pj_curve, only: curve, new_curve, curve_at, curve_outputs, final_cdfs
  use pj_contour_curves, only: contour_curves
  implicit none
  private
  public :: quick_curves, marched_curve, forward_curve, focus_naturally, refine_forward, own_error

  integer, parameter :: most_solves = 8
  real(dp), parameter :: probes(3) = [0.01_dp, 0.41_dp, 0.81_dp]  !< back from the end of each piece, in shares of it
  !> Two solves are not compared where time is rounded: in a piece this brief beside its time, as just after a threshold
  !> jumps; or this soon after they have moved a start that is all but on a threshold by different amounts.
  real(dp), parameter :: brief_piece = 1.0e-9_dp, moved_start = 1.0e14_dp

  type, extends(forward_route) :: curve_route
  contains
    procedure :: compare => compare_curves
  end type curve_route

contains

  !> The side whose probability is the unknown, and its scale: one that few paths reach, if there is one.
  pure subroutine focus_naturally(q, x, side, scale)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x
    integer, intent(out) :: side
    type(error_scale), intent(out) :: scale

    scale = natural_scale(q%process, [x], upper_side, q%tol)
    side = merge(upper_side, lower_side, scale%floor < 1)
    if (side == lower_side) scale = natural_scale(q%process, [x], lower_side, q%tol)
  end subroutine focus_naturally

  !> Those curves that the contour integral can give, all at once. The others are left without pieces.
  subroutine quick_curves(q, x, curves, errors, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:)
    type(curve), intent(out) :: curves(:)
    real(dp), intent(out) :: errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(error_scale) :: scale
    type(curve), allocatable :: found(:)
    real(dp), allocatable :: floors(:, :), gaps(:)
    integer, allocatable :: running(:)
    integer :: k, side

    errors = 1
    if (failed(status) .or. all(routes_for(q, curve=.true.) /= contour) .or. .not. can_hit(q)) return
    running = pack([(k, k=1, size(x))], side_at_start(q%process, x) == no_side)
    allocate (floors(2, size(running)), gaps(size(running)), source=1.0_dp)
    allocate (found(size(running)))
    do k = 1, size(running)
      call focus_naturally(q, x(running(k)), side, scale)
      floors(side, k) = scale%floor
    end do
    call contour_curves(q, x(running), floors, found, gaps, monitor, status)
    do k = 1, size(running)
      curves(running(k)) = found(k)
      errors(running(k)) = gaps(k)
    end do
  end subroutine quick_curves

  pure logical function can_hit(q)
    type(hitting_question), intent(in) :: q

    can_hit = ever_attainable(q%process, lower_side, q%horizon) .or. ever_attainable(q%process, upper_side, q%horizon)
  end function can_hit

  !> The error covers both CDFs and the survival probability. On one side it may be relative, as the curve's floor tells.
  subroutine marched_curve(q, x, side, floor, result, error, monitor, status)
    type(hitting_question), intent(in) :: q  !< its horizon is finite
    real(dp), intent(in) :: x, floor
    integer, intent(in) :: side              !< that has this floor; with no_side, the natural one
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(work_stats) :: stats
    integer :: already

    already = side_at_start(q%process, x)
    error = 0
    if (already /= no_side .or. .not. can_hit(q)) then
      result = new_curve(1, merge(1.0_dp, 0.0_dp, already == [lower_side, upper_side, no_side]), q%horizon)
      result%floor = 0
      return
    end if
    call refuse_method(q, status)
    if (failed(status)) return
    call forward_curve(q, x, side, floor, q%tol, result, error, stats, monitor, status)
    call give_up(q%tol, status)
  end subroutine marched_curve

  !> The route itself, for a start that has not hit.
  subroutine forward_curve(q, x, side, floor, tol, result, error, stats, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x, floor, tol
    integer, intent(in) :: side
    type(curve), intent(out) :: result
    real(dp), intent(out) :: error
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(curve_route) :: solver

    call focus_naturally(q, x, solver%side, solver%scale)
    if (side /= no_side) then
      solver%side = side
      solver%scale = natural_scale(q%process, [x], side, tol)
      solver%scale%floor = floor
    end if
    call refine_forward(solver, q, x, [real(dp) ::], tol, error, stats, monitor, status)
    result = solver%curves(2)
  end subroutine forward_curve

  !> A slow leak can escape both forward solves. The backward march does see it, so over a long time they must end on its values.
  subroutine refine_forward(solver, q, x, times, tol, error, stats, monitor, status)
    class(forward_route), intent(inout) :: solver
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x, times(:), tol
    real(dp), intent(out) :: error
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(backward_route) :: check
    type(resolution) :: ladder(most_solves)
    type(scales) :: bounds
    real(dp) :: errors(2)
    integer :: k

    solver%process = q%process
    solver%horizon = q%horizon
    solver%x = x
    solver%times = times
    solver%policy = policy_for(q%process, q%horizon, tol)
    bounds = scales_of(q%process, q%horizon)
    if (q%horizon*bounds%motion > long_time) then
      errors = 0
      do k = lower_side, upper_side
        if (.not. ever_attainable(q%process, k, q%horizon)) cycle
        call new_backward(q%process, minval([q%horizon, times(max(size(times), 1):)]), payoff_rule(k), [x], error_scale(), check)
        call refine_values(check, tol/2, 1.0_dp/2, 0_i8, solver%ends(k:k), errors(k:k), stats, monitor, status)
      end do
      solver%ends_error = sum(errors)
    end if
    ladder%tol = first_step_tol(tol)/refinement**[(k, k=0, most_solves - 1)]
    call refine(solver, pack(ladder, ladder%tol >= finest), tol, errors(:1), stats, monitor, status)
    error = errors(1)
  end subroutine refine_forward

  !> What the finer of two forward solves may add to their gap.
  pure real(dp) function own_error(solver)
    class(forward_route), intent(in) :: solver

    own_error = (3 + solver%policy%smoothing)/2*solver%at%tol + rounding
  end function own_error

  !> The CDFs and the survival probability must add up to 1.
  subroutine compare_curves(self, found)
    class(curve_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)
    real(dp) :: t, width, first(curve_outputs), second(curve_outputs)
    integer :: k, j
    logical :: last

    associate (rough => self%curves(1), fine => self%curves(2))
      found = evidence(0, max(maxval(abs(final_cdfs(fine) - self%ends)) - self%ends_error, 0.0_dp), own_error(self))
      do k = 1, fine%pieces
        width = fine%edges(k) - fine%edges(k - 1)
        do j = 1, size(probes)
          last = k == fine%pieces .and. j == 1
          t = fine%edges(k) - merge(0.0_dp, probes(j)*width, last)
          second = curve_at(fine%edges, fine%coefficients, t)
          found%defect = max(found%defect, abs(sum(second(:3)) - 1))
          if (.not. last .and. width < brief_piece*t) cycle
          if (.not. last .and. t < moved_start*rough%edges(1) .and. rough%coefficients(0, 3, 1) < 1) cycle
          first = curve_at(rough%edges, rough%coefficients, t)
          found%gap = max(found%gap, maxval(relative_gap(first(:3), second(:3), [fine%floor, 1.0_dp])))
        end do
      end do
    end associate
  end subroutine compare_curves
end module pj_distribution
