!> The Kolmogorov equations (13) and (25) of the tourism model, solved to a tolerance by marching in z from rho.
module pj_spectral
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, message_length, monitor_size
  use pj_control, only: route, resolution, evidence, work_stats, refine, report_progress, aimed
  use pj_piecewise, only: piecewise, new_piecewise, linear_table, chebyshev_points, chebyshev_coefficients
  use pj_process, only: jacobi_process, upper_side
  use pj_tourism, only: tourism_model, rho, source, speed, value_bounds
  use pj_feedback, only: has_tanh, acts_on_x, omega_range
  use pj_end_condition, only: end_switch
  use pj_planner, only: planner
  use pj_scales, only: cut_margin
  use pj_equation, only: kolmogorov_equation, new_equation, is_nonlinear, full_cut
  use pj_march_settings, only: solve_settings
  use pj_chart, only: logit
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_payments, only: payment_weight
  use pj_shock, only: find_switches, shock_on_end, may_shock, shock_points, first_shock, shock_cells, shock_rows
  use pj_field, only: field, append_step, trim_field, move_field, field_value
  implicit none
  private
  public :: solve_spectral, shock_of, solve_bellman, tourism_equation, tourism_settings

  real(dp), parameter, public :: rho_margin = 1.0e-3_dp  !< the tolerance holds from this far above rho
  real(dp), parameter, public :: jump_margin = 1.0e-7_dp  !< and from this far above a jump of the payoff
  ! Held to the tolerance by the study in validation/honesty.py.
  real(dp), parameter :: safety = 3, headroom = 1.3_dp, loosest = 1.0e-4_dp
  real(dp), parameter :: rougher = 1000, roughest = 2.0e-3_dp  !< the linear model's first solve
  real(dp), parameter :: finer = 10                            !< the mean field's second solve
  real(dp), parameter :: kink_margin = 4                       !< both solves can miss where a planner's speed meets its limit
  real(dp), parameter :: payment_margin = 6                    !< no step tests what it pays
  real(dp), parameter :: least_use = 0.5_dp                    !< of its tolerance, that a march counts as having used
  real(dp), parameter :: finest = 5.0e-14_dp, rounding = 1.0e-12_dp
  ! Work, in element systems. A tanh sharper than this kappa all but stops Z, and is tried only briefly.
  real(dp), parameter :: sharp_kappa = 0.05_dp
  integer(i8), parameter :: usual_work = 1500000, sharp_work = 100000
  integer(i8), parameter :: brief_work = 10000  !< with few breaks in the payoff, less is over before a thread could start
  integer, parameter :: few_breaks = 10

  type, extends(route) :: spectral_route
    type(kolmogorov_equation) :: equation
    real(dp) :: tol = 0, magnitude = 1
    integer(i8) :: budget = 0
    type(field) :: rough, fine
    type(field) :: rough_paid, paid  !< by a planner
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
    character(len=message_length) :: shock
    real(dp) :: errors(1)

    error = 1
    ! Such a shock comes in from the end, and the slightest error in the flux moves it far.
    shock = shock_on_end(model, payoff)
    if (shock /= "") then
      call fail(status, not_converged, trim(shock)//", where no tolerance can hold; use method 'monotone', at several n")
      return
    end if
    solver%equation = tourism_equation(model, payoff, discount, tol)
    call climb(solver, model, tol, errors, stats, monitor, status)
    error = errors(1)
    if (status%code == not_converged) then
      shock = shock_of(model, solver%fine)
      if (shock /= "") status%message = trim(shock)//", and "//trim(status%message)
      status%message = "the spectral solver cannot reach tol = "//trim(text(tol))//": "//trim(status%message) &
                       //"; use a larger tol, or method 'filtered', which handles sharp feedback"
    end if
    call move_field(solver%fine, solution)
  end subroutine solve_spectral

  !> The value of the best policy for a linear model, and the part of it that is paid for effort. The rest is the risk.
  subroutine solve_bellman(model, payoff, discount, chooser, tol, value, paid, errors, stats, monitor, status)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol  !< tol is for the value, and tol/payment_weight for the part
    type(planner), intent(in) :: chooser
    type(field), intent(out) :: value, paid
    real(dp), intent(out) :: errors(2)     !< of each
    type(work_stats), intent(out) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(spectral_route) :: solver

    solver%equation = tourism_equation(model, payoff, discount, tol, chooser)
    call climb(solver, model, tol, errors, stats, monitor, status)
    errors(2) = errors(2)/payment_weight
    if (.not. failed(status)) call trim_field(solver%paid, status)
    call move_field(solver%fine, value)
    call move_field(solver%paid, paid)
    if (status%code /= not_converged) return
    status%message = "the best policy cannot be found to tol = "//trim(text(tol))//": "//trim(status%message)//"; use a larger tol"
  end subroutine solve_bellman

  subroutine climb(solver, model, tol, errors, stats, monitor, status)
    type(spectral_route), intent(inout) :: solver
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: errors(:)
    type(work_stats), intent(out) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: local, first(2)

    stats%route = "spectral"
    solver%tol = tol
    solver%magnitude = max(1.0_dp, maxval(abs(value_bounds(model, solver%equation%boundary(upper_side), 1.0_dp))))
    solver%budget = merge(sharp_work, usual_work, has_tanh(model%feedback) .and. model%feedback%kappa < sharp_kappa)
    local = min(tol, loosest)/(headroom*safety)
    first = merge([local, local/finer], [min(rougher*local, roughest), local], is_nonlinear(solver%equation))
    call refine(solver, [resolution(first(1)), resolution(first(2)), spread(resolution(aimed), 1, 3)], tol*solver%magnitude, &
                errors, stats, monitor, status)
    if (.not. failed(status)) call trim_field(solver%fine, status)
  end subroutine climb

  !> Local error estimates cannot see errors pile up. The gap to the rough solve measures how much they do for this model,
  !> and the estimate is scaled by that. The rise of omega can hide between the nodes of any one solve, so for a nonlinear
  !> equation the rough solve must meet tol too, and the whole gap counts as well. What a planner pays has only its gap.
  subroutine compare_fields(self, found)
    class(spectral_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)
    real(dp) :: gap

    gap = largest_gap(self%rough, self%fine, self%equation)
    found(1)%gap = safety*self%local_error*max(1.0_dp, gap/self%rough_error) + merge(gap, 0.0_dp, is_nonlinear(self%equation))
    found(1)%shared = rounding*self%magnitude
    if (.not. allocated(self%equation%planner)) return
    found(1)%gap = kink_margin*found(1)%gap
    found(2)%gap = payment_weight*payment_margin*largest_gap(self%rough_paid, self%paid, self%equation, self%tol, &
                                                     self%tol*self%magnitude/(2*payment_weight*payment_margin))
  end subroutine compare_fields

  !> The first shock in the steps so far; blank if there is none.
  pure function shock_of(model, solution) result(message)
    type(tourism_model), intent(in) :: model
    type(field), intent(in) :: solution
    character(len=message_length) :: message
    real(dp) :: x(0:shock_cells), z(shock_rows)
    integer :: i, k

    message = ""
    if (solution%steps == 0 .or. .not. may_shock(model)) return
    call shock_points(model, solution%times(solution%steps), x, z)
    message = first_shock(model, z, [((field_value(solution%times(:solution%steps), solution%last, solution%edges, &
                                                   solution%coefficients, logit(x(i)), z(k)), i=0, shock_cells), k=1, shock_rows)])
  end function shock_of

  pure function tourism_equation(model, payoff, discount, tol, chooser) result(equation)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: discount, tol
    type(planner), intent(in), optional :: chooser
    type(kolmogorov_equation) :: equation
    real(dp), parameter :: least_cut = 33, lower_saving = 10  ! no layer forms at the end 0, which is out of reach
    type(end_switch), allocatable :: switches(:)
    real(dp) :: span(2), window, cut, fastest

    span = [rho(model), 1.0_dp]
    window = merge(jump_margin, rho_margin, size(payoff%breaks) > 2)
    fastest = maxval(omega_range(model%feedback, 0.0_dp))
    if (acts_on_x(model%feedback)) fastest = fastest*maxval(model%feedback%on_x%precision%at_turns)
    if (present(chooser)) fastest = chooser%fastest
    ! The cut is exact up to its distance from the end over the width of the thinnest layer that matters.
    cut = max(full_cut, cut_margin + log((fastest*speed(model, 1.0_dp)/window + discount + 1)/(tol*model%c**2)))
    equation = new_equation(jacobi_process(a=1, c=model%c, b=linear_table(span, source(model, span))), &
                          [max(least_cut, cut - lower_saving), cut], span(1), span(2))
    equation%speed = new_piecewise(span, reshape(chebyshev_coefficients( &
                                                speed(model, chebyshev_points(span(1), span(2), 2))), [3, 1]))
    equation%boundary(upper_side) = payoff
    equation%feedback = model%feedback
    call find_switches(model, payoff, switches)
    equation%switches = switches%time
    if (present(chooser)) equation%planner = chooser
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
      if (self%level == 2 .or. is_nonlinear(equation)) then
        call move_field(self%fine, self%rough)
        call move_field(self%paid, self%rough_paid)
        self%rough_error = self%local_error
      end if
      self%fine = field()
      self%paid = field()
      ! A linear solve is seldom long enough to be worth a thread, so at first it does not look at the monitor.
      unheeded = 0
      heeded_from = self%budget
      if (.not. is_nonlinear(equation) .and. size(equation%boundary(upper_side)%breaks) < few_breaks) then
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
        if (.not. failed(status)) call append_step(self%fine, m, m%coefficients, status)
        if (.not. failed(status) .and. allocated(m%paid)) call append_step(self%paid, m, m%paid, status)
      end do
    end associate
    self%steps = self%fine%steps
    self%budget = m%budget
    self%local_error = max(m%worst, least_use)*m%tol
  end subroutine march_field

  !> Between two solutions, at the ends of the rough one's steps and on a few points of each of its elements.
  !> Where a planner gives up, what it pays jumps in z (a Skiba point), and no two solves put the jump in the same place.
  !> So a gap counts only up to a limit, where a small shift in z changes the solution by more.
  pure real(dp) function largest_gap(rough, fine, equation, shift, limit) result(gap)
    type(field), intent(in) :: rough, fine
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), intent(in), optional :: shift, limit
    real(dp) :: s, t, here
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
          here = abs(difference(t))
          if (present(shift)) then
            if (here < abs(difference(max(t - shift, equation%start)) - difference(min(t + shift, equation%finish)))) then
              here = min(here, limit)
            end if
          end if
          gap = max(gap, here)
        end do
      end do
    end do

  contains

    pure real(dp) function difference(fine_t)
      real(dp), intent(in) :: fine_t

      difference = field_value(rough%times(:rough%steps), rough%last, rough%edges, rough%coefficients, s, t) &
                   - field_value(fine%times(:fine%steps), fine%last, fine%edges, fine%coefficients, s, fine_t)
    end function difference
  end function largest_gap
end module pj_spectral
