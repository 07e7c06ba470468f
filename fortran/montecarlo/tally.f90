!> Sums over paths, merged in a fixed order so that the result does not depend on who computed them.
module pj_tally
  use pj_kinds, only: dp, pi
  implicit none
  private
  public :: absorb, add_paths, mean_of, standard_error, confidence_interval

  !> A tally is a plain array, so that it can cross to Python and between machines.
  integer, parameter, public :: tally_size = 6
  integer, parameter, public :: hits_slot(2) = [1, 2]  !< by side
  integer, parameter, public :: paths_slot = 3, steps_slot = 4
  integer, parameter :: sum_slot = 5, spread_slot = 6  !< spread: sum of squares about the mean
  real(dp), parameter, public :: default_level = 0.95_dp  !< of a confidence interval

contains

  pure subroutine absorb(total, part)
    real(dp), intent(inout) :: total(tally_size)
    real(dp), intent(in) :: part(tally_size)

    if (total(paths_slot) > 0 .and. part(paths_slot) > 0) then
      total(spread_slot) = total(spread_slot) + (mean_of(total) - mean_of(part))**2 &
                           *(total(paths_slot)*part(paths_slot)/(total(paths_slot) + part(paths_slot)))
    end if
    total = total + part
  end subroutine absorb

  !> Add paths that all have this score.
  pure subroutine add_paths(total, paths, score)
    real(dp), intent(inout) :: total(tally_size)
    integer, intent(in) :: paths
    real(dp), intent(in) :: score
    real(dp) :: part(tally_size)

    part = 0
    part(paths_slot) = paths
    part(sum_slot) = paths*score
    call absorb(total, part)
  end subroutine add_paths

  pure real(dp) function mean_of(total)
    real(dp), intent(in) :: total(tally_size)

    mean_of = total(sum_slot)/total(paths_slot)
  end function mean_of

  pure real(dp) function standard_error(total)
    real(dp), intent(in) :: total(tally_size)

    standard_error = sqrt(total(spread_slot)/(total(paths_slot)*max(total(paths_slot) - 1, 1.0_dp)))
  end function standard_error

  !> Wilson's score interval, extended to any score between two bounds. Each limit uses the variance that
  !> the sample would have if unseen paths at that bound moved its mean there, so it stays open with no hits.
  pure function confidence_interval(mean, stderr, paths, bounds, level) result(limits)
    real(dp), intent(in) :: mean, stderr, paths, bounds(2), level
    real(dp) :: limits(2), variance, ratio, distance, slope
    integer :: k

    variance = stderr**2*(paths - 1)
    ratio = two_sided_quantile(level)**2/paths
    do k = 1, 2
      distance = abs(bounds(k) - mean)
      limits(k) = bounds(k)
      if (distance <= 1.0e-15_dp*abs(mean)) cycle
      slope = ratio*(distance - variance/distance)
      distance = (slope + sqrt(slope**2 + 4*(1 + ratio)*ratio*variance))/(2*(1 + ratio))
      ! Half a path towards the nearer bound mends Wilson's undercoverage with a handful of hits.
      if (abs(bounds(k) - mean) <= abs(bounds(3 - k) - mean)) distance = distance + abs(bounds(2) - bounds(1))/(2*paths)
      limits(k) = min(max(mean + (2*k - 3)*distance, bounds(1)), bounds(2))
    end do
  end function confidence_interval

  !> The z with P(|N| <= z) = level, by Newton's iteration on a concave function.
  pure real(dp) function two_sided_quantile(level) result(z)
    real(dp), intent(in) :: level
    integer :: k

    z = 0
    do k = 1, 60
      z = z + (erfc(z/sqrt(2.0_dp)) - (1 - level))*sqrt(pi/2)*exp(z**2/2)
    end do
  end function two_sided_quantile
end module pj_tally
