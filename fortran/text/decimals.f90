!> Numbers from their digits, correctly rounded.
module pj_decimals
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_ptr, c_null_ptr, c_null_char
  use pj_kinds, only: dp, byte, i8
  implicit none
  private
  public :: read_decimals

  integer, parameter :: most_digits = 500, exact_power = 22
  integer(i8), parameter :: longest_whole = 10_i8**17  !< one more digit still fits
  real(dp), parameter :: doubt = 1.0e-12_dp            !< far above the relative error of a correction, which is two roundings
  real(dp), parameter :: tens(0:exact_power) = [1.0e0_dp, 1.0e1_dp, 1.0e2_dp, 1.0e3_dp, 1.0e4_dp, 1.0e5_dp, 1.0e6_dp, 1.0e7_dp, &
    1.0e8_dp, 1.0e9_dp, 1.0e10_dp, 1.0e11_dp, 1.0e12_dp, 1.0e13_dp, 1.0e14_dp, 1.0e15_dp, 1.0e16_dp, 1.0e17_dp, 1.0e18_dp, &
    1.0e19_dp, 1.0e20_dp, 1.0e21_dp, 1.0e22_dp]

  interface
    !> Fortran's own read takes ten times as long.
    real(c_double) function strtod(digits, rest) bind(c, name="strtod")
      import :: c_char, c_double, c_ptr
      implicit none
      ! allow(assumed-size)
      character(kind=c_char), intent(in) :: digits(*)
      type(c_ptr), intent(in), value :: rest
    end function strtod

    !> x y + z, rounded once.
    pure real(c_double) function fma(x, y, z) bind(c, name="fma")
      import :: c_double
      implicit none
      real(c_double), intent(in), value :: x, y, z
    end function fma
  end interface

contains

  !> Piece k is after starts(k), up to ends(k). Each is known to be a number, with a point or a comma as its decimal mark and
  !> an exponent of up to two digits. Blanks and a percent sign are passed over. It is multiplied by 10**shift before rounding.
  subroutine read_decimals(text, starts, ends, shift, values)
    integer(byte), intent(in), contiguous :: text(:)
    integer, intent(in), contiguous :: starts(:), ends(:)
    integer, intent(in) :: shift
    real(dp), intent(inout), contiguous :: values(:)
    character(kind=c_char) :: digits(most_digits + 6), next
    integer :: k, j, n, power, exponent, signs(2), part
    logical :: after_mark

    do k = 1, size(starts)
      n = 0
      power = shift
      exponent = 0
      signs = 1
      part = 1
      after_mark = .false.
      do j = starts(k) + 1, min(ends(k), starts(k) + most_digits)
        next = achar(iand(int(text(j)), 127))
        if (lge(next, "0") .and. lle(next, "9")) then
          if (part == 2) exponent = 10*exponent + iachar(next) - iachar("0")
          if (part == 2) cycle
          n = n + 1
          digits(n) = next
          if (after_mark) power = power - 1
        else
          after_mark = after_mark .or. next == "." .or. next == ","
          if (next == "-") signs(part) = -1
          if (next == "e" .or. next == "E") part = 2
        end if
      end do
      call round(digits, n, power + signs(2)*exponent, values(k))
      values(k) = signs(1)*values(k)
    end do
  end subroutine read_decimals

  !> The first n digits, times a power of ten. Up to 18 digits are divided by an exact power, and the quotient is corrected by its
  !> exact remainder. The C library, which is several times slower, takes the others and any that are too near a tie to tell.
  subroutine round(digits, n, power, value)
    character(kind=c_char), intent(inout) :: digits(most_digits + 6)
    integer, intent(in) :: n, power
    real(dp), intent(out) :: value
    real(dp) :: rounded, quotient, correction
    integer(i8) :: whole
    integer :: k

    whole = 0
    do k = 1, n
      if (whole >= longest_whole) exit
      whole = 10*whole + iachar(digits(k)) - iachar("0")
    end do
    if (k > n .and. power <= 0 .and. power >= -exact_power) then
      rounded = real(whole, dp)
      quotient = rounded/tens(-power)
      correction = (fma(-quotient, tens(-power), rounded) + real(whole - int(rounded, i8), dp))/tens(-power)
      value = quotient + (correction + doubt*abs(correction))
      if (value <= quotient + (correction - doubt*abs(correction))) return
    end if
    digits(n + 1:n + 2) = ["e", merge("-", "+", power < 0)]  ! with no decimal mark, which would depend on the locale
    digits(n + 3:n + 5) = achar(iachar("0") + mod(abs(power)/[100, 10, 1], 10))
    digits(n + 6) = c_null_char
    value = strtod(digits, c_null_ptr)
  end subroutine round
end module pj_decimals
