!> The routines of platform.c.
module pj_platform
  use, intrinsic :: iso_c_binding, only: c_int
  implicit none
  private
  public :: best_isa, switch_traps

  interface
    integer(c_int) function best_isa() bind(c, name="pj_best_isa")
      import :: c_int
      implicit none
    end function best_isa

    integer(c_int) function switch_traps(on) bind(c, name="pj_set_traps")
      import :: c_int
      implicit none
      integer(c_int), intent(in), value :: on
    end function switch_traps
  end interface
end module pj_platform
