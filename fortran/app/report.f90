!> The summary on standard output and the CSV file of the jacobi program.
module pj_report
  use, intrinsic :: iso_c_binding, only: c_int, c_char, c_null_char
  use, intrinsic :: iso_fortran_env, only: error_unit
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, io_failure, text
  use pj_control, only: work_stats
  use pj_digits, only: supported
  implicit none
  private
  public :: print_line, check_printed, is_same_file, say, say_measured, say_error, say_stats, warn, exact
  public :: open_csv, csv_line, csv_row, close_csv

  interface
    integer(c_int) function output_open(path) bind(c, name="pj_output_open")
      import :: c_int, c_char
      implicit none
      character(kind=c_char), intent(in) :: path(*)
    end function output_open

    subroutine output_line(line) bind(c, name="pj_output_line")
      import :: c_char
      implicit none
      character(kind=c_char), intent(in) :: line(*)
    end subroutine output_line

    integer(c_int) function output_close(keep) bind(c, name="pj_output_close")
      import :: c_int
      implicit none
      integer(c_int), intent(in), value :: keep
    end function output_close

    subroutine output_reason(code, reason, length) bind(c, name="pj_output_reason")
      import :: c_int, c_char
      implicit none
      integer(c_int), intent(in), value :: code, length
      character(kind=c_char), intent(out) :: reason(*)
    end subroutine output_reason

    subroutine summary_line(line) bind(c, name="pj_summary_line")
      import :: c_char
      implicit none
      character(kind=c_char), intent(in) :: line(*)
    end subroutine summary_line

    integer(c_int) function summary_failure() bind(c, name="pj_summary_failure")
      import :: c_int
      implicit none
    end function summary_failure

    integer(c_int) function same_file(one, other) bind(c, name="pj_same_file")
      import :: c_int, c_char
      implicit none
      character(kind=c_char), intent(in) :: one(*), other(*)
    end function same_file

    integer(c_int) function on_terminal() bind(c, name="pj_on_terminal")
      import :: c_int
      implicit none
    end function on_terminal
  end interface

contains

  subroutine print_line(line)
    character(len=*), intent(in) :: line

    call summary_line(line//c_null_char)
  end subroutine print_line

  subroutine check_printed(status)
    type(outcome), intent(inout) :: status

    call check(summary_failure(), "the standard output", status)
  end subroutine check_printed

  !> By any name or link. A device may well be both read and written.
  logical function is_same_file(path, other)
    character(len=*), intent(in) :: path, other

    is_same_file = same_file(path//c_null_char, other//c_null_char) /= 0
  end function is_same_file

  subroutine say(name, value)
    character(len=*), intent(in) :: name, value

    call print_line(name//repeat(" ", max(14 - len(name), 1))//"= "//trim(value))
  end subroutine say

  !> A person at a terminal gets the digits that the error supports, and a program gets all.
  subroutine say_measured(name, value, error)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value, error

    if (on_terminal() /= 0) then
      call say(name, supported(value, error))
    else
      call say(name, exact(value))
    end if
  end subroutine say_measured

  subroutine say_error(name, error)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: error

    call say_measured(name, error, error/100)
  end subroutine say_error

  subroutine say_stats(stats)
    type(work_stats), intent(in) :: stats

    call say("route", stats%route)
    call say("solves", text(stats%solves))
    call say("steps", text(stats%steps))
  end subroutine say_stats

  !> Unless the message is blank.
  subroutine warn(message)
    character(len=*), intent(in) :: message

    if (message /= "") write (error_unit, "(a)") "jacobi: warning: "//trim(message)
  end subroutine warn

  !> With the 17 digits that identify a double.
  function exact(value) result(digits)
    real(dp), intent(in) :: value
    character(len=:), allocatable :: digits
    character(len=32) :: buffer

    write (buffer, "(es24.16e3)") value
    digits = trim(adjustl(buffer))
  end function exact

  !> Called before the work starts, so that a bad path costs nothing. An empty path writes no file.
  subroutine open_csv(path, status)
    character(len=*), intent(in) :: path
    type(outcome), intent(inout) :: status

    if (path /= "" .and. .not. failed(status)) call check(output_open(path//c_null_char), "output '"//path//"'", status)
  end subroutine open_csv

  subroutine csv_line(line)
    character(len=*), intent(in) :: line

    call output_line(line//c_null_char)
  end subroutine csv_line

  subroutine csv_row(values)
    real(dp), intent(in) :: values(:)
    character(len=:), allocatable :: line
    integer :: k

    line = exact(values(1))
    do k = 2, size(values)
      line = line//","//exact(values(k))
    end do
    call csv_line(line)
  end subroutine csv_row

  !> The file takes its place only if nothing has failed.
  subroutine close_csv(path, status)
    character(len=*), intent(in) :: path
    type(outcome), intent(inout) :: status

    call check(output_close(merge(0, 1, failed(status))), "output '"//path//"'", status)
    if (path /= "" .and. .not. failed(status)) call say("output", path)
  end subroutine close_csv

  subroutine check(code, what, status)
    integer(c_int), intent(in) :: code
    character(len=*), intent(in) :: what
    type(outcome), intent(inout) :: status
    character(len=100) :: reason

    if (code == 0) return
    call output_reason(code, reason, len(reason))
    call fail(status, io_failure, "cannot write "//what//": "//trim(reason))
  end subroutine check
end module pj_report
