!> What Python sees of the tourism model. Each request holds the model's fields.
module models
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private
  public :: describe, check_square, payoff, value_span, join_table, source_from

contains

  !> Check the model, and give rho and the time from z down to it.
  subroutine describe(handle, z)
    use pj_status, only: failed
    use pj_tourism, only: tourism_model, check_model, check_points, rho, time_to_rho
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: z
    type(parcel), pointer :: p
    type(tourism_model) :: model

    p => parcel_at(handle)
    call pass_fields(p%request, model, p%status)
    call check_model(model, p%status)
    call check_points([0.0_c_double], [z], p%status)
    if (failed(p%status)) return
    call p%reply%put("rho", rho(model))
    call p%reply%put("time_to_rho", time_to_rho(model, z))
  end subroutine describe

  !> It needs no model.
  subroutine check_square(handle, x, z)
    use pj_tourism, only: check_points
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:), z(:)
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call check_points(x, z, p%status)
  end subroutine check_square

  subroutine payoff(handle, name)
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model, named_payoff
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: f

    p => parcel_at(handle)
    call pass_fields(p%request, model, p%status)
    call named_payoff(model, name, f, p%status)
    call p%reply%series("payoff", f, p%status)
  end subroutine payoff

  !> For a model and a payoff: check any feedback that comes with them, and give the "span" of V on which one is needed.
  subroutine value_span(handle)
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model, feedback_span
    use pj_names, only: take_tourism
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: f

    p => parcel_at(handle)
    call take_tourism(p%request, model, f, p%status)
    call p%reply%put("span", feedback_span(model, f))
  end subroutine value_span

  subroutine join_table(handle, name, at, values)
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_process, only: check_coefficient
    use pj_table, only: table_of_v
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: name
    real(c_double), intent(in) :: at(:), values(:)
    type(parcel), pointer :: p
    type(piecewise) :: lines

    p => parcel_at(handle)
    call check_coefficient(name, values, p%status)
    call table_of_v(name, at, values, lines, p%status)
    if (.not. failed(p%status)) call p%reply%series("lines", lines, p%status)
  end subroutine join_table

  !> Y(t) of the linear model started from z, for all t >= 0.
  subroutine source_from(handle, z)
    use pj_process, only: jacobi_process, longest_horizon
    use pj_tourism, only: tourism_model, as_process
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: z
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(jacobi_process) :: process

    p => parcel_at(handle)
    call pass_fields(p%request, model, p%status)
    process = as_process(model, z, longest_horizon)
    call p%reply%series("b", process%b, p%status)
  end subroutine source_from
end module models
