!> What Python sees of a process's coefficients: their limits, tables and polynomials.
module processes
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private
  public :: driver_variance, short_memories
  public :: check_values, check_driver, check_starts, check_span, check_past, join, noise, add, evaluate

contains

  subroutine check_values(handle, name, values)
    use pj_process, only: check_coefficient
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: values(:)
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call check_coefficient(name, values, p%status)
  end subroutine check_values

  !> The request holds one.
  subroutine check_driver(handle)
    use pj_memory, only: driver_sum
    use pj_names, only: take_drivers
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(driver_sum) :: drivers

    p => parcel_at(handle)
    call take_drivers(p%request, drivers, p%status)
  end subroutine check_driver

  !> The "rate" and "sigma" of each driver that stands for those of the request.
  subroutine short_memories(handle, horizon)
    use pj_status, only: failed
    use pj_checks, only: need_range
    use pj_driver, only: ou_driver
    use pj_process, only: longest_horizon
    use pj_memory, only: driver_sum, drivers_of
    use pj_names, only: take_drivers
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: horizon
    type(parcel), pointer :: p
    type(driver_sum) :: total
    type(ou_driver), allocatable :: drivers(:)

    p => parcel_at(handle)
    call take_drivers(p%request, total, p%status)
    call need_range("horizon", horizon, 1/longest_horizon, longest_horizon, p%status)
    if (failed(p%status)) return
    drivers = drivers_of(total, horizon)
    call p%reply%put("rate", [drivers%rate])
    call p%reply%put("sigma", [drivers%sigma])
  end subroutine short_memories

  subroutine driver_variance(rate, t, variance)
    use pj_driver, only: unit_variance
    real(c_double), intent(in) :: rate, t
    real(c_double), intent(out) :: variance

    variance = unit_variance(rate, t)
  end subroutine driver_variance

  subroutine check_starts(handle, name, times)
    use pj_table, only: check_epochs
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: times(:)
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call check_epochs(name, times, p%status)
  end subroutine check_starts

  subroutine check_span(handle, name, first, last, horizon)
    use pj_table, only: check_coverage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: first, last, horizon
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call check_coverage(first, last, horizon, p%status, name)
  end subroutine check_span

  subroutine check_past(handle, name, times, values)
    use pj_table, only: past_warning
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: times(:), values(:)
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call p%reply%put_warning("warning", past_warning(name, times, values))
  end subroutine check_past

  !> Straight lines through a table.
  subroutine join(handle, name, times, values)
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_table, only: join_rows
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: times(:), values(:)
    type(parcel), pointer :: p
    type(piecewise) :: lines

    p => parcel_at(handle)
    call join_rows(name, times, values, lines, p%status)
    if (.not. failed(p%status)) call p%reply%series("lines", lines, p%status)
  end subroutine join

  !> c, from the N in the request.
  subroutine noise(handle)
    use pj_piecewise, only: piecewise
    use pj_population, only: noise_of
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(piecewise) :: individuals, c

    p => parcel_at(handle)
    call p%request%series("N", individuals, p%status)
    c = noise_of(individuals)
    call p%reply%series("c", c, p%status)
  end subroutine noise

  !> a, from the u and v in the request.
  subroutine add(handle)
    use pj_piecewise, only: piecewise
    use pj_population, only: reversion_of
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(piecewise) :: u, v, a

    p => parcel_at(handle)
    call p%request%series("u", u, p%status)
    call p%request%series("v", v, p%status)
    a = reversion_of(u, v)
    call p%reply%series("a", a, p%status)
  end subroutine add

  subroutine evaluate(breaks, coefficients, t, values)
    use pj_piecewise, only: piecewise, new_piecewise, value_at
    real(c_double), intent(in) :: breaks(:), coefficients(:, :), t(:)
    real(c_double), intent(inout) :: values(:)
    type(piecewise) :: f

    f = new_piecewise(breaks, coefficients)
    values = value_at(f, t)
  end subroutine evaluate
end module processes
