!> Runs the scenarios of a forecast on OpenMP threads. Each has streams of its own, so any threads give the same paths.
module pj_ensemble
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_xoshiro, only: stream_count, long_jumps, jumped_streams
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_scenario, only: outlook, scenario, scenario_paths, run_scenario
  implicit none
  private
  public :: run_ensemble

contains

  !> The arrays are those of run_scenario, for one scenario after another.
  subroutine run_ensemble(plan, scenarios, seed, at_dates, at_marks, touched, coarse, monitor, status)
    type(outlook), intent(in) :: plan
    type(scenario), intent(in) :: scenarios(:)
    integer(i8), intent(in) :: seed
    real(dp), intent(inout) :: at_dates(:, :), at_marks(:, :), touched(:, :)
    logical, intent(out) :: coarse(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(kernel_set) :: kernels
    type(outcome) :: own_status
    integer(i8), allocatable :: starts(:, :)
    integer(i8) :: streams(stream_count, 4)
    integer :: k, first, last

    coarse = .false.
    call choose_kernels(kernels, status)
    call checkpoint(monitor, status)
    if (failed(status)) return
    allocate (starts, source=long_jumps(seed, size(scenarios)))
    !$omp parallel default(none) shared(plan, scenarios, kernels, starts, at_dates, at_marks, touched, coarse, monitor, status) &
    !$omp private(k, first, last, streams) firstprivate(own_status)
    !$omp do schedule(dynamic)
    do k = 1, size(scenarios)
      if (failed(own_status)) cycle
      streams = jumped_streams(starts(:, k))
      last = k*scenario_paths
      first = last - scenario_paths + 1
      call run_scenario(kernels, streams, plan, scenarios(k), at_dates(:, first:last), at_marks(first:last, :), &
                        touched(first:last, :), coarse(k), monitor, own_status)
      call checkpoint(monitor, own_status, real(k, dp)/size(scenarios))
    end do
    !$omp end do
    !$omp critical (pj_ensemble_status)
    if (failed(own_status)) status = own_status
    !$omp end critical (pj_ensemble_status)
    !$omp end parallel
  end subroutine run_ensemble
end module pj_ensemble
