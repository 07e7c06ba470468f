!> Converts between the kernels' types and the plain arrays that f2py can pass. f2py does not see this module.
module pj_marshal
  use, intrinsic :: iso_c_binding, only: c_ptr, c_loc, c_f_pointer, c_null_ptr, c_intptr_t
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, monitor_size, message_length
  use pj_checks, only: given
  use pj_feedback, only: tanh_feedback
  use pj_piecewise, only: piecewise, new_piecewise
  use pj_process, only: jacobi_process
  use pj_tourism, only: tourism_model
  use pj_solve_options, only: solve_options
  use pj_simulation, only: simulate_options
  implicit none
  private
  public :: report, to_model, to_process, to_solve_options, to_simulate_options
  public :: new_parcel, parcel_at, piecewise_parcel

  !> Results whose size is not known beforehand. Python gets a handle, copies the parts, and frees the parcel.
  type, public :: parcel
    real(dp), allocatable :: first(:), second(:), third(:), block(:, :, :)
  end type parcel

contains

  !> A channel is a monitor, then the status code, then the message, one character in each entry.
  pure subroutine report(status, channel)
    type(outcome), intent(in) :: status
    integer(i8), intent(inout) :: channel(monitor_size + 1 + message_length)
    integer :: k

    channel(monitor_size + 1) = status%code
    do k = 1, len_trim(status%message)
      channel(monitor_size + 1 + k) = ichar(status%message(k:k))
    end do
  end subroutine report

  pure function to_model(numbers) result(model)
    real(dp), intent(in) :: numbers(5)  !< delta, c, R, kappa (unset if linear), center
    type(tourism_model) :: model

    model = tourism_model(numbers(1), numbers(2), numbers(3))
    if (given(numbers(4))) model%feedback = tanh_feedback(.true., numbers(4), numbers(5))
  end function to_model

  pure function to_process(numbers, breaks, coefficients) result(process)
    real(dp), intent(in) :: numbers(4)  !< a, c, lower, upper
    real(dp), intent(in) :: breaks(:), coefficients(:, :)
    type(jacobi_process) :: process

    process%a = numbers(1)
    process%c = numbers(2)
    process%threshold = numbers(3:4)
    process%b = new_piecewise(breaks, coefficients)
  end function to_process

  pure function to_solve_options(method, solver, numbers) result(options)
    character(len=*), intent(in) :: method, solver
    real(dp), intent(in) :: numbers(6)
    type(solve_options) :: options

    options = solve_options(method, solver, numbers(1), numbers(2), numbers(3), numbers(4), numbers(5), numbers(6))
  end function to_solve_options

  pure function to_simulate_options(scheme, side, numbers) result(options)
    character(len=*), intent(in) :: scheme, side
    real(dp), intent(in) :: numbers(9)
    type(simulate_options) :: options

    options = simulate_options(scheme, side, numbers(1), numbers(2), numbers(3), numbers(4), numbers(5), numbers(6), &
                               numbers(7), numbers(8), numbers(9))
  end function to_simulate_options

  subroutine new_parcel(contents, handle)
    type(parcel), pointer, intent(out) :: contents
    integer(i8), intent(out) :: handle

    allocate (contents)
    allocate (contents%first(0), contents%second(0), contents%third(0), contents%block(0, 0, 0))
    handle = transfer(c_loc(contents), 0_c_intptr_t)
  end subroutine new_parcel

  function parcel_at(handle) result(contents)
    integer(i8), intent(in) :: handle
    type(parcel), pointer :: contents
    type(c_ptr) :: address

    address = transfer(int(handle, c_intptr_t), c_null_ptr)
    call c_f_pointer(address, contents)
  end function parcel_at

  subroutine piecewise_parcel(f, handle)
    type(piecewise), intent(in) :: f
    integer(i8), intent(out) :: handle
    type(parcel), pointer :: contents

    call new_parcel(contents, handle)
    contents%first = f%breaks
    contents%block = reshape(f%coefficients, [shape(f%coefficients), 1])
  end subroutine piecewise_parcel
end module pj_marshal
