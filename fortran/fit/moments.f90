!> The exact conditional mean m and variance v of a Jacobi diffusion with a harmonic b(t), from
!>   m' = b - a m,   v' = c^2 m (1 - m) - (2 a + c^2) v.
!> They hold while no path is absorbed, that is, for 0 <= b <= a with reflection at the ends.
module pj_moments
  use pj_kinds, only: dp
  implicit none
  private
  public :: conditional_moments, settled

contains

  !> b enters through the periodic solution of the mean's equation,
  !>   mu(t) = orbit(1) + sum_k (orbit(2 k) cos(k w t) + orbit(2 k + 1) sin(k w t)),
  !> so that m = mu + (x - mu(start)) exp(-a elapsed), and v is a sum of integrals of exponentials.
  pure subroutine conditional_moments(a, c, frequency, orbit, start, x, gap, mean, variance)
    real(dp), intent(in) :: a, c, frequency, orbit(:)
    real(dp), intent(in) :: start(:), x(:), gap(:)
    real(dp), intent(out) :: mean(:), variance(:)
    complex(dp) :: mu(-size(orbit):size(orbit)), spread(0:size(orbit)), before, after, turn_before, turn_after, term
    real(dp) :: rate, offset, level, fading, forgetting, total
    integer :: harmonics, i, k

    harmonics = size(orbit)/2
    mu = 0
    mu(0) = orbit(1)
    do k = 1, harmonics
      mu(k) = cmplx(orbit(2*k), -orbit(2*k + 1), dp)/2
      mu(-k) = conjg(mu(k))
    end do
    do k = 0, 2*harmonics  ! the Fourier coefficients of mu (1 - mu)
      spread(k) = mu(k) - sum(mu(k - harmonics:harmonics)*mu(harmonics:k - harmonics:-1))
    end do
    rate = 2*a + c**2
    do i = 1, size(x)
      fading = exp(-min(a*gap(i), 200.0_dp))
      forgetting = exp(-min(rate*gap(i), 400.0_dp))
      turn_before = exp(cmplx(0, frequency*start(i), dp))
      turn_after = turn_before*exp(cmplx(0, frequency*gap(i), dp))
      before = 1
      after = 1
      offset = x(i) - orbit(1)
      mean(i) = orbit(1)
      total = real(spread(0), dp)*settled(rate, gap(i))
      level = (1 - 2*orbit(1))*fading*settled(rate - a, gap(i))
      do k = 1, 2*harmonics
        before = before*turn_before
        after = after*turn_after
        total = total + 2*real(spread(k)*(after - before*forgetting)/cmplx(rate, k*frequency, dp), dp)
        if (k > harmonics) cycle
        offset = offset - 2*real(mu(k)*before, dp)
        mean(i) = mean(i) + 2*real(mu(k)*after, dp)
        term = mu(k)*(after*fading - before*forgetting)/cmplx(rate - a, k*frequency, dp)
        level = level - 4*real(term, dp)
      end do
      mean(i) = mean(i) + offset*fading
      variance(i) = c**2*(total + offset*level - (offset*fading)**2*settled(c**2, gap(i)))
    end do
  end subroutine conditional_moments

  !> (1 - exp(-rate time))/rate, without cancellation for a short time.
  elemental real(dp) function settled(rate, time)
    real(dp), intent(in) :: rate, time
    real(dp) :: half

    half = tanh(rate*time/2)
    settled = 2*half/((1 + half)*rate)
  end function settled
end module pj_moments
