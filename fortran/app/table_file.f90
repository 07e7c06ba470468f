!> Reads a table of two columns, times and values, from a text file.
module pj_table_file
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_text_file, only: read_text, line_feed
  use pj_tokens, only: lower_case
  use pj_settings, only: read_real
  implicit none
  private
  public :: read_table

contains

  !> Cells are separated by a comma, a semicolon or blanks, and may be quoted. Blank lines, lines that begin with '# '
  !> (#N/A is a spreadsheet's error) and a first line of names are skipped. Anything else that is not two numbers is an error.
  subroutine read_table(path, times, values, status)
    character(len=*), intent(in) :: path
    real(dp), allocatable, intent(out) :: times(:), values(:)
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: content, line
    real(dp), allocatable :: rows(:, :)
    integer :: first, last, number, n
    logical :: is_row, may_name

    allocate (times(0), values(0))
    if (failed(status)) return
    call read_text(path, content, status)
    content = content//line_feed
    allocate (rows(2, count([(content(n:n) == line_feed, n=1, len(content))])))
    first = 1
    n = 0
    may_name = .true.
    do number = 1, size(rows, 2)
      last = first + index(content(first:), line_feed) - 1
      line = trim(adjustl(content(first:last - 1)))
      first = last + 1
      if (verify(line, " ,;") == 0 .or. index(line//" ", "# ") == 1) cycle
      call read_row(line, rows(:, n + 1), is_row)
      if (is_row) then
        n = n + 1
      else if (.not. may_name .or. scan(line(verify(line//"x", " '"//'"'):)//"x", "0123456789+-.") == 1) then
        call fail(status, bad_input, "'"//path//"', line "//trim(text(number))//": expected a time and a value, with " &
                  //"decimal points, but got '"//line(:min(len(line), 60))//"'")
        return
      else if (names_time_last(line)) then
        call fail(status, bad_input, "'"//path//"' names its columns '"//line//"', but the times must come first")
        return
      end if
      may_name = .false.
    end do
    times = rows(1, :n)
    values = rows(2, :n)
    if (n == 0) call fail(status, bad_input, "'"//path//"' holds no rows")
  end subroutine read_table

  pure logical function names_time_last(line)
    character(len=*), intent(in) :: line
    integer :: first, last

    call second_cell(line, first, last)
    names_time_last = any(lower_case(unquoted(line(first:last))) == [character(len=10) :: "t", "time", "generation", "year"])
  end function names_time_last

  subroutine read_row(line, row, is_row)
    character(len=*), intent(in) :: line
    real(dp), intent(out) :: row(2)
    logical, intent(out) :: is_row
    integer :: first, last

    row = 0
    call second_cell(line, first, last)
    call read_real(unquoted(line(:first - 2)), .true., row(1), is_row)
    if (is_row) call read_real(unquoted(line(first:last)), .false., row(2), is_row)
  end subroutine read_row

  !> All that follows the first separator.
  pure subroutine second_cell(line, first, last)
    character(len=*), intent(in) :: line
    integer, intent(out) :: first, last

    last = verify(line, " ,;", back=.true.)  ! spreadsheets pad rows with empty cells
    first = scan(line(:last), ",;") + 1
    if (first == 1) first = index(line(:last), " ") + 1
  end subroutine second_cell

  pure function unquoted(cell)
    character(len=*), intent(in) :: cell
    character(len=:), allocatable :: unquoted

    unquoted = trim(adjustl(cell))
    if (len(unquoted) < 2) return
    if (unquoted(1:1) == '"' .and. unquoted(len(unquoted):) == '"') unquoted = trim(adjustl(unquoted(2:len(unquoted) - 1)))
  end function unquoted
end module pj_table_file
