!> Status codes, and the message that travels with a failure. Library code never stops the program.
module pj_status
  use pj_kinds, only: dp, i8
  use pj_platform, only: publish, peek
  implicit none
  private
  public :: fail, failed, text, rounded, checkpoint

  integer, parameter, public :: success = 0, bad_input = 1, not_converged = 2, no_memory = 3, &
                                cancelled = 4, io_failure = 5
  character(len=13), parameter, public :: failure_names(bad_input:io_failure) = [character(len=13) :: &
    "bad_input", "not_converged", "no_memory", "cancelled", "io_failure"]
  integer, parameter, public :: message_length = 600

  !> A monitor is an integer(i8) array that another thread may watch and write while a kernel runs.
  integer, parameter, public :: monitor_size = 2
  integer, parameter, public :: cancel_slot = 1    !< non-zero asks the kernel to return
  integer, parameter, public :: progress_slot = 2  !< the work done, out of full_progress
  real(dp), parameter, public :: full_progress = 1.0e6_dp

  type, public :: outcome
    integer :: code = success
    character(len=message_length) :: message = ""
  end type outcome

  !> A number for a message, padded with blanks: gfortran's deferred-length results are not thread-safe.
  interface text
    module procedure real_text, integer_text, long_text
  end interface text

contains

  !> Record a failure. The first one wins, so a list of checks needs no branches.
  pure subroutine fail(status, code, message)
    type(outcome), intent(inout) :: status
    integer, intent(in) :: code
    character(len=*), intent(in) :: message

    if (status%code == success) status = outcome(code, message)
  end subroutine fail

  pure logical function failed(status)
    type(outcome), intent(in) :: status

    failed = status%code /= success
  end function failed

  !> Publish progress (when given) and notice a request to cancel.
  subroutine checkpoint(monitor, status, done)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: done  !< from 0 to 1

    if (present(done)) call publish(monitor(progress_slot), nint(full_progress*done, i8))
    if (peek(monitor(cancel_slot)) /= 0) call fail(status, cancelled, "cancelled")
  end subroutine checkpoint

  !> To at most nine significant digits, for a message.
  pure real(dp) function rounded(value, digits)
    real(dp), intent(in) :: value
    integer, intent(in) :: digits
    character(len=24) :: buffer

    write (buffer, "(es24."//achar(iachar("0") + digits - 1)//"e3)") value
    read (buffer, *) rounded
  end function rounded

  !> Ten significant digits, without trailing zeros.
  pure function real_text(value) result(digits)
    real(dp), intent(in) :: value
    character(len=24) :: digits
    character(len=24) :: mantissa
    character(len=12) :: form
    integer :: mark, power, last

    write (digits, "(es24.9e3)") value
    digits = adjustl(digits)
    mark = index(digits, "E")
    if (mark == 0) return
    read (digits(mark + 1:), *) power
    mantissa = digits(:mark - 1)
    if (power >= -4 .and. power < 10) then
      write (form, "(a,i0,a)") "(f24.", 9 - power, ")"
      write (mantissa, form) value
      mantissa = adjustl(mantissa)
      power = 0
    end if
    last = verify(mantissa, "0 ", back=.true.)
    if (mantissa(last:last) == ".") last = last - 1
    digits = mantissa(:last)
    if (power /= 0) write (digits(last + 1:), "(a,i0)") "e", power
  end function real_text

  pure function long_text(value) result(digits)
    integer(i8), intent(in) :: value
    character(len=24) :: digits

    write (digits, "(i0)") value
  end function long_text

  pure function integer_text(value) result(digits)
    integer, intent(in) :: value
    character(len=24) :: digits

    digits = long_text(int(value, i8))
  end function integer_text
end module pj_status
