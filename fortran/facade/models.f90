!> What Python sees of the models and of piecewise polynomials.
module models
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private
  public :: defaults, check_tourism, check_tanh, check_square, payoff, payoff_bounds, source_of
  public :: check_process, table, covers, evaluate, moments

contains

  !> numbers: delta, c, R, kappa, center, and the mark of an unset option.
  subroutine defaults(numbers)
    use pj_checks, only: unset
    use pj_tourism, only: tourism_model
    real(c_double), intent(inout) :: numbers(:)
    type(tourism_model) :: model

    numbers = [model%delta, model%c, model%rate, model%feedback%kappa, model%feedback%center, unset]
  end subroutine defaults

  subroutine check_tourism(model, z, level, horizon, channel)
    use pj_status, only: outcome, failed
    use pj_tourism, only: check_model, check_points, rho, time_to_rho
    use pj_marshal, only: to_model, report
    real(c_double), intent(in) :: model(:), z
    real(c_double), intent(out) :: level, horizon  !< rho, and the time from z down to it
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call check_model(to_model(model), status)
    call check_points([0.0_c_double], [z], status)
    call report(status, channel)
    level = 0
    horizon = 0
    if (failed(status)) return
    level = rho(to_model(model))
    horizon = time_to_rho(to_model(model), z)
  end subroutine check_tourism

  subroutine check_tanh(kappa, center, channel)
    use pj_status, only: outcome
    use pj_feedback, only: tanh_feedback, check_feedback
    use pj_marshal, only: report
    real(c_double), intent(in) :: kappa, center
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call check_feedback(tanh_feedback(.true., kappa, center), status)
    call report(status, channel)
  end subroutine check_tanh

  subroutine check_square(x, z, channel)
    use pj_status, only: outcome
    use pj_tourism, only: check_points
    use pj_marshal, only: report
    real(c_double), intent(in) :: x(:), z(:)
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call check_points(x, z, status)
    call report(status, channel)
  end subroutine check_square

  subroutine payoff(model, name, handle, channel)
    use pj_status, only: outcome, failed
    use pj_piecewise, only: piecewise
    use pj_tourism, only: named_payoff
    use pj_marshal, only: to_model, piecewise_parcel, report
    real(c_double), intent(in) :: model(:)
    character(len=*), intent(in) :: name
    integer(c_int64_t), intent(out) :: handle
    integer(c_int64_t), intent(inout) :: channel(*)
    type(piecewise) :: f
    type(outcome) :: status

    handle = 0
    call named_payoff(to_model(model), name, f, status)
    if (.not. failed(status)) call piecewise_parcel(f, handle)
    call report(status, channel)
  end subroutine payoff

  subroutine payoff_bounds(model, breaks, coefficients, bounds)
    use pj_piecewise, only: new_piecewise
    use pj_tourism, only: value_bounds
    use pj_marshal, only: to_model
    real(c_double), intent(in) :: model(:), breaks(:), coefficients(:, :)
    real(c_double), intent(inout) :: bounds(:)

    bounds = value_bounds(to_model(model), new_piecewise(breaks, coefficients), 1.0_c_double)
  end subroutine payoff_bounds

  !> Y(t) of the linear model started from z, for all t >= 0.
  subroutine source_of(model, z, handle)
    use pj_process, only: jacobi_process, longest_horizon
    use pj_tourism, only: as_process
    use pj_marshal, only: to_model, piecewise_parcel
    real(c_double), intent(in) :: model(:), z
    integer(c_int64_t), intent(out) :: handle
    type(jacobi_process) :: process

    process = as_process(to_model(model), z, longest_horizon)
    call piecewise_parcel(process%b, handle)
  end subroutine source_of

  subroutine check_process(a, b, c, channel)
    use pj_status, only: outcome
    use pj_process, only: check_coefficients
    use pj_marshal, only: report
    real(c_double), intent(in) :: a, b(:), c
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call check_coefficients(a, b, c, status)
    call report(status, channel)
  end subroutine check_process

  subroutine table(times, values, handle, channel)
    use pj_status, only: outcome, failed
    use pj_piecewise, only: linear_table
    use pj_process, only: check_table
    use pj_marshal, only: piecewise_parcel, report
    real(c_double), intent(in) :: times(:), values(:)
    integer(c_int64_t), intent(out) :: handle
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    handle = 0
    call check_table(times, status)
    if (.not. failed(status)) call piecewise_parcel(linear_table(times, values), handle)
    call report(status, channel)
  end subroutine table

  subroutine covers(first, last, horizon, channel)
    use pj_status, only: outcome
    use pj_process, only: check_coverage
    use pj_marshal, only: report
    real(c_double), intent(in) :: first, last, horizon
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call check_coverage(first, last, horizon, status)
    call report(status, channel)
  end subroutine covers

  subroutine evaluate(breaks, coefficients, t, values)
    use pj_piecewise, only: piecewise, new_piecewise, value_at
    real(c_double), intent(in) :: breaks(:), coefficients(:, :), t(:)
    real(c_double), intent(inout) :: values(:)
    type(piecewise) :: f

    f = new_piecewise(breaks, coefficients)
    values = value_at(f, t)
  end subroutine evaluate

  subroutine moments(a, c, frequency, orbit, start, x, gap, mean, variance)
    !f2py threadsafe
    use pj_moments, only: conditional_moments
    real(c_double), intent(in) :: a, c, frequency, orbit(:), start(:), x(:), gap(:)
    real(c_double), intent(inout) :: mean(:), variance(:)

    call conditional_moments(a, c, frequency, orbit, start, x, gap, mean, variance)
  end subroutine moments
end module models
