!> Makes the error of a small probability P relative: by a contour through a saddle point, or else by the marcher.
!> There, a local error of rtol (|V| + P) adds up to one of order rtol P. That is not known at first, so rough solves lower
!> their floor until P stands out from it.
module pj_rare
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, rounded, checkpoint, monitor_size
  use pj_checks, only: given
  use pj_instant, only: side_names
  use pj_coefficients, only: jacobi_process, settling_time
  use pj_dispatch, only: choose_kernels
  use pj_chart, only: coordinate
  use pj_saddle, only: saddle_question, saddle_value, largest_vertex
  use pj_scales, only: natural_leeway
  use pj_backward, only: payoff_rule
  use pj_refinement, only: refined_values, error_of, lower_floor, rounding
  use pj_route, only: epochs, epochs_for_leaps, allow_march, pose
  use pj_leap_values, only: cut_share
  implicit none
  private
  public :: make_relative, own_floors, own_tolerance

  real(dp), parameter, public :: rtol_limits(2) = [1.0e-10_dp, 0.1_dp]
  real(dp), parameter, public :: rarest = 1.0e-100_dp  !< the least floor of a march
  integer(i8), parameter :: effort = 1000000           !< element systems that one rough solve may take

contains

  !> Values whose errors are within rtol of them stay as they are.
  subroutine make_relative(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:), rtol  !< no start has already hit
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

    if (failed(status) .or. .not. given(rtol)) return
    if (any(errors > rtol*values)) call try_saddles(process, horizon, payoff, x, rtol, values, errors, monitor, status)
    rare = pack([(k, k=1, size(x))], errors > rtol*values)
    if (size(rare) == 0 .or. failed(status)) return
    k = rare(minloc(values(rare), 1))
    if (horizon > huge(horizon) .and. payoff%discount <= 0 .and. settling_time(process) <= 0) then
      call fail(status, not_converged, "its error estimate stays at "//trim(text(rounded(errors(k), 2))))
    end if
    call allow_march(status)
    found = values(rare)
    goal = payoff
    goal%leeway = natural_leeway(process, min(horizon, 2*settling_time(process) + 1), x(rare), goal%side, rtol)
    known = all(found > 3*errors(rare))
    goal%leeway%floor = max(minval(merge(found/2, 1.0e-3_dp*(found + errors(rare)), found > 3*errors(rare))), rarest)
    if (.not. (known .or. failed(status))) then
      call lower_floor(process, horizon, goal, x(rare), rarest, effort, found, known, monitor, status)
      k = rare(minloc(found, 1))
      if (.not. known) call fail(status, not_converged, "it is below "//trim(text(rounded(goal%leeway%floor, 1))))
    end if
    if (.not. failed(status)) call refined_values(process, horizon, goal, x(rare), rtol, found, gap, monitor, status)
    if (.not. failed(status)) then
      where (error_of(goal, found, gap) < errors(rare))
        values(rare) = found
        errors(rare) = error_of(goal, found, gap)
      end where
      if (any(errors > rtol*values)) call fail(status, not_converged, "solves at two tolerances disagree on its size")
    end if
    call explain(goal%side, x(k), rtol, status)
  end subroutine make_relative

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

  pure subroutine explain(side, x, rtol, status)
    integer, intent(in) :: side
    real(dp), intent(in) :: x, rtol
    type(outcome), intent(inout) :: status

    if (status%code /= not_converged) return
    status%message = "first passage cannot reach rtol = "//trim(text(rtol))//" for the "//side_names(side)//" side from x = " &
                     //trim(text(x))//": "//trim(status%message)//". Without rtol, you get a bound"
  end subroutine explain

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
        call fail(status, not_converged, "it is below "//trim(text(rarest)))
        call explain(payoff%side, x(k), rtol, status)
      end if
      gap = gap + cut_share*rtol + rounding
      if (gap > rtol .or. gap*value > errors(k)) cycle
      values(k) = min(value, 1.0_dp)
      errors(k) = gap*values(k)
    end do
  end subroutine try_saddles
end module pj_rare
