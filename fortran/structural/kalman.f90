!> The Kalman filter of a structural model. On its way it also forecasts values that lie further ahead.
module pj_kalman
  use pj_kinds, only: dp
  use pj_dispatch, only: kernel_set
  use pj_components, only: structure, gap_law, moving, level_slot, law_of, move_mean, move_covariance, add_noise, burst_of, &
                           reacted
  implicit none
  private
  public :: lay_out_times, run_kalman, next_value

  !> All that is known of some times, past or coming, without a model.
  type, public :: timeline
    real(dp), allocatable :: design(:, :)  !< (state, time): z is linear in the state
    real(dp), allocatable :: swing(:)      !< the factor of w that follows the cycles
    real(dp), allocatable :: gaps(:)       !< distinct lengths of time
    integer, allocatable :: gap_of(:)      !< which of those comes before each time
  end type timeline

  type, public :: belief
    real(dp), allocatable :: mean(:), covariance(:, :)
    real(dp) :: w = 1
  end type belief

contains

  pure subroutine lay_out_times(design, swing, gaps, gap_of, times)
    real(dp), intent(in) :: design(:, :), swing(:), gaps(:)
    integer, intent(in) :: gap_of(:)
    type(timeline), intent(out) :: times

    allocate (times%design, source=design)
    allocate (times%swing, source=swing)
    allocate (times%gaps, source=gaps)
    allocate (times%gap_of, source=gap_of)
  end subroutine lay_out_times

  !> The results are for each value from the one before, and then for each of the leads.
  pure subroutine run_kalman(kernels, past, z, leads, model, prior, wander, surprise, variance, now)
    type(kernel_set), intent(in) :: kernels
    type(timeline), intent(in) :: past
    real(dp), intent(in) :: z(:)
    integer, intent(in) :: leads(:, :)  !< an origin, a target and the gap between them, in the order of the origins
    type(structure), intent(in) :: model
    real(dp), intent(in) :: prior(:), wander(:)  !< variances of the level and the coefficients: at first, and gained
    real(dp), intent(out) :: surprise(:), variance(:)
    type(belief), intent(out) :: now
    type(gap_law), allocatable :: laws(:)
    real(dp), allocatable :: gain(:), row(:), swung(:)
    real(dp) :: w, expected, squared, burst, root, wandering
    integer :: t, lead

    allocate (laws, source=law_of(model, past%gaps))
    allocate (gain(size(prior)), row(size(prior)), swung(0:size(z)), source=0.0_dp)
    do t = 1, size(z)
      swung(t) = swung(t - 1) + past%swing(t)
    end do
    call start_belief(model, z(1), prior, now)
    wandering = sum(wander)/2  ! the mean square of a wave
    lead = 1
    do t = 1, size(z)
      associate (law => laws(past%gap_of(t)))
        w = now%w*past%swing(t)
        call move_mean(law, now%mean)
        call move_covariance(law, w, wander, now%covariance)
        call next_value(kernels, model, law, w, past%design(:, t), now, gain, expected, variance(t))
        surprise(t) = z(t) - expected
        squared = surprise(t)**2/variance(t)
        burst = burst_of(model, law, w, variance(t), squared)
        call add_noise(law, burst, now%covariance)
        gain(:moving) = gain(:moving) + burst*law%with_next
        root = 1/sqrt(variance(t) + burst*law%next)
        gain(:) = root*gain
        now%mean(:) = now%mean + (root*surprise(t))*gain
        call kernels%downdate(size(gain), now%covariance, gain)
        now%w = reacted(model, law, now%w, 1.0_dp, squared)
      end associate
      do while (lead <= size(leads, 2))
        if (leads(1, lead) > t) exit
        associate (later => leads(2, lead), law => laws(leads(3, lead)), k => size(z) + lead)
          row(:) = past%design(:, later)
          row(:moving) = [law%pairs(1)%keep_u, law%pairs(1)%carry, 1.0_dp, law%pairs(2)%carry]
          call kernels%covariance_with(size(row), now%covariance, now%mean, row, gain, expected, variance(k))
          surprise(k) = z(later) - expected
          variance(k) = max(variance(k), 0.0_dp) + wandering*law%length &
                        + noise_over(model, law, now%w, (swung(later) - swung(t))/(later - t), past%swing(later))
        end associate
        lead = lead + 1
      end do
    end do
  end subroutine run_kalman

  !> The covariance of the next z with the state, and its mean and variance.
  pure subroutine next_value(kernels, model, law, w, row, now, gain, expected, variance)
    type(kernel_set), intent(in) :: kernels
    type(structure), intent(in) :: model
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w
    real(dp), intent(in), contiguous :: row(:)
    type(belief), intent(in) :: now
    real(dp), intent(out), contiguous :: gain(:)
    real(dp), intent(out) :: expected, variance
    real(dp), parameter :: rounding = 1.0e-13_dp  ! only that could take it below the gap's own noise

    call kernels%covariance_with(size(row), now%covariance, now%mean, row, gain, expected, variance)
    variance = max(variance + w*model%white, w*law%next, rounding*now%covariance(level_slot, level_slot))
  end subroutine next_value

  !> What the noise of a long gap adds to the variance of z. The level keeps all of it, and u mostly the latest.
  pure real(dp) function noise_over(model, law, w, mean_swing, last_swing) result(variance)
    type(structure), intent(in) :: model
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w, mean_swing, last_swing

    associate (overall => (1 + (w - 1)*law%kept_on_average)*mean_swing, last => (1 + (w - 1)*law%kept)*last_swing)
      variance = overall*law%pairs(2)%uu + (last + law%pairs(1)%keep_u*(overall - last))*law%pairs(1)%uu + last*model%white
    end associate
  end function noise_over

  !> The stationary law, but u is held to the level's own variance, beyond which the filter would lose its digits.
  pure subroutine start_belief(model, level, prior, now)
    type(structure), intent(in) :: model
    real(dp), intent(in) :: level, prior(:)
    type(belief), intent(out) :: now
    real(dp) :: yy, uy, uu, shrink
    integer :: k

    allocate (now%mean(size(prior)), now%covariance(size(prior), size(prior)), source=0.0_dp)
    do k = 1, size(prior)
      now%covariance(k, k) = prior(k)
    end do
    now%mean(level_slot) = level
    yy = model%noise(2)/(2*model%rate)
    uy = yy/(model%a + model%rate)
    uu = (uy + model%noise(1)/2)/model%a
    shrink = 1/hypot(1.0_dp, uu/prior(level_slot))
    now%covariance(:2, :2) = reshape([uu*shrink, uy*sqrt(shrink), uy*sqrt(shrink), yy], [2, 2])
    now%covariance(moving, moving) = model%noise(moving)/(2*model%fading)
  end subroutine start_belief
end module pj_kalman
