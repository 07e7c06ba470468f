!> Log-likelihoods of allele counts, each with its error. Every query climbs the ladder of levels until it meets its tolerance:
!> on the shared pass, together with the others that have its s, and then alone on the guided pass. Either may be far the
!> cheaper, so both are tried with little work before either gets much.
!> The work is split by the queries alone, so any threads give the same numbers.
module pj_count_likelihood
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_checks, only: unset, given
  use pj_sorted, only: order_of
  use pj_instant, only: instant
  use pj_coefficients, only: extremes
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_history, only: population
  use pj_samples, only: allele_counts, runs_of, constant_part, impossible
  use pj_count_resolution, only: middle_nodes, first_level, grid_at
  use pj_shared_pass, only: shared_pass, no_value
  use pj_likeliest_path, only: likeliest_path, find_path
  use pj_guided_pass, only: guided_pass
  implicit none
  private
  public :: log_likelihoods, constant_parts, possible_loci, answer

  real(dp), parameter, public :: default_count_tol = 1.0e-6_dp, unknown_error = 1.0e100_dp
  integer, parameter :: most_shared = 1300, most_guided = 20000  !< nodes in the middle of a grid
  integer, parameter :: guided_levels = 13     !< past the first; a path that guides well needs about five
  integer, parameter :: task_room = 2**18      !< loci times nodes; smaller tasks would spend their time on propagators
  ! From the study in validation/counts.py. An error is the last gap between levels, times a margin on the rate at which the
  ! gaps fall. Two levels may agree by chance, so it is also no less than the gap before times the fastest rate to be believed.
  real(dp), parameter :: rate_margin = 10, factor_limits(2) = [1, 4], fastest_rate = 0.1_dp
  real(dp), parameter :: telling_gap = 0.3_dp, slow_rate = 0.5_dp, small_gap = 1.0e-3_dp  !< larger gaps, or slow ones, say nothing
  real(dp), parameter :: rough_share = 0.01_dp  !< of its distance under the floor, that a value may be off

  type, public :: query
    integer :: locus = 0
    real(dp) :: s = unset         !< in place of the population's own
    real(dp) :: tol = default_count_tol
    real(dp) :: floor = no_value  !< a value far under it may be rough
    real(dp) :: value = no_value, error = unknown_error
    real(dp) :: earlier(2) = no_value  !< at the last two levels
    logical :: met = .false.
    logical :: put_off = .false.       !< whether it left the shared pass because that grew dear
  end type query

  integer, parameter :: thrifty = 1, thorough = 2, guided = 0
  !> Of multiplications, of which 1e10 take about a second: for a shared pass, and for all the guided ones of a query.
  real(dp), parameter :: budgets(thrifty:thorough) = [1.0e9_dp, 3.0e10_dp], budget_per_locus = 1.0e8_dp
  type :: stage
    integer :: effort, level  !< of the shared pass, or `guided`
  end type stage

contains

  subroutine log_likelihoods(group, data, each_s, tol, threads, values, errors, monitor, status)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    real(dp), intent(in) :: each_s(:), tol  !< see query
    integer, intent(in) :: threads
    real(dp), intent(out) :: values(:, :), errors(:, :)  !< by locus and s
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(query), allocatable :: queries(:)
    real(dp), allocatable :: parts(:)
    integer, allocatable :: possible(:)
    integer :: l, k

    allocate (parts, source=constant_parts(group, data))
    possible = possible_loci(data, parts)
    queries = [((query(possible(l), each_s(k), tol), l=1, size(possible)), k=1, size(each_s))]
    call answer(group, data, queries, threads, monitor, status)
    values = impossible
    errors = 0
    if (failed(status)) return
    values(possible, :) = reshape(queries%value + parts(queries%locus), [size(possible), size(each_s)])
    errors(possible, :) = reshape(queries%error, [size(possible), size(each_s)])
  end subroutine log_likelihoods

  !> Of each locus; `impossible` where no path can give its counts.
  pure function constant_parts(group, data) result(parts)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    real(dp), allocatable :: parts(:)
    type(instant) :: extreme(2)
    integer :: l, k

    allocate (parts(size(data%counts, 2)))
    do l = 1, size(parts)
      parts(l) = constant_part(data, l)
    end do
    if (.not. given(data%start) .or. data%misread > 0) return
    do k = 1, size(data%times)
      if (data%times(k) <= data%origin) cycle
      extreme = extremes(group%process, data%origin, data%times(k))
      if (data%start <= 0 .and. extreme(2)%b <= 0) where (data%counts(k, :) > 0) parts = impossible
      if (data%start >= 1 .and. extreme(2)%a <= extreme(1)%b) where (data%counts(k, :) < data%sizes(k, :)) parts = impossible
    end do
  end function constant_parts

  !> In the order of their frequency, so that those which share a tile give it a short span.
  pure function possible_loci(data, parts) result(loci)
    type(allele_counts), intent(in) :: data
    real(dp), intent(in) :: parts(:)  !< from constant_parts
    integer, allocatable :: loci(:)

    allocate (loci, source=order_of(sum(real(data%counts, dp), 1)/(sum(real(data%sizes, dp), 1) + 1)))
    loci = pack(loci, parts(loci) > impossible)
  end function possible_loci

  !> Sets each query's value, without constant_part, and its error. No query may be of an impossible locus.
  subroutine answer(group, data, queries, threads, monitor, status)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    type(query), intent(inout) :: queries(:)
    integer, intent(in) :: threads
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(kernel_set) :: kernels
    integer, allocatable :: waiting(:), first(:)
    integer :: effort, k

    call choose_kernels(kernels, status)
    allocate (first(size(data%sizes, 2)))
    do k = 1, size(first)
      first(k) = first_level(maxval(data%sizes(:, k)))
    end do
    allocate (waiting, source=order_of(queries%s))
    do effort = thrifty, thorough
      call climb_shared()
      call run_tasks(kernels, group, data, stage(effort, guided), waiting, [(k, k=1, size(waiting) + 1)], queries, threads, &
                     monitor, status)
      waiting = pack(waiting, .not. queries(waiting)%met)
    end do

  contains

    subroutine climb_shared()
      integer, allocatable :: active(:)
      integer :: level, i

      do i = 1, size(waiting)
        queries(waiting(i))%earlier = no_value
        queries(waiting(i))%put_off = .false.
      end do
      level = 1
      do while (middle_nodes(level) <= most_shared .and. size(waiting) > 0 .and. .not. failed(status))
        active = pack(waiting, first(queries(waiting)%locus) <= level .and. .not. queries(waiting)%put_off)
        call run_tasks(kernels, group, data, stage(effort, level), active, task_starts(queries(active)%s, &
                       task_room/middle_nodes(level)), queries, threads, monitor, status)
        waiting = pack(waiting, .not. queries(waiting)%met)
        level = level + 1
      end do
    end subroutine climb_shared
  end subroutine answer

  elemental logical function is_met(asked)
    type(query), intent(in) :: asked

    is_met = asked%error <= asked%tol
    if (asked%error < unknown_error .and. asked%value < asked%floor) then
      is_met = asked%error <= asked%tol + rough_share*(asked%floor - asked%value)
    end if
  end function is_met

  !> Runs of one s, in even parts of at most this many. The last entry is past the end.
  pure function task_starts(s, most) result(starts)
    real(dp), intent(in) :: s(:)
    integer, intent(in) :: most
    integer, allocatable :: starts(:)
    integer :: first, last, parts, n, k

    allocate (starts(size(s) + 1))
    n = 0
    first = 1
    do while (first <= size(s))
      do last = first, size(s) - 1
        if (s(last + 1) > s(first)) exit
      end do
      parts = (last - first)/most + 1
      starts(n + 1:n + parts) = [(first + k*((last - first + 1)/parts), k=0, parts - 1)]
      n = n + parts
      first = last + 1
    end do
    starts = [starts(:n), size(s) + 1]
  end function task_starts

  subroutine run_tasks(kernels, group, data, step, active, starts, queries, threads, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    type(stage), intent(in) :: step
    integer, intent(in) :: active(:), starts(:), threads
    type(query), intent(inout) :: queries(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome) :: own_status
    integer, allocatable :: order(:)
    integer :: team, k

    call checkpoint(monitor, status)
    if (failed(status) .or. size(active) == 0) return
    order = order_of(real(starts(:size(starts) - 1) - starts(2:), dp))  ! the largest first, so that the threads end together
    team = merge(threads, 1, size(order) > 1)
    !$omp parallel num_threads(team) default(none) firstprivate(own_status) private(k) &
    !$omp shared(kernels, group, data, step, active, starts, order, queries, monitor, status)
    !$omp do schedule(dynamic)
    do k = 1, size(order)
      if (failed(own_status)) cycle
      call run_task(kernels, group, data, step, active(starts(order(k)):starts(order(k) + 1) - 1), queries, monitor, own_status)
    end do
    !$omp end do
    !$omp critical (pj_count_status)
    if (failed(own_status)) status = own_status
    !$omp end critical (pj_count_status)
    !$omp end parallel
  end subroutine run_tasks

  subroutine run_task(kernels, base, data, step, own, queries, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: base
    type(allele_counts), intent(in) :: data
    type(stage), intent(in) :: step
    integer, intent(in) :: own(:)
    type(query), intent(inout) :: queries(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(population) :: group
    real(dp), allocatable :: values(:)
    real(dp) :: rounding, budget
    integer :: k

    group = base
    if (given(queries(own(1))%s)) group%process%s = queries(own(1))%s
    if (step%level == guided) then
      call climb_guided(kernels, group, data, budgets(step%effort), queries(own(1)), monitor, status)
      return
    end if
    allocate (values(size(own)))
    budget = budgets(step%effort) + budget_per_locus*size(own)
    call shared_pass(kernels, group, data, queries(own)%locus, step%level, grid_at(step%level, group, data), budget, values, &
                     rounding, monitor, status)
    queries(own)%put_off = budget < 0
    do k = 1, size(own)
      call record(queries(own(k)), values(k), rounding)
    end do
  end subroutine run_task

  !> Where no level gives a value with an error, Laplace's stands for it.
  subroutine climb_guided(kernels, group, data, budget, asked, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    real(dp), intent(in) :: budget
    type(query), intent(inout) :: asked
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(likeliest_path), allocatable :: paths(:)
    integer, allocatable :: runs(:, :)
    real(dp) :: value, rounding, left
    integer :: r, first, level

    allocate (runs, source=runs_of(data))
    allocate (paths(size(runs, 2)))
    do r = 1, size(paths)
      call find_path(group, data, asked%locus, runs(:, r), paths(r))
    end do
    if (asked%error >= unknown_error) asked%value = min(sum(paths%log_likelihood), 0.0_dp)
    asked%earlier = no_value
    left = budget
    first = first_level(maxval(data%sizes(:, asked%locus)))
    do level = first, first + guided_levels
      if (middle_nodes(level) > most_guided .or. asked%met .or. left < 0 .or. failed(status)) exit
      call guided_pass(kernels, group, data, asked%locus, paths, level, grid_at(level, group, data), left, value, rounding, &
                       monitor, status)
      call record(asked, value, rounding)
    end do
  end subroutine climb_guided

  !> Takes the value of the next level, if its error is the least so far. An earlier claim that it contradicts is widened.
  pure subroutine record(asked, value, rounding)
    type(query), intent(inout) :: asked
    real(dp), intent(in) :: value, rounding
    real(dp) :: gap, before, error

    error = unknown_error
    if (all([value, asked%earlier] > no_value)) then
      gap = abs(value - asked%earlier(2))
      before = max(abs(asked%earlier(2) - asked%earlier(1)), epsilon(gap))
      if (gap < small_gap .or. gap < min(telling_gap, slow_rate*before)) then
        error = max(gap*min(max(rate_margin*gap/before, factor_limits(1)), factor_limits(2)), fastest_rate*before) + rounding
      end if
    end if
    asked%earlier = [asked%earlier(2), value]
    if (error < unknown_error .and. asked%error < unknown_error) asked%error = max(asked%error, abs(value - asked%value) - error)
    if (error < asked%error) asked%value = value
    asked%error = min(asked%error, error)
    asked%met = is_met(asked)
  end subroutine record
end module pj_count_likelihood
