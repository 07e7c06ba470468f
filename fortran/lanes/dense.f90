!> Gaussian elimination of the small dense systems in which the spectral solver spends its time.
module pj_dense_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: eliminate

  integer, parameter, public :: row_block = 8  !< row lengths are padded to a multiple of this

contains

  !> Eliminate the first `pivots` unknowns, pivoting among the first `pivots` equations.
  !> a(:, k) is equation k. Afterwards the first equations are upper triangular with a unit diagonal,
  !> and the others hold the Schur complement. Entries left of the diagonal are left meaningless.
  pure subroutine eliminate(length, equations, pivots, a, singular)
    integer, intent(in) :: length, equations, pivots
    real(dp), intent(inout) :: a(length, equations)
    logical, intent(out) :: singular
    integer, parameter :: most = 160
    real(dp) :: panel(most, 4), top(most, 4), swap(4), biggest, inverse, held
    integer :: first, width, j, k, e, i, best, low

    singular = .true.
    do first = 1, pivots, 4
      width = min(4, pivots - first + 1)
      low = (first - 1)/row_block*row_block + 1
      ! Four columns are factorised in a transposed copy, so that the rest is updated once for all four.
      do j = 1, width
        panel(first:equations, j) = a(first + j - 1, first:equations)
      end do
      panel(first:equations, width + 1:) = 0
      top(low:length, width + 1:) = 0
      do j = 1, width
        k = first + j - 1
        biggest = 0
        do e = k, pivots
          biggest = max(biggest, abs(panel(e, j)))
        end do
        if (biggest < 1.0e-200_dp .or. biggest > 1.0e200_dp) return
        ! The natural pivot is kept unless it is much smaller than the best.
        best = k
        do while (abs(panel(best, j)) < 0.1_dp*biggest)
          best = best + 1
        end do
        if (best /= k) then
          swap = panel(k, :)
          panel(k, :) = panel(best, :)
          panel(best, :) = swap
          do i = low, length
            held = a(i, k)
            a(i, k) = a(i, best)
            a(i, best) = held
          end do
        end if
        inverse = 1/panel(k, j)
        top(low:length, j) = a(low:length, k)
        do i = 1, j - 1
          top(low:length, j) = top(low:length, j) - panel(k, i)*top(low:length, i)
        end do
        top(low:length, j) = top(low:length, j)*inverse
        a(low:length, k) = top(low:length, j)
        do i = j + 1, width
          held = top(first + i - 1, j)
          panel(k + 1:equations, i) = panel(k + 1:equations, i) - held*panel(k + 1:equations, j)
        end do
      end do
      low = (first + width - 1)/row_block*row_block
      do i = low, length - 1, row_block
        do e = first + width, equations
          !$omp simd
          do k = 1, row_block
            a(i + k, e) = a(i + k, e) - ((panel(e, 1)*top(i + k, 1) + panel(e, 2)*top(i + k, 2)) &
                                         + (panel(e, 3)*top(i + k, 3) + panel(e, 4)*top(i + k, 4)))
          end do
        end do
      end do
    end do
    singular = .false.
  end subroutine eliminate
end module pj_dense_baseline
