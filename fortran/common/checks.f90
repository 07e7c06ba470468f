!> Conditions on arguments, worded once for both front ends.
module pj_checks
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input, text
  implicit none
  private
  public :: given, default_to, finite, need, need_range, need_count, need_choice, need_absent

  !> Marks a numeric option that the user left out. A word that was left out is blank.
  real(dp), parameter, public :: unset = -huge(1.0_dp)
  integer, parameter, public :: word_length = 32

contains

  elemental logical function given(value)
    real(dp), intent(in) :: value

    given = .not. value <= unset
  end function given

  elemental logical function finite(value)
    real(dp), intent(in) :: value

    finite = abs(value) <= huge(value)
  end function finite

  pure subroutine default_to(value, default)
    real(dp), intent(inout) :: value
    real(dp), intent(in) :: default

    if (.not. given(value)) value = default
  end subroutine default_to

  !> Fail with "<name> must <rule>, got <value>" unless the condition holds.
  pure subroutine need(condition, name, rule, value, status)
    logical, intent(in) :: condition
    character(len=*), intent(in) :: name, rule
    real(dp), intent(in) :: value
    type(outcome), intent(inout) :: status

    if (condition) return
    if (given(value)) then
      call fail(status, bad_input, name//" must "//rule//", got "//trim(text(value)))
    else
      call fail(status, bad_input, name//" is required")
    end if
  end subroutine need

  pure subroutine need_range(name, value, low, high, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value, low, high
    type(outcome), intent(inout) :: status

    if (value >= low .and. value <= high) return
    call need(.false., name, "lie in ["//trim(text(low))//", "//trim(text(high))//"]", value, status)
  end subroutine need_range

  !> Counts arrive as reals, so that one too large for an integer is still refused by name.
  pure subroutine need_count(name, value, most, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value, most
    type(outcome), intent(inout) :: status

    call need(value >= 1 .and. aint(value) >= value, name, "be a positive integer", value, status)
    if (value > most) call need(.false., name, "not exceed the limit of "//trim(text(most)), value, status)
  end subroutine need_count

  pure subroutine need_choice(name, word, choices, status)
    character(len=*), intent(in) :: name, word, choices(:)
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: list
    integer :: k

    if (any(choices == word)) return
    list = "'"//trim(choices(1))//"'"
    do k = 2, size(choices)
      list = list//", '"//trim(choices(k))//"'"
    end do
    call fail(status, bad_input, name//" must be one of "//list//", got '"//trim(word)//"'")
  end subroutine need_choice

  !> An option that does not apply is an error, never ignored.
  pure subroutine need_absent(name, is_given, context, status)
    character(len=*), intent(in) :: name, context
    logical, intent(in) :: is_given
    type(outcome), intent(inout) :: status

    if (is_given) call fail(status, bad_input, name//" does not apply to "//context)
  end subroutine need_absent
end module pj_checks
