!> Box and Muller's method in single precision, which makes two normals of one word.
!> The radius has 40 bits, so the tails reach 7.5 standard deviations; the angle has 22.
module pj_single_baseline
  use, intrinsic :: iso_fortran_env, only: int32
  use pj_kinds, only: sp, i8, pi
  implicit none
  private
  public :: normal_pairs

contains

  pure subroutine normal_pairs(n, words, x, y)
    integer, intent(in) :: n
    integer(i8), intent(in) :: words(n)
    real(sp), intent(out) :: x(n), y(n)
    integer(int32), parameter :: root_bits = transfer(sqrt(0.5_sp), 0_int32), one_bits = transfer(1.0_sp, 0_int32)
    integer(int32) :: high, low, bits
    real(sp) :: f, g, radius, angle, q, twice_sine, twice_cosine
    integer :: i

    do i = 1, n
      high = int(shiftr(words(i), 33), int32)
      low = int(iand(words(i), maskr(31, i8)), int32)
      ! The logarithm of the uniform, as in log_each.
      bits = transfer((real(high, sp) + (real(iand(low, 511_int32), sp) + 0.5_sp)/512)*2.0_sp**(-31), bits) + (one_bits - root_bits)
      f = transfer(iand(bits, maskr(23, int32)) + root_bits, f)
      f = (f - 1)/(f + 1)
      g = f*f
      x(i) = real(shiftr(bits, 23) - 127, sp)*log(2.0_sp) + f*((2 + g*(2.0_sp/3)) + (g*g)*(2.0_sp/5 + g*(2.0_sp/7)))
      y(i) = (real(shiftr(low, 9), sp) - (2.0_sp**21 - 0.5_sp))*real(pi/2**24, sp)
    end do
    do i = 1, n
      ! Series for an eighth of the angle, then three doublings, as in point_on_circle.
      angle = y(i)
      q = angle*angle
      twice_sine = angle*((2 - q*(1.0_sp/3)) + (q*q)*(1.0_sp/60 - q*(1.0_sp/2520)))
      twice_cosine = (2 - q) + (q*q)*(1.0_sp/12 - q*(1.0_sp/360))
      q = twice_sine*twice_cosine
      twice_cosine = 2 - twice_sine*twice_sine
      twice_sine = q*twice_cosine
      twice_cosine = 2 - q*q
      radius = sqrt(-0.5_sp*x(i))
      x(i) = radius*(2 - twice_sine*twice_sine)
      y(i) = radius*(twice_sine*twice_cosine)
    end do
  end subroutine normal_pairs
end module pj_single_baseline
