!> How many OpenMP threads a call gets.
module pj_threads
!$ use omp_lib, only: omp_get_max_threads, omp_set_num_threads, omp_get_num_procs
!$ use pj_platform, only: cpu_quota
  use pj_kinds, only: dp
  use pj_status, only: outcome
  use pj_checks, only: given, need_count
  implicit none
  private
  public :: default_threads, limit_threads, check_threads, team_for

  real(dp), parameter :: most_threads = 4096
  !> OpenMP ends the program if it cannot start a thread, and more than this gain nothing.
  integer, parameter :: most_per_processor = 4

contains

  !> OMP_NUM_THREADS, but no more than the processors and the quota of this process. 0 in a build without OpenMP.
  integer function default_threads()
    default_threads = 0
!$  default_threads = min(omp_get_max_threads(), omp_get_num_procs(), cpu_quota(achar(0)))
  end function default_threads

  !> Sets that default, for the calling thread alone. If OpenMP binds that thread to a core, it does so now and not later.
  subroutine limit_threads(most)
    integer, intent(in) :: most

    !$omp parallel num_threads(1)
    !$omp barrier
    !$omp end parallel
    if (most < 1) return
!$  call omp_set_num_threads(min(omp_get_max_threads(), most))
  end subroutine limit_threads

  pure subroutine check_threads(wanted, status)
    real(dp), intent(in) :: wanted  !< or unset
    type(outcome), intent(inout) :: status

    if (given(wanted)) call need_count("threads", wanted, most_threads, status)
  end subroutine check_threads

  integer function team_for(wanted) result(threads)
    real(dp), intent(in) :: wanted  !< or unset
    integer :: processors

    processors = 1
!$  processors = omp_get_num_procs()
    threads = max(default_threads(), 1)
    if (given(wanted)) threads = nint(wanted)
    threads = min(threads, most_per_processor*processors)
  end function team_for
end module pj_threads
