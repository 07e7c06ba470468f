!> Steps that watch the thresholds: the ends of (0, 1), and interior ones by a Brownian bridge.
module pj_thresholds
  use pj_kinds, only: dp, i8, pi
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: kernel_set, cohort_size, no_hit, least_angle, clearance
  use pj_instant, only: instant, end_exponent, largest_drift, no_side, lower_side, upper_side
  use pj_driver, only: ou_driver
  use pj_coefficients, only: jacobi_process
  use pj_ends, only: threshold_at, is_interior
  use pj_driving, only: step_drivers, shorten_near_end
  implicit none
  private
  public :: angle_of, position_of, from_upper, barriers_of, advance_euler, advance_bessel

  !> The thresholds during one step. Each moves steadily from its first level to its second.
  type, public :: barriers
    logical :: interior(2), reflects(2)
    real(dp) :: level(2, 2)  !< (side, first or second)
    type(ou_driver) :: driver
  end type barriers

  !> What one step did to the paths of a cohort. The arrays are valid only if hits > 0.
  type, public :: step_report
    integer :: hits
    integer :: steps                  !< path steps taken, counting substeps
    integer :: side(cohort_size)
    real(dp) :: hit_at(cohort_size)   !< as a fraction of the step
  end type step_report

contains

  pure type(barriers) function barriers_of(process, t, dt, middle) result(watch)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: t, dt
    real(dp), intent(in) :: middle  !< of the stretch that the step is in
    integer :: side

    watch%reflects = process%reflects
    watch%driver = process%driver
    do side = lower_side, upper_side
      watch%level(side, :) = threshold_at(process, side, [t, t + dt], piece_at=middle)
      watch%interior(side) = is_interior(process, side, t + dt/2)
    end do
  end function barriers_of

  !> The state of the Bessel scheme: the angle from the nearer end, negative for the lower one.
  elemental real(dp) function angle_of(x)
    real(dp), intent(in) :: x

    angle_of = sign(max(asin(sqrt(min(x, 1 - x))), least_angle), x - 0.5_dp)
  end function angle_of

  elemental real(dp) function position_of(angle)
    real(dp), intent(in) :: angle

    position_of = merge(cos(angle), sin(merge(angle, 0.0_dp, angle < -least_angle)), angle > 0)**2
  end function position_of

  elemental real(dp) function from_upper(angle)
    real(dp), intent(in) :: angle

    from_upper = merge(angle, pi/2 + angle, angle > 0)
  end function from_upper

  subroutine advance_euler(kernels, streams, watch, now, n, b, dt, x, report)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(barriers), intent(in) :: watch
    type(instant), intent(in) :: now
    integer, intent(in) :: n
    real(dp), intent(in), contiguous :: b(:)  !< may be empty, to keep the instant's
    real(dp), intent(in) :: dt
    real(dp), intent(inout) :: x(n)
    type(step_report), intent(inout) :: report
    real(dp), dimension(cohort_size) :: before, start, finish, variance
    real(dp) :: inward
    type(instant) :: own
    integer :: outside, i, side

    if (any(watch%interior)) before(:n) = x
    call kernels%euler(streams, kernels%single, n, now, b, dt, x, outside)
    report%steps = n
    report%hits = 0
    if (outside == 0 .and. .not. any(watch%interior)) return
    report%hit_at(:n) = no_hit
    report%side(:n) = no_side
    do side = lower_side, upper_side
      inward = merge(1, -1, side == lower_side)
      if (watch%reflects(side)) cycle
      if (watch%interior(side)) then
        start(:n) = inward*(before(:n) - watch%level(side, 1))
        finish(:n) = inward*(x - watch%level(side, 2))
        variance(:n) = now%c**2*before(:n)*(1 - before(:n))*dt
        call bridges(kernels, streams, n, start, finish, variance, side, report%hit_at, report%side, report%hits)
        cycle
      end if
      do i = 1, merge(n, 0, outside > 0)
        if (inward*(x(i) - watch%level(side, 2)) > 0 .or. report%side(i) /= no_side) cycle
        own = now
        if (size(b) > 0) own%b = b(i)
        if (end_exponent(own, side) <= 0) cycle
        report%hit_at(i) = 1
        report%side(i) = side
        report%hits = report%hits + 1
      end do
    end do
    if (outside > 0) x = min(max(x, 0.0_dp), 1.0_dp)
  end subroutine advance_euler

  subroutine advance_bessel(kernels, streams, watch, drivers, now, fineness, n, b, dt, angle, offset, report)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(barriers), intent(in) :: watch
    type(ou_driver), intent(in) :: drivers(:)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: fineness
    integer, intent(in) :: n
    real(dp), intent(in) :: b(n), dt
    real(dp), intent(inout) :: angle(n), offset(cohort_size, size(drivers))  !< the second: see pj_driving
    type(step_report), intent(inout) :: report
    real(dp) :: steps(cohort_size)
    integer :: i, left

    if (any(watch%interior) .or. watch%driver%active) then
      call advance_with_substeps(kernels, streams, watch, drivers, now, fineness, n, b, dt, angle, offset, report)
      return
    end if
    steps(:n) = dt
    call kernels%bessel(streams, kernels%single, n, now, watch%reflects, b, steps, angle, report%hit_at, report%hits)
    report%steps = n
    if (report%hits == 0) return
    report%side(:n) = no_side
    left = report%hits
    do i = 1, n
      if (report%hit_at(i) > 1) cycle
      report%side(i) = merge(upper_side, lower_side, angle(i) > 0)
      left = left - 1
      if (left == 0) exit
    end do
  end subroutine advance_bessel

  !> The bridge assumes a drift that is constant over the step. That fails for a threshold close to an end
  !> or to the other threshold, so paths near one take shorter steps of their own. With a driver, so do those near an end.
  !> b is the same for all paths.
  subroutine advance_with_substeps(kernels, streams, watch, drivers, now, fineness, n, b, dt, angle, offset, report)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(barriers), intent(in) :: watch
    type(ou_driver), intent(in) :: drivers(:)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: fineness
    integer, intent(in) :: n
    real(dp), intent(in) :: b(n), dt
    real(dp), intent(inout) :: angle(n), offset(cohort_size, size(drivers))
    type(step_report), intent(inout) :: report
    real(dp), dimension(cohort_size) :: left, later, steps, moved, push, source, hit_at, after, variance
    real(dp), allocatable :: pushed(:, :)  ! the offsets of the paths that go on after their first substep
    integer :: path(cohort_size), hit_side(cohort_size), m, going, i, k, side, hits
    real(dp) :: before(cohort_size, 2), barrier(2, 2), shortest(2), rate, gap
    logical :: shortened(2), driven, uneven, first

    barrier = angle_of(transpose(watch%level))
    gap = minval(clearance(barrier(:, lower_side), barrier(:, upper_side), upper_side))
    rate = now%c**2 + largest_drift(now) + watch%driver%reach
    shortest = max(min(2*fineness*minval(barrier**2, 1), gap**2/16)/rate, 1.0e-14_dp*dt)
    shortened = watch%interior .and. shortest < dt
    driven = watch%driver%active
    uneven = any(shortened) .or. (driven .and. .not. all(watch%interior))
    report%side(:n) = no_side
    report%steps = 0
    report%hits = 0
    m = n
    left(:n) = dt
    moved(:n) = angle
    do while (m > 0)
      first = report%steps == 0
      steps(:m) = left(:m)
      if (driven .and. .not. all(watch%interior)) then
        push(:m) = 0
        do k = 1, size(drivers)
          if (first) push(:m) = push(:m) + offset(:m, k)
          if (.not. first) push(:m) = push(:m) + pushed(:m, k)
        end do
      end if
      do side = lower_side, upper_side
        if (watch%interior(side)) call kernels%clearances(m, moved, barrier(:, side), side, left, dt, before(:, side))
        if (shortened(side)) steps(:m) = min(steps(:m), max(shortest(side), before(:m, side)**2/(8*rate)))
        if (.not. driven .or. watch%interior(side)) cycle
        call shorten_near_end(watch%driver, drivers, now, side, watch%reflects(side), fineness, dt, m, moved, push, steps)
      end do
      source(:m) = b(:m)
      if (driven .and. first) call step_drivers(kernels, streams, drivers, dt, m, offset, source, steps)
      if (driven .and. .not. first) call step_drivers(kernels, streams, drivers, dt, m, pushed, source, steps)
      call kernels%bessel(streams, kernels%single, m, now, watch%reflects, source, steps, moved, hit_at, hits)
      hit_side(:m) = no_side
      later(:m) = left(:m) - steps(:m)
      variance(:m) = now%c**2/4*steps(:m)
      if (hits > 0) where (hit_at(:m) <= 1) hit_side(:m) = merge(upper_side, lower_side, moved(:m) > 0)
      do side = lower_side, upper_side
        if (.not. watch%interior(side)) cycle
        call kernels%clearances(m, moved, barrier(:, side), side, later, dt, after)
        call bridges(kernels, streams, m, before(:, side), after, variance, side, hit_at, hit_side, hits)
      end do
      if (first) then
        angle = moved(:n)
        if (hits > 0 .or. uneven) path(:n) = [(i, i=1, n)]
      else
        angle(path(:m)) = moved(:m)
        if (driven) offset(path(:m), :) = pushed(:m, :)
      end if
      report%steps = report%steps + m
      report%hits = report%hits + hits
      do i = 1, m
        if (hits == 0) exit
        if (hit_side(i) == no_side) cycle
        report%side(path(i)) = hit_side(i)
        report%hit_at(path(i)) = ((dt - left(i)) + hit_at(i)*steps(i))/dt
        steps(i) = left(i)
        hits = hits - 1
      end do
      going = 0
      do i = 1, merge(m, 0, uneven)
        if (steps(i) >= left(i)) cycle
        going = going + 1
        path(going) = path(i)
        moved(going) = moved(i)
        left(going) = later(i)
      end do
      m = going
      if (driven .and. m > 0) then
        if (first) allocate (pushed(cohort_size, size(drivers)))
        pushed(:m, :) = offset(path(:m), :)
      end if
    end do
  end subroutine advance_with_substeps

  !> `bridge` for n paths. The count of hits goes up by those that had none before.
  subroutine bridges(kernels, streams, n, before, after, variance, side, hit_at, hit_side, hits)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer, intent(in) :: n, side
    real(dp), intent(in) :: before(n), after(n), variance(n)
    real(dp), intent(inout) :: hit_at(n)
    integer, intent(inout) :: hit_side(n), hits
    real(dp) :: u(cohort_size)
    integer :: suspects(cohort_size + 1), count, k

    call kernels%uniform(streams, n, u)
    call kernels%find_suspects(n, before, after, variance, u, suspects, count)
    do k = 1, count
      associate (i => suspects(k))
        if (hit_side(i) /= no_side) hits = hits - 1
        call bridge(kernels, streams, before(i), after(i), variance(i), u(i), side, hit_at(i), hit_side(i))
        if (hit_side(i) /= no_side) hits = hits + 1
      end associate
    end do
  end subroutine bridges

  !> Decide whether a Brownian bridge touched a threshold, and if so when. The earliest hit is kept.
  subroutine bridge(kernels, streams, before, after, variance, u, side, hit_at, hit_side)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    real(dp), intent(in) :: before, after  !< distances inside the threshold at both ends of the step
    real(dp), intent(in) :: variance, u
    integer, intent(in) :: side
    real(dp), intent(inout) :: hit_at
    integer, intent(inout) :: hit_side
    real(dp) :: draw(cohort_size), start, mean, spread, odds

    if (before < 0) then  ! the threshold has jumped over the path
      hit_at = 0
      hit_side = side
      return
    else if (after > 0) then
      if (before*after >= 19*variance) return  ! exp(-38) is below the least uniform
      if (u >= exp(-2*before*after/variance)) return
    end if
    ! The time used over the time left is inverse Gaussian; odds is its reciprocal (Michael, Schucany and Haas).
    start = max(before, 1.0e-60_dp)
    mean = abs(after)/start
    call kernels%normal(streams, kernels%single, 1, draw)
    spread = draw(1)**2*variance/start**2
    odds = mean + spread/2 + sqrt(spread*(mean + spread/4))
    call kernels%uniform(streams, 1, draw)
    if (draw(1)*(odds + mean) > odds) odds = mean**2/odds
    if (1/(1 + odds) >= hit_at) return
    hit_at = 1/(1 + odds)
    hit_side = side
  end subroutine bridge
end module pj_thresholds
