!> Steps a driver exactly, and says where X needs shorter steps to follow it.
!> Each path keeps Y's offset from its mean path, which is a part of b.
module pj_driving
  use pj_kinds, only: dp, i8
  use pj_instant, only: instant, inward_drift
  use pj_driver, only: ou_driver
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: step_driver, shorten_near_end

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
    integer(i8), intent(inout) :: streams(stream_count, 4)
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

  !> A step sees only the driver's mean. But Y opens and shuts an end in every instant, or holds paths on one that reflects.
  !> That leaves a bias of first order, which falls with the cube of the distance in units of what a step can cover.
  pure subroutine shorten_near_end(driver, now, side, reflects, fineness, dt, n, angle, offset, steps)
    type(ou_driver), intent(in) :: driver
    type(instant), intent(in) :: now
    integer, intent(in) :: side, n
    logical, intent(in) :: reflects
    real(dp), intent(in) :: fineness, dt, angle(n), offset(n)  !< the angle is that of pj_thresholds
    real(dp), intent(inout) :: steps(n)
    type(step_law) :: law
    real(dp) :: rate, shortest, inward, sense, band, own, step
    integer :: i

    law = law_of(driver, dt)
    rate = 2*(now%c**2 + law%spread)/fineness**(1.0_dp/3)
    ! It shrinks like the standard error, beside both the step and the driver's memory.
    shortest = fineness/8*dt/min(max(driver%rate*dt/(6*fineness), 1.0_dp), 100.0_dp)
    inward = inward_drift(now, side)
    sense = 3 - 2*side
    ! An end that reflects switches where the drift is 0, and is smooth for a path whose drift stays clear of that.
    band = merge(3*law%spread, 1.0e100_dp, reflects)
    do i = 1, n
      own = inward + sense*offset(i)
      step = max(shortest, merge(angle(i)**2, 0.6_dp, sense*angle(i) < 0)/(rate + 2*max(-own, 0.0_dp)))
      steps(i) = min(steps(i), merge(step, dt, abs(own) < band + abs(offset(i))*(1 - law%kept)))
    end do
  end subroutine shorten_near_end
end module pj_driving
