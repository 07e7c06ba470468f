!> The parameters that the filter and the paths of a forecast share.
module pj_dynamics
  use pj_kinds, only: dp
  implicit none
  private
  public :: dynamics_from

  !> dX = (a mu + mu' + Y - a X) dt + c sqrt(X (1 - X)) dB and dY = -rate Y dt + sigma dW, where mu is a Fourier series.
  type, public :: dynamics
    real(dp) :: a, c, rate, sigma
  end type dynamics

  !> The columns of the rows that Python sends. It asks for these names, so the order stands here alone.
  character(len=5), parameter, public :: dynamics_names(4) = [character(len=5) :: "a", "c", "rate", "sigma"]

contains

  pure type(dynamics) function dynamics_from(row)
    real(dp), intent(in) :: row(size(dynamics_names))

    dynamics_from = dynamics(row(1), row(2), row(3), row(4))
  end function dynamics_from
end module pj_dynamics
