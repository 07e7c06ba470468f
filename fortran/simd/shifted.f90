!> Solves (z M + K) u = load on a chain of elements, for several complex z side by side and for two loads at once.
!> It eliminates from left to right without pivoting, so the caller must check what it gets.
module pj_shifted_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: solve_shifted

  integer, parameter, public :: shifts = 4  !< side by side
  real(dp), parameter :: largest = 1.0e60_dp  !< a solution that grows from element to element stops here, short of overflow

contains

  !> An axis of length 2 after the shifts holds the real and the imaginary part. Neighbouring elements share a node,
  !> whose equation is the sum of theirs. Load k also has inflow(k)/z, at the first node for k = 1 and the last for k = 2.
  pure subroutine solve_shifted(n, elements, stiffness, mass, loads, inflow, z, shapes, a, u)
    integer, intent(in) :: n, elements
    real(dp), intent(in) :: stiffness(0:n, 0:n, elements)  !< (:, i, e) is the equation of node i
    real(dp), intent(in) :: mass(0:n, elements), loads(0:n, elements, 2), inflow(2), z(shifts, 2)
    !> With no loads: start each element of the second solution, but the last, from 1 at its right edge. It cannot underflow.
    logical, intent(in) :: shapes
    real(dp), intent(out) :: a(shifts, 2, 0:n + 2, 0:n, elements)  !< scratch
    real(dp), intent(out) :: u(shifts, 2, 0:n, elements, 2)
    real(dp) :: over_z(shifts, 2), last(shifts, 2)
    integer :: e, i, j, k

    over_z = reciprocal(z)
    do e = 1, elements
      do i = 0, n
        do j = 0, n
          a(:, 1, j, i, e) = stiffness(j, i, e)
          a(:, 2, j, i, e) = 0
        end do
        a(:, :, i, i, e) = a(:, :, i, i, e) + z*mass(i, e)
        do k = 1, 2
          a(:, 1, n + k, i, e) = loads(i, e, k)
          a(:, 2, n + k, i, e) = 0
        end do
      end do
      if (e == 1) then
        a(:, :, n + 1, 0, e) = a(:, :, n + 1, 0, e) + inflow(1)*over_z
      else
        a(:, :, 0, 0, e) = a(:, :, 0, 0, e) + a(:, :, n, n, max(e - 1, 1))
        a(:, :, n + 1:, 0, e) = a(:, :, n + 1:, 0, e) + min(max(a(:, :, n + 1:, n, max(e - 1, 1)), -largest), largest)
      end if
      if (e == elements) a(:, :, n + 2, n, e) = a(:, :, n + 2, n, e) + inflow(2)*over_z
      call eliminate(n, merge(n, n - 1, e == elements), a(:, :, :, :, e))
    end do
    do k = 1, 2
      last = a(:, :, n + k, n, elements)
      do e = elements, 1, -1
        u(:, :, n, e, k) = min(max(last, -largest), largest)
        call substitute(n, n + k, a(:, :, :, :, e), u(:, :, :, e, k))
        last = u(:, :, 0, e, k)
        if (shapes .and. k == 2) last = spread([1.0_dp, 0.0_dp], 1, shifts)
      end do
    end do
  end subroutine solve_shifted

  pure function reciprocal(z)
    real(dp), intent(in) :: z(shifts, 2)
    real(dp) :: reciprocal(shifts, 2), factor
    integer :: l

    !$omp simd
    do l = 1, shifts
      factor = 1/((z(l, 1)**2 + z(l, 2)**2) + 1.0e-200_dp)
      reciprocal(l, 1) = z(l, 1)*factor
      reciprocal(l, 2) = -z(l, 2)*factor
    end do
  end function reciprocal

  !> Leaves the equations 0 to `last` upper triangular, with a unit diagonal.
  pure subroutine eliminate(n, last, a)
    integer, intent(in) :: n, last
    real(dp), intent(inout) :: a(shifts, 2, 0:n + 2, 0:n)
    real(dp) :: f(shifts, 2)
    integer :: k, i

    do k = 0, last
      f = reciprocal(a(:, :, k, k))
      call multiply(n + 2 - k, f, a(1, 1, k + 1, k))
      do i = k + 1, n
        call subtract_multiple(n + 2 - k, a(1, 1, k, i), a(1, 1, k + 1, k), a(1, 1, k + 1, i))
      end do
    end do
  end subroutine eliminate

  pure subroutine multiply(length, f, row)
    integer, intent(in) :: length
    real(dp), intent(in) :: f(shifts, 2)
    real(dp), intent(inout) :: row(shifts, 2, length)
    real(dp) :: re
    integer :: j, l

    do j = 1, length
      !$omp simd
      do l = 1, shifts
        re = f(l, 1)*row(l, 1, j) - f(l, 2)*row(l, 2, j)
        row(l, 2, j) = f(l, 1)*row(l, 2, j) + f(l, 2)*row(l, 1, j)
        row(l, 1, j) = re
      end do
    end do
  end subroutine multiply

  pure subroutine subtract_multiple(length, factor, pivot, row)
    integer, intent(in) :: length
    real(dp), intent(in) :: factor(shifts, 2), pivot(shifts, 2, length)
    real(dp), intent(inout) :: row(shifts, 2, length)
    real(dp) :: f(shifts, 2)
    integer :: j, l

    f = factor
    do j = 1, length
      !$omp simd
      do l = 1, shifts
        row(l, 1, j) = row(l, 1, j) - (f(l, 1)*pivot(l, 1, j) - f(l, 2)*pivot(l, 2, j))
        row(l, 2, j) = row(l, 2, j) - (f(l, 1)*pivot(l, 2, j) + f(l, 2)*pivot(l, 1, j))
      end do
    end do
  end subroutine subtract_multiple

  !> From the value at node n to the others, for the load in this column.
  pure subroutine substitute(n, column, a, u)
    integer, intent(in) :: n, column
    real(dp), intent(in) :: a(shifts, 2, 0:n + 2, 0:n)
    real(dp), intent(inout) :: u(shifts, 2, 0:n)
    real(dp) :: total(shifts, 2)
    integer :: k, j, l

    do k = n - 1, 0, -1
      total = a(:, :, column, k)
      do j = n, k + 1, -1
        !$omp simd
        do l = 1, shifts
          total(l, 1) = total(l, 1) - (a(l, 1, j, k)*u(l, 1, j) - a(l, 2, j, k)*u(l, 2, j))
          total(l, 2) = total(l, 2) - (a(l, 1, j, k)*u(l, 2, j) + a(l, 2, j, k)*u(l, 1, j))
        end do
      end do
      u(:, :, k) = total
    end do
  end subroutine substitute
end module pj_shifted_baseline
