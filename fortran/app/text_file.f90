!> Reads a small text file as editors save it, into plain text with line feeds.
module pj_text_file
  use, intrinsic :: iso_fortran_env, only: iostat_end
  use pj_kinds, only: i8
  use pj_status, only: outcome, fail, io_failure, bad_input
  implicit none
  private
  public :: read_text

  integer, parameter :: largest_file = 8*1024*1024
  character(len=*), parameter, public :: line_feed = achar(10)

contains

  subroutine read_text(path, content, status)
    character(len=*), intent(in) :: path
    character(len=:), allocatable, intent(out) :: content
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: bytes
    character(len=200) :: reason
    integer(i8) :: length
    integer :: unit, stat, n

    content = ""
    allocate (character(len=largest_file + 1) :: bytes)
    n = 0
    length = 0
    open (newunit=unit, file=path, access="stream", status="old", action="read", iostat=stat, iomsg=reason)
    if (stat == 0) then
      inquire (unit, size=length)
      ! Byte by byte, because a pipe has no size.
      do while (max(length, int(n, i8)) <= largest_file)
        read (unit, iostat=stat, iomsg=reason) bytes(n + 1:n + 1)
        if (stat /= 0) exit
        n = n + 1
      end do
      close (unit)
    end if
    if (max(length, int(n, i8)) > largest_file) then
      call fail(status, bad_input, "'"//path//"' is larger than the limit of 8 MiB")
    else if (stat /= iostat_end) then
      call fail(status, io_failure, "cannot read '"//path//"': "//trim(reason))
    else
      content = plain(as_utf8(bytes(:n)))
    end if
  end subroutine read_text

  !> UTF-16 is known by its byte-order mark, or by the zero byte of its first character.
  pure function as_utf8(bytes) result(content)
    character(len=*), intent(in) :: bytes
    character(len=:), allocatable :: content
    integer :: high, k, n, code

    content = bytes
    if (len(bytes) < 2) return
    if (bytes(:2) == char(255)//char(254) .or. bytes(2:2) == char(0)) then
      high = 1
    else if (bytes(:2) == char(254)//char(255) .or. bytes(:1) == char(0)) then
      high = 0
    else
      return
    end if
    content = repeat(" ", 2*len(bytes))
    n = 0
    do k = 1, len(bytes) - 1, 2
      code = 256*ichar(bytes(k + high:k + high)) + ichar(bytes(k + 1 - high:k + 1 - high))
      if (code < 128) then
        content(n + 1:n + 1) = char(code)
      else if (code < 2048) then
        content(n + 1:n + 2) = char(192 + code/64)//char(128 + mod(code, 64))
      else
        content(n + 1:n + 3) = char(224 + code/4096)//char(128 + mod(code/64, 64))//char(128 + mod(code, 64))
      end if
      n = n + 1 + count(code >= [128, 2048])
    end do
    content = content(:n)
  end function as_utf8

  !> Byte-order marks, tabs, no-break spaces and end-of-file marks become blanks; any line ending a line feed.
  pure function plain(content)
    character(len=*), intent(in) :: content
    character(len=:), allocatable :: plain
    integer :: k, n, kept

    plain = content
    n = len(content)
    kept = 0
    do k = 1, n
      if (plain(k:min(k + 2, n)) == char(239)//char(187)//char(191)) plain(k:k + 2) = ""
      if (plain(k:min(k + 1, n)) == char(194)//char(160)) plain(k:k + 1) = ""
      if (scan(plain(k:k), achar(9)//achar(26)) > 0) plain(k:k) = ""
      if (plain(k:min(k + 1, n)) == achar(13)//line_feed) cycle
      kept = kept + 1
      plain(kept:kept) = merge(line_feed, plain(k:k), plain(k:k) == achar(13))
    end do
    plain = plain(:kept)
  end function plain
end module pj_text_file
