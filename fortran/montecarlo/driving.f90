!> Steps a driver exactly. Each path keeps Y's offset from its mean path, which is a part of b.
module pj_driving
  use pj_kinds, only: dp, i8
  use pj_driver, only: ou_driver
  use pj_xoshiro, only: lanes
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: step_driver

  !> The offset at the end of a step is normal given that at its start, and so is its mean over the step given both.
  type :: step_law
    real(dp) :: kept, spread   !< of the first: the start's factor, and the standard deviation
    real(dp) :: share, bridge  !< of the second: the factor of each end, and the standard deviation
  end type step_law

contains

  pure type(step_law) function law_of(driver, dt) result(law)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: dt
    real(dp) :: r, share, excess

    r = driver%rate*dt
    if (r < 0.03_dp) then
      excess = 1.0_dp/12 - r**2*(1.0_dp/120 - r**2*(17.0_dp/20160))
      share = (1 - r**2*excess)/2
    else
      share = tanh(r/2)/r
      excess = (1 - 2*share)/r**2
    end if
    law = step_law((1 - r*share)/(1 + r*share), driver%sigma*sqrt(2*share*dt)/(1 + r*share), share, driver%sigma*sqrt(excess*dt))
  end function law_of

  subroutine step_driver(kernels, streams, driver, dt, n, offset, b, steps)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(lanes, 4)
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: dt
    integer, intent(in) :: n
    real(dp), intent(inout) :: offset(n)
    real(dp), intent(inout) :: b(n)             !< gains the offset's mean over the step
    real(dp), intent(in), optional :: steps(n)  !< of each path, where some take less than dt
    real(dp), dimension(cohort_size) :: first, second, after, mean
    integer :: i

    call kernels%normal(streams, kernels%single, n, first)
    call kernels%normal(streams, kernels%single, n, second)
    call move(law_of(driver, dt), offset, first(:n), second(:n), after(:n), mean(:n))
    do i = 1, merge(n, 0, present(steps))
      if (steps(i) < dt) call move(law_of(driver, steps(i)), offset(i), first(i), second(i), after(i), mean(i))
    end do
    offset = after(:n)
    b = b + mean(:n)
  end subroutine step_driver

  elemental subroutine move(law, before, first, second, after, mean)
    type(step_law), intent(in) :: law
    real(dp), intent(in) :: before, first, second  !< the last two are standard normal
    real(dp), intent(out) :: after, mean

    after = law%kept*before + law%spread*first
    mean = law%share*(before + after) + law%bridge*second
  end subroutine move
end module pj_driving
