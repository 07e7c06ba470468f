!> The probabilities of first passage, or their discounted values. Each route of pj_routes is tried in turn, for the
!> answers that still miss their tolerance, and an answer is replaced only by one with a smaller error.
module pj_probabilities
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, rounded, monitor_size
  use pj_control, only: work_stats
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_ends, only: ever_attainable
  use pj_march_settings, only: error_scale
  use pj_saddle, only: saddle_value
  use pj_policy, only: natural_scale, give_up
  use pj_routes, only: hitting_question, routes_for, refuse_method, refuse_long_drive, curve_budget, route_names, feller, contour, &
                       brief_relative_march, brief_march, forward_march, march, absolute_march, saddle, relative_march
  use pj_feller, only: feller_probabilities
  use pj_payoff, only: payoff_rule, final_process
  use pj_backward, only: backward_route, new_backward, refine_values, least_discount
  use pj_rare, only: march_relative, for_rtol, unasked, rarest
  use pj_contour_values, only: contour_values
  use pj_curve, only: curve, final_cdfs
  use pj_distribution, only: forward_curve
  implicit none
  private
  public :: find_values

contains

  !> For starts that have not hit. It fails if tol is missed; the errors tell whether rtol is.
  recursive subroutine find_values(q, x, values, errors, stats, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: values(:, :), errors(:, :)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome) :: attempt, reason
    integer, allocatable :: list(:)
    real(dp) :: share
    logical :: attainable(2)
    integer :: side, k

    if (q%horizon > huge(q%horizon) .and. q%discount > 0 .and. q%discount < least_discount) then
      call bracket_values(q, x, values, errors, stats, monitor, status)
      return
    end if
    attainable = [(ever_attainable(q%process, side, q%horizon), side=lower_side, upper_side)]
    values = 0
    errors = spread(merge(1, 0, attainable), 1, size(x))
    call refuse_long_drive(q, any(attainable), status)
    share = (1 - 2*q%stray)/max(count(attainable), 1)
    list = routes_for(q, curve=.false.)
    do side = lower_side, upper_side
      do k = 1, size(list)
        if (failed(status)) return
        if (list(k) < saddle .and. all(errors(:, side) <= share*q%tol)) cycle
        if (list(k) >= saddle .and. (any(errors(:, side) > share*q%tol) .or. all(errors(:, side) <= q%rtol*values(:, side)))) exit
        if (list(k) == contour .and. any(attainable(:side - 1))) cycle  ! it has failed for both sides at once
        attempt = outcome()
        call try_route(list(k), q, x, side, share, attainable, values, errors, stats, monitor, attempt)
        if (attempt%code == not_converged) reason = attempt
        if (attempt%code /= not_converged) status = attempt
      end do
      if (failed(status) .or. all(errors(:, side) <= share*q%tol)) cycle
      call refuse_method(q, status)
      if (failed(status)) return
      status = reason
      call fail(status, not_converged, "its error estimate stays at "//trim(text(rounded(maxval(errors(:, side))/share, 2))))
      call give_up(q%tol, status)
    end do
    errors = errors + spread(merge(0.0_dp, q%stray*q%tol, q%process%reflects), 1, size(x))
  end subroutine find_values

  subroutine try_route(which, q, x, side, share, attainable, values, errors, stats, monitor, status)
    integer, intent(in) :: which, side
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:), share  !< of tol, that a side may take
    logical, intent(in) :: attainable(2)
    real(dp), intent(inout) :: values(:, :), errors(:, :)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(backward_route) :: solver
    type(error_scale) :: scale
    type(curve) :: found
    real(dp), allocatable :: new(:, :), new_errors(:, :)
    real(dp) :: error
    integer(i8) :: budget
    integer :: k

    allocate (new, source=values)
    allocate (new_errors, source=errors)
    select case (which)
    case (feller)
      call feller_probabilities(final_process(q%process), side, x, new(:, side), new_errors(:, side), stats, monitor, status)
    case (contour)
      call contour_values(q, x, attainable, new, new_errors, stats, monitor, status)
    case (brief_relative_march, relative_march)
      call march_relative(q%process, q%horizon, payoff_rule(side, q%discount), x, merge(q%rtol, q%tol, which == relative_march), &
                          merge(for_rtol, unasked, which == relative_march), new(:, side), new_errors(:, side), stats, monitor, &
                          status)
    case (brief_march, march, absolute_march)
      scale = natural_scale(q%process, x, side, q%tol)
      if (which == absolute_march .and. scale%floor >= 1) return  ! the march has been just that
      if (which == absolute_march) scale = error_scale()
      call new_backward(q%process, q%horizon, payoff_rule(side, q%discount), x, scale, solver)
      budget = 0
      if (which == brief_march) budget = size(x)*curve_budget(q)
      call refine_values(solver, q%tol, share, budget, new(:, side), new_errors(:, side), stats, monitor, status)
    case (forward_march)
      do k = 1, size(x)
        call forward_curve(q, x(k), no_side, 1.0_dp, share*q%tol, found, error, stats, monitor, status)
        if (failed(status)) return
        new(k, :) = min(final_cdfs(found), 1.0_dp)
        new_errors(k, :) = error
      end do
    case default
      do k = 1, size(x)
        if (errors(k, side) <= q%rtol*values(k, side)) cycle
        if (status%code == not_converged) status = outcome()
        call saddle_value(q%steps, q%discount, x(k), side, q%rtol, real([k - 1, k], dp)/size(x), new(k, side), &
                          new_errors(k, side), stats, monitor, status)
        if (new(k, side) <= 0 .and. new_errors(k, side) >= rarest) new_errors(k, side) = 1  ! a march may do better than that bound
      end do
    end select
    if (any(new_errors < errors)) stats%route = route_names(which)
    where (new_errors < errors)
      values = new
      errors = new_errors
    end where
  end subroutine try_route

  !> With a discount too small to be solved for, the value lies between those with none and with the least that can be.
  recursive subroutine bracket_values(q, x, values, errors, stats, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: values(:, :), errors(:, :)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(hitting_question) :: other
    real(dp), allocatable :: least(:, :), least_errors(:, :)

    allocate (least, least_errors, mold=values)
    other = q
    other%tol = q%tol/4
    other%discount = 0
    call find_values(other, x, values, errors, stats, monitor, status)
    other%discount = least_discount
    call find_values(other, x, least, least_errors, stats, monitor, status)
    if (failed(status)) return
    errors = max(errors, values - least + least_errors)
    if (all(sum(errors, 2) <= q%tol)) return
    call fail(status, not_converged, "its error estimate stays at "//trim(text(rounded(maxval(errors), 2))))
    call give_up(q%tol, status)
  end subroutine bracket_values
end module pj_probabilities
