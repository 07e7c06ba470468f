!> The loops of the likelihood of allele counts: a band matrix times a few columns, and a column times a sample's probability.
module pj_panels_baseline
  use pj_kinds, only: dp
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
  pure subroutine weigh_column(panels, weights, cutoff, x, power)
    integer, intent(in), value :: panels
    real(dp), intent(in) :: weights(panel, panels)
    real(dp), intent(in), value :: cutoff
    real(dp), intent(inout) :: x(panel, panels)
    integer, intent(out) :: power
    real(dp) :: largest(panel), factor
    integer :: p, i

    largest = tiny(factor)
    do p = 1, panels
      !$omp simd
      do i = 1, panel
        x(i, p) = x(i, p)*weights(i, p)
        largest(i) = max(largest(i), abs(x(i, p)))
      end do
    end do
    power = exponent(maxval(largest))
    factor = scale(1.0_dp, -power)
    ! What has underflowed must lie under the cutoff too, or nothing is left.
    if (factor*tiny(factor) > sqrt(cutoff)) factor = 0
    do p = 1, panels
      !$omp simd
      do i = 1, panel
        x(i, p) = merge(factor*x(i, p), 0.0_dp, abs(factor*x(i, p)) >= cutoff)
      end do
    end do
  end subroutine weigh_column
end module pj_panels_baseline
