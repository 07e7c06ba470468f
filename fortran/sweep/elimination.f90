!> Banded elimination of one grid row, once its nonlinear terms and its filter are frozen:
!>   (own + west + east) v(i) - west v(i-1) - east v(i+1) - active sum_k correction(k) v(i +- k) = load
!> There is no pivoting. The monotone matrix is diagonally dominant, and the corrected one keeps
!> positive pivots in practice; the caller falls back on the monotone one where it does not.
module pj_elimination
  use pj_kinds, only: dp
  use pj_row, only: grid_row, correction
  implicit none
  private
  public :: solve_tridiagonal, solve_corrected

contains

  !> Eliminates from both ends at once: two independent chains of divisions take the time of one.
  pure subroutine solve_tridiagonal(n, west, east, own, load, ratio, v)
    integer, intent(in) :: n
    real(dp), intent(in) :: west(0:n), east(0:n), own(0:n), load(0:n)
    real(dp), intent(out) :: ratio(0:n)  !< scratch
    real(dp), intent(inout) :: v(0:n)    !< v(n) is given
    real(dp) :: leak_up, leak_down, carry_up, carry_down, excess, inverse
    integer :: i, k, middle

    ! Carrying leak = 1 - ratio avoids every subtraction, so small values keep their relative accuracy.
    middle = n/2
    leak_up = 0
    carry_up = 0
    leak_down = 1
    carry_down = v(n)
    do i = 0, middle - 1
      excess = own(i) + west(i)*leak_up
      inverse = 1/(excess + east(i))
      leak_up = excess*inverse
      carry_up = (load(i) + west(i)*carry_up)*inverse
      ratio(i) = east(i)*inverse
      v(i) = carry_up
      k = n - 1 - i
      if (k == middle) exit
      excess = own(k) + east(k)*leak_down
      inverse = 1/(excess + west(k))
      leak_down = excess*inverse
      carry_down = (load(k) + east(k)*carry_down)*inverse
      ratio(k) = west(k)*inverse
      v(k) = carry_down
    end do
    v(middle) = (load(middle) + west(middle)*carry_up + east(middle)*carry_down) &
                /(own(middle) + west(middle)*leak_up + east(middle)*leak_down)
    carry_up = v(middle)
    carry_down = v(middle)
    do i = 1, middle
      carry_up = v(middle - i) + ratio(middle - i)*carry_up
      v(middle - i) = carry_up
      if (middle + i == n) exit
      carry_down = v(middle + i) + ratio(middle + i)*carry_down
      v(middle + i) = carry_down
    end do
  end subroutine solve_tridiagonal

  !> Reduces row i to v(i) = factor(0, i) + sum_k factor(k, i) v(i + k), then substitutes back.
  pure subroutine solve_corrected(row, active, own, load, first, factor, v, stable)
    type(grid_row), intent(in) :: row
    real(dp), intent(in) :: active(0:row%n), own(0:row%n), load(0:row%n)
    integer, intent(in) :: first  !< the factors of earlier nodes are still valid
    real(dp), intent(inout) :: factor(0:3, -3:row%n)
    real(dp), intent(inout) :: v(-3:row%n + 3)
    logical, intent(out) :: stable
    real(dp) :: last(0:3), back(3), ahead(0:3), pivot, inverse, next, second, third
    integer :: i

    stable = .false.
    last = factor(:, first - 1)
    do i = first, row%last_forward
      pivot = (own(i) + row%west(i) + row%east(i) - correction(0)*active(i)) - row%west(i)*last(1)
      if (pivot <= 1.0e-3_dp*row%east(i)) return
      inverse = 1/pivot
      last(0) = (load(i) + row%west(i)*last(0))*inverse
      last(1) = (row%east(i) + correction(1)*active(i) + row%west(i)*last(2))*inverse
      last(2) = (correction(2)*active(i) + row%west(i)*last(3))*inverse
      last(3) = correction(3)*active(i)*inverse
      factor(:, i) = last
    end do
    do i = max(first, row%last_forward + 1), row%n - 1
      back(3) = correction(3)*active(i)
      back(2) = correction(2)*active(i) + back(3)*factor(1, i - 3)
      back(1) = row%west(i) + correction(1)*active(i) + back(3)*factor(2, i - 3) + back(2)*factor(1, i - 2)
      pivot = own(i) + row%west(i) + row%east(i) - correction(0)*active(i) &
              - back(3)*factor(3, i - 3) - back(2)*factor(2, i - 2) - back(1)*factor(1, i - 1)
      if (pivot <= 1.0e-3_dp*row%east(i)) return
      ahead(0) = load(i) + back(3)*factor(0, i - 3) + back(2)*factor(0, i - 2) + back(1)*factor(0, i - 1)
      ahead(1) = row%east(i) + back(2)*factor(3, i - 2) + back(1)*factor(2, i - 1)
      ahead(2) = back(1)*factor(3, i - 1)
      ahead(3) = 0
      factor(:, i) = ahead*(1/pivot)
    end do
    next = v(row%n)
    second = 0
    third = 0
    do i = row%n - 1, 0, -1
      v(i) = (factor(0, i) + factor(3, i)*third + factor(2, i)*second) + factor(1, i)*next
      if (abs(v(i)) > 1.0e150_dp) return
      third = second
      second = next
      next = v(i)
    end do
    stable = .true.
  end subroutine solve_corrected
end module pj_elimination
