!> What Python sees of first passage. `process` is (a, c, lower, upper), and (breaks, coefficients) is b.
module hitting
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, run_values, run_statistics, run_curve, curve_values, curve_quantiles

contains

  !> Check the options and fill in the defaults, in the order of passage_options.
  subroutine resolve(numbers, x, constant_b, channel)
    use pj_status, only: outcome
    use pj_passage, only: passage_options, resolve_passage_options
    use pj_marshal, only: report
    real(c_double), intent(inout) :: numbers(:)
    real(c_double), intent(in) :: x(:)
    integer(c_int), intent(in) :: constant_b
    integer(c_int64_t), intent(inout) :: channel(*)
    type(passage_options) :: o
    type(outcome) :: status

    o = passage_options(numbers(1), numbers(2), numbers(3), numbers(4))
    call resolve_passage_options(o, x, constant_b /= 0, status)
    numbers = [o%horizon, o%lower, o%upper, o%tol]
    call report(status, channel)
  end subroutine resolve

  subroutine run_values(process, breaks, coefficients, horizon, discount, x, tol, values, error, channel)
    !f2py threadsafe
    use pj_status, only: outcome, failed
    use pj_tourism, only: check_discount
    use pj_passage, only: hit_values
    use pj_marshal, only: to_process, report
    real(c_double), intent(in) :: process(:), breaks(:), coefficients(:, :), horizon, discount, x(:), tol
    real(c_double), intent(inout) :: values(:, :)
    real(c_double), intent(out) :: error
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    error = 0
    call check_discount(discount, status)
    if (.not. failed(status)) then
      call hit_values(to_process(process, breaks, coefficients), horizon, discount, x, tol, values, error, channel, status)
    end if
    call report(status, channel)
  end subroutine run_values

  subroutine run_statistics(process, breaks, coefficients, x, probability, mean, error, channel)
    !f2py threadsafe
    use pj_status, only: outcome
    use pj_passage, only: exit_statistics
    use pj_marshal, only: to_process, report
    real(c_double), intent(in) :: process(:), breaks(:), coefficients(:, :), x(:)
    real(c_double), intent(inout) :: probability(:, :), mean(:, :)
    real(c_double), intent(out) :: error
    integer(c_int64_t), intent(inout) :: channel(*)
    type(outcome) :: status

    call exit_statistics(to_process(process, breaks, coefficients), x, probability, mean, error, channel, status)
    call report(status, channel)
  end subroutine run_statistics

  !> The parcel holds the curve's edges and coefficients.
  subroutine run_curve(process, breaks, coefficients, horizon, x, tol, handle, error, channel)
    !f2py threadsafe
    use pj_status, only: outcome, failed
    use pj_curve, only: curve
    use pj_passage, only: hitting_curve
    use pj_marshal, only: parcel, new_parcel, to_process, report
    real(c_double), intent(in) :: process(:), breaks(:), coefficients(:, :), horizon, x, tol
    integer(c_int64_t), intent(out) :: handle
    real(c_double), intent(out) :: error
    integer(c_int64_t), intent(inout) :: channel(*)
    type(parcel), pointer :: contents
    type(curve) :: found
    type(outcome) :: status

    handle = 0
    call hitting_curve(to_process(process, breaks, coefficients), horizon, x, tol, found, error, channel, status)
    call report(status, channel)
    if (failed(status)) return
    call new_parcel(contents, handle)
    call move_alloc(found%edges, contents%first)
    call move_alloc(found%coefficients, contents%block)
  end subroutine run_curve

  subroutine curve_values(edges, coefficients, t, values)
    !f2py threadsafe
    use pj_curve, only: curve_at
    real(c_double), intent(in) :: edges(:), coefficients(:, :, :), t(:)
    real(c_double), intent(inout) :: values(:, :)
    integer :: k

    do k = 1, size(t)
      values(:, k) = curve_at(edges, coefficients, t(k))
    end do
  end subroutine curve_values

  subroutine curve_quantiles(edges, coefficients, sides, levels, times)
    !f2py threadsafe
    use pj_curve, only: curve_quantile
    real(c_double), intent(in) :: edges(:), coefficients(:, :, :), levels(:)
    integer(c_int), intent(in) :: sides(:)
    real(c_double), intent(inout) :: times(:)
    integer :: k

    do k = 1, size(levels)
      times(k) = curve_quantile(edges, coefficients, sides /= 0, levels(k))
    end do
  end subroutine curve_quantiles
end module hitting
