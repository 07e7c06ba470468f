!> Splits the paths of a run into blocks, each with streams of its own, and runs blocks on OpenMP threads.
!> The split depends only on the number of paths, so any threads or machines give the same tallies.
module pj_blocks
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_threads, only: team_for, default_threads, limit_threads
  use pj_xoshiro, only: stream_count, seeded, long_jump, jumped_streams
  use pj_dispatch, only: cohort_size
  use pj_tally, only: tally_size, absorb
  use pj_simulation, only: simulation
  use pj_cohort, only: path_record, run_cohort
  implicit none
  private
  public :: block_paths, block_count, run_blocks, total_of
  public :: default_threads, limit_threads  ! releases offered them here

  integer, parameter :: most_blocks = 4096  !< bounds the memory of the tallies

contains

  !> Paths in each block but the last.
  pure integer(i8) function block_paths(paths)
    integer(i8), intent(in) :: paths

    block_paths = cohort_size*((paths - 1)/(cohort_size*most_blocks) + 1)
  end function block_paths

  pure integer function block_count(paths)
    integer(i8), intent(in) :: paths

    block_count = int((paths - 1)/block_paths(paths) + 1)
  end function block_count

  !> Block k starts k long jumps after the seed; a run that samples paths starts after all of those.
  subroutine run_blocks(run, seed, paths, first, tallies, record, monitor, status)
    type(simulation), intent(in) :: run
    integer(i8), intent(in) :: seed, paths
    integer, intent(in) :: first            !< the first block to run, from 0
    real(dp), intent(out) :: tallies(:, :)  !< (tally_size, blocks to run)
    type(path_record), intent(in) :: record !< for the paths of these blocks only
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome) :: own_status
    integer(i8), allocatable :: starts(:, :)
    integer(i8) :: state(4), streams(stream_count, 4), each, wanted, offset, done, now
    real(dp) :: tally(tally_size)
    integer :: k, threads, members

    state = seeded(seed)
    do k = 1, first + merge(most_blocks, 0, size(run%times) > 0)
      call long_jump(state)
    end do
    allocate (starts(4, size(tallies, 2)))
    do k = 1, size(tallies, 2)
      starts(:, k) = state
      call long_jump(state)
    end do
    each = block_paths(paths)
    wanted = min(paths - first*each, size(tallies, 2)*each)
    threads = min(team_for(run%options%threads), size(tallies, 2))
    done = 0
    !$omp parallel num_threads(threads) default(none) shared(run, starts, tallies, record, monitor, status, each, wanted, done) &
    !$omp private(k, streams, tally, offset, members, now) firstprivate(own_status)
    !$omp do schedule(dynamic)
    do k = 1, size(tallies, 2)
      if (failed(own_status)) cycle
      streams = jumped_streams(starts(:, k))
      tally = 0
      do offset = (k - 1)*each, min(k*each, wanted) - 1, cohort_size
        members = int(min(int(cohort_size, i8), wanted - offset))
        call run_cohort(run, streams, offset + 1, members, tally, record, monitor, own_status)
        !$omp atomic capture
        done = done + int(members, i8)
        now = done
        !$omp end atomic
        call checkpoint(monitor, own_status, real(now, dp)/wanted)
        if (failed(own_status)) exit
      end do
      tallies(:, k) = tally
    end do
    !$omp end do
    !$omp critical (pj_blocks_status)
    if (failed(own_status)) status = own_status
    !$omp end critical (pj_blocks_status)
    !$omp end parallel
  end subroutine run_blocks

  pure function total_of(tallies) result(total)
    real(dp), intent(in) :: tallies(:, :)
    real(dp) :: total(tally_size)
    integer :: k

    total = 0
    do k = 1, size(tallies, 2)
      call absorb(total, tallies(:, k))
    end do
  end function total_of
end module pj_blocks
