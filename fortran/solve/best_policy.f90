!> The best policy for a linear tourism model, and what is read off it: value = risk + cost effort, and the speed.
module pj_best_policy
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input
  use pj_checks, only: default_to
  use pj_piecewise, only: piecewise, constant
  use pj_planner, only: planner, best_speed
  use pj_tourism, only: tourism_model, above_rho, speed, value_bounds
  use pj_solve_options, only: solve_options, resolve_solve_options
  use pj_chart, only: logit
  use pj_field, only: field_value
  use pj_evaluate, only: evaluate_spectral
  implicit none
  private
  public :: resolve_for_policy, policy_errors, evaluate_policy

  character(len=6), parameter, public :: quantities(4) = ["value ", "risk  ", "effort", "speed "]
  real(dp), parameter :: default_tol = 1.0e-6_dp  !< the kinks of the speed make each further digit dear
  real(dp), parameter :: effort_margin = 3        !< no step tests the effort: from the study in validation/policy.py

contains

  !> Of the options, only tol and the discount apply.
  pure subroutine resolve_for_policy(model, options, status)
    type(tourism_model), intent(in) :: model
    type(solve_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    if (model%feedback%active) call fail(status, bad_input, "a policy takes the place of feedback, so the model must have none")
    call default_to(options%tol, default_tol)
    call resolve_solve_options(options, status)
  end subroutine resolve_for_policy

  !> Of the first three quantities, from those that solve_bellman gives.
  pure function policy_errors(chooser, errors)
    type(planner), intent(in) :: chooser
    real(dp), intent(in) :: errors(2)
    real(dp) :: policy_errors(3)

    policy_errors = [errors(1), sum(errors), effort_margin*errors(2)/chooser%cost]
  end function policy_errors

  !> From the arrays of solve_bellman's two fields, which differ only in their coefficients.
  pure subroutine evaluate_policy(model, payoff, chooser, quantity, times, last, edges, value, paid, x, z, found)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    type(planner), intent(in) :: chooser
    character(len=*), intent(in) :: quantity
    real(dp), intent(in), contiguous :: times(:), edges(:), value(:, :, :), paid(:, :, :)
    integer, intent(in), contiguous :: last(:)
    real(dp), intent(in) :: x(:), z(:)
    real(dp), intent(out) :: found(:)
    real(dp), allocatable :: payments(:)
    real(dp) :: bounds(2)
    integer :: k

    bounds = value_bounds(model, payoff, 1.0_dp)
    if (quantity == "speed") then
      found = chooser%slowest
      do k = 1, size(x)
        if (.not. above_rho(model, z(k))) cycle
        found(k) = best_speed(chooser, speed(model, z(k))*field_value(times, last, edges, value, logit(x(k)), z(k), by_t=.true.))
      end do
      return
    end if
    if (quantity /= "effort") call evaluate_spectral(model, payoff, bounds, times, last, edges, value, x, z, found)
    if (quantity == "value") return
    allocate (payments(size(x)))
    call evaluate_spectral(model, constant(0.0_dp), [0.0_dp, huge(x)], times, last, edges, paid, x, z, payments)
    if (quantity == "effort") found = payments/chooser%cost
    if (quantity == "risk") found = max(found - payments, bounds(1))
  end subroutine evaluate_policy
end module pj_best_policy
