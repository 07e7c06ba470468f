!> A Wright-Fisher population of N diploids, as a Jacobi process with time in generations. The allele arises at rate v
!> and mutates away at rate u: a = u + v, b = v and c^2 = 1/(2 N).
module pj_population
  use pj_kinds, only: dp
  use pj_piecewise, only: piecewise
  use pj_algebra, only: weighted_sum, inverse_root
  implicit none
  private
  public :: noise_of, reversion_of

  real(dp), parameter, public :: size_limits(2) = [10.0_dp, 1.0e9_dp]

contains

  pure function noise_of(size) result(c)
    type(piecewise), intent(in) :: size
    type(piecewise) :: c

    c = inverse_root(size, 2.0_dp, power=1)
  end function noise_of

  pure function reversion_of(u, v) result(a)
    type(piecewise), intent(in) :: u, v
    type(piecewise) :: a

    a = weighted_sum(u, v, [1.0_dp, 1.0_dp])
  end function reversion_of
end module pj_population
