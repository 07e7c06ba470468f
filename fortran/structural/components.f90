!> A structural model of a series (Harvey, Forecasting, Structural Time Series Models and the Kalman Filter, 1989):
!>   z = u + level + the terms of a regression + white noise,
!>   du = (y - a u) dt + noise,   dy = -rate y dt + noise,   d level = slope dt + noise,   d slope = -fading slope dt + noise.
!> The state is (u, y, level, slope, the regression's coefficients, which may wander). A factor w multiplies the variance of
!> every noise but that wandering.
module pj_components
  use pj_kinds, only: dp
  use pj_moments, only: settled
  use pj_transition, only: transition, transition_of
  implicit none
  private
  public :: structure_from, law_of, move_mean, move_covariance, add_noise, burst_of, reacted

  integer, parameter, public :: moving = 4, level_slot = 3  !< the states before the regression's
  integer, parameter, public :: firsts(2) = [1, level_slot]  !< of the pairs (u, y) and (level, slope)

  type, public :: structure
    real(dp) :: a, rate, fading
    real(dp) :: noise(moving), white  !< variances: of each state in a unit of time, and of an observation
    real(dp) :: reaction, memory      !< the share of a surprise that passes into w, and the time in which w forgets it
    real(dp) :: robustness            !< from about 1/sqrt of this many standard deviations on, a surprise is a burst of noise
  end type structure

  !> The columns of the rows that Python sends. It asks for these names, so the order stands here alone.
  character(len=10), parameter, public :: structure_names(11) = [character(len=10) :: &
    "a", "rate", "fading", "u", "y", "level", "slope", "white", "reaction", "memory", "robustness"]

  !> What a gap of one length does, at w = 1.
  type, public :: gap_law
    type(transition) :: pairs(2)
    real(dp) :: length
    real(dp) :: with_next(moving), next  !< the covariance of the states' noise with the next z, and the variance of that
    real(dp) :: kept, kept_on_average    !< of w - 1: at the end of the gap, and over it
  end type gap_law

  !> w follows the score of Student's t for its scale (Harvey and Chakravarty, 2008), which an outlier cannot dominate.
  real(dp), parameter :: reaction_tails = 1/12.0_dp

contains

  pure type(structure) function structure_from(row)
    real(dp), intent(in) :: row(size(structure_names))

    structure_from = structure(row(1), row(2), row(3), row(4:7), row(8), row(9), row(10), row(11))
  end function structure_from

  elemental type(gap_law) function law_of(model, length) result(law)
    type(structure), intent(in) :: model
    real(dp), intent(in) :: length

    law%length = length
    law%pairs = transition_of([model%a, 0.0_dp], [model%rate, model%fading], length)
    law%pairs%uu = law%pairs%uu*model%noise(firsts + 1) + model%noise(firsts)*[settled(2*model%a, length), length]
    law%pairs%uy = law%pairs%uy*model%noise(firsts + 1)
    law%pairs%yy = law%pairs%yy*model%noise(firsts + 1)
    law%with_next = [law%pairs(1)%uu, law%pairs(1)%uy, law%pairs(2)%uu, law%pairs(2)%uy]
    law%next = sum(law%pairs%uu) + model%white
    law%kept = exp(-min(length/model%memory, 200.0_dp))
    law%kept_on_average = settled(1/model%memory, length)/length
  end function law_of

  pure subroutine move_mean(law, state)
    type(gap_law), intent(in) :: law
    real(dp), intent(inout) :: state(moving)

    state = [law%pairs(1)%keep_u*state(1) + law%pairs(1)%carry*state(2), law%pairs(1)%keep_y*state(2), &
             state(3) + law%pairs(2)%carry*state(4), law%pairs(2)%keep_y*state(4)]
  end subroutine move_mean

  pure subroutine move_covariance(law, w, wander, covariance)
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w, wander(:)  !< the second: the variance that each coefficient gains in a unit of time
    real(dp), intent(inout), contiguous :: covariance(:, :)
    integer :: pair, i

    do pair = 1, 2
      associate (k => firsts(pair), by => law%pairs(pair))
        covariance(:, k) = by%keep_u*covariance(:, k) + by%carry*covariance(:, k + 1)
        covariance(:, k + 1) = by%keep_y*covariance(:, k + 1)
      end associate
    end do
    do i = 1, moving
      call move_mean(law, covariance(:moving, i))
      covariance(i, :i - 1) = covariance(:i - 1, i)
    end do
    do i = moving + 1, size(wander)
      covariance(:moving, i) = [covariance(i, 1), covariance(i, 2), covariance(i, 3), covariance(i, 4)]
      covariance(i, i) = covariance(i, i) + wander(i)*law%length
    end do
    call add_noise(law, w, covariance)
  end subroutine move_covariance

  pure subroutine add_noise(law, w, covariance)
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w
    real(dp), intent(inout), contiguous :: covariance(:, :)
    integer :: pair

    do pair = 1, 2
      associate (k => firsts(pair), added => law%pairs(pair))
        covariance(k, k) = covariance(k, k) + w*added%uu
        covariance(k + 1, k) = covariance(k + 1, k) + w*added%uy
        covariance(k, k + 1) = covariance(k + 1, k)
        covariance(k + 1, k + 1) = covariance(k + 1, k + 1) + w*added%yy
      end associate
    end do
  end subroutine add_noise

  !> What to add to w for this one gap, so that a wild value moves the level, and leaves the cycles alone.
  elemental real(dp) function burst_of(model, law, w, variance, squared) result(burst)
    type(structure), intent(in) :: model
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w, variance, squared  !< the last is the surprise squared, over its variance

    burst = (sqrt(1 + (model%robustness*squared)**2) - 1)*w*variance/(w*law%next + variance/2)
  end function burst_of

  !> w after a surprise, on its way to the usual value.
  elemental real(dp) function reacted(model, law, w, usual, squared)
    type(structure), intent(in) :: model
    type(gap_law), intent(in) :: law
    real(dp), intent(in) :: w, usual, squared

    reacted = usual + law%kept*(w*(1 + model%reaction*(squared - 1)/(1 + reaction_tails*squared)) - usual)
  end function reacted
end module pj_components
