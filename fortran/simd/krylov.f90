!> The sums over long vectors that GMRES needs.
module pj_krylov_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: inner_products, add_multiples

  integer, parameter :: width = 8

contains

  !> Of x with the first `count` columns, which lie `stride` apart.
  pure subroutine inner_products(length, stride, count, columns, x, products)
    integer, intent(in), value :: length, stride, count
    real(dp), intent(in) :: columns(stride, *), x(length)
    real(dp), intent(out) :: products(count)
    real(dp) :: sums(width)
    integer :: i, k, l

    do k = 1, count
      sums = 0
      do i = 0, length - 4*width, 4*width
        !$omp simd
        do l = i + 1, i + width
          sums(l - i) = sums(l - i) + ((columns(l, k)*x(l) + columns(l + width, k)*x(l + width)) &
                                       + (columns(l + 2*width, k)*x(l + 2*width) + columns(l + 3*width, k)*x(l + 3*width)))
        end do
      end do
      products(k) = sum(sums) + sum(columns(i + 1:length, k)*x(i + 1:))
    end do
  end subroutine inner_products

  pure subroutine add_multiples(length, stride, count, columns, factors, x)
    integer, intent(in), value :: length, stride, count
    real(dp), intent(in) :: columns(stride, *), factors(count)
    real(dp), intent(inout) :: x(length)
    integer :: k

    do k = 1, count - 1, 2
      x = x + (factors(k)*columns(:length, k) + factors(k + 1)*columns(:length, k + 1))
    end do
    if (mod(count, 2) == 1) x = x + factors(count)*columns(:length, count)
  end subroutine add_multiples
end module pj_krylov_baseline
