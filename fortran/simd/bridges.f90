!> The part of watching an interior threshold that every path needs. Angles are those of bessel_step.
module pj_bridges_baseline
  use pj_kinds, only: dp, i8, pi
  use pj_instant, only: lower_side
  use pj_elementary_baseline, only: list_marked
  use pj_draws_baseline, only: cohort_size
  implicit none
  private
  public :: clearance, clearances, find_suspects

contains

  !> How far inside a threshold an angle is, without cancellation when both are near the same end.
  elemental real(dp) function clearance(angle, threshold, side)
    real(dp), intent(in) :: angle, threshold
    integer, intent(in) :: side

    clearance = ((angle - threshold) + merge(sign(pi/2, threshold), 0.0_dp, angle*sign(1.0_dp, threshold) <= 0)) &
                *merge(-1, 1, side == lower_side)
  end function clearance

  !> The same for a threshold that may move during a step, when each path has this much of it left.
  pure subroutine clearances(n, angle, threshold, side, left, dt, found)
    integer, intent(in) :: n, side
    real(dp), intent(in) :: angle(n), threshold(2), left(n), dt
    real(dp), intent(out) :: found(n)

    found = clearance(angle, threshold(1), side)
    if (abs(threshold(2) - threshold(1)) > 0) found = found + (1 - left/dt)*(clearance(angle, threshold(2), side) - found)
  end subroutine clearances

  !> The paths whose Brownian bridge may have touched the threshold, in order. It did if u < exp(-2 before after/variance),
  !> and the start of the exponential's series rules out nearly all that did not.
  pure subroutine find_suspects(n, before, after, variance, u, suspects, count)
    integer, intent(in) :: n
    real(dp), intent(in) :: before(n), after(n), variance(n), u(n)
    integer, intent(out) :: suspects(cohort_size + 1), count
    integer(i8) :: marks(cohort_size)
    real(dp) :: y
    integer :: i

    do i = 1, n
      y = min(2*max(before(i), 0.0_dp)*max(after(i), 0.0_dp)/max(variance(i), 1.0e-290_dp), 1.0e6_dp)
      marks(i) = merge(1_i8, 0_i8, u(i)*(1 + y*(0.25_dp + y*(1.0_dp/32)))**4 <= 1 + 1.0e-12_dp)
    end do
    call list_marked(n, marks, suspects, count)
  end subroutine find_suspects
end module pj_bridges_baseline
