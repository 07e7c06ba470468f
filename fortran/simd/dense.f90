!> Elimination of the small dense systems in which the spectral solver spends its time.
!> a(:, k) is equation k. Eliminating the first `pivots` unknowns leaves the first `pivots` equations upper
!> triangular with a unit diagonal, and the Schur complement in the others. What is left of the diagonal is scratch.
module pj_dense_baseline
  use pj_kinds, only: dp
  use pj_stages_baseline, only: simd_width, first, second, own, inertia
  implicit none
  private
  public :: lay_out, eliminate_tiles, eliminate_rows, substitute_back

  integer, parameter, public :: tile = 8  !< a system's order is padded to a multiple of this
  integer, parameter, public :: largest_order = 120
  real(dp), parameter :: most_growth = 1.0e3_dp

contains

  !> The system of one element, in the order of pj_stage_system, from its equations in the form of pj_stages.
  pure subroutine lay_out(n, s, order, slope, bend, equations, coupling, load, weighted, weight, a)
    integer, intent(in), value :: n, s, order  !< n is even, and at least a tile
    real(dp), intent(in) :: slope(0:n, 0:n), bend(0:n, 0:n), equations(simd_width, 4, 0:n), coupling(0:s, 0:s)
    real(dp), dimension(simd_width, 0:n), intent(in) :: load, weight
    logical, intent(in), value :: weighted  !< whether each V(stage j) in that sum has a weight
    real(dp), intent(out) :: a(order, order)
    real(dp) :: factor, by_slope, by_bend
    integer :: i, j, k, q, from

    a = 0
    do k = 1, s
      from = (k - 1)*n + 1
      do i = 0, n
        q = merge(n*s + k, from + i, i == n)
        by_slope = equations(k, first, i)
        by_bend = equations(k, second, i)
        !$omp simd
        do j = 0, tile - 1
          a(from + j, q) = by_slope*slope(j, i) + by_bend*bend(j, i)
        end do
        do j = tile, n - 2, 2
          a(from + j:from + j + 1, q) = by_slope*slope(j:j + 1, i) + by_bend*bend(j:j + 1, i)
        end do
        do j = 1, s
          factor = equations(k, inertia, i)*coupling(j, k)
          if (weighted) factor = factor*weight(j, i)
          if (j == k) factor = factor + equations(k, own, i)
          a(n*s + j, q) = factor
          if (i < n) a((j - 1)*n + i + 1, q) = a((j - 1)*n + i + 1, q) + factor
        end do
        a((n + 1)*s + 1, q) = load(k, i)
      end do
    end do
  end subroutine lay_out

  !> The fast way, tile by tile, with all but the last tile of unknowns eliminated. It does not pivot,
  !> so it gives up where entries grow; the caller then starts again with eliminate_rows.
  pure subroutine eliminate_tiles(order, sparse, a, stable)
    integer, intent(in) :: order
    logical, intent(in) :: sparse  !< whether the first row and column of tiles are diagonal, but for their first and last
    real(dp), intent(inout) :: a(order, order)
    logical, intent(out) :: stable
    real(dp) :: minus_inverse(tile, tile), rows(tile, tile), largest(tile)
    integer :: top, left, r, skipped

    largest = 0
    do top = 1, order, tile
      skipped = merge(tile, 0, sparse .and. top + tile <= order)
      do left = tile + 1, merge(0, order, top == 1), tile
        if (skipped > 0) call subtract_scaled(order, a(1, top), a(left, 1), a(left, top))
        call subtract_product(min(top, left) - 1 - skipped, order, a(skipped + 1, top), order, a(left, skipped + 1), order, &
                              a(left, top))
      end do
      if (top + tile > order) exit
      call invert_tile(order, a(top, top), minus_inverse, stable)
      if (.not. stable) return
      do left = top + tile, order, tile
        if (sparse .and. top == 1 .and. left + tile <= order) then
          rows(:, 1) = [(-a(left + r, top + r), r=0, tile - 1)]
          do r = 0, tile - 1
            a(left:left + tile - 1, top + r) = minus_inverse(:, r + 1)*rows(:, 1)
          end do
        else
          do r = 0, tile - 1
            rows(:, r + 1) = a(left:left + tile - 1, top + r)
            a(left:left + tile - 1, top + r) = 0
          end do
          call subtract_product(tile, tile, minus_inverse, tile, rows, order, a(left, top))
        end if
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

  !> The same for one tile of m that is diagonal.
  pure subroutine subtract_scaled(length, m, u, c)
    integer, intent(in) :: length
    real(dp), intent(in) :: m(length, *), u(length, *)
    real(dp), intent(inout) :: c(length, *)
    integer :: i, r

    do r = 1, tile
      !$omp simd
      do i = 1, tile
        c(i, r) = c(i, r) - m(r, r)*u(i, r)
      end do
    end do
  end subroutine subtract_scaled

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
