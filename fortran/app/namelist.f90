!> Parses one namelist group into keys and values. The compiler's own reader is not used: it reports a missing
!> group or final newline as end of file, and cannot name the key that a decimal comma belongs to.
module pj_namelist
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_text_file, only: line_feed
  implicit none
  private
  public :: parse_group, lower_case

  character(len=*), parameter, public :: numerals = "0123456789"

  type, public :: token
    character(len=:), allocatable :: text
    integer :: line = 0
    logical :: quoted = .false.
    logical :: after_comma = .false.  !< a comma with no blank beside it joins this to the token before
    integer :: commas = 0             !< between this and the token before
  end type token

  type, public :: setting
    character(len=:), allocatable :: key  !< in lower case
    integer :: line = 0
    type(token), allocatable :: values(:)
    logical :: used = .false.
  end type setting

contains

  pure function lower_case(word)
    character(len=*), intent(in) :: word
    character(len=:), allocatable :: lower_case
    integer :: k

    lower_case = word
    do k = 1, len(word)
      if (lge(word(k:k), "A") .and. lle(word(k:k), "Z")) lower_case(k:k) = achar(iachar(word(k:k)) + 32)
    end do
  end function lower_case

  subroutine parse_group(content, group, keys, settings, status)
    character(len=*), intent(in) :: content, group
    character(len=*), intent(in) :: keys(:)  !< those that the group knows
    type(setting), allocatable, intent(out) :: settings(:)
    type(outcome), intent(inout) :: status
    type(token), allocatable :: tokens(:)
    integer :: n, k, last, found

    allocate (settings(size(keys)))
    found = 0
    call split(content, group, tokens, n, status)
    k = 1
    do while (k <= n .and. .not. failed(status))
      if (is_mark(tokens(k), "/") .or. is_mark(tokens(k), "&end") .or. is_mark(tokens(k), "$end")) exit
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
    if (k < n) call complain(tokens(k + 1), "'"//tokens(k + 1)%text//"' follows the '/' that closes the group; " &
                             //"write a fraction as a decimal, and put a path in quotes", status)
    settings = settings(:found)
  end subroutine parse_group

  subroutine add_setting(name, values, keys, settings, found, status)
    type(token), intent(in) :: name, values(:)
    character(len=*), intent(in) :: keys(:)
    type(setting), intent(inout) :: settings(:)
    integer, intent(inout) :: found
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: key
    integer :: k

    key = lower_case(name%text)
    if (.not. any(keys == key)) call complain(name, "unknown key '"//name%text//"'; jacobi --help lists the keys", status)
    if (size(values) == 0) call complain(name, key//" has no value", status)
    do k = 1, size(values)
      if (values(k)%commas > min(k - 1, 1)) call complain(values(k), key//" has an empty value between commas", status)
    end do
    do k = 1, found
      if (settings(k)%key == key) call complain(name, key//" is set twice", status)
    end do
    if (failed(status)) return
    found = found + 1
    settings(found)%key = key
    settings(found)%line = name%line
    settings(found)%values = values
  end subroutine add_setting

  pure logical function is_mark(item, mark)
    type(token), intent(in) :: item
    character(len=*), intent(in) :: mark

    is_mark = .false.
    if (.not. item%quoted) is_mark = lower_case(item%text) == mark
  end function is_mark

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

  !> The tokens after "&group". Lines before it are a title, as in Fortran, unless they look like settings.
  subroutine split(content, group, tokens, n, status)
    character(len=*), intent(in) :: content, group
    type(token), allocatable, intent(out) :: tokens(:)
    integer, intent(out) :: n
    type(outcome), intent(inout) :: status
    type(token) :: next
    integer :: at, last, previous
    logical :: inside

    allocate (tokens(64))
    n = 0
    next%line = 1
    at = 1
    previous = 0
    inside = .false.
    do while (at <= len(content) .and. .not. failed(status))
      last = at
      select case (content(at:at))
      case (line_feed)
        next%line = next%line + 1
      case (",")
        next%commas = next%commas + 1
      case ("!", "#")
        last = end_before(content, at, line_feed)
      case (" ")
      case default
        next%quoted = inside .and. scan(content(at:at), "'""") == 1
        if (next%quoted) then
          call read_quoted(content, at, last, next, status)
        else
          if (scan(content(at:at), "=/") == 0) last = end_before(content, at, " ,=/!"//line_feed)
          next%text = content(at:last)
        end if
        next%after_comma = next%commas == 1 .and. at == previous + 2
        if (inside) call append(tokens, n, next)
        if (.not. inside .and. next%text == "=") call complain(next, "a setting stands before &"//group, status)
        inside = inside .or. is_mark(next, "&"//group) .or. is_mark(next, "$"//group)
        next%commas = 0
        previous = last
      end select
      at = last + 1
    end do
    if (.not. inside) call fail(status, bad_input, "there is no group &"//group//" in the file")
  end subroutine split

  pure integer function end_before(content, at, marks) result(last)
    character(len=*), intent(in) :: content, marks
    integer, intent(in) :: at

    last = scan(content(at:), marks)
    last = merge(at + last - 2, len(content), last > 0)
  end function end_before

  !> A doubled quote stands for itself.
  subroutine read_quoted(content, at, last, item, status)
    character(len=*), intent(in) :: content
    integer, intent(in) :: at
    integer, intent(out) :: last
    type(token), intent(inout) :: item
    type(outcome), intent(inout) :: status
    integer :: from

    item%text = ""
    from = at + 1
    do
      last = end_before(content, from, content(at:at)//line_feed) + 1
      if (content(last:min(last, len(content))) /= content(at:at) .or. len(item%text) > 4096) then
        call complain(item, "a quote is not closed", status)
        return
      end if
      item%text = item%text//content(from:last - 1)
      if (content(last + 1:min(last + 1, len(content))) /= content(at:at)) return
      item%text = item%text//content(at:at)
      from = last + 2
    end do
  end subroutine read_quoted

  subroutine append(tokens, n, item)
    type(token), allocatable, intent(inout) :: tokens(:)
    integer, intent(inout) :: n
    type(token), intent(in) :: item
    type(token), allocatable :: larger(:)

    if (n == size(tokens)) then
      allocate (larger(2*n))
      larger(:n) = tokens
      call move_alloc(larger, tokens)
    end if
    n = n + 1
    tokens(n) = item
  end subroutine append
end module pj_namelist
