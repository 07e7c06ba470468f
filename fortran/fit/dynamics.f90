!> The parameters that the filter and the paths of a forecast share.
module pj_dynamics
  use pj_kinds, only: dp
  implicit none
  private
  public :: dynamics_from, seasonal_loudness

  !> dX = (a mu + mu' + Y - a X) dt + c sqrt(w X (1 - X)) dB and dY = -rate Y dt + sigma sqrt(w) dW, where mu is a
  !> Fourier series and w, the loudness, is 1 on average.
  type, public :: dynamics
    real(dp) :: a, c, rate, sigma
    real(dp) :: swing(2)  !< of log w with the season: the coefficients of its cosine and sine
    real(dp) :: reaction  !< the share of a surprise that passes into w
    real(dp) :: memory    !< the time in which w forgets it
    real(dp) :: tails     !< 1/nu of the Student's t that a step follows; 0 for a normal
  end type dynamics

  integer, parameter, public :: dynamics_size = 9

contains

  !> From its components, in their order.
  pure type(dynamics) function dynamics_from(row)
    real(dp), intent(in) :: row(dynamics_size)

    dynamics_from = dynamics(row(1), row(2), row(3), row(4), row(5:6), row(7), row(8), row(9))
  end function dynamics_from

  pure real(dp) function seasonal_loudness(model, wave)
    type(dynamics), intent(in) :: model
    real(dp), intent(in) :: wave(2)  !< the cosine and sine of the season

    seasonal_loudness = 1
    if (any(abs(model%swing) > 0)) seasonal_loudness = exp(dot_product(model%swing, wave))
  end function seasonal_loudness
end module pj_dynamics
