!> Splits a table of text into its fields, as RFC 4180 has it. Blanks before a field are dropped, a quote within an unquoted
!> field is an ordinary character, and lines end with a line feed alone.
module pj_fields
  use pj_kinds, only: byte
  implicit none
  private
  public :: split_fields

  integer(byte), parameter :: line_feed = 10, blank = 32, quote = 34

contains

  !> The arrays have room for a row on each line, and for a field after each delimiter and on each line.
  pure subroutine split_fields(text, delimiter, unquoted, ends, lines, counts, rows)
    integer(byte), intent(in), contiguous :: text(:)
    integer(byte), intent(in) :: delimiter
    integer(byte), intent(inout), contiguous :: unquoted(:)  !< the fields, one after the other
    integer, intent(inout), contiguous :: ends(:)            !< of each, in that
    integer, intent(inout), contiguous :: lines(:), counts(:)  !< for each row that is not empty: its first line and its fields
    integer, intent(out) :: rows
    integer :: at, line, length, fields

    at = 1
    line = 1
    length = 0
    fields = 0
    rows = 0
    do while (at <= size(text))
      if (text(at) /= line_feed) then
        rows = rows + 1
        lines(rows) = line
        counts(rows) = 0
        do
          call copy_field(text, delimiter, at, line, unquoted, length)
          fields = fields + 1
          ends(fields) = length
          counts(rows) = counts(rows) + 1
          if (.not. stands(delimiter, text, at)) exit
          at = at + 1
        end do
      end if
      at = at + 1
      line = line + 1
    end do
  end subroutine split_fields

  !> Moves on to the delimiter or the line feed after it.
  pure subroutine copy_field(text, delimiter, at, line, unquoted, length)
    integer(byte), intent(in), contiguous :: text(:)
    integer(byte), intent(in) :: delimiter
    integer, intent(inout) :: at, line, length
    integer(byte), intent(inout), contiguous :: unquoted(:)
    integer :: last

    do while (stands(blank, text, at))
      at = at + 1
    end do
    if (stands(quote, text, at)) then
      do while (at < size(text))
        at = at + 1
        if (text(at) == quote .and. .not. stands(quote, text, at + 1)) exit
        if (text(at) == quote) at = at + 1
        if (text(at) == line_feed) line = line + 1
        length = length + 1
        unquoted(length) = text(at)
      end do
      at = at + 1
    end if
    do last = at, size(text)
      if (text(last) == delimiter .or. text(last) == line_feed) exit
    end do
    unquoted(length + 1:length + last - at) = text(at:last - 1)
    length = length + last - at
    at = last
  end subroutine copy_field

  pure logical function stands(mark, text, at)
    integer(byte), intent(in) :: mark
    integer(byte), intent(in), contiguous :: text(:)
    integer, intent(in) :: at

    stands = .false.
    if (at <= size(text)) stands = text(at) == mark
  end function stands
end module pj_fields
