!> What Python sees of the best policy. Each request holds a linear model, a payoff and a planner.
module policies
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, run_bellman, policy_values

contains

  !> Check a planner and the options alone, and fill in "tol" and "discount".
  subroutine resolve(handle)
    use pj_planner, only: planner
    use pj_tourism, only: tourism_model
    use pj_solve_options, only: solve_options
    use pj_best_policy, only: resolve_for_policy
    use pj_names, only: pass_fields, take_planner
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(planner) :: chooser
    type(solve_options) :: options

    p => parcel_at(handle)
    call take_planner(p%request, chooser, p%status)
    call pass_fields(p%request, options, p%status)
    call resolve_for_policy(tourism_model(), options, p%status)
    call p%reply%put("tol", options%tol)
    call p%reply%put("discount", options%discount)
  end subroutine resolve

  subroutine run_bellman(handle, discount, tol, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_planner, only: planner
    use pj_tourism, only: tourism_model
    use pj_control, only: work_stats
    use pj_field, only: field
    use pj_spectral, only: solve_bellman
    use pj_best_policy, only: policy_errors
    use pj_names, only: pass_fields, take_tourism, take_planner
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: discount, tol
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(planner) :: chooser
    type(field) :: found, paid
    type(work_stats) :: stats
    real(c_double) :: errors(2)

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    call take_planner(p%request, chooser, p%status)
    if (failed(p%status)) return
    call solve_bellman(model, payoff, discount, chooser, tol, found, paid, errors, stats, monitor, p%status)
    if (failed(p%status)) return
    call pass_fields(p%reply, stats, p%status)
    call p%reply%put("errors", policy_errors(chooser, errors))
    call p%reply%put("times", found%times)
    call p%reply%put("last", real(found%last, c_double))
    call p%reply%put("edges", found%edges)
    call p%reply%put_block("worth", found%coefficients)
    call p%reply%put_block("paid", paid%coefficients)
  end subroutine run_bellman

  subroutine policy_values(handle, quantity, times, last, edges, worth, paid, x, z, values)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_planner, only: planner
    use pj_tourism, only: tourism_model
    use pj_evaluate, only: margin_warning
    use pj_best_policy, only: evaluate_policy
    use pj_names, only: take_tourism, take_planner
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: quantity
    real(c_double), intent(in) :: times(:), edges(:), worth(:, :, :), paid(:, :, :), x(:), z(:)
    integer(c_int), intent(in) :: last(:)
    real(c_double), intent(inout) :: values(:)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(planner) :: chooser

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    call take_planner(p%request, chooser, p%status)
    if (failed(p%status)) return
    call evaluate_policy(model, payoff, chooser, quantity, times, last, edges, worth, paid, x, z, values)
    call p%reply%put_warning("warning", margin_warning(model, payoff, x, z))
  end subroutine policy_values
end module policies
