!> What Python sees of the solvers of the tourism model.
module solvers
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, run_sweep, grid_values, run_spectral, spectral_values, run_point

contains

  !> Check the options and fill in the defaults. For a sweep, "nodes" is the number kept along each axis.
  subroutine resolve(handle)
    use pj_status, only: failed
    use pj_solve_options, only: solve_options, resolve_solve_options, kept_nodes
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(solve_options) :: options

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    call resolve_solve_options(options, p%status)
    if (failed(p%status)) return
    call pass_fields(p%reply, options, p%status)
    if (options%method /= "spectral") call p%reply%put("nodes", kept_nodes(options))
  end subroutine resolve

  !> The request holds a model, a payoff and resolved options.
  subroutine run_sweep(handle, boundary, nodes, values, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model
    use pj_solve_options, only: solve_options
    use pj_sweep, only: sweep, kept_axis, shock_on_grid
    use pj_names, only: pass_fields, take_tourism
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: boundary(:)  !< the payoff on each row
    integer(c_int), intent(in) :: nodes
    !f2py intent(hide) nodes
    real(c_double), intent(inout) :: values(nodes, nodes)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(solve_options) :: options
    type(piecewise) :: payoff
    integer, allocatable :: iterations(:)
    logical, allocatable :: cycled(:)

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    call pass_fields(p%request, options, p%status)
    if (failed(p%status)) return
    allocate (iterations(size(boundary)), cycled(size(boundary)))
    call sweep(model, options, boundary, values, iterations, cycled, monitor, p%status)
    if (failed(p%status)) return
    call p%reply%put_warning("shock", shock_on_grid(model, payoff, kept_axis(options), values))
    call p%reply%put("axis", kept_axis(options))
    call p%reply%put("iterations", real(iterations, c_double))
    call p%reply%put("cycled", merge(1.0_c_double, 0.0_c_double, cycled))
  end subroutine run_sweep

  !> The request holds a model.
  subroutine grid_values(handle, axis, grid, x, z, values)
    !f2py threadsafe
    use pj_tourism, only: tourism_model
    use pj_sweep, only: grid_value
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: axis(:), grid(:, :), x(:), z(:)
    real(c_double), intent(inout) :: values(:)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    integer :: k

    p => parcel_at(handle)
    call pass_fields(p%request, model, p%status)
    do k = 1, size(x)
      values(k) = grid_value(model, axis, grid, x(k), z(k))
    end do
  end subroutine grid_values

  !> The request holds a model, a payoff and resolved options.
  subroutine run_spectral(handle, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model, value_bounds
    use pj_solve_options, only: solve_options
    use pj_control, only: work_stats
    use pj_field, only: field
    use pj_spectral, only: solve_spectral, shock_of
    use pj_names, only: pass_fields, take_tourism
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(solve_options) :: options
    type(field) :: found
    type(work_stats) :: stats
    real(c_double) :: error

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    call pass_fields(p%request, options, p%status)
    if (failed(p%status)) return
    call solve_spectral(model, payoff, options%discount, options%tol, found, error, stats, monitor, p%status)
    if (failed(p%status)) return
    call pass_fields(p%reply, stats, p%status)
    call p%reply%put("error", error)
    call p%reply%put_warning("shock", shock_of(model, found))
    call p%reply%put("bounds", value_bounds(model, payoff, 1.0_c_double))
    call p%reply%put("times", found%times)
    call p%reply%put("last", real(found%last, c_double))
    call p%reply%put("edges", found%edges)
    call p%reply%put_block("coefficients", found%coefficients)
  end subroutine run_spectral

  !> The request holds a model and a payoff.
  subroutine spectral_values(handle, bounds, times, last, edges, coefficients, x, z, values)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model
    use pj_evaluate, only: evaluate_spectral, margin_warning
    use pj_names, only: take_tourism
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: bounds(:), times(:), edges(:), coefficients(:, :, :), x(:), z(:)
    integer(c_int), intent(in) :: last(:)
    real(c_double), intent(inout) :: values(:)
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: payoff

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    if (failed(p%status)) return
    call evaluate_spectral(model, payoff, bounds, times, last, edges, coefficients, x, z, values)
    call p%reply%put_warning("warning", margin_warning(model, payoff, x, z))
  end subroutine spectral_values

  !> The request holds a linear model. The reply has V at one point, or with `slopes` its derivatives there.
  subroutine run_point(handle, payoff, discount, x, z, tol, slopes, monitor)
    !f2py threadsafe
    use pj_point, only: point_question, solve_point, parameters
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: payoff
    real(c_double), intent(in) :: discount, x, z, tol
    integer(c_int), intent(in) :: slopes
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(point_question) :: question
    real(c_double) :: found(parameters)

    p => parcel_at(handle)
    question = point_question(payoff=payoff, discount=discount, x=x, z=z, slopes=slopes /= 0)
    call pass_fields(p%request, question%model, p%status)
    call solve_point(question, tol, found, monitor, p%status)
    if (slopes == 0) then
      call p%reply%put("value", found(1))
    else
      call p%reply%put("delta", found(1))
      call p%reply%put("c", found(2))
      call p%reply%put("R", found(3))
    end if
  end subroutine run_point
end module solvers
