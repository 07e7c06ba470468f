!> The loops of a Kalman filter that go over its whole covariance. Its order is a multiple of `quad`.
module pj_covariance_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: covariance_with, downdate

  integer, parameter, public :: quad = 4

contains

  !> Of the state with its product by this row; and the mean and the variance of that product.
  pure subroutine covariance_with(n, covariance, mean, row, gain, expected, variance)
    integer, intent(in), value :: n
    real(dp), intent(in) :: covariance(n, n), mean(n), row(n)
    real(dp), intent(out) :: gain(n), expected, variance
    real(dp), dimension(quad) :: sums, by_mean, by_gain
    integer :: first, i, k

    by_mean = 0
    by_gain = 0
    do first = 0, n - quad, quad
      sums = 0
      do k = 1, n, quad
        !$omp simd
        do i = first + 1, first + quad
          sums(i - first) = sums(i - first) + ((covariance(i, k)*row(k) + covariance(i, k + 1)*row(k + 1)) &
                                               + (covariance(i, k + 2)*row(k + 2) + covariance(i, k + 3)*row(k + 3)))
        end do
      end do
      gain(first + 1:first + quad) = sums
      by_mean = by_mean + row(first + 1:first + quad)*mean(first + 1:first + quad)
      by_gain = by_gain + row(first + 1:first + quad)*sums
    end do
    expected = sum(by_mean)
    variance = sum(by_gain)
  end subroutine covariance_with

  !> Less the outer product of a vector with itself, which keeps it symmetric to the last bit.
  pure subroutine downdate(n, covariance, root)
    integer, intent(in), value :: n
    real(dp), intent(inout) :: covariance(n, n)
    real(dp), intent(in) :: root(n)
    integer :: i, k

    do k = 1, n, quad
      !$omp simd
      do i = 1, n
        covariance(i, k) = covariance(i, k) - root(i)*root(k)
        covariance(i, k + 1) = covariance(i, k + 1) - root(i)*root(k + 1)
        covariance(i, k + 2) = covariance(i, k + 2) - root(i)*root(k + 2)
        covariance(i, k + 3) = covariance(i, k + 3) - root(i)*root(k + 3)
      end do
    end do
  end subroutine downdate
end module pj_covariance_baseline
