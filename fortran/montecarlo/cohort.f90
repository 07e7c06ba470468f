!> A cohort of paths that advance side by side. A finished path gives its place to the last one,
!> so the vector lanes stay full.
module pj_cohort
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_piecewise, only: value_in
  use pj_process, only: no_side
  use pj_tourism, only: source, rho, z_after
  use pj_xoshiro, only: lanes
  use pj_dispatch, only: cohort_size
  use pj_tally, only: tally_size, hits_slot, steps_slot, add_paths
  use pj_thresholds, only: step_report, advance_euler, advance_bessel, angle_of, position_of, from_upper
  use pj_value_table, only: feedback_speed
  use pj_simulation, only: simulation, score
  implicit none
  private
  public :: run_cohort

  !> Where a run records single paths. A null pointer records nothing.
  type, public :: path_record
    real(dp), pointer :: hit_time(:) => null()  !< (paths); untouched without a hit
    integer, pointer :: hit_side(:) => null()   !< (paths); untouched without a hit
    real(dp), pointer :: x(:, :) => null()      !< (times, paths); a path stays where it hit
    real(dp), pointer :: z(:, :) => null()      !< (times, paths); tourism only
  end type path_record

  type :: cohort
    integer :: n            !< paths still running
    integer :: sampled      !< sample times already passed
    logical :: euler
    integer(i8) :: path(cohort_size)
    real(dp) :: state(cohort_size)    !< x for Euler, the angle for Bessel
    real(dp) :: z(cohort_size), falling(cohort_size)  !< mean field only: Z and -dZ/dt
  end type cohort

contains

  subroutine run_cohort(run, streams, first_path, paths, tally, record, monitor, status)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer(i8), intent(in) :: first_path  !< its place in the record
    integer, intent(in) :: paths
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(cohort) :: group
    real(dp) :: dt
    integer(i8) :: step
    integer :: k

    group%n = paths
    group%sampled = 0
    group%euler = run%options%scheme == "euler"
    group%path = [(first_path + k, k=0, cohort_size - 1)]
    group%state = merge(run%options%x, angle_of(run%options%x), group%euler)
    group%z = run%options%z
    group%falling = 0
    if (run%start_side /= no_side) then
      do k = paths, 1, -1
        call retire(run, group, k, run%start_side, 0.0_dp, tally, record)
      end do
    end if
    if (run%model%feedback%active) call read_feedback(run, group, group%z, group%falling)
    call sample(run, group, 0.0_dp, record)
    do k = 1, size(run%plan%steps)
      dt = (run%plan%edges(k) - run%plan%edges(k - 1))/run%plan%steps(k)
      do step = 0, run%plan%steps(k) - 1
        if (group%n == 0 .or. failed(status)) return
        call take_step(run, streams, group, run%plan%piece(k), run%plan%edges(k - 1) + step*dt, dt, tally, record)
        call checkpoint(monitor, status)
      end do
      call sample(run, group, run%plan%edges(k), record)
    end do
    if (run%must_finish .and. group%n > 0) then
      call fail(status, not_converged, "the feedback all but stops Z: paths were still above rho at time " &
                //trim(text(run%plan%edges(size(run%plan%steps)))))
    end if
    call add_paths(tally, group%n, 0.0_dp)
  end subroutine run_cohort

  subroutine take_step(run, streams, group, piece, t, dt, tally, record)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(lanes, 4)
    type(cohort), intent(inout) :: group
    integer, intent(in) :: piece
    real(dp), intent(in) :: t, dt
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record
    type(step_report) :: report
    real(dp) :: b(cohort_size), lead
    integer :: n, i

    n = group%n
    lead = merge(0.0_dp, dt/2, group%euler)
    if (run%model%feedback%active) then
      b(:n) = source(run%model, max(group%z(:n) - lead*group%falling(:n), 0.0_dp))
    else
      b(:n) = value_in(run%process%b, piece, t + lead)
    end if
    if (group%euler) then
      call advance_euler(run%kernels, streams, run%process, n, b, dt, group%state, report)
    else
      call advance_bessel(run%kernels, streams, run%process, run%fineness, n, b, dt, group%state, report)
    end if
    tally(steps_slot) = tally(steps_slot) + report%steps
    if (run%model%feedback%active) call move_z(run, group, dt, report)
    if (report%hits > 0) then
      do i = n, 1, -1
        if (report%side(i) /= no_side) call retire(run, group, i, report%side(i), t + report%hit_at(i)*dt, tally, record)
      end do
    end if
    if (.not. run%model%feedback%active .or. size(run%times) > 0) return
    lead = rho(run%model)
    do i = group%n, 1, -1
      if (group%z(i) <= lead) call retire(run, group, i, no_side, t, tally, record)
    end do
  end subroutine take_step

  !> Z of (24): Euler's rule with the Euler scheme, Heun's with the Bessel scheme.
  pure subroutine move_z(run, group, dt, report)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    real(dp), intent(in) :: dt
    type(step_report), intent(in) :: report
    real(dp) :: elapsed(cohort_size), predicted(cohort_size), later(cohort_size)
    integer :: n

    n = group%n
    elapsed(:n) = dt
    if (report%hits > 0) then
      where (report%side(:n) /= no_side) elapsed(:n) = dt*report%hit_at(:n)
    end if
    predicted(:n) = max(group%z(:n) - elapsed(:n)*group%falling(:n), 0.0_dp)
    call read_feedback(run, group, predicted, later)
    if (.not. group%euler) predicted(:n) = max(group%z(:n) - elapsed(:n)*(group%falling(:n) + later(:n))/2, 0.0_dp)
    group%z(:n) = predicted(:n)
    group%falling(:n) = later(:n)
  end subroutine move_z

  pure subroutine read_feedback(run, group, z, falling)
    type(simulation), intent(in) :: run
    type(cohort), intent(in) :: group
    real(dp), intent(in) :: z(cohort_size)
    real(dp), intent(inout) :: falling(cohort_size)
    real(dp) :: angle(cohort_size)

    angle(:group%n) = group%state(:group%n)
    if (group%euler) angle(:group%n) = angle_of(angle(:group%n))
    angle(:group%n) = from_upper(angle(:group%n))
    call feedback_speed(run%model, run%table, group%n, angle, z, falling)
  end subroutine read_feedback

  subroutine retire(run, group, i, side, time, tally, record)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    integer, intent(in) :: i, side
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: tally(tally_size)
    type(path_record), intent(in) :: record

    if (side == no_side) then
      call add_paths(tally, 1, 0.0_dp)
    else
      call add_paths(tally, 1, score(run, side, time, group%z(i)))
      tally(hits_slot(side)) = tally(hits_slot(side)) + 1
      if (associated(record%hit_time)) record%hit_time(group%path(i)) = time
      if (associated(record%hit_side)) record%hit_side(group%path(i)) = side
      if (associated(record%x)) then
        record%x(group%sampled + 1:, group%path(i)) = merge(run%process%threshold(side), run%options%x, time > 0)
      end if
      if (associated(record%z)) record%z(group%sampled + 1:, group%path(i)) = z_of(run, group, i, time)
    end if
    group%path(i) = group%path(group%n)
    group%state(i) = group%state(group%n)
    group%z(i) = group%z(group%n)
    group%falling(i) = group%falling(group%n)
    group%n = group%n - 1
  end subroutine retire

  subroutine sample(run, group, t, record)
    type(simulation), intent(in) :: run
    type(cohort), intent(inout) :: group
    real(dp), intent(in) :: t
    type(path_record), intent(in) :: record
    real(dp) :: x
    integer :: i

    if (group%sampled == size(run%times)) return
    if (run%times(group%sampled + 1) > t) return
    group%sampled = group%sampled + 1
    do i = 1, group%n
      x = merge(group%state(i), position_of(group%state(i)), group%euler)
      record%x(group%sampled, group%path(i)) = merge(x, run%options%x, t > 0)
      if (associated(record%z)) record%z(group%sampled, group%path(i)) = z_of(run, group, i, t)
    end do
  end subroutine sample

  pure real(dp) function z_of(run, group, i, t)
    type(simulation), intent(in) :: run
    type(cohort), intent(in) :: group
    integer, intent(in) :: i
    real(dp), intent(in) :: t

    z_of = group%z(i)
    if (.not. run%model%feedback%active) z_of = z_after(run%model, run%options%z, t)
  end function z_of
end module pj_cohort
