!> Conditions on a coefficient that is given as a table. It is b, unless a name says otherwise.
module pj_table
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text, message_length
  use pj_checks, only: word_length, need_count
  use pj_piecewise, only: piecewise, linear_table
  use pj_algebra, only: for_ever
  implicit none
  private
  public :: check_table, check_coverage, check_epochs, join_rows, table_of_v, past_warning

  real(dp), parameter, public :: most_table_rows = 1.0e6_dp

contains

  !> The times must not fall. One time may stand twice, for a jump.
  pure subroutine check_table(times, status, name)
    real(dp), intent(in) :: times(:)
    type(outcome), intent(inout) :: status
    character(len=*), intent(in), optional :: name
    character(len=:), allocatable :: label
    integer :: k

    label = trim(name_or_b(name))
    if (size(times) < 2) then
      call fail(status, bad_input, "a table of "//label//" needs at least two rows")
      return
    end if
    call need_count("the number of rows of "//label, real(size(times), dp), most_table_rows, status)
    do k = 2, size(times)
      if (times(k) < times(k - 1)) call fail(status, bad_input, "the times of "//label//" must ascend, but " &
                                             //trim(text(times(k)))//" follows "//trim(text(times(k - 1))))
    end do
    do k = 3, size(times)
      if (times(k) <= times(k - 2)) call fail(status, bad_input, "the times of "//label//" hold " &
                                              //trim(text(times(k)))//" more than twice")
    end do
    if (times(size(times)) <= times(1)) call fail(status, bad_input, "the times of "//label//" must span an interval")
  end subroutine check_table

  !> A table is never extrapolated.
  pure subroutine check_coverage(first, last, horizon, status, name)
    real(dp), intent(in) :: first, last, horizon
    type(outcome), intent(inout) :: status
    character(len=*), intent(in), optional :: name

    if (first <= 0 .and. last >= horizon*(1 - 1.0e-12_dp)) return
    if (first <= 0 .and. horizon > huge(horizon)) then
      call fail(status, bad_input, "horizon must be finite, since the table of "//trim(name_or_b(name))//" ends at time " &
                //trim(text(last))//"; to hold its last value for ever, give the pyjacobi command --hold, " &
                //"or in Python and jacobi repeat that value in a row at time inf")
    end if
    call fail(status, bad_input, "the table of "//trim(name_or_b(name))//" covers times "//trim(text(first))//" to " &
              //trim(text(last))//", but must cover 0 to the horizon, "//trim(text(horizon)))
  end subroutine check_coverage

  !> Straight lines through a table. A last time of infinity makes the value before it hold for ever.
  pure subroutine join_rows(name, times, values, f, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: times(:), values(:)  !< of one size
    type(piecewise), intent(inout) :: f
    type(outcome), intent(inout) :: status
    integer :: n

    n = size(times)
    call check_table(times, status, name)
    if (failed(status)) return
    if (times(n) <= huge(times)) then
      f = linear_table(times, values)
    else if (times(n - 1) > huge(times) .or. abs(values(n) - values(n - 1)) > 0) then
      call fail(status, bad_input, "a table of "//name//" may end with one row at time inf, which repeats the value before it")
    else
      f = linear_table([times(:n - 1), max(for_ever, 2*times(n - 1))], values)
    end if
  end subroutine join_rows

  !> Straight lines through a table of a feedback.
  pure subroutine table_of_v(name, at, values, f, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: at(:), values(:)  !< of one size
    type(piecewise), intent(inout) :: f
    type(outcome), intent(inout) :: status
    real(dp), parameter :: most_rows = 1.0e4_dp  ! each row's kink costs the solver steps
    integer :: k

    if (size(at) < 2) call fail(status, bad_input, "a table of "//name//" needs at least two rows")
    call need_count("the number of rows of "//name, real(size(at), dp), most_rows, status)
    do k = 2, size(at)
      if (at(k) > at(k - 1)) cycle
      call fail(status, bad_input, "V must ascend in the table of "//name//", but "//trim(text(at(k))) &
                //" follows "//text(at(k - 1)))
    end do
    if (.not. failed(status)) f = linear_table(at, values)
  end subroutine table_of_v

  !> The times from which each value holds.
  pure subroutine check_epochs(name, times, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: times(:)
    type(outcome), intent(inout) :: status
    integer :: k

    if (size(times) == 0) call fail(status, bad_input, name//" must not be empty")
    call need_count("the number of "//name, real(size(times), dp), most_table_rows, status)
    if (failed(status)) return
    if (times(1) > 0) call fail(status, bad_input, name//" must cover time 0, but the first begins at "//trim(text(times(1))))
    if (times(size(times)) > huge(times)) call fail(status, bad_input, name//" must begin at finite times")
    do k = 2, size(times)
      if (times(k) <= times(k - 1)) call fail(status, bad_input, name//" must ascend, but "//trim(text(times(k))) &
                                              //" follows "//trim(text(times(k - 1))))
    end do
  end subroutine check_epochs

  !> Blank unless a table or epochs make all their changes before the process starts, as when times count back from today.
  pure function past_warning(name, times, values) result(message)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: times(:), values(:)
    character(len=message_length) :: message

    message = ""
    if (any(times > 0 .and. times <= huge(times)) .or. maxval(values) <= minval(values)) return
    message = "every change of "//name//" comes by time 0, when the process starts, so only the last value counts; " &
              //"to start earlier, shift the times"
  end function past_warning

  pure function name_or_b(name) result(label)
    character(len=*), intent(in), optional :: name
    character(len=word_length) :: label

    label = "b"
    if (present(name)) label = name
  end function name_or_b
end module pj_table
