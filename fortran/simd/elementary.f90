!> Elementary functions of whole arrays, good to 1e-13. Unlike the system's, they vectorise without
!> -ffast-math and give the same bits on every instruction set.
module pj_elementary_baseline
  use pj_kinds, only: dp, i8, pi
  implicit none
  private
  public :: log_each, exp_each, point_on_circle, list_marked

  real(dp), parameter :: ln2 = log(2.0_dp)
  integer(i8), parameter :: one_bits = transfer(1.0_dp, 0_i8)

contains

  !> For positive, normal x.
  pure subroutine log_each(n, x)
    integer, intent(in) :: n
    real(dp), intent(inout) :: x(n)
    integer(i8), parameter :: root_bits = transfer(sqrt(0.5_dp), 0_i8), big_bits = transfer(2.0_dp**52, 0_i8)
    integer(i8) :: bits
    real(dp) :: power, mantissa, f, g, gg
    integer :: i

    do i = 1, n
      ! x = mantissa 2^power with mantissa in [sqrt(1/2), sqrt(2)), and log(mantissa) = 2 atanh(f).
      bits = transfer(x(i), bits) + (one_bits - root_bits)
      power = transfer(ior(shiftr(bits, 52), big_bits), power) - (2.0_dp**52 + 1023)
      mantissa = transfer(iand(bits, maskr(52, i8)) + root_bits, mantissa)
      f = (mantissa - 1)/(mantissa + 1)
      g = f*f
      gg = g*g
      x(i) = power*ln2 + f*(((2 + g*(2.0_dp/3)) + gg*(2.0_dp/5 + g*(2.0_dp/7))) &
                            + (gg*gg)*((2.0_dp/9 + g*(2.0_dp/11)) + gg*(2.0_dp/13 + g*(2.0_dp/15))))
    end do
  end subroutine log_each

  !> For x <= 0. Results stop falling at exp(-660), well clear of underflow.
  pure subroutine exp_each(n, x)
    integer, intent(in) :: n
    real(dp), intent(inout) :: x(n)
    real(dp), parameter :: rounder = 1.5_dp*2.0_dp**52  ! adding it leaves the nearest integer in the low bits
    real(dp) :: shifted, r, series
    integer :: i, k

    do i = 1, n
      r = max(x(i), -660.0_dp)
      shifted = r*(1/ln2) + rounder
      r = r - (shifted - rounder)*ln2
      series = 1
      do k = 11, 1, -1
        series = 1 + series*(r*(1.0_dp/k))
      end do
      x(i) = series*transfer(shiftl(transfer(shifted, 0_i8), 52) + one_bits, r)
    end do
  end subroutine exp_each

  !> On entry x holds log(u) and y a uniform. On return they are sqrt(-2 log u) (cos, sin)(2 pi (y - 1/2)).
  pure subroutine point_on_circle(n, x, y)
    integer, intent(in) :: n
    real(dp), intent(inout) :: x(n), y(n)
    real(dp) :: angle, q, qq, twice_sine, twice_cosine, radius
    integer :: i

    do i = 1, n
      ! Series for an eighth of the angle, then three doublings.
      angle = (y(i) - 0.5_dp)*(pi/4)
      q = angle*angle
      qq = q*q
      twice_sine = angle*((2 - q*(1.0_dp/3)) + qq*((1.0_dp/60 - q*(1.0_dp/2520)) &
                                                   + qq*(1.0_dp/181440 - q*(1.0_dp/19958400))))
      twice_cosine = (2 - q) + qq*((1.0_dp/12 - q*(1.0_dp/360)) &
                                   + qq*((1.0_dp/20160 - q*(1.0_dp/1814400)) + qq*(1.0_dp/239500800)))
      q = twice_sine*twice_cosine
      twice_cosine = 2 - twice_sine*twice_sine
      twice_sine = q*twice_cosine
      twice_cosine = 2 - q*q
      radius = sqrt(-0.5_dp*x(i))
      x(i) = radius*(2 - twice_sine*twice_sine)
      y(i) = radius*(twice_sine*twice_cosine)
    end do
  end subroutine point_on_circle

  !> The places of the marks that are 1, when most are 0.
  pure subroutine list_marked(n, marks, places, count)
    integer, intent(in) :: n
    integer(i8), intent(in) :: marks(n)
    integer, intent(out) :: places(n + 1), count
    integer, parameter :: group = 16
    integer :: first, i, m

    m = 0
    do first = 1, n, group
      if (first + group <= n + 1) then
        if (iany(marks(first:first + group - 1)) == 0) cycle
      end if
      do i = first, min(first + group - 1, n)
        places(m + 1) = i
        m = m + int(marks(i))
      end do
    end do
    count = m
  end subroutine list_marked
end module pj_elementary_baseline
