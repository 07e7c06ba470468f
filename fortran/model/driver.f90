!> The Ornstein-Uhlenbeck process that is added to b: dY = -rate Y dt + sigma dW.
module pj_driver
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input
  use pj_checks, only: need_range
  use pj_instant, only: largest_rate
  use pj_piecewise, only: piecewise, new_piecewise, chebyshev_points, chebyshev_coefficients
  implicit none
  private
  public :: check_driver, need_horizon, mean_at, mean_path, unit_variance, depth_for

  type, public :: ou_driver
    logical :: active = .false.
    real(dp) :: rate = 0, sigma = 0, start = 0
    ! Set by the solvers, once the mean path has become a part of b.
    real(dp) :: depth = 0    !< how many standard deviations Y is followed from its mean
    real(dp) :: reach = 0    !< how far that is, at most
    real(dp) :: elapsed = 0  !< Y's own time when the clock of this leg is at 0
    real(dp) :: heading = 1  !< -1 if that clock runs back
  end type ou_driver

contains

  pure subroutine check_driver(driver, status)
    type(ou_driver), intent(in) :: driver
    type(outcome), intent(inout) :: status

    call need_range("the driver's rate", driver%rate, 0.0_dp, largest_rate, status)
    call need_range("the driver's sigma", driver%sigma, 0.0_dp, largest_rate, status)
    call need_range("the driver's start", driver%start, -largest_rate, largest_rate, status)
  end subroutine check_driver

  pure subroutine need_horizon(driver, horizon, status)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: horizon
    type(outcome), intent(inout) :: status

    if (.not. (driver%active .and. horizon > huge(horizon))) return
    call fail(status, bad_input, "an infinite horizon is not offered with a driver, and neither are mean times; give a finite one")
  end subroutine need_horizon

  elemental real(dp) function mean_at(driver, t)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: t

    mean_at = driver%start*exp(-min(driver%rate*t, 700.0_dp))
  end function mean_at

  !> mean_at up to the horizon, to 1e-13 of the start.
  pure function mean_path(driver, horizon) result(path)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: horizon
    type(piecewise) :: path
    integer, parameter :: degree = 16
    real(dp), parameter :: decays(*) = [4, 10, 20, 40]
    real(dp), allocatable :: breaks(:), series(:, :)
    integer :: k

    allocate (breaks, source=[0.0_dp, pack(decays, decays < 0.99_dp*driver%rate*horizon)/max(driver%rate, tiny(horizon)), horizon])
    allocate (series(0:merge(degree, 0, driver%rate > 0), size(breaks) - 1), source=0.0_dp)
    series(0, 1) = driver%start
    do k = 1, merge(min(size(breaks) - 1, size(decays)), 0, driver%rate > 0)
      series(:, k) = chebyshev_coefficients(mean_at(driver, chebyshev_points(breaks(k), breaks(k + 1), degree)))
    end do
    path = new_piecewise(breaks, series)
  end function mean_path

  !> Of Y after this time, for sigma = 1.
  elemental real(dp) function unit_variance(rate, t) result(variance)
    real(dp), intent(in) :: rate, t

    variance = t
    if (rate*t > 1.0e-17_dp) variance = tanh(rate*t)/(1 + tanh(rate*t))/rate
  end function unit_variance

  !> The number of standard deviations that Y passes by the horizon with no more than this chance.
  pure real(dp) function depth_for(rate, horizon, chance) result(depth)
    real(dp), intent(in) :: rate, horizon, chance
    integer :: k

    ! Far out, Y arrives at the rate `rate depth phi(depth)` on each side.
    depth = 5
    do k = 1, 4
      depth = sqrt(2*log(0.8_dp*depth*(1 + rate*horizon)/chance))
    end do
  end function depth_for
end module pj_driver
