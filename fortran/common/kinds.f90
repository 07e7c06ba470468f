!> Numeric kinds and constants shared by every module.
module pj_kinds
  use, intrinsic :: iso_c_binding, only: c_int8_t, c_float, c_double, c_int64_t
  implicit none
  private

  integer, parameter, public :: sp = c_float
  integer, parameter, public :: dp = c_double
  integer, parameter, public :: i8 = c_int64_t, byte = c_int8_t
  real(dp), parameter, public :: pi = 4*atan(1.0_dp)
  real(dp), parameter, public :: largest_log = 700          !< exp of plus or minus this neither overflows nor underflows
  real(dp), parameter, public :: negligible = 1.0e-100_dp   !< stands in for 0 in a divisor: its cube is still a normal number
end module pj_kinds
