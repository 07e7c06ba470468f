!> The Kolmogorov equations (13) and (25) of the tourism model, solved to a tolerance by marching in z from rho.
module pj_spectral
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, not_converged, text, message_length, monitor_size
  use pj_control, only: route, resolution, evidence, work_stats, refine, report_progress, aimed
  use pj_sorted, only: cell_of
  use pj_piecewise, only: piecewise, new_piecewise, linear_table, chebyshev_points, chebyshev_coefficients, value_at, &
                          breaks_between
  use pj_process, only: jacobi_process, upper_side
  use pj_tourism, only: tourism_model, rho, above_rho, source, speed, value_bounds
  use pj_scales, only: cut_margin
  use pj_equation, only: kolmogorov_equation, new_equation, full_cut
  use pj_march_settings, only: solve_settings
  use pj_chart, only: logit
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_field, only: field, append_step, trim_field, move_field, field_value
  implicit none
  private
  public :: solve_spectral, evaluate_spectral, tourism_equation, tourism_settings, margin_warning

  real(dp), parameter, public :: rho_margin = 1.0e-3_dp  !< the tolerance holds from this far above rho
  real(dp), parameter :: jump_margin = 1.0e-7_dp  !< and from this far above a jump of the payoff
  ! Held to the tolerance by the study in validation/honesty.py.
  real(dp), parameter :: safety = 3, headroom = 1.3_dp, loosest = 1.0e-4_dp
  real(dp), parameter :: rougher = 1000, roughest = 2.0e-3_dp  !< the linear model's first solve
  real(dp), parameter :: finer = 10                            !< the mean field's second solve
  real(dp), parameter :: least_use = 0.5_dp                    !< of its tolerance, that a march counts as having used
  real(dp), parameter :: finest = 5.0e-14_dp, rounding = 1.0e-12_dp
  ! Work, in element systems. Feedback sharper than this kappa is tried only briefly.
  real(dp), parameter :: sharp_kappa = 0.05_dp
  integer(i8), parameter :: usual_work = 1500000, sharp_work = 100000
  integer(i8), parameter :: brief_work = 10000  !< with few breaks in the payoff, less is over before a thread could start
  integer, parameter :: few_breaks = 10

  type, extends(route) :: spectral_route
    type(kolmogorov_equation) :: equation
    real(dp) :: magnitude = 1
    integer(i8) :: budget = 0
    type(field) :: rough, fine
    real(dp) :: rough_error = 0, local_error = 0  !< the largest of any step, in each
  contains
    procedure :: solve => march_field
    procedure :: compare => compare_fields
  end type spectral_route

contains

  subroutine solve_spectral(model, payoff, discount, tol, solution, error, stats, monitor, status)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol  !< tol is relative to max(1, max |f|)
    type(field), intent(out) :: solution
    real(dp), intent(out) :: error         !< absolute
    type(work_stats), intent(out) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(spectral_route) :: solver
    real(dp) :: local, first(2), errors(1)

    stats%route = "spectral"
    solver%magnitude = max(1.0_dp, maxval(abs(value_bounds(model, payoff, 1.0_dp))))
    solver%equation = tourism_equation(model, payoff, discount, tol)
    solver%budget = merge(sharp_work, usual_work, model%feedback%active .and. model%feedback%kappa < sharp_kappa)
    local = min(tol, loosest)/(headroom*safety)
    first = merge([local, local/finer], [min(rougher*local, roughest), local], model%feedback%active)
    call refine(solver, [resolution(first(1)), resolution(first(2)), spread(resolution(aimed), 1, 3)], tol*solver%magnitude, &
                errors, stats, monitor, status)
    error = errors(1)
    if (.not. failed(status)) call trim_field(solver%fine, status)
    call move_field(solver%fine, solution)
    if (status%code /= not_converged) return
    status%message = "the spectral solver cannot reach tol = "//trim(text(tol))//": "//trim(status%message) &
                     //"; use a larger tol, or method 'filtered', which handles sharp feedback"
  end subroutine solve_spectral

  !> Local error estimates cannot see errors pile up. The gap to the rough solve measures how much they do for this model,
  !> and the estimate is scaled by that. The rise of omega can hide between the nodes of any one solve, so for the mean
  !> field the rough solve must meet tol too, and the whole gap counts as well.
  subroutine compare_fields(self, found)
    class(spectral_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)
    real(dp) :: gap

    gap = largest_gap(self%rough, self%fine, self%equation)
    found%gap = safety*self%local_error*max(1.0_dp, gap/self%rough_error) + merge(gap, 0.0_dp, self%equation%feedback%active)
    found%shared = rounding*self%magnitude
  end subroutine compare_fields

  pure function tourism_equation(model, payoff, discount, tol) result(equation)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol
    type(kolmogorov_equation) :: equation
    real(dp), parameter :: least_cut = 33, lower_saving = 10  ! no layer forms at the end 0, which is out of reach
    real(dp) :: span(2), window, cut

    span = [rho(model), 1.0_dp]
    window = merge(jump_margin, rho_margin, size(payoff%breaks) > 2)
    ! The cut is exact up to its distance from the end over the width of the thinnest layer that matters.
    cut = max(full_cut, cut_margin + log((speed(model, 1.0_dp)/window + discount + 1)/(tol*model%c**2)))
    equation = new_equation(jacobi_process(a=1, c=model%c, b=linear_table(span, source(model, span))), &
                          [max(least_cut, cut - lower_saving), cut], span(1), span(2))
    equation%speed = new_piecewise(span, reshape(chebyshev_coefficients( &
                                                speed(model, chebyshev_points(span(1), span(2), 2))), [3, 1]))
    equation%boundary(upper_side) = payoff
    equation%feedback = model%feedback
    equation%discount = discount
  end function tourism_equation

  pure type(solve_settings) function tourism_settings(tol, magnitude) result(settings)
    real(dp), intent(in) :: tol, magnitude

    settings = solve_settings(tol, magnitude, start_window=rho_margin, jump_window=jump_margin)
  end function tourism_settings

  subroutine march_field(self, monitor, status)
    class(spectral_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(marcher) :: m
    integer(i8) :: unheeded(monitor_size), heeded_from

    associate (equation => self%equation)
      if (self%level == 2 .or. equation%feedback%active) then
        call move_field(self%fine, self%rough)
        self%rough_error = self%local_error
      end if
      self%fine = field()
      ! A linear solve is seldom long enough to be worth a thread, so at first it does not look at the monitor.
      unheeded = 0
      heeded_from = self%budget
      if (.not. equation%feedback%active .and. size(equation%boundary(upper_side)%breaks) < few_breaks) then
        heeded_from = self%budget - brief_work
      end if
      call start_march(m, equation, tourism_settings(max(self%at%tol, finest), self%magnitude), status)
      m%budget = self%budget
      do while (.not. (finished(m) .or. failed(status)))
        if (m%budget > heeded_from) then
          call advance(m, unheeded, status)
        else
          call advance(m, monitor, status)
          call report_progress(self, (m%t - equation%start)/(1 - equation%start), monitor, status)
        end if
        if (.not. failed(status)) call append_step(self%fine, m, status)
      end do
    end associate
    self%steps = self%fine%steps
    self%budget = m%budget
    self%local_error = max(m%worst, least_use)*m%tol
  end subroutine march_field

  !> Between two solutions, at the ends of the rough one's steps and on a few points of each of its elements.
  pure real(dp) function largest_gap(rough, fine, equation) result(gap)
    type(field), intent(in) :: rough, fine
    type(kolmogorov_equation), intent(in) :: equation
    real(dp) :: s, t
    integer :: k, e, j

    gap = 0
    do k = 1, rough%steps
      t = rough%times(k)
      if (t < equation%start + rho_margin) cycle
      associate (breaks => equation%boundary(upper_side)%breaks)
        if (any(t >= breaks .and. t < breaks + jump_margin .and. t < 1)) cycle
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
