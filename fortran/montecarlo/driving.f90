!> Steps a driver exactly. Each path keeps Y's offset from its mean path, which is a part of b.
module pj_driving
  use pj_kinds, only: dp, i8
  use pj_driver, only: ou_driver, unit_variance
  use pj_xoshiro, only: lanes
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: step_driver

contains

  !> Draws the offset at the end of the step, and then its mean over the step given both ends. X is to follow that mean.
  subroutine step_driver(kernels, streams, driver, dt, n, before, after, b)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(lanes, 4)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: dt
    integer, intent(in) :: n
    real(dp), intent(in) :: before(n)
    real(dp), intent(out) :: after(n)
    real(dp), intent(inout) :: b(n)  !< gains that mean
    real(dp) :: z(cohort_size), r, kept, spread, share, bridge

    r = driver%rate*dt
    kept = exp(-min(r, 700.0_dp))
    spread = driver%sigma*sqrt(unit_variance(driver%rate, dt))
    if (r < 0.03_dp) then
      bridge = 1.0_dp/12 - r**2*(1.0_dp/120 - r**2*(17.0_dp/20160))
      share = (1 - r**2*bridge)/2
    else
      share = tanh(r/2)/r
      bridge = (1 - 2*share)/r**2
    end if
    bridge = driver%sigma*sqrt(dt*bridge)
    call kernels%normal(streams, kernels%single, n, z)
    after = kept*before + spread*z(:n)
    call kernels%normal(streams, kernels%single, n, z)
    b = b + (share*(before + after) + bridge*z(:n))
  end subroutine step_driver
end module pj_driving
