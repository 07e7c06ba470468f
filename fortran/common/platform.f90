!> The routines of platform.c and quota.c.
module pj_platform
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_char
  implicit none
  private
  public :: best_isa, switch_traps, publish, peek, cpu_quota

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

    subroutine publish(word, value) bind(c, name="pj_publish")
      import :: c_int64_t
      implicit none
      integer(c_int64_t), intent(inout) :: word
      integer(c_int64_t), intent(in), value :: value
    end subroutine publish

    integer(c_int64_t) function peek(word) bind(c, name="pj_peek")
      import :: c_int64_t
      implicit none
      integer(c_int64_t), intent(in) :: word
    end function peek

    integer(c_int) function cpu_quota(root) bind(c, name="pj_cpu_quota")
      import :: c_int, c_char
      implicit none
      ! allow(assumed-size)
      character(kind=c_char), intent(in) :: root(*)
    end function cpu_quota
  end interface
end module pj_platform
