!> Sorts pieces of a text into classes of equal ones, by a hash table with linear probing.
module pj_classes
  use pj_kinds, only: byte, i8
  implicit none
  private
  public :: classify, shapes_of

  integer(byte), parameter :: zero = 48, one = 49, nine = 57
  integer(i8), parameter :: fnv_start = 2166136261_i8, fnv_prime = 16777619_i8, low_32 = 2_i8**32 - 1  !< Fowler, Noll and Vo's

contains

  !> Each digit becomes 1, except a 0 that starts a number. Piece k is after starts(k), up to ends(k).
  pure subroutine shapes_of(text, starts, ends, shapes)
    integer(byte), intent(in), contiguous :: text(:)
    integer, intent(in), contiguous :: starts(:), ends(:)
    integer(byte), intent(inout), contiguous :: shapes(:)
    integer(byte) :: least  ! digit that changes; a test without branches lets the loop vectorise
    integer :: k

    do k = 2, size(text)
      least = merge(zero, one, is_digit(text(k - 1)))
      shapes(k) = merge(one, text(k), min(max(text(k), least), nine) == text(k))
    end do
    do k = 1, size(starts)
      if (ends(k) == starts(k)) cycle
      associate (first => text(starts(k) + 1))
        shapes(starts(k) + 1) = merge(one, first, is_digit(first) .and. first /= zero)
      end associate
    end do
  end subroutine shapes_of

  elemental logical function is_digit(code)
    integer(byte), intent(in) :: code

    is_digit = min(max(code, zero), nine) == code
  end function is_digit

  !> Classes count from 1, as they first appear. An empty piece has 0.
  pure subroutine classify(text, starts, ends, classes)
    integer(byte), intent(in), contiguous :: text(:)
    integer, intent(in), contiguous :: starts(:), ends(:)
    integer, intent(inout), contiguous :: classes(:)
    integer, allocatable :: firsts(:)  ! in each slot, the first piece of a class, or 0
    integer :: k, slot, found

    allocate (firsts(0:2*size(starts)), source=0)
    found = 0
    do k = 1, size(starts)
      classes(k) = 0
      if (ends(k) == starts(k)) cycle
      associate (piece => text(starts(k) + 1:ends(k)))
        slot = int(ishft(hash(piece)*size(firsts), -32))
        do while (firsts(slot) > 0)
          if (is_same(piece, text(starts(firsts(slot)) + 1:ends(firsts(slot))))) exit
          slot = mod(slot + 1, size(firsts))
        end do
      end associate
      if (firsts(slot) == 0) then
        firsts(slot) = k
        found = found + 1
        classes(k) = found
      end if
      classes(k) = classes(firsts(slot))
    end do
  end subroutine classify

  !> One more product at the end takes the last byte to the high bits too.
  pure integer(i8) function hash(piece)
    integer(byte), intent(in), contiguous :: piece(:)
    integer(i8), parameter :: golden = 1640531527_i8
    integer :: k

    hash = fnv_start
    do k = 1, size(piece)
      hash = iand(ieor(hash, iand(int(piece(k), i8), 255_i8))*fnv_prime, low_32)
    end do
    hash = iand(hash*golden, low_32)
  end function hash

  pure logical function is_same(one_piece, other)
    integer(byte), intent(in), contiguous :: one_piece(:), other(:)

    is_same = size(one_piece) == size(other)
    if (is_same) is_same = count(one_piece /= other) == 0
  end function is_same
end module pj_classes
