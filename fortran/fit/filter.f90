!> A Kalman filter for a driven process that is observed without error. The state is (X - mu, Y, the coefficients of mu),
!> whose mean is linear.
module pj_filter
  use pj_kinds, only: dp
  use pj_moments, only: settled
  use pj_transition, only: transition, transition_of
  use pj_dynamics, only: dynamics
  implicit none
  private
  public :: run_filter

  type, public :: observed_series
    real(dp), allocatable :: x(:)
    real(dp), allocatable :: design(:, :)  !< (coefficient, observation): mu is linear in these; the first row is 1
    real(dp), allocatable :: gaps(:)       !< the distinct times between observations
    integer, allocatable :: gap_of(:)      !< which of those follows each observation
  end type observed_series

  !> What a gap of one length does.
  type :: gap_law
    type(transition) :: linear
    real(dp) :: own   !< the variance from X's own noise, over x (1 - x)
  end type gap_law

  !> X's noise never counts as less than at this share of the mean x (1 - x), so a run of values at 0 or 1 has a likelihood.
  real(dp), parameter :: least_heterozygosity = 0.01_dp

contains

  pure subroutine run_filter(series, model, prior, surprise, variance, state, covariance)
    type(observed_series), intent(in) :: series
    type(dynamics), intent(in) :: model
    real(dp), intent(in) :: prior(:)   !< the variances of the coefficients at first
    real(dp), intent(out) :: surprise(:), variance(:)  !< each observation less its forecast, and the variance of that
    real(dp), intent(out), contiguous :: state(:), covariance(:, :)  !< after the last observation
    type(gap_law), allocatable :: laws(:)
    real(dp), allocatable :: gain(:)
    real(dp) :: floor, expected, added, heterozygosity
    integer :: t

    allocate (laws(size(series%gaps)), gain(size(state)))
    laws%linear = transition_of(model%a, model%rate, series%gaps)
    laws%own = model%c**2*settled(2*model%a + model%c**2, series%gaps)
    associate (x => series%x)
      floor = least_heterozygosity*(sum(x*(1 - x)) + 1.0e-3_dp*sum((x - sum(x)/size(x))**2))/size(x)
      call start_filter(model, sum(x)/size(x), prior, state, covariance)
      surprise(1) = x(1) - state(3)
      call observe(series%design(:, 1), surprise(1), 0.0_dp, gain, state, covariance, variance(1))
      do t = 2, size(x)
        associate (law => laws(series%gap_of(t - 1)), linear => laws(series%gap_of(t - 1))%linear)
          call carry_over(linear, state, covariance)
          expected = state(1) + dot_product(series%design(:, t), state(3:))
          ! x (1 - x) at both ends of the gap, weighted by how much of the noise there is left at the later.
          heterozygosity = max(linear%keep_u*x(t - 1)*(1 - x(t - 1)) + max(expected*(1 - expected), 0.0_dp), 0.0_dp) &
                           /(1 + linear%keep_u)
          added = law%own*max(heterozygosity, floor) + model%sigma**2*linear%uu
          covariance(1, 1) = covariance(1, 1) + added
          covariance(2, 1) = covariance(2, 1) + model%sigma**2*linear%uy
          covariance(1, 2) = covariance(2, 1)
          covariance(2, 2) = covariance(2, 2) + model%sigma**2*linear%yy
          surprise(t) = x(t) - expected
          call observe(series%design(:, t), surprise(t), added, gain, state, covariance, variance(t))
        end associate
      end do
    end associate
  end subroutine run_filter

  !> The stationary law. X - mu is held to the level's own prior variance, beyond which the data cannot tell the two
  !> apart and the filter would lose its digits.
  pure subroutine start_filter(model, level, prior, state, covariance)
    type(dynamics), intent(in) :: model
    real(dp), intent(in) :: level, prior(:)
    real(dp), intent(out) :: state(:), covariance(:, :)
    real(dp) :: yy, uy, uu, shrink
    integer :: k

    yy = model%sigma**2/(2*model%rate)
    uy = yy/(model%a + model%rate)
    uu = uy/model%a + model%c**2*level*(1 - level)/(2*model%a + model%c**2)
    shrink = 1/hypot(1.0_dp, uu/(4*prior(1)))
    state = 0
    state(3) = level
    covariance = 0
    covariance(:2, :2) = reshape([uu*shrink, uy*sqrt(shrink), uy*sqrt(shrink), yy], [2, 2])
    do k = 1, size(prior)
      covariance(k + 2, k + 2) = prior(k)
    end do
  end subroutine start_filter

  pure subroutine carry_over(law, state, covariance)
    type(transition), intent(in) :: law
    real(dp), intent(inout), contiguous :: state(:), covariance(:, :)

    state(:2) = [law%keep_u*state(1) + law%carry*state(2), law%keep_y*state(2)]
    covariance(:, 1) = law%keep_u*covariance(:, 1) + law%carry*covariance(:, 2)
    covariance(:, 2) = law%keep_y*covariance(:, 2)
    covariance(1, 1) = law%keep_u*covariance(1, 1) + law%carry*covariance(2, 1)
    covariance(2, 2) = law%keep_y*covariance(2, 2)
    covariance(2, 1) = law%keep_y*covariance(2, 1)
    covariance(1, 2:) = covariance(2:, 1)
    covariance(2, 3:) = covariance(3:, 2)
  end subroutine carry_over

  pure subroutine observe(row, surprise, least, gain, state, covariance, variance)
    real(dp), intent(in) :: row(:), surprise
    real(dp), intent(in) :: least  !< the step's own noise: only rounding could take the variance below it
    real(dp), intent(out), contiguous :: gain(:)
    real(dp), intent(inout), contiguous :: state(:), covariance(:, :)
    real(dp), intent(out) :: variance
    integer :: k

    gain = covariance(:, 1)
    do k = 1, size(row)
      gain = gain + row(k)*covariance(:, k + 2)
    end do
    variance = max(gain(1) + dot_product(row, gain(3:)), least, 1.0e-13_dp*covariance(3, 3))
    state = state + gain*(surprise/variance)
    gain = gain*(1/sqrt(variance))  ! so that the covariance stays symmetric to the last bit
    do k = 1, size(gain)
      covariance(:, k) = covariance(:, k) - gain(k)*gain
    end do
  end subroutine observe
end module pj_filter
