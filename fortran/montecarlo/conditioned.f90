!> Steps of paths that are conditioned on an event. Half a step of pj_doob_table's remainder stands on either side of a Bessel
!> step. But a path that may hit in this step feels the condition too sharply for that. It takes plain steps until one is kept,
!> with the chance h of where it ends: that is Doob's transition itself, and h is large there however rare the event.
module pj_conditioned
  use pj_kinds, only: dp, i8, pi
  use pj_sorted, only: cell_of, merged
  use pj_instant, only: instant, no_side, lower_side, upper_side
  use pj_driver, only: ou_driver
  use pj_coefficients, only: jacobi_process, instant_at, extremes, settling_time
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: kernel_set, cohort_size, least_angle
  use pj_basis, only: chebyshev_values
  use pj_chance, only: event
  use pj_thresholds, only: barriers, step_report, advance_bessel, angle_of
  use pj_schedule, only: schedule
  use pj_doob_table, only: angle_at, bessel_shapes, time_degree, angle_row, push_row, chance_row, first_row, last_row, rate_row, &
                           reach_row
  implicit none
  private
  public :: new_guide, step_edges, shorten_steps, advance_conditioned

  real(dp), parameter :: reach_widths = 4.5_dp  !< standard deviations of a step, beyond which under 1e-5 of the paths hit
  real(dp), parameter :: widest_step = 0.06_dp  !< its standard deviation, beside the angle between the thresholds
  real(dp), parameter :: rate_share = 0.5_dp    !< of the fineness, over the slope of the remainder: see validation/conditioned.py
  real(dp), parameter :: least_step = 1.0e-3_dp !< of what those allow, for the sake of likely_reach
  real(dp), parameter :: inner_share = 0.1_dp   !< of a standard deviation: closer to a side, the remainder is taken as linear
  real(dp), parameter :: inside_share = 1.0e-3_dp  !< of a step, by which its ends move in to pick their slabs

  type, public :: guide
    type(event) :: wanted = event()
    real(dp) :: horizon = 0, ends(2) = 0
    real(dp), allocatable :: table(:, :), angles(:)
    real(dp), allocatable :: times(:)  !< (0:slabs), each with any gap after it. After the last, the event is all but there
    integer, allocatable :: last(:)    !< (0:slabs): the last column of each
  end type guide

contains

  pure type(guide) function new_guide(thresholds, horizon, wanted, table) result(g)
    real(dp), intent(in) :: thresholds(2), horizon, table(:, :)  !< from tabulate_doob
    type(event), intent(in) :: wanted
    integer, allocatable :: last(:)
    integer :: n, k

    g%wanted = wanted
    g%horizon = horizon
    g%ends = angle_at(thresholds)
    allocate (g%table, source=table)
    allocate (g%angles, source=table(angle_row, :))
    n = size(table, 2)
    last = pack([(k, k=1, n)], [g%angles(2:) < g%angles(:n - 1), .true.])
    allocate (g%last(0:size(last)), source=[0, last])
    allocate (g%times(0:size(last)), source=[0.0_dp, table(first_row, last(2:)), table(last_row, n)])
  end function new_guide

  !> The longest step in a slab.
  pure real(dp) function step_limit(g, process, fineness, k) result(step)
    type(guide), intent(in) :: g
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: fineness
    integer, intent(in) :: k
    type(instant) :: extreme(2)

    extreme = extremes(process, g%times(k - 1), min(g%times(k), 2*max(g%times(k - 1), settling_time(process)) + 1))
    associate (rate => g%table(rate_row, g%last(k)), reach => g%table(reach_row, g%last(k)), c => extreme(2)%c)
      step = (widest_step*(g%ends(2) - g%ends(1))/c)**2
      step = rate_share*fineness/max(rate, rate_share*fineness/step)
      if (reach > 0) step = max(min(step, (reach/(reach_widths*c))**2), least_step*step)
    end associate
  end function step_limit

  !> The times at which that has doubled or halved, and the end of the table.
  pure function step_edges(g, process, fineness) result(edges)
    type(guide), intent(in) :: g
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: fineness
    real(dp), allocatable :: edges(:)
    real(dp) :: step, since(2)
    integer :: k

    allocate (edges(0))
    since = [huge(step), 0.0_dp]
    do k = 1, ubound(g%last, 1)
      step = step_limit(g, process, fineness, k)
      since = [min(since(1), step), max(since(2), step)]
      if (since(2) <= 2*since(1)) cycle
      edges = [edges, g%times(k - 1)]
      since = step
    end do
    edges = merged(edges, g%times(ubound(g%times, 1):))
  end function step_edges

  !> Of a plan that has those edges.
  pure subroutine shorten_steps(g, process, fineness, plan)
    type(guide), intent(in) :: g
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: fineness
    type(schedule), intent(inout) :: plan
    integer :: k, j

    do k = 1, ubound(g%last, 1)
      associate (step => step_limit(g, process, fineness, k))
        do j = cell_of(plan%edges, g%times(k - 1)), size(plan%steps)
          if (plan%edges(j - 1) >= g%times(k)) exit
          plan%steps(j) = max(plan%steps(j), ceiling(min((plan%edges(j) - plan%edges(j - 1))/step, 1.0e15_dp), i8))
        end do
      end associate
    end do
  end subroutine shorten_steps

  !> As advance_bessel.
  subroutine advance_conditioned(g, kernels, streams, process, watch, fineness, middle, t, dt, n, angle, report)
    type(guide), intent(in) :: g
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(jacobi_process), intent(in) :: process
    type(barriers), intent(in) :: watch
    real(dp), intent(in) :: fineness, middle, t, dt  !< middle: of the stretch that the step is in
    integer, intent(in) :: n
    real(dp), intent(inout) :: angle(n)
    type(step_report), intent(inout) :: report
    real(dp), dimension(cohort_size) :: y, move, moved
    type(instant) :: now
    real(dp) :: spread
    integer :: path(cohort_size), m, i
    logical :: near(cohort_size)

    report%steps = 0
    report%side(:n) = no_side
    if (t + dt/2 > g%times(ubound(g%times, 1))) then
      if (g%wanted%side == no_side) angle = angle_of(g%wanted%arrival)
      report%side(:n) = g%wanted%side
      report%hit_at(:n) = 0
      report%hits = count(report%side(:n) /= no_side)
      return
    end if
    now = instant_at(process, t + dt/2, piece_at=middle)
    spread = now%c*sqrt(dt)
    y(:n) = from_state(angle)
    call half_moves(g, t, dt, spread, y(:n), move(:n))
    near(:n) = .false.
    if (g%wanted%side /= no_side) then
      near(:n) = abs(y(:n) - g%ends(g%wanted%side)) &
                 < min(reach_widths*spread + 2*abs(move(:n)), g%table(reach_row, g%last(cell_of(g%times, t + inside_share*dt))))
    end if
    m = count(.not. near(:n))
    path(:m) = pack([(i, i=1, n)], .not. near(:n))
    moved(:m) = kept_inside(g, y(path(:m)) + move(path(:m)))
    call reference_step(g, kernels, streams, bessel_shapes(process, g%wanted, g%horizon, t + dt/2, middle), process%reflects, &
                        now%c, dt, path(:m), moved(:m), report)
    call half_moves(g, t + dt, -dt, spread, moved(:m), move(:m))
    angle(path(:m)) = to_state(kept_inside(g, moved(:m) + move(:m)))
    path(:n - m) = pack([(i, i=1, n)], near(:n))
    call draw_until_kept(g, kernels, streams, watch, now, fineness, t, dt, path(:n - m), angle, report)
    report%hits = count(report%side(:n) /= no_side)
  end subroutine advance_conditioned

  !> Of the Jacobi process between the thresholds that has these shapes.
  subroutine reference_step(g, kernels, streams, shapes, reflects, c, dt, path, y, report)
    type(guide), intent(in) :: g
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    real(dp), intent(in) :: shapes(2), c, dt
    logical, intent(in) :: reflects(2)
    integer, intent(in) :: path(:)
    real(dp), intent(inout) :: y(:)
    type(step_report), intent(inout) :: report
    real(dp), dimension(cohort_size) :: state, b, steps, hit_at
    real(dp) :: zoom
    integer :: m, hits, i

    m = size(y)
    if (m == 0) return
    zoom = pi/(g%ends(2) - g%ends(1))
    state(:m) = to_state(zoom*(y - g%ends(1)))
    b(:m) = shapes(lower_side)*(zoom*c)**2/2
    steps(:m) = dt
    call kernels%bessel(streams, kernels%single, m, instant(sum(shapes)*(zoom*c)**2/2, b(1), zoom*c), reflects, b, steps, state, &
                        hit_at, hits)
    y = g%ends(1) + from_state(state(:m))/zoom
    report%steps = report%steps + m
    do i = 1, merge(m, 0, hits > 0)
      if (hit_at(i) > 1 .or. merge(upper_side, lower_side, state(i) > 0) /= g%wanted%side) cycle
      report%side(path(i)) = g%wanted%side
      report%hit_at(path(i)) = hit_at(i)
    end do
  end subroutine reference_step

  subroutine draw_until_kept(g, kernels, streams, watch, now, fineness, t, dt, path, angle, report)
    type(guide), intent(in) :: g
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(barriers), intent(in) :: watch
    type(instant), intent(in) :: now
    real(dp), intent(in) :: fineness, t, dt
    integer, intent(inout) :: path(:)
    real(dp), intent(inout) :: angle(:)
    type(step_report), intent(inout) :: report
    type(step_report) :: plain
    type(ou_driver) :: drivers(0)
    real(dp), dimension(cohort_size) :: tried, b, h, slope, u
    real(dp) :: offset(cohort_size, 0)
    integer :: m, left, i

    m = size(path)
    b(:m) = now%b
    do while (m > 0)
      tried(:m) = angle(path(:m))
      call advance_bessel(kernels, streams, watch, drivers, now, fineness, m, b, dt, tried, offset, plain)
      if (plain%hits == 0) plain%side(:m) = no_side
      report%steps = report%steps + plain%steps
      call look_up(g, chance_row, t + dt, -dt, from_state(tried(:m)), h(:m), slope(:m))
      call kernels%uniform(streams, m, u)
      left = 0
      do i = 1, m
        if (plain%side(i) == g%wanted%side) then
          report%side(path(i)) = plain%side(i)
          report%hit_at(path(i)) = plain%hit_at(i)
        else if (plain%side(i) == no_side .and. u(i) < h(i)) then
          angle(path(i)) = tried(i)
        else
          left = left + 1
          path(left) = path(i)
        end if
      end do
      m = left
    end do
  end subroutine draw_until_kept

  !> Along the remainder for half a step, by Taylor's rule of second order. The step begins at t, or if it is negative, ends there.
  pure subroutine half_moves(g, t, step, spread, y, moves)
    type(guide), intent(in) :: g
    real(dp), intent(in) :: t, step, spread, y(:)
    real(dp), intent(out) :: moves(:)
    real(dp) :: slope(cohort_size), inner(cohort_size)
    integer :: m

    m = size(y)
    inner(:m) = min(max(y, g%ends(1) + inner_share*spread), g%ends(2) - inner_share*spread)
    call look_up(g, push_row, t, step, inner(:m), moves, slope(:m))
    moves = abs(step)/2*moves*(1 + min(max(abs(step)/4*slope(:m), -0.5_dp), 0.5_dp))*(1 - abs(y - inner(:m))/(inner_share*spread))
  end subroutine half_moves

  !> The series that begin at this row. The step is as in half_moves.
  pure subroutine look_up(g, row, t, step, y, values, slopes)
    type(guide), intent(in) :: g
    integer, intent(in) :: row
    real(dp), intent(in) :: t, step, y(:)
    real(dp), intent(out) :: values(:), slopes(:)
    real(dp) :: in_time(0:time_degree), left
    integer :: k, i, j

    k = cell_of(g%times, t + inside_share*step)
    associate (first => g%table(first_row, g%last(k)), last => g%table(last_row, g%last(k)))
      call chebyshev_values(time_degree, min(max(2*((t - first)/(last - first)) - 1, -1.0_dp), 1.0_dp), in_time)
    end associate
    do i = 1, size(y)
      j = g%last(k - 1) + cell_of(g%angles(g%last(k - 1) + 1:g%last(k)), y(i))
      left = sum(in_time*g%table(row:row + time_degree, j))
      slopes(i) = (sum(in_time*g%table(row:row + time_degree, j + 1)) - left)/(g%angles(j + 1) - g%angles(j))
      values(i) = left + slopes(i)*(y(i) - g%angles(j))
    end do
  end subroutine look_up

  elemental real(dp) function kept_inside(g, y)
    type(guide), intent(in) :: g
    real(dp), intent(in) :: y

    kept_inside = min(max(y, g%ends(1)), g%ends(2))
  end function kept_inside

  !> y, from the signed angle of pj_thresholds.
  elemental real(dp) function from_state(angle)
    real(dp), intent(in) :: angle

    from_state = merge(pi, 0.0_dp, angle > 0) - 2*angle
  end function from_state

  elemental real(dp) function to_state(y)
    real(dp), intent(in) :: y

    to_state = merge(max((pi - y)/2, least_angle), min(-y/2, -least_angle), y > pi/2)
  end function to_state
end module pj_conditioned
