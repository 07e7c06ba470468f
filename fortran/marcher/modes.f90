!> The matrices with which simd/stages.f90 works on a pair of bases. Splitting the stages by the eigenvectors of
!> Radau's matrix is Butcher's device (BIT 16, 1976).
module pj_modes
  use pj_kinds, only: dp, pi
  use pj_dispatch, only: pairs, simd_width
  use pj_basis, only: basis, inverse
  implicit none
  private
  public :: modes_of

  !> A mode is an eigenvector of the derivative in time at the stages. One of each conjugate pair is kept.
  type, public :: modes
    real(dp) :: coupling(simd_width, simd_width) = 0  !< that derivative
    real(dp) :: rates(pairs, 2) = 0                     !< its eigenvalues
    real(dp), dimension(simd_width, simd_width) :: to_modes = 0, from_modes = 0
    real(dp) :: over_time(simd_width, simd_width) = 0  !< from the stages to Chebyshev coefficients
    real(dp), allocatable :: derivatives(:, :, :), over_space(:, :, :)  !< folded, for subtract_equations and stage_series
  end type modes

contains

  pure type(modes) function modes_of(space, time) result(found)
    type(basis), intent(in) :: space, time
    complex(dp) :: rates(time%degree), vector(time%degree)
    integer :: s, k, j, n, used(time%degree)

    s = time%degree
    found%coupling(:s, :s) = transpose(time%slope(1:, 1:))
    rates = eigenvalues(s)
    found%rates(:, 1) = 1
    do k = 1, (s + 1)/2
      ! Each factor removes the part of another mode.
      vector = 0
      vector(1) = 1
      do j = 1, s
        if (j /= k) vector = matmul(found%coupling(:s, :s), vector) - rates(j)*vector
      end do
      vector = vector/vector(s)
      found%rates(k, :) = [real(rates(k)), aimag(rates(k))]
      found%from_modes(:s, k) = real(vector)
      if (2*k <= s) found%from_modes(:s, pairs + k) = -aimag(vector)
    end do
    used = [(k, k=1, (s + 1)/2), (pairs + k, k=1, s/2)]
    found%to_modes(used, :s) = inverse(found%from_modes(:s, used))

    n = space%degree
    allocate (found%derivatives(4, 0:n/2, 0:n/2))
    found%derivatives(1, :, :) = (space%slope(:n/2, :n/2) + space%slope(n:n/2:-1, :n/2))/2
    found%derivatives(2, :, :) = (space%slope(:n/2, :n/2) - space%slope(n:n/2:-1, :n/2))/2
    found%derivatives(3, :, :) = (space%bend(:n/2, :n/2) + space%bend(n:n/2:-1, :n/2))/2
    found%derivatives(4, :, :) = (space%bend(:n/2, :n/2) - space%bend(n:n/2:-1, :n/2))/2
    found%derivatives(:, n/2, :) = found%derivatives(:, n/2, :)/2
    found%over_time(:s + 1, :s) = time%to_chebyshev(:, 1:)
    allocate (found%over_space(4, 0:n/2, 0:n/4), source=0.0_dp)
    do k = 0, n
      found%over_space(1 + mod(k, 4), :, k/4) = (space%to_chebyshev(k, :n/2) + (-1)**k*space%to_chebyshev(k, n:n/2:-1))/2
    end do
    found%over_space(:, n/2, :) = found%over_space(:, n/2, :)/2
  end function modes_of

  !> Half the poles of the (s - 1, s) Pade approximant of exp, by Weierstrass's iteration. Those above the real axis come
  !> first, and then the real one, if s is odd.
  pure function eigenvalues(s) result(z)
    integer, intent(in) :: s
    complex(dp) :: z(s), value, step(s)
    real(dp) :: coefficients(0:s)
    real(dp), parameter :: radius = 0.7_dp, arc = 0.4_dp*pi  ! the poles lie near this arc, with the radius times s
    real(dp), parameter :: settled = 1.0e-24_dp              ! the square of a step whose successor is lost in rounding
    integer, parameter :: most_rounds = 50
    integer :: k, j, round

    coefficients(s) = 1
    do j = s, 1, -1
      coefficients(j - 1) = -coefficients(j)*j*(2*s - j)/(2*(s - j + 1))
    end do
    z = [(radius*s*exp(cmplx(0, arc*(s + 1 - 2*k)/s, dp)), k=1, s)]
    do round = 1, most_rounds
      do k = 1, (s + 1)/2
        value = 0
        do j = s, 0, -1
          value = value*z(k) + coefficients(j)
        end do
        step(k) = value/(product(z(k) - z(:k - 1))*product(z(k) - z(k + 1:)))
        z(k) = z(k) - step(k)
        z(s + 1 - k) = conjg(z(k))
      end do
      if (all(real(step(:(s + 1)/2))**2 + aimag(step(:(s + 1)/2))**2 < settled)) exit
    end do
  end function eigenvalues
end module pj_modes
