!> The parameters that the filter and the paths of a forecast share.
module pj_dynamics
  use pj_kinds, only: dp
  implicit none
  private
  public :: dynamics_from, seasonal_factor

  !> dX = (a mu + mu' + Y - a X) dt + c sqrt(w X (1 - X)) dB and dY = -rate Y dt + sigma sqrt(w) dW, where mu is a
  !> Fourier series and w, the variance factor, is 1 on average.
  type, public :: dynamics
    real(dp) :: a, c, rate, sigma
    real(dp) :: swing(2)  !< of log w with the season: the coefficients of its cosine and sine
    real(dp) :: reaction  !< the share of a surprise that passes into w
    real(dp) :: memory    !< the time in which w forgets it
    real(dp) :: tails     !< 1/nu of the Student's t that a step follows; 0 for a normal
  end type dynamics

  !> The columns of the rows that Python sends. It asks for these names, so the order stands here alone.
  character(len=9), parameter, public :: dynamics_names(9) = [character(len=9) :: &
    "a", "c", "rate", "sigma", "swing_cos", "swing_sin", "reaction", "memory", "tails"]

contains

  pure type(dynamics) function dynamics_from(row)
    real(dp), intent(in) :: row(size(dynamics_names))

    dynamics_from = dynamics(row(1), row(2), row(3), row(4), row(5:6), row(7), row(8), row(9))
  end function dynamics_from

  pure real(dp) function seasonal_factor(model, wave)
    type(dynamics), intent(in) :: model
    real(dp), intent(in) :: wave(2)  !< the cosine and sine of the season

    seasonal_factor = 1
    if (any(abs(model%swing) > 0)) seasonal_factor = exp(dot_product(model%swing, wave))
  end function seasonal_factor
end module pj_dynamics
