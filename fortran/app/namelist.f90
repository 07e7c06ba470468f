!> Parses one namelist group into keys and values. The compiler's own reader is not used: it reports a missing
!> group or final newline as end of file, and cannot name the key that a decimal comma belongs to.
module pj_namelist
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_tokens, only: token, split, opens, closes, is_mark, lower_case, numerals
  implicit none
  private
  public :: parse_group

  type, public :: setting
    character(len=:), allocatable :: key  !< in lower case
    integer :: line = 0
    type(token), allocatable :: values(:)
    logical :: used = .false.
  end type setting

contains

  !> As the standard has it, other groups and what follows the closing slash are passed over, and so is a null value.
  subroutine parse_group(content, group, keys, settings, ignored, status)
    character(len=*), intent(in) :: content, group
    character(len=*), intent(in) :: keys(:)  !< those that the group knows
    type(setting), allocatable, intent(out) :: settings(:)
    character(len=:), allocatable, intent(out) :: ignored  !< a warning, if settings that may be meant were passed over
    type(outcome), intent(inout) :: status
    type(token), allocatable :: tokens(:)
    integer :: n, k, last, found

    allocate (settings(size(keys)))
    found = 0
    ignored = ""
    call split(content, tokens, n)
    k = group_start(tokens(:n), group, status) + 1
    do while (k <= n .and. .not. failed(status))
      if (closes(tokens(k))) exit
      if (.not. starts_setting(tokens(:n), k)) then
        call complain(tokens(k), "expected 'key = value', found '"//tokens(k)%text//"'", status)
        exit
      end if
      last = k + 1
      do while (last < n)
        if (starts_setting(tokens(:n), last + 1)) exit
        if (.not. tokens(last + 1)%quoted .and. scan(tokens(last + 1)%text, "/&$=") == 1) exit
        last = last + 1
      end do
      call add_setting(tokens(k), tokens(k + 2:last), keys, settings, found, status)
      k = last + 1
    end do
    if (k > n) call fail(status, bad_input, "the group &"//group//" has no closing '/'")
    if (k < n .and. .not. failed(status)) call check_rest(tokens(k - 1:n), group, ignored, status)
    settings = settings(:found)
  end subroutine parse_group

  !> The place of "&group". What stands before it is a title or another group, but not a stray setting.
  integer function group_start(tokens, group, status) result(k)
    type(token), intent(in) :: tokens(:)
    character(len=*), intent(in) :: group
    type(outcome), intent(inout) :: status
    integer :: stray

    call pass_over(tokens, group, k, stray)
    if (stray > 0) call complain(tokens(stray), "a setting stands before &"//group, status)
    if (k > size(tokens)) call fail(status, bad_input, "there is no group &"//group//" in the file")
  end function group_start

  !> Finds the first "&group", or else the end; and the first "=" before it that is in no group, or else 0.
  pure subroutine pass_over(tokens, group, k, stray)
    type(token), intent(in) :: tokens(:)
    character(len=*), intent(in) :: group
    integer, intent(out) :: k, stray
    logical :: in_other

    in_other = .false.
    stray = 0
    do k = 1, size(tokens)
      if (is_mark(tokens(k), "&"//group) .or. is_mark(tokens(k), "$"//group)) return
      if (is_mark(tokens(k), "=") .and. .not. in_other .and. stray == 0) stray = k
      in_other = (in_other .or. opens(tokens(k))) .and. .not. closes(tokens(k))
    end do
  end subroutine pass_over

  !> The second token closes the group. A slash in 1/2 or in a bare path would do that too, and lose the rest silently.
  subroutine check_rest(tokens, group, ignored, status)
    type(token), intent(in) :: tokens(:)
    character(len=*), intent(in) :: group
    character(len=:), allocatable, intent(inout) :: ignored
    type(outcome), intent(inout) :: status
    integer :: again, stray

    associate (before => tokens(1), slash => tokens(2), after => tokens(3))
      if (is_mark(slash, "/") .and. .not. (before%quoted .or. opens(before) .or. opens(after)) .and. slash%commas == 0) then
        if ((after%attached .and. (slash%attached .or. is_mark(before, "="))) .or. &
            (after%line == before%line .and. verify(after%text, numerals//".") == 0 .and. ends_value(tokens(3:)))) then
          call complain(after, "'"//after%text//"' follows the '/' that closes the group; " &
                        //"write a fraction as a decimal, and put a path in quotes", status)
        end if
      end if
    end associate
    call pass_over(tokens(3:), group, again, stray)
    if (again + 2 <= size(tokens)) then
      ignored = "line "//trim(text(tokens(again + 2)%line))//": only the first group &"//group//" is read"
    else if (stray > 0) then
      ignored = "line "//trim(text(tokens(stray + 2)%line))//": what follows the '/' that closes &"//group//" is not read"
    end if
  end subroutine check_rest

  !> Whether the first token is followed as a value would be.
  pure logical function ends_value(tokens)
    type(token), intent(in) :: tokens(:)

    ends_value = size(tokens) > 1
    if (ends_value) ends_value = closes(tokens(2)) .or. starts_setting(tokens, 2)
  end function ends_value

  subroutine add_setting(name, listed, keys, settings, found, status)
    type(token), intent(in) :: name, listed(:)
    character(len=*), intent(in) :: keys(:)
    type(setting), intent(inout) :: settings(:)
    integer, intent(inout) :: found
    type(outcome), intent(inout) :: status
    type(token), allocatable :: values(:)
    character(len=:), allocatable :: key
    integer :: k, n, bracket, place

    bracket = index(name%text//"(", "(")
    key = lower_case(name%text(:bracket - 1))
    if (.not. any(keys == key)) call complain(name, "unknown key '"//name%text//"'; jacobi --help lists the keys", status)
    n = size(listed)
    do while (n > 0)
      if (.not. is_null(listed(n))) exit
      n = n - 1
    end do
    allocate (values, source=listed(:n))
    do k = 1, n
      if (values(k)%unclosed) call complain(values(k), "a quote is not closed", status)
      if (values(k)%commas > min(k - 1, 1) .or. is_null(values(k))) then
        call complain(values(k), key//" has an empty value before '"//values(n)%text//"', and no default for it", status)
      end if
      if (.not. values(k)%quoted .and. index(values(k)%text, "1*") == 1) values(k)%text = values(k)%text(3:)
    end do
    if (failed(status) .or. n == 0) return
    place = found + 1
    do k = 1, found
      if (settings(k)%key == key) place = k
    end do
    if (place > found) then
      found = place
      settings(place)%key = key
      settings(place)%line = name%line
      allocate (settings(place)%values(0))
    end if
    call check_subscript(name, name%text(bracket:), settings(place), values, status)
    if (bracket <= len(name%text)) values(1)%line = -size(settings(place)%values)  ! on no line with the one before
    if (.not. failed(status)) settings(place)%values = [settings(place)%values, values]
  end subroutine add_setting

  !> An element or a section, like (3), (3:5) or (:2), must go on from the values so far. A section must hold the new ones.
  subroutine check_subscript(name, subscript, item, values, status)
    type(token), intent(in) :: name, values(:)
    character(len=*), intent(in) :: subscript
    type(setting), intent(in) :: item
    type(outcome), intent(inout) :: status
    integer, parameter :: most_pieces = 2000  ! since each copies those before it
    character(len=:), allocatable :: rest
    integer :: bounds(3), k, colon

    if (subscript == "" .or. subscript == "(:)") then
      if (size(item%values) > 0) call complain(name, item%key//" is set twice", status)
      return
    end if
    bounds = [1, huge(k), 1]  ! the first, the last and the stride
    rest = subscript(2:len(subscript) - 1)
    do k = 1, 3
      colon = index(rest//":", ":")
      if (colon > 1) bounds(k) = whole_number(rest(:colon - 1))
      rest = rest(colon + 1:)
    end do
    if (bounds(1) /= counted(item%values) + 1 .or. bounds(3) /= 1 .or. rest /= "" .or. len(subscript) < 3 .or. &
        subscript(len(subscript):) /= ")" .or. size(item%values) > most_pieces) then
      call complain(name, "give "//item%key//" as one list, or up to 2000 of its elements in order from 1", status)
    else if (counted(values) > bounds(2) - bounds(1) + 1) then
      call complain(name, name%text//" has no room for "//trim(text(counted(values)))//" values", status)
    end if
  end subroutine check_subscript

  !> With their repeats, as in 3*0.5.
  pure integer function counted(values)
    type(token), intent(in) :: values(:)
    integer :: k

    counted = 0
    do k = 1, size(values)
      associate (star => merge(0, index(values(k)%text, "*"), values(k)%quoted))
        counted = min(counted + max(whole_number(values(k)%text(:star - 1)), 1), 10**9)
      end associate
    end do
  end function counted

  !> 0 if it is none.
  pure integer function whole_number(word) result(number)
    character(len=*), intent(in) :: word
    integer :: first

    number = 0
    first = merge(2, 1, index(word, "+") == 1)
    if (len(word) >= first .and. len(word) < 10 .and. verify(word(first:), numerals) == 0) read (word, *) number
  end function whole_number

  !> Like 3*.
  pure logical function is_null(item)
    type(token), intent(in) :: item

    is_null = .not. item%quoted .and. len(item%text) > 1 .and. verify(item%text, numerals) == len(item%text)
    if (is_null) is_null = item%text(len(item%text):) == "*"
  end function is_null

  pure logical function starts_setting(tokens, k)
    type(token), intent(in) :: tokens(:)
    integer, intent(in) :: k

    starts_setting = .false.
    if (k < size(tokens)) starts_setting = is_mark(tokens(k + 1), "=") .and. .not. tokens(k)%quoted
  end function starts_setting

  subroutine complain(item, message, status)
    type(token), intent(in) :: item
    character(len=*), intent(in) :: message
    type(outcome), intent(inout) :: status

    call fail(status, bad_input, "line "//trim(text(item%line))//": "//message)
  end subroutine complain
end module pj_namelist
