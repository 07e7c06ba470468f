!> The loops of the likelihood of allele counts: a band matrix times a few columns, and a column times a sample's probability.
module pj_panels_baseline
  use pj_kinds, only: dp, i8
  implicit none
  private
  public :: band_product, weigh_column

  integer, parameter, public :: panel = 8  !< rows that are stored side by side

contains

  !> y = factor A x in the panels wanted. x is read only in the panels given, and counts as 0 outside them.
  pure subroutine band_product(n, columns, first, last, offset, entries, factor, given, x, wanted, y)
    integer, intent(in), value :: n, columns
    integer, intent(in) :: given(2), wanted(2)
    integer, intent(in), dimension(wanted(1):wanted(2)) :: first, last, offset  !< see band_matrix
    real(dp), intent(in) :: entries(panel, *), x(n, columns)
    real(dp), intent(in), value :: factor
    real(dp), intent(inout) :: y(n, columns)
    real(dp), dimension(panel) :: one, two, three, four
    integer :: p, l, i, j, from, to, row, at

    do p = wanted(1), wanted(2)
      from = max(first(p), panel*(given(1) - 1) + 1)
      to = min(last(p), panel*given(2))
      row = panel*(p - 1)
      at = offset(p)
      do l = 1, columns - 3, 4
        one = 0
        two = 0
        three = 0
        four = 0
        do j = from, to
          !$omp simd
          do i = 1, panel
            one(i) = one(i) + entries(i, at + j)*x(j, l)
            two(i) = two(i) + entries(i, at + j)*x(j, l + 1)
            three(i) = three(i) + entries(i, at + j)*x(j, l + 2)
            four(i) = four(i) + entries(i, at + j)*x(j, l + 3)
          end do
        end do
        y(row + 1:row + panel, l) = factor*one
        y(row + 1:row + panel, l + 1) = factor*two
        y(row + 1:row + panel, l + 2) = factor*three
        y(row + 1:row + panel, l + 3) = factor*four
      end do
      do l = columns - mod(columns, 4) + 1, columns
        one = 0
        do j = from, to
          !$omp simd
          do i = 1, panel
            one(i) = one(i) + entries(i, at + j)*x(j, l)
          end do
        end do
        y(row + 1:row + panel, l) = factor*one
      end do
    end do
  end subroutine band_product

  !> x = x weights/2^power, whose largest entry is then about 1. Entries under the cutoff become 0.
  pure subroutine weigh_column(span, weights, cutoff, x, power, kept)
    integer, intent(in) :: span(2)
    real(dp), intent(in) :: weights(panel, span(1):span(2))
    real(dp), intent(in), value :: cutoff
    real(dp), intent(inout) :: x(panel, span(1):span(2))
    integer, intent(out) :: power
    integer, intent(inout) :: kept(2)  !< a span, which is widened to the panels that are not 0
    integer, parameter :: fraction_bits = 52, bias = 1023
    real(dp) :: largest(panel), first(panel), last(panel), factor, place
    integer :: p, i

    largest = tiny(factor)
    do p = span(1), span(2)
      !$omp simd
      do i = 1, panel
        x(i, p) = x(i, p)*weights(i, p)
        largest(i) = max(largest(i), abs(x(i, p)))
      end do
    end do
    factor = largest(1)
    do i = 2, panel
      factor = max(factor, largest(i))
    end do
    power = int(shiftr(transfer(factor, 0_i8), fraction_bits)) - bias
    factor = transfer(shiftl(int(bias - power, i8), fraction_bits), factor)
    ! What has underflowed must be far smaller than the rest, or nothing is left.
    if (factor > epsilon(factor)**2/tiny(factor)) factor = 0
    first = kept(1)
    last = kept(2)
    do p = span(1), span(2)
      place = p
      !$omp simd
      do i = 1, panel
        x(i, p) = factor*x(i, p)
        first(i) = min(first(i), merge(place, huge(place), abs(x(i, p)) >= cutoff))
        last(i) = max(last(i), merge(place, 0.0_dp, abs(x(i, p)) >= cutoff))
        x(i, p) = merge(x(i, p), 0.0_dp, abs(x(i, p)) >= cutoff)
      end do
    end do
    do i = 2, panel
      first(1) = min(first(1), first(i))
      last(1) = max(last(1), last(i))
    end do
    kept = int([first(1), last(1)])
  end subroutine weigh_column
end module pj_panels_baseline
