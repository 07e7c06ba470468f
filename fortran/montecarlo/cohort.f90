!> A cohort of paths that advance side by side. A finished path gives its place to the last one,
!> so the SIMD vectors stay full.
module pj_cohort
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_checks, only: given
  use pj_instant, only: instant, no_side, lower_side, upper_side
  use pj_driver, only: mean_at
  use pj_coefficients, only: instant_at, varies
  use pj_ends, only: threshold_at
  use pj_feedback, only: acts_on_x
  use pj_tourism, only: source, rho, z_after
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: cohort_size
  use pj_tally, only: tally_size, hits_slot, steps_slot, add_paths
  use pj_thresholds, only: step_report, barriers, barriers_of, advance_euler, advance_bessel, angle_of, position_of
  use pj_driving, only: step_drivers
  use pj_mean_field, only: move_z, choose_steps
  use pj_steered, only: step_steered, worth_at_start
  use pj_conditioned, only: advance_conditioned
  use pj_schedule, only: step_at
  use pj_simulation, only: simulation, score
  implicit none
  private
  public :: run_cohort

  !> Where a run records single paths. A null pointer records nothing.
  type, public :: path_record
    real(dp), pointer :: hit_time(:) => null()  !< (paths); untouched without a hit
    integer, pointer :: hit_side(:) => null()   !< (paths); untouched without a hit
    real(dp), pointer :: x(:, :) => null()      !< (times, paths); a path stays where it hit
    real(dp), pointer :: z(:, :) => null()      !< (times, paths); Z of the tourism model, or a driver's Y
  end type path_record

  type :: cohort
    integer :: n            !< paths still running
    logical :: euler
    real(dp) :: rho         !< of the tourism model
    type(barriers) :: watch
    integer(i8) :: path(cohort_size)
    integer :: sampled(cohort_size)   !< sample times already passed
    real(dp) :: state(cohort_size)    !< x for Euler, the angle for Bessel
    real(dp) :: z(cohort_size), falling(cohort_size)  !< mean field only: Z and -dZ/dt
    real(dp), allocatable :: offset(:, :)  !< of each driver from its mean
    real(dp) :: time(cohort_size)     !< of paths that have their own clock
  end type cohort

contains

  subroutine run_cohort(run, streams, first_path, paths, tally, record, monitor, status)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer(i8), intent(in) :: first_path  !< its place in the record
    integer, intent(in) :: paths
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(cohort) :: group
    real(dp) :: width, dt
    integer(i8) :: step
    integer :: k

    group%n = paths
    group%sampled = 0
    group%rho = rho(run%model)
    group%euler = run%options%scheme == "euler"
    group%path = [(first_path + k, k=0, cohort_size - 1)]
    group%state = merge(run%options%x, angle_of(run%options%x), group%euler)
    group%z = run%options%z
    group%falling = 0
    allocate (group%offset(cohort_size, size(run%noisy)), source=0.0_dp)
    group%watch = barriers_of(run%process, 0.0_dp, 0.0_dp, 0.0_dp)
    if (run%start_side /= no_side) then
      do k = paths, 1, -1
        call retire(run, group, k, run%start_side, 0.0_dp, tally, record, worth_at_start(run))
      end do
    end if
    group%time = 0
    if (run%model%feedback%active) call move_z(run, group%euler, group%n, group%state, group%time, group%z, group%falling)
    call sample(run, group, 1, group%n, 0.0_dp, record)
    do while (run%model%feedback%active .and. size(run%plan%steps) > 0)
      if (group%n == 0 .or. failed(status)) return
      if (acts_on_x(run%model%feedback)) then
        call take_steered_steps(run, streams, group, tally, record, status)
      else if (given(run%options%dt) .or. size(run%times) > 0) then
        exit
      else
        call take_own_steps(run, streams, group, tally, record, status)
      end if
      call checkpoint(monitor, status)
    end do
    do k = 1, size(run%plan%steps)
      width = run%plan%edges(k) - run%plan%edges(k - 1)
      dt = width/run%plan%steps(k)
      do step = 0, run%plan%steps(k) - 1
        if (group%n == 0 .or. failed(status)) return
        call take_step(run, streams, group, run%plan%edges(k - 1) + width/2, run%plan%edges(k - 1) + step*dt, dt, tally, record)
        call checkpoint(monitor, status)
      end do
      call sample(run, group, 1, group%n, run%plan%edges(k), record)
    end do
    if (group%n > 0) call check_stall(run, status)
    call add_paths(tally, group%n, 0.0_dp)
  end subroutine run_cohort

  subroutine take_step(run, streams, group, middle, t, dt, tally, record)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(cohort), intent(inout) :: group
    real(dp), intent(in) :: middle  !< of the stretch that the step is in
    real(dp), intent(in) :: t, dt
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    type(step_report) :: report
    type(instant) :: now
    real(dp) :: b(cohort_size), elapsed(cohort_size), lead
    integer :: n, i
    logical :: driven

    n = group%n
    driven = run%process%driver%active
    lead = merge(0.0_dp, dt/2, group%euler)
    now = instant_at(run%process, t + lead, piece_at=middle)
    if (any(varies(run%process, [lower_side, upper_side]))) group%watch = barriers_of(run%process, t, dt, middle)
    if (run%model%feedback%active) then
      b(:n) = source(run%model, max(group%z(:n) - lead*group%falling(:n), 0.0_dp))
    else if (driven .or. .not. group%euler) then
      b(:n) = now%b
    end if
    if (group%euler) then
      if (driven) call step_drivers(run%kernels, streams, run%noisy, dt, n, group%offset, b)
      call advance_euler(run%kernels, streams, group%watch, now, n, b(:merge(n, 0, driven .or. run%model%feedback%active)), dt, &
                         group%state, report)
    else if (allocated(run%guide)) then
      call advance_conditioned(run%guide, run%kernels, streams, run%process, group%watch, run%fineness, middle, t, dt, n, &
                               group%state, report)
    else
      call advance_bessel(run%kernels, streams, group%watch, run%noisy, now, run%fineness, n, b, dt, group%state, &
                          group%offset, report)
    end if
    tally(steps_slot) = tally(steps_slot) + report%steps
    if (run%model%feedback%active) then
      elapsed(:n) = dt
      if (report%hits > 0) elapsed(:n) = dt*min(report%hit_at(:n), 1.0_dp)
      call move_z(run, group%euler, n, group%state, elapsed, group%z, group%falling)
    end if
    do i = n, 1, -1
      if (group%n == n - report%hits) exit
      if (report%side(i) /= no_side) call retire(run, group, i, report%side(i), t + report%hit_at(i)*dt, tally, record)
    end do
    if (.not. run%model%feedback%active .or. size(run%times) > 0) return
    do i = group%n, 1, -1
      if (group%z(i) <= group%rho) call retire(run, group, i, no_side, t, tally, record)
    end do
  end subroutine take_step

  !> A Bessel step of the mean field in which each path has a clock and a step of its own.
  subroutine take_own_steps(run, streams, group, tally, record, status)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(cohort), intent(inout) :: group
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    type(outcome), intent(inout) :: status
    real(dp) :: dt(cohort_size), b(cohort_size), hit_at(cohort_size)
    integer :: n, i, hits

    n = group%n
    call choose_steps(run, n, group%time, group%state, group%z, group%falling, dt)
    b(:n) = source(run%model, max(group%z(:n) - dt(:n)/2*group%falling(:n), 0.0_dp))
    call run%kernels%bessel(streams, run%kernels%single, n, instant_at(run%process, 0.0_dp), run%process%reflects, b, dt, &
                            group%state, hit_at, hits)
    tally(steps_slot) = tally(steps_slot) + n
    dt(:n) = dt(:n)*min(hit_at(:n), 1.0_dp)
    group%time(:n) = group%time(:n) + dt(:n)
    call move_z(run, .false., n, group%state, dt, group%z, group%falling)
    do i = n, 1, -1
      if (hit_at(i) <= 1) then
        call retire(run, group, i, merge(upper_side, lower_side, group%state(i) > 0), (group%time(i)), tally, record)
      else
        call retire_if_over(run, group, i, tally, record, status)
      end if
    end do
  end subroutine take_own_steps

  !> The same under feedback on X, in either scheme. Each path lands on the sample times by its own clock.
  subroutine take_steered_steps(run, streams, group, tally, record, status)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(cohort), intent(inout) :: group
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    type(outcome), intent(inout) :: status
    real(dp), dimension(cohort_size) :: dt, to_sample, worth
    logical, dimension(cohort_size) :: landing, whole, hit
    integer :: n, i

    n = group%n
    if (given(run%options%dt)) then
      dt(:n) = step_at(run%plan, group%time(:n))
    else
      call choose_steps(run, n, group%time, group%state, group%z, group%falling, dt)
    end if
    to_sample(:n) = huge(dt)
    if (size(run%times) > 0) to_sample(:n) = max(run%times(group%sampled(:n) + 1) - group%time(:n), epsilon(dt)*dt(:n))
    landing(:n) = to_sample(:n) <= dt(:n)
    dt(:n) = min(dt(:n), to_sample(:n))
    call step_steered(run, streams, group%euler, n, dt, group%state, group%z, group%falling, whole, hit, worth)
    tally(steps_slot) = tally(steps_slot) + n
    group%time(:n) = group%time(:n) + dt(:n)
    do i = n, 1, -1
      if (hit(i)) then
        call retire(run, group, i, upper_side, (group%time(i)), tally, record, worth(i))
      else if (size(run%times) > 0) then
        if (landing(i) .and. whole(i)) call sample(run, group, i, i, (run%times(group%sampled(i) + 1)), record)
        if (group%sampled(i) == size(run%times)) call retire(run, group, i, no_side, 0.0_dp, tally, record)
      else
        call retire_if_over(run, group, i, tally, record, status)
      end if
    end do
  end subroutine take_steered_steps

  !> A path with its own clock is over once Z is down to rho, or the plan has run out.
  subroutine retire_if_over(run, group, i, tally, record, status)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    integer, intent(in) :: i
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    type(outcome), intent(inout) :: status

    if (group%z(i) > group%rho) then
      if (group%time(i) < run%plan%edges(size(run%plan%steps))) return
      call check_stall(run, status)
    end if
    call retire(run, group, i, no_side, 0.0_dp, tally, record)
  end subroutine retire_if_over

  !> For a path that has outlived the plan.
  pure subroutine check_stall(run, status)
    type(simulation), intent(in) :: run
    type(outcome), intent(inout) :: status

    if (.not. run%must_finish) return
    associate (last => text(run%plan%edges(size(run%plan%steps))))
      if (run%is_tourism) then
        call fail(status, not_converged, "the feedback all but stops Z: paths were still above rho at time "//last)
      else
        call fail(status, not_converged, "paths were still running at time "//trim(last)//"; give a horizon, or a shorter dt")
      end if
    end associate
  end subroutine check_stall

  subroutine retire(run, group, i, side, time, tally, record, worth)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    integer, intent(in) :: i, side
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    real(dp), intent(in), optional :: worth  !< see score

    if (side == no_side) then
      call add_paths(tally, 1, 0.0_dp)
    else
      call add_paths(tally, 1, score(run, side, time, group%z(i), worth))
      tally(hits_slot(side)) = tally(hits_slot(side)) + 1
      if (associated(record%hit_time)) record%hit_time(group%path(i)) = time
      if (associated(record%hit_side)) record%hit_side(group%path(i)) = side
      if (associated(record%x)) then
        record%x(group%sampled(i) + 1:, group%path(i)) = merge(threshold_at(run%process, side, time), run%options%x, time > 0)
      end if
      if (associated(record%z)) record%z(group%sampled(i) + 1:, group%path(i)) = z_of(run, group, i, time)
    end if
    group%path(i) = group%path(group%n)
    group%sampled(i) = group%sampled(group%n)
    group%state(i) = group%state(group%n)
    group%z(i) = group%z(group%n)
    group%falling(i) = group%falling(group%n)
    group%offset(i, :) = group%offset(group%n, :)
    group%time(i) = group%time(group%n)
    group%n = group%n - 1
  end subroutine retire

  !> For the paths from first to last, which are all at time t.
  subroutine sample(run, group, first, last, t, record)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    integer, intent(in) :: first, last
    real(dp), intent(in) :: t
    type(path_record), intent(in) :: record
    real(dp) :: x
    integer :: i

    do i = first, last
      if (group%sampled(i) == size(run%times)) return
      if (run%times(group%sampled(i) + 1) > t) return
      group%sampled(i) = group%sampled(i) + 1
      x = merge(group%state(i), position_of(group%state(i)), group%euler)
      record%x(group%sampled(i), group%path(i)) = merge(x, run%options%x, t > 0)
      if (associated(record%z)) record%z(group%sampled(i), group%path(i)) = z_of(run, group, i, t)
    end do
  end subroutine sample

  pure real(dp) function z_of(run, group, i, t)
    type(simulation), intent(in) :: run
    type(cohort), intent(in) :: group
    integer, intent(in) :: i
    real(dp), intent(in) :: t

    if (.not. run%is_tourism) then
      z_of = sum(mean_at(run%drivers, t)) + sum(group%offset(i, :))
    else if (run%model%feedback%active) then
      z_of = group%z(i)
    else
      z_of = z_after(run%model, run%options%z, t)
    end if
  end function z_of
end module pj_cohort
