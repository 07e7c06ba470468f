!> Steps drivers exactly, and says where X needs shorter steps to follow their sum.
!> Each path keeps each driver's offset from its mean path, which is a part of b.
module pj_driving
  use pj_kinds, only: dp, i8
  use pj_instant, only: instant, inward_drift
  use pj_driver, only: ou_driver, depth_for, unit_variance
  use pj_coefficients, only: jacobi_process, centred
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: centre_drivers, step_drivers, shorten_near_end

  !> The offset at the end of a step is normal given that at its start, and so is its mean over the step given both.
  type :: step_law
    real(dp) :: kept, spread   !< of the first: the start's factor, and the standard deviation
    real(dp) :: share, bridge  !< of the second: the factor of each end, and the standard deviation
  end type step_law

contains

  !> As `centred`, for them all. The process is left with one driver that stands for their sum where steps are planned:
  !> it has the same noise and reach, and forgets as fast at first.
  pure subroutine centre_drivers(drivers, horizon, chance, process, noisy)
    type(ou_driver), intent(in) :: drivers(:)
    real(dp), intent(in) :: horizon, chance
    type(jacobi_process), intent(inout) :: process
    type(ou_driver), allocatable, intent(out) :: noisy(:)
    integer :: k

    allocate (noisy(0))
    do k = 1, size(drivers)
      process%driver = drivers(k)
      process = centred(process, horizon, chance)
      if (process%driver%active) noisy = [noisy, process%driver]
    end do
    if (size(noisy) > 0) process%driver = noisy(1)
    if (size(noisy) <= 1) return
    associate (total => process%driver)
      total%sigma = norm2(noisy%sigma)
      total%rate = sum((noisy%sigma/total%sigma)**2*noisy%rate)
      total%depth = depth_for(total%rate, horizon, chance)
      total%reach = total%depth*norm2(noisy%sigma*sqrt(unit_variance(noisy%rate, horizon)))
    end associate
  end subroutine centre_drivers

  elemental type(step_law) function law_of(driver, dt) result(law)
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

  !> `offset` is by path and driver.
  subroutine step_drivers(kernels, streams, drivers, dt, n, offset, b, steps)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(ou_driver), intent(in) :: drivers(:)
    real(dp), intent(in) :: dt
    integer, intent(in) :: n
    real(dp), intent(inout) :: offset(cohort_size, size(drivers))
    real(dp), intent(inout) :: b(n)             !< gains the mean of their sum over the step
    real(dp), intent(in), optional :: steps(n)  !< of each path, where some take less than dt
    real(dp), dimension(cohort_size) :: draws, mean, before, own_mean, own_variance
    real(dp) :: variance
    type(step_law) :: law
    integer :: short(cohort_size), m, i, j, k

    m = 0
    do i = 1, merge(n, 0, present(steps))
      short(m + 1) = i
      if (steps(i) < dt) m = m + 1
    end do
    mean(:n) = 0
    variance = 0
    own_mean(:m) = 0
    own_variance(:m) = 0
    do k = 1, size(drivers)
      before(:m) = offset(short(:m), k)
      law = law_of(drivers(k), dt)
      call kernels%drive(streams, kernels%single, n, law%kept, law%spread, law%share, offset(:, k), mean, draws)
      variance = variance + law%bridge**2
      do j = 1, m
        law = law_of(drivers(k), steps(short(j)))
        offset(short(j), k) = law%kept*before(j) + law%spread*draws(short(j))
        own_mean(j) = own_mean(j) + law%share*(before(j) + offset(short(j), k))
        own_variance(j) = own_variance(j) + law%bridge**2
      end do
    end do
    ! What the ends of the step leave open is independent for each driver, so one draw serves them all.
    call kernels%normal(streams, kernels%single, n, draws)
    mean(:n) = mean(:n) + sqrt(variance)*draws(:n)
    mean(short(:m)) = own_mean(:m) + sqrt(own_variance(:m))*draws(short(:m))
    b = b + mean(:n)
  end subroutine step_drivers

  !> A step sees only the driver's mean. But Y opens and shuts an end in every instant, or holds paths on one that reflects.
  !> That leaves a bias of first order, which falls with the cube of the distance in units of what a step can cover.
  pure subroutine shorten_near_end(driver, parts, now, side, reflects, fineness, dt, n, angle, offset, steps)
    type(ou_driver), intent(in) :: driver, parts(:)  !< the first stands for the sum of the others
    type(instant), intent(in) :: now
    integer, intent(in) :: side, n
    logical, intent(in) :: reflects
    real(dp), intent(in) :: fineness, dt, angle(n)  !< the angle is that of pj_thresholds
    real(dp), intent(in) :: offset(n)               !< of the sum
    real(dp), intent(inout) :: steps(n)
    type(step_law) :: law, laws(size(parts))
    real(dp) :: rate, shortest, inward, sense, band, own, step
    integer :: i

    law = law_of(driver, dt)
    laws = law_of(parts, dt)
    law%spread = sqrt(sum(laws%spread**2))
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
