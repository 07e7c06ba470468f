!> Makes the error of a small probability P relative: by a contour through a saddle point, or else by the marcher.
!> There, a local error of rtol (|V| + P) adds up to one of order rtol P. That is not known at first, so rough solves lower
!> their floor until P stands out from it.
module pj_rare
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, rounded, checkpoint, message_length, monitor_size
  use pj_checks, only: given
  use pj_instant, only: side_names
  use pj_coefficients, only: jacobi_process, settling_time
  use pj_dispatch, only: choose_kernels
  use pj_chart, only: coordinate
  use pj_saddle, only: saddle_question, saddle_value, largest_vertex
  use pj_scales, only: natural_leeway
  use pj_backward, only: payoff_rule
  use pj_refinement, only: refined_values, error_of, lower_floor, rounding, asked_effort
  use pj_route, only: epochs, epochs_for_leaps, allow_march, pose
  use pj_leap_values, only: cut_share
  implicit none
  private
  public :: make_relative, loose_warning, own_floors, own_tolerance

  real(dp), parameter, public :: rtol_limits(2) = [1.0e-10_dp, 0.1_dp]
  real(dp), parameter, public :: rarest = 1.0e-100_dp  !< the least floor of a march

contains

  !> Whether a value is neither within rtol, nor known to be too small to follow.
  elemental logical function is_loose(value, error, rtol)
    real(dp), intent(in) :: value, error, rtol

    is_loose = error > rtol*value .and. value + error > rarest
  end function is_loose

  !> Values whose errors are within rtol of them stay as they are. If others cannot be made so, the status says why,
  !> and each is left as the best that is known of it, which may be 0 with a bound for its error.
  subroutine make_relative(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), rtol  !< no start has already hit
    type(payoff_rule), intent(in) :: payoff
    real(dp), intent(inout) :: values(:), errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    integer :: k
    logical :: exact

    if (any(errors > rtol*values)) call try_saddles(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    exact = horizon > huge(horizon) .and. payoff%discount <= 0 .and. settling_time(process) <= 0  ! Feller's integrals gave it
    if (any(is_loose(values, errors, rtol)) .and. .not. exact) then
      call march_rare(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    end if
    if (all(errors <= rtol*values)) return
    k = minloc(values + errors, 1, errors > rtol*values)
    if (values(k) <= errors(k)) then
      call fail(status, not_converged, "it is below "//trim(text(rounded(max(values(k) + errors(k), rarest), 1))))
    end if
    call fail(status, not_converged, "its error estimate stays at "//trim(text(rounded(errors(k), 2))))
    if (status%code /= not_converged) return
    status%message = "first passage cannot reach rtol = "//trim(text(rtol))//" for the "//side_names(payoff%side) &
                     //" side from x = "//trim(text(x(k)))//": "//trim(status%message)//". Without rtol, you get a bound"
  end subroutine make_relative

  subroutine march_rare(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), rtol
    type(payoff_rule), intent(in) :: payoff
    real(dp), intent(inout) :: values(:), errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(payoff_rule) :: goal
    real(dp), allocatable :: found(:)
    integer, allocatable :: rare(:)
    real(dp) :: gap
    integer :: k
    logical :: known

    call allow_march(status)
    if (failed(status)) return
    rare = pack([(k, k=1, size(x))], is_loose(values, errors, rtol))
    found = values(rare)
    goal = payoff
    goal%leeway = natural_leeway(process, min(horizon, 2*settling_time(process) + 1), x(rare), goal%side, rtol)
    known = all(found > 3*errors(rare))
    goal%leeway%floor = max(minval(merge(found/2, 1.0e-3_dp*(found + errors(rare)), found > 3*errors(rare))), rarest)
    if (.not. known) call lower_floor(process, horizon, goal, x(rare), rarest, asked_effort, found, known, monitor, status)
    if (failed(status)) return
    if (.not. known) then
      ! The floor is a bound on the values that stayed under it. The others may still be had.
      where (found < goal%leeway%floor/2 .and. goal%leeway%floor < values(rare) + errors(rare))
        values(rare) = 0
        errors(rare) = goal%leeway%floor
      end where
      rare = pack(rare, found >= goal%leeway%floor/2)
      found = pack(found, found >= goal%leeway%floor/2)
      if (size(rare) == 0) return
      goal%leeway%floor = minval(found)/2
    end if
    call refined_values(process, horizon, goal, x(rare), rtol, found, gap, monitor, status)
    if (failed(status)) return
    where (error_of(goal, found, gap) < errors(rare))
      values(rare) = found
      errors(rare) = error_of(goal, found, gap)
    end where
  end subroutine march_rare

  !> Blank unless a side that has no relative accuracy could be taken for one that has.
  pure function loose_warning(values, errors, rtol) result(message)
    real(dp), intent(in) :: values(:, :), errors(:, :), rtol  !< by start and side; rtol may be unset
    character(len=message_length) :: message
    integer :: worst(2)

    message = ""
    if (.not. given(rtol)) return
    if (.not. any(is_loose(values, errors, rtol))) return
    worst = maxloc(errors, is_loose(values, errors, rtol))
    message = "rtol could not be reached on the "//side_names(worst(2))//" side, where an error of " &
              //trim(text(rounded(errors(worst(1), worst(2)), 2)))//" is left: see error_"//side_names(worst(2))
  end function loose_warning

  !> For the CDF of these sides together to be accurate to rtol of their probability: the floor of each side that needs
  !> a curve of its own, and 1 for one that the plain curve serves. A probability that has no digits gets no curve.
  pure function own_floors(p, errors, sides, plain_floors, tol, rtol) result(floors)
    real(dp), intent(in) :: p(2), errors(2), plain_floors(2), tol, rtol
    logical, intent(in) :: sides(2)
    real(dp) :: floors(2)

    floors = merge(p, 1.0_dp, sides .and. tol*min(plain_floors + p, 1.0_dp) > rtol*p .and. p > 2*errors &
                   .and. p > rtol/4*sum(p, sides))
  end function own_floors

  !> Of such a curve.
  pure real(dp) function own_tolerance(rtol)
    real(dp), intent(in) :: rtol

    own_tolerance = max(rtol/4, rtol_limits(1))
  end function own_tolerance

  !> For a constant process, one start after another.
  subroutine try_saddles(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), rtol
    type(payoff_rule), intent(in) :: payoff
    real(dp), intent(inout) :: values(:), errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(epochs) :: steps
    type(saddle_question) :: question
    real(dp) :: value, gap, bound
    integer :: k
    logical :: posed

    call epochs_for_leaps(process, horizon, steps, status)
    if (size(steps%lengths) /= 1) return
    call choose_kernels(question%kernels, status)
    question%now = steps%during(1)
    question%side = payoff%side
    question%t = horizon
    do k = 1, size(x)
      if (errors(k) <= rtol*values(k)) cycle
      call checkpoint(monitor, status, (k - 1.0_dp)/size(x))
      if (failed(status)) return
      call pose(steps, payoff%discount, x(k:k), horizon/largest_vertex, 1.0e-3_dp*cut_share*rtol, question%problem, posed, .true.)
      if (.not. posed) cycle
      question%s = coordinate(question%problem%chart, x(k), 1 - x(k))
      call saddle_value(question, rtol/2, value, gap, bound)
      if (gap > rtol .and. bound < rarest) then
        values(k) = 0
        errors(k) = bound
      end if
      gap = gap + cut_share*rtol + rounding
      if (gap > rtol .or. gap*value > errors(k)) cycle
      values(k) = min(value, 1.0_dp)
      errors(k) = gap*values(k)
    end do
  end subroutine try_saddles
end module pj_rare
