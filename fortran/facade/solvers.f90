!> What Python sees of the solvers of the tourism model.
module solvers
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, grid_axis, run_sweep, grid_values, run_spectral, spectral_values

contains

  !> Check the options and fill in the defaults, in the order of solve_options.
  subroutine resolve(method, solver, numbers, nodes, channel)
    use pj_status, only: outcome, failed
    use pj_solve_options, only: solve_options, resolve_solve_options, kept_nodes
    use pj_marshal, only: to_solve_options, report
    character(len=*), intent(in) :: method, solver
    real(c_double), intent(inout) :: numbers(:)
    integer(c_int), intent(out) :: nodes  !< kept along each axis by a sweep
    integer(c_int64_t), intent(inout) :: channel(*)
    type(solve_options) :: o
    type(outcome) :: status

    o = to_solve_options(method, solver, numbers)
    call resolve_solve_options(o, status)
    numbers = [o%discount, o%tol, o%n, o%stride, o%weight, o%max_iterations]
    nodes = 0
    if (.not. failed(status) .and. o%method /= "spectral") nodes = kept_nodes(o)
    call report(status, channel)
  end subroutine resolve

  subroutine grid_axis(numbers, axis)
    use pj_sweep, only: kept_axis
    use pj_marshal, only: to_solve_options
    real(c_double), intent(in) :: numbers(:)
    real(c_double), intent(inout) :: axis(:)

    axis = kept_axis(to_solve_options("", "", numbers))
  end subroutine grid_axis

  subroutine run_sweep(model, method, solver, numbers, payoff, nodes, values, iterations, cycled, channel)
    !f2py threadsafe
    use pj_status, only: outcome
    use pj_sweep, only: sweep
    use pj_marshal, only: to_model, to_solve_options, report
    real(c_double), intent(in) :: model(:), numbers(:), payoff(:)
    character(len=*), intent(in) :: method, solver
    integer(c_int), intent(in) :: nodes
    !f2py intent(hide) nodes
    real(c_double), intent(inout) :: values(nodes, nodes)
    integer(c_int), intent(inout) :: iterations(:), cycled(:)
    integer(c_int64_t), intent(inout) :: channel(*)
    logical, allocatable :: flags(:)
    type(outcome) :: status

    allocate (flags(size(cycled)))
    call sweep(to_model(model), to_solve_options(method, solver, numbers), payoff, values, iterations, flags, channel, status)
    cycled = merge(1, 0, flags)
    call report(status, channel)
  end subroutine run_sweep

  subroutine grid_values(model, axis, grid, x, z, values)
    !f2py threadsafe
    use pj_tourism, only: tourism_model
    use pj_sweep, only: grid_value
    use pj_marshal, only: to_model
    real(c_double), intent(in) :: model(:), axis(:), grid(:, :), x(:), z(:)
    real(c_double), intent(inout) :: values(:)
    type(tourism_model) :: tourism
    integer :: k

    tourism = to_model(model)
    do k = 1, size(x)
      values(k) = grid_value(tourism, axis, grid, x(k), z(k))
    end do
  end subroutine grid_values

  !> The parcel holds the field's times, last, edges and coefficients.
  subroutine run_spectral(model, breaks, coefficients, discount, tol, handle, error, channel)
    !f2py threadsafe
    use pj_status, only: outcome, failed
    use pj_piecewise, only: new_piecewise
    use pj_field, only: field
    use pj_spectral, only: solve_spectral
    use pj_marshal, only: parcel, new_parcel, to_model, report
    real(c_double), intent(in) :: model(:), breaks(:), coefficients(:, :), discount, tol
    integer(c_int64_t), intent(out) :: handle
    real(c_double), intent(out) :: error
    integer(c_int64_t), intent(inout) :: channel(*)
    type(parcel), pointer :: contents
    type(field) :: solution
    type(outcome) :: status

    handle = 0
    call solve_spectral(to_model(model), new_piecewise(breaks, coefficients), discount, tol, solution, error, channel, status)
    call report(status, channel)
    if (failed(status)) return
    call new_parcel(contents, handle)
    contents%second = solution%last
    call move_alloc(solution%times, contents%first)
    call move_alloc(solution%edges, contents%third)
    call move_alloc(solution%coefficients, contents%block)
  end subroutine run_spectral

  subroutine spectral_values(model, breaks, payoff, bounds, times, last, edges, coefficients, x, z, values)
    !f2py threadsafe
    use pj_piecewise, only: new_piecewise
    use pj_spectral, only: evaluate_spectral
    use pj_marshal, only: to_model
    real(c_double), intent(in) :: model(:), breaks(:), payoff(:, :), bounds(:), times(:), edges(:), coefficients(:, :, :)
    integer(c_int), intent(in) :: last(:)
    real(c_double), intent(in) :: x(:), z(:)
    real(c_double), intent(inout) :: values(:)

    call evaluate_spectral(to_model(model), new_piecewise(breaks, payoff), bounds, times, last, edges, coefficients, x, z, values)
  end subroutine spectral_values
end module solvers
