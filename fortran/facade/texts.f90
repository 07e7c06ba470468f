!> What Python sees of the loops over a file's bytes. Piece k of a text is after starts(k), up to ends(k).
module texts
  use, intrinsic :: iso_c_binding, only: c_double, c_int8_t, c_int
  implicit none
  private
  public :: split_text, classify_pieces, read_numbers

contains

  subroutine split_text(text, delimiter, unquoted, ends, lines, counts, rows)
    !f2py threadsafe
    use pj_fields, only: split_fields
    integer(c_int8_t), intent(in) :: text(:), delimiter
    integer(c_int8_t), intent(inout) :: unquoted(:)
    integer(c_int), intent(inout) :: ends(:), lines(:), counts(:), rows(1)

    call split_fields(text, delimiter, unquoted, ends, lines, counts, rows(1))
  end subroutine split_text

  subroutine classify_pieces(text, starts, ends, by_shape, classes)
    !f2py threadsafe
    use pj_classes, only: classify, shapes_of
    integer(c_int8_t), intent(in) :: text(:)
    integer(c_int), intent(in) :: starts(:), ends(:), by_shape
    integer(c_int), intent(inout) :: classes(:)
    integer(c_int8_t), allocatable :: compared(:)

    allocate (compared, source=text)
    if (by_shape > 0) call shapes_of(text, starts, ends, compared)
    call classify(compared, starts, ends, classes)
  end subroutine classify_pieces

  subroutine read_numbers(text, starts, ends, shift, values)
    !f2py threadsafe
    use pj_decimals, only: read_decimals
    integer(c_int8_t), intent(in) :: text(:)
    integer(c_int), intent(in) :: starts(:), ends(:), shift
    real(c_double), intent(inout) :: values(:)

    call read_decimals(text, starts, ends, shift, values)
  end subroutine read_numbers
end module texts
