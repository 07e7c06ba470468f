!> Splits the text of a namelist into words, quoted strings and marks.
module pj_tokens
  use pj_text_file, only: line_feed
  implicit none
  private
  public :: split, opens, closes, is_mark, lower_case

  character(len=*), parameter, public :: numerals = "0123456789"

  type, public :: token
    character(len=:), allocatable :: text
    integer :: line = 0
    logical :: quoted = .false., unclosed = .false.
    logical :: attached = .false.     !< to the token before, with nothing between
    logical :: after_comma = .false.  !< a comma with no blank beside it joins this to the token before
    integer :: commas = 0             !< between this and the token before
  end type token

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

  pure logical function opens(item)
    type(token), intent(in) :: item

    opens = .not. item%quoted .and. len(item%text) > 1 .and. .not. closes(item)
    if (opens) opens = scan(item%text, "&$") == 1 .and. scan(item%text(2:2), numerals) == 0
  end function opens

  pure logical function closes(item)
    type(token), intent(in) :: item

    closes = is_mark(item, "/") .or. is_mark(item, "&end") .or. is_mark(item, "$end")
  end function closes

  pure logical function is_mark(item, mark)
    type(token), intent(in) :: item
    character(len=*), intent(in) :: mark

    is_mark = .false.
    if (.not. item%quoted) is_mark = lower_case(item%text) == mark
  end function is_mark

  !> Quotes count only within a group, since a title may hold an apostrophe.
  subroutine split(content, tokens, n)
    character(len=*), intent(in) :: content
    type(token), allocatable, intent(out) :: tokens(:)
    integer, intent(out) :: n
    type(token) :: next
    integer :: at, last, previous, quote, lines
    logical :: inside

    allocate (tokens(64))
    n = 0
    next%line = 1
    at = 1
    previous = 0
    inside = .false.
    do while (at <= len(content))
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
        quote = at + merge(2, 0, content(at:min(at + 1, len(content))) == "1*")
        next%quoted = inside .and. scan(content(quote:min(quote, len(content))), "'""") == 1
        next%unclosed = .false.
        lines = 0
        if (next%quoted) then
          call read_quoted(content, quote, last, lines, next)
        else
          call read_bare(content, at, last, inside, next)
        end if
        next%after_comma = next%commas == 1 .and. at == previous + 2
        next%attached = at == previous + 1
        call append(tokens, n, next)
        inside = (inside .or. opens(next)) .and. .not. closes(next)
        next%commas = 0
        next%line = next%line + lines
        previous = last
      end select
      at = last + 1
    end do
  end subroutine split

  pure integer function end_before(content, at, marks) result(last)
    character(len=*), intent(in) :: content, marks
    integer, intent(in) :: at

    last = scan(content(at:), marks)
    last = merge(at + last - 2, len(content), last > 0)
  end function end_before

  !> A subscript may have blanks within its brackets.
  subroutine read_bare(content, at, last, in_group, item)
    character(len=*), intent(in) :: content
    integer, intent(in) :: at
    integer, intent(out) :: last
    logical, intent(in) :: in_group
    type(token), intent(inout) :: item
    integer, parameter :: longest_subscript = 60
    integer :: bracket, k

    last = at
    if (scan(content(at:at), "=/") == 0) last = end_before(content, at, " ,=/!"//line_feed)
    item%text = content(at:last)
    if (.not. in_group .or. index(item%text, "(") == 0 .or. index(item%text, ")") > 0) return
    bracket = last + verify(content(last + 1:min(last + longest_subscript, len(content))), numerals//" :+")
    if (content(bracket:bracket) /= ")") return
    do k = last + 1, bracket
      item%text = item%text//trim(content(k:k))
    end do
    last = bracket
  end subroutine read_bare

  !> A doubled quote stands for itself, and the end of a line for nothing. A string that would run on into another setting
  !> or out of its group was not closed, and ends with its line.
  subroutine read_quoted(content, at, last, lines, item)
    character(len=*), intent(in) :: content
    integer, intent(in) :: at
    integer, intent(out) :: last, lines  !< the second: how many ended within it
    type(token), intent(inout) :: item
    integer, parameter :: longest = 4096
    integer :: from

    item%text = ""
    lines = 0
    from = at + 1
    do
      last = end_before(content, from, content(at:at)//line_feed) + 1
      if (last > len(content) .or. len(item%text) + lines > longest) exit
      if (lines > 0 .and. (index(content(from:last), "=") > 0 .or. adjustl(content(from:last - 1)) == "/")) exit
      item%text = item%text//content(from:last - 1)
      from = last + 1
      if (content(last:last) == line_feed) then
        lines = lines + 1
      else if (content(from:min(from, len(content))) == content(at:at)) then
        item%text = item%text//content(at:at)
        from = from + 1
      else
        return
      end if
    end do
    item%unclosed = .true.
    lines = 0
    last = end_before(content, at, line_feed)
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
end module pj_tokens
