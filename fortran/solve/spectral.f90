!> The Kolmogorov equations (13) and (25) of the tourism model, solved to a tolerance by marching in z from rho.
module pj_spectral
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, message_length, monitor_size
  use pj_sorted, only: cell_of
  use pj_piecewise, only: piecewise, new_piecewise, linear_table, chebyshev_points, chebyshev_coefficients, value_at, &
                          breaks_between
  use pj_process, only: jacobi_process, upper_side
  use pj_tourism, only: tourism_model, rho, above_rho, source, speed, value_bounds
  use pj_problem, only: diffusion_problem, new_problem
  use pj_chart, only: logit
  use pj_mesh, only: coarse_edges
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_field, only: field, append_step, trim_field, field_value
  implicit none
  private
  public :: solve_spectral, evaluate_spectral, tourism_problem, margin_warning

  real(dp), parameter, public :: rho_margin = 1.0e-3_dp  !< the tolerance holds from this far above rho
  real(dp), parameter :: jump_margin = 1.0e-7_dp  !< and from this far above a jump of the payoff
  real(dp), parameter :: sharp_kappa = 0.05_dp    !< sharper feedback is tried only briefly
  real(dp), parameter :: safety = 3               !< from the study in validation/honesty.py
  integer(i8), parameter :: brief_work = 10000    !< in element systems
  real(dp), parameter :: finest = 5.0e-14_dp, rounding = 1.0e-12_dp

contains

  !> Local error estimates cannot see errors pile up. A rough solve, compared with the real one, measures how much
  !> they do for this problem; the error estimate is scaled by that, and the solve repeated if it then misses tol.
  !> The rise of omega can hide between the nodes of any one solve, so for the mean field the rough solve must
  !> meet tol too, and the whole gap between the two counts as error.
  subroutine solve_spectral(model, payoff, discount, tol, solution, error, monitor, status)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol  !< tol is relative to max(1, max |f|)
    type(field), intent(out) :: solution
    real(dp), intent(out) :: error         !< absolute
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem
    type(field) :: rough
    real(dp) :: scale, local, rough_local, gap, rough_error, local_error
    integer(i8) :: budget
    integer :: round

    scale = max(1.0_dp, maxval(abs(value_bounds(model, payoff, 1.0_dp))))
    problem = tourism_problem(model, payoff, discount, tol)
    budget = merge(100000, 1500000, model%feedback%active .and. model%feedback%kappa < sharp_kappa)
    local = min(tol, 1.0e-4_dp)/(1.3_dp*safety)
    rough_local = min(1000*local, 2.0e-3_dp)
    if (model%feedback%active) then
      rough_local = local
      local = local/10
    end if
    error = huge(error)
    call march_field(problem, rough_local, scale, [0.0_dp, 0.2_dp], budget, rough, rough_error, monitor, status)
    do round = 1, 4
      if (failed(status)) exit
      call march_field(problem, max(local, finest), scale, [0.2_dp, 1.0_dp], budget, solution, local_error, monitor, status)
      if (failed(status)) exit
      gap = largest_gap(rough, solution, problem)
      error = safety*local_error*max(1.0_dp, gap/rough_error)
      if (model%feedback%active) error = error + gap
      error = error + rounding*scale
      if (error <= tol*scale) then
        call trim_field(solution, status)
        return
      end if
      local = local*max(0.5_dp*tol*scale/error, 0.01_dp)
      if (model%feedback%active) then
        rough = solution
        rough_error = local_error
      end if
    end do
    call fail(status, not_converged, "its error estimate stays at "//trim(text(error/scale)))
    if (status%code /= not_converged) return
    status%message = "the spectral solver cannot reach tol = "//trim(text(tol))//": "//trim(status%message) &
                     //"; use a larger tol, or method 'filtered', which handles sharp feedback"
  end subroutine solve_spectral

  pure function tourism_problem(model, payoff, discount, tol) result(problem)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol
    type(diffusion_problem) :: problem
    real(dp) :: span(2), window, cut

    span = [rho(model), 1.0_dp]
    window = merge(jump_margin, rho_margin, size(payoff%breaks) > 2)
    ! The cut is exact up to its distance from the end over the width of the thinnest layer that matters.
    ! At 38 it is past every double below 1.
    cut = max(38.0_dp, 4 + log((speed(model, 1.0_dp)/window + discount + 1)/(tol*model%c**2)))
    problem = new_problem(jacobi_process(a=1, c=model%c, b=linear_table(span, source(model, span))), &
                          [max(33.0_dp, cut - 10), cut], span(1), span(2))
    problem%speed = new_piecewise(span, reshape(chebyshev_coefficients( &
                                                speed(model, chebyshev_points(span(1), span(2), 2))), [3, 1]))
    problem%boundary(upper_side) = payoff
    problem%feedback = model%feedback
    problem%discount = discount
    problem%start_window = rho_margin
    problem%jump_window = jump_margin
  end function tourism_problem

  subroutine march_field(problem, tol, scale, progress, budget, solution, error, monitor, status)
    type(diffusion_problem), intent(in) :: problem
    real(dp), intent(in) :: tol, scale
    real(dp), intent(in) :: progress(2)  !< the share of the whole work done before and after
    integer(i8), intent(inout) :: budget
    type(field), intent(out) :: solution
    real(dp), intent(out) :: error       !< the largest local error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(marcher) :: m
    integer(i8) :: unheeded(monitor_size), heeded_from

    ! A linear solve is seldom long enough to be worth a thread, so at first it does not look at the monitor.
    unheeded = 0
    heeded_from = budget
    if (.not. problem%feedback%active .and. size(problem%boundary(upper_side)%breaks) < 10) heeded_from = budget - brief_work
    call start_march(problem, coarse_edges(problem%chart, problem%ends), [tol, tol*scale], m, status)
    m%budget = budget
    do while (.not. (finished(m) .or. failed(status)))
      if (m%budget > heeded_from) then
        call advance(m, unheeded, status)
      else
        call advance(m, monitor, status)
        call checkpoint(monitor, status, progress(1) + (progress(2) - progress(1))*(m%t - problem%start)/(1 - problem%start))
      end if
      if (.not. failed(status)) call append_step(solution, m, status)
    end do
    budget = m%budget
    error = max(m%worst, 0.5_dp)*m%tol
  end subroutine march_field

  !> Between two solutions, at the ends of the rough one's steps and on a few points of each of its elements.
  pure real(dp) function largest_gap(rough, fine, problem) result(gap)
    type(field), intent(in) :: rough, fine
    type(diffusion_problem), intent(in) :: problem
    real(dp) :: s, t
    integer :: k, e, j

    gap = 0
    do k = 1, rough%steps
      t = rough%times(k)
      if (t < problem%start + problem%start_window) cycle
      associate (breaks => problem%boundary(upper_side)%breaks)
        if (any(t >= breaks .and. t < breaks + problem%jump_window .and. t < 1)) cycle
      end associate
      do e = rough%last(k - 1) + k, rough%last(k) + k - 1
        do j = 0, 2
          s = rough%edges(e) + (rough%edges(e + 1) - rough%edges(e))*(j + 0.3_dp)/3
          gap = max(gap, abs(field_value(rough%times(:rough%steps), rough%last, rough%edges, rough%coefficients, s, t) &
                             - field_value(fine%times(:fine%steps), fine%last, fine%edges, fine%coefficients, s, t)))
        end do
      end do
    end do
  end function largest_gap

  !> For the first of these points at which the tolerance does not hold; blank if there is none.
  pure function margin_warning(model, payoff, x, z) result(message)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: x(:), z(:)
    character(len=message_length) :: message
    real(dp), allocatable :: jumps(:)
    real(dp) :: near
    integer :: k

    allocate (jumps, source=breaks_between(payoff, rho(model), 1.0_dp))
    ! A fitted payoff may miss a kink by a little, and resolves one with brief pieces; neither is a jump.
    jumps = pack(jumps, abs(value_at(payoff, jumps + jump_margin/100) - value_at(payoff, jumps - jump_margin/100)) &
                 > 1.0e-5_dp*maxval(abs(payoff%coefficients)))
    jumps = [rho(model), jumps, 2.0_dp]
    near = rho(model) + rho_margin*(1 - 1.0e-9_dp)
    message = ""
    do k = 1, size(x)
      if (x(k) >= 1 .or. z(k) <= jumps(1) + 4*epsilon(near)) cycle
      if (z(k) < near) then
        message = trim(text(rho_margin))//" above rho = "//text(rho(model))
      else if (z(k) < jumps(cell_of(jumps, z(k))) + jump_margin*(1 - 1.0e-6_dp)) then
        message = trim(text(jump_margin))//" above the payoff's jump at "//text(jumps(cell_of(jumps, z(k))))
      end if
      if (message == "") cycle
      message = "V may miss its tolerance at z = "//trim(text(z(k)))//", most of all for x near 1: that is less than "//message
      return
    end do
  end function margin_warning

  !> V at points (x, z) from the arrays of a field, held within the bounds that the true V obeys.
  pure subroutine evaluate_spectral(model, payoff, bounds, times, last, edges, coefficients, x, z, values)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: bounds(2)  !< from value_bounds
    real(dp), intent(in), contiguous :: times(:), edges(:), coefficients(:, :, :)
    integer, intent(in), contiguous :: last(:)
    real(dp), intent(in) :: x(:), z(:)
    real(dp), intent(out) :: values(:)
    integer :: k

    do k = 1, size(x)
      if (.not. above_rho(model, z(k))) then
        values(k) = 0
      else if (x(k) >= 1) then
        values(k) = value_at(payoff, z(k))
      else
        values(k) = field_value(times, last, edges, coefficients, logit(x(k)), z(k))
      end if
    end do
    values = min(max(values, bounds(1)), bounds(2))
  end subroutine evaluate_spectral
end module pj_spectral
