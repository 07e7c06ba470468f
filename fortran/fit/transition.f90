!> The exact law of one step of the linear pair that a driven process has around its mean's orbit:
!>   du = (y - a u) dt,   dy = -rate y dt + dW.
module pj_transition
  use pj_kinds, only: dp
  implicit none
  private
  public :: transition_of

  type, public :: transition
    real(dp) :: keep_u, carry, keep_y  !< u becomes keep_u u + carry y, and y becomes keep_y y
    real(dp) :: uu, uy, yy             !< the covariances that the step adds
  end type transition

contains

  !> By doubling a very short step: the closed form is singular at a = rate.
  elemental type(transition) function transition_of(a, rate, gap) result(law)
    real(dp), intent(in) :: a, rate, gap
    real(dp) :: h
    integer :: doublings, k

    doublings = max(exponent((a + rate)*gap) + 12, 0)
    h = scale(gap, -doublings)
    law = transition(exp(-a*h), h*exp(-(a + rate)*h/2), exp(-rate*h), &
                     h**3/3*(1 - 0.75_dp*(a + rate)*h), h**2/2*(1 - (a/3 + rate)*h), h*(1 - rate*h*(1 - rate*h*2/3)))
    do k = 1, doublings
      associate (u => law%keep_u, carry => law%carry, y => law%keep_y)
        law = transition(squared(u), carry*(u + y), squared(y), (1 + u**2)*law%uu + carry*(2*u*law%uy + carry*law%yy), &
                         (1 + u*y)*law%uy + carry*y*law%yy, (1 + y**2)*law%yy)
      end associate
    end do
  end function transition_of

  !> Stops short of underflow.
  elemental real(dp) function squared(factor)
    real(dp), intent(in) :: factor

    squared = max(factor**2, 1.0e-60_dp)
  end function squared
end module pj_transition
