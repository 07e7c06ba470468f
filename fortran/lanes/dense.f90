!> Elimination of the small dense systems in which the spectral solver spends its time.
!> a(:, k) is equation k. Eliminating the first `pivots` unknowns leaves the first `pivots` equations upper
!> triangular with a unit diagonal, and the Schur complement in the others. What is left of the diagonal is scratch.
module pj_dense_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: eliminate_tiles, eliminate_rows, substitute_back

  integer, parameter, public :: tile = 8  !< a system's order is padded to a multiple of this
  integer, parameter, public :: largest_order = 120
  real(dp), parameter :: most_growth = 1.0e3_dp

contains

  !> The fast way, tile by tile, with all but the last tile of unknowns eliminated. It does not pivot,
  !> so it gives up where entries grow; the caller then starts again with eliminate_rows.
  pure subroutine eliminate_tiles(order, a, stable)
    integer, intent(in) :: order
    real(dp), intent(inout) :: a(order, order)
    logical, intent(out) :: stable
    real(dp) :: minus_inverse(tile, tile), rows(tile, tile), largest(tile)
    integer :: top, left, r

    largest = 0
    do top = 1, order, tile
      do left = tile + 1, merge(0, order, top == 1), tile
        call subtract_product(min(top, left) - 1, order, a(1, top), order, a(left, 1), order, a(left, top))
      end do
      if (top + tile > order) exit
      call invert_tile(order, a(top, top), minus_inverse, stable)
      if (.not. stable) return
      do left = top + tile, order, tile
        do r = 0, tile - 1
          rows(:, r + 1) = a(left:left + tile - 1, top + r)
          a(left:left + tile - 1, top + r) = 0
        end do
        call subtract_product(tile, tile, minus_inverse, tile, rows, order, a(left, top))
        do r = 0, merge(-1, tile - 1, left + tile > order)
          largest = max(largest, abs(a(left:left + tile - 1, top + r)))
        end do
      end do
      stable = maxval(largest) < most_growth
      if (.not. stable) return
    end do
  end subroutine eliminate_tiles

  !> One tile of c = c - m u, with a tile of u at a time held in registers.
  pure subroutine subtract_product(depth, m_length, m, u_length, u, c_length, c)
    integer, intent(in) :: depth, m_length, u_length, c_length
    real(dp), intent(in) :: m(m_length, *), u(u_length, *)
    real(dp), intent(inout) :: c(c_length, *)
    real(dp) :: v(tile, tile)
    integer :: i, k, r

    do k = 0, depth - 1, tile
      v = u(:tile, k + 1:k + tile)
      do r = 1, tile
        !$omp simd
        do i = 1, tile
          c(i, r) = c(i, r) - (((m(k + 1, r)*v(i, 1) + m(k + 2, r)*v(i, 2)) + (m(k + 3, r)*v(i, 3) + m(k + 4, r)*v(i, 4))) &
                               + ((m(k + 5, r)*v(i, 5) + m(k + 6, r)*v(i, 6)) + (m(k + 7, r)*v(i, 7) + m(k + 8, r)*v(i, 8))))
        end do
      end do
    end do
  end subroutine subtract_product

  !> Gauss-Jordan elimination in place, without pivoting.
  pure subroutine invert_tile(length, a, minus_inverse, stable)
    integer, intent(in) :: length
    real(dp), intent(in) :: a(length, *)
    real(dp), intent(out) :: minus_inverse(tile, tile)
    logical, intent(out) :: stable
    integer :: i, k, r
    real(dp), parameter :: identity(tile, tile) = reshape([((merge(1, 0, i == k), i=1, tile), k=1, tile)], [tile, tile])
    real(dp), parameter :: later(tile, tile) = reshape([((merge(1, 0, i > k), i=1, tile), k=1, tile)], [tile, tile])
    real(dp) :: pivot(tile), others(tile), largest(tile), factor

    minus_inverse = -a(:tile, :tile)
    largest = 0
    do k = 1, tile
      stable = abs(minus_inverse(k, k)) > 1.0e-30_dp
      if (.not. stable) return
      factor = 1/minus_inverse(k, k)
      others = 1 - identity(:, k)
      pivot = minus_inverse(:, k)*others*factor
      largest = max(largest, abs(pivot)*later(:, k))
      pivot = pivot + identity(:, k)*factor
      do r = 1, tile
        factor = minus_inverse(k, r)
        !$omp simd
        do i = 1, tile
          minus_inverse(i, r) = minus_inverse(i, r)*others(i) - factor*pivot(i)
        end do
      end do
      minus_inverse(:, k) = pivot
    end do
    stable = maxval(largest) < most_growth
  end subroutine invert_tile

  !> The safe way, with partial pivoting, for the unknowns first to last.
  pure subroutine eliminate_rows(order, first, last, a, stable)
    integer, intent(in) :: order, first, last
    real(dp), intent(inout) :: a(order, order)
    logical, intent(out) :: stable
    real(dp) :: pivot(largest_order), factor
    integer :: k, r, best, from

    do k = first, last
      best = k - 1 + maxloc(abs(a(k, k:last)), 1)
      stable = abs(a(k, best)) > 1.0e-200_dp .and. abs(a(k, best)) < 1.0e200_dp
      if (.not. stable) return
      from = (k - 1)/tile*tile + 1
      pivot(from:order) = a(from:, best)*(1/a(k, best))
      a(from:, best) = a(from:, k)
      do r = k + 1, order
        factor = a(k, r)
        a(from:, r) = a(from:, r) - factor*pivot(from:order)
      end do
      a(from:, k) = pivot(from:order)
    end do
  end subroutine eliminate_rows

  !> Solve the first `pivots` equations, sum_j a(j, k) x(j) = 0, for the first `pivots` entries of x.
  pure subroutine substitute_back(order, pivots, triangular_from, a, x)
    integer, intent(in) :: order, pivots
    integer, intent(in) :: triangular_from  !< eliminate_tiles made the equations before this, so they skip their own tile
    real(dp), intent(in) :: a(order, order)
    real(dp), intent(inout) :: x(order)
    real(dp) :: sums(tile)
    integer :: top, left, k, i

    do k = pivots, 1, -1
      top = ((k - 1)/tile + 1)*tile
      sums = 0
      do left = top, order - 1, tile
        !$omp simd
        do i = 1, tile
          sums(i) = sums(i) + a(left + i, k)*x(left + i)
        end do
      end do
      x(k) = -(((sums(1) + sums(5)) + (sums(3) + sums(7))) + ((sums(2) + sums(6)) + (sums(4) + sums(8))))
      if (k >= triangular_from) x(k) = x(k) - sum(a(k + 1:top, k)*x(k + 1:top))
    end do
  end subroutine substitute_back
end module pj_dense_baseline
