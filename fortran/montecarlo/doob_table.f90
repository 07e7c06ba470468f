!> The drift of paths that are conditioned on an event whose chance is h(x, t) (Doob, Bull. Soc. Math. France 85, 1957).
!> In the angle y = 2 arcsin(sqrt(x)) the noise is c dB, and the condition adds c^2 d(log h)/dy to the drift. That is singular
!> on a side that paths must avoid, where it makes them a Bessel process. So the drift is split in two: that of a Jacobi
!> process between the thresholds, whose ends have those dimensions; and a remainder, which this table holds.
module pj_doob_table
  use pj_kinds, only: dp, i8, pi, largest_log
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_sorted, only: merged
  use pj_piecewise, only: piecewise, value_at, chebyshev_points, chebyshev_coefficients
  use pj_algebra, only: derivative
  use pj_instant, only: instant, drift, inward_drift, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, instant_at, extremes, settling_time
  use pj_ends, only: is_interior, can_stop
  use pj_chart, only: chart, coordinate, locate, stretch
  use pj_recording, only: series_during
  use pj_feller, only: exit_table, exit_logs, exit_slope
  use pj_chance, only: event, chance, solve_chance, chance_tol
  implicit none
  private
  public :: tabulate_doob, angle_at, bessel_shapes

  integer, parameter, public :: time_degree = 4  !< of the series over one step of the march
  !> A column of the table is a node. It has its angle, and the series in t of the remainder and of h; then what holds for
  !> its whole slab of time: the first and last time, the steepest slope of the remainder, and see likely_reach.
  integer, parameter, public :: angle_row = 1, push_row = 2, chance_row = push_row + time_degree + 1, &
                                first_row = chance_row + time_degree + 1, last_row = first_row + 1, rate_row = last_row + 1, &
                                reach_row = rate_row + 1, table_rows = reach_row
  real(dp), parameter, public :: likely = 0.03_dp  !< an h from which a plain step is worth drawing until one is kept

  real(dp), parameter :: push_tol = 5.0e-5_dp, kept_tol = 3.0e-4_dp  !< relative, of a straight line between two nodes
  real(dp), parameter :: slope_noise = 10*chance_tol  !< the relative error of h's slope, well above its floor
  real(dp), parameter :: noise_margin = 30            !< a change of the remainder must stand out from that to count
  real(dp), parameter :: least_known = 0.1_dp         !< of the floor: under it, h is too rough to steer by
  integer, parameter :: halvings = 24  !< of the distance to each side, for the first nodes: x is then within 1e-14 of it
  integer, parameter :: even_nodes = 16, deepest = 8, deepest_edge = 4  !< and the halvings of a cell: inside, and at the edge

  !> h over one slab of time, at that slab's Chebyshev points.
  type :: slab
    real(dp) :: times(2), ends(2), floor = 0
    type(instant) :: now(0:time_degree)
    type(chart) :: chart = chart()
    type(piecewise) :: values(0:time_degree), slopes(0:time_degree)  !< in s
    type(exit_table), allocatable :: final                           !< in their place
    real(dp) :: bessel(2, 0:time_degree)
  end type slab

  type :: node
    real(dp) :: y = 0, push(0:time_degree) = 0, h(0:time_degree) = 0, noise = 0
    logical :: known = .false.
  end type node

contains

  elemental real(dp) function angle_at(x)
    real(dp), intent(in) :: x

    angle_at = 2*atan2(sqrt(x), sqrt(1 - x))
  end function angle_at

  !> By side, half the dimension of the Bessel process that conditioned paths are near it. To avoid it, they turn 1 - alpha into
  !> 1 + alpha.
  pure function bessel_shapes(process, wanted, horizon, t, middle) result(shapes)
    type(jacobi_process), intent(in) :: process
    type(event), intent(in) :: wanted
    real(dp), intent(in) :: horizon, t, middle  !< middle: of the stretch that t is in
    real(dp) :: shapes(2)
    type(instant) :: now, extreme(2)
    integer :: side
    logical :: avoided

    now = instant_at(process, t, piece_at=middle)
    do side = lower_side, upper_side
      shapes(side) = merge(0.5_dp, 2*inward_drift(now, side)/now%c**2, is_interior(process, side))
      avoided = side /= wanted%side .and. can_stop(process, side, middle)
      if (process%reflects(side) .and. shapes(side) <= 0) then  ! it may hold them for good
        extreme = extremes(process, middle, min(horizon, 2*max(settling_time(process), middle) + 1))
        avoided = inward_drift(instant(extreme(2)%a, extreme(3 - side)%b), side) <= 0
      end if
      if (avoided) shapes(side) = 2 - shapes(side)
    end do
  end function bessel_shapes

  !> In the order of time. It leaves out slabs in which h is rough or nowhere known, as at the very end.
  subroutine tabulate_doob(process, horizon, x, wanted, table, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x
    type(event), intent(in) :: wanted
    real(dp), allocatable, intent(out) :: table(:, :)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(chance) :: h
    type(slab) :: part
    real(dp), allocatable :: w(:), rest(:)
    integer :: used, l, k, j

    allocate (table(table_rows, 0))
    used = 0
    call solve_chance(process, horizon, x, wanted, h, monitor, status)
    part%ends = angle_at(process%threshold)
    part%floor = h%floor
    do l = 1, size(h%legs)
      part%chart = h%legs(l)%chart
      do k = h%legs(l)%count, 1, -1
        call checkpoint(monitor, status)
        if (failed(status)) return
        associate (step => h%legs(l)%steps(k), shares => chebyshev_points(0.0_dp, 1.0_dp, time_degree))
          if (step%relaxed) cycle
          do j = 0, time_degree
            part%values(j) = series_during(step, 1 - shares(j + 1))
            part%slopes(j) = derivative(part%values(j))
          end do
          w = step%edges
          rest = w
          call locate(part%chart, step%edges, 0.0_dp, w, rest)
          call add_slab(h%legs(l)%last - h%legs(l)%times([k, k - 1]), 2*atan2(sqrt(w), sqrt(rest)))
        end associate
      end do
    end do
    if (allocated(h%final) .and. .not. failed(status)) then
      call move_alloc(h%final, part%final)
      call add_slab([settling_time(process), huge(horizon)], part%ends)
    end if
    table = table(:, :used)

  contains

    subroutine add_slab(times, edges)
      real(dp), intent(in) :: times(2), edges(:)
      real(dp), allocatable :: columns(:, :), larger(:, :)
      real(dp) :: points(0:time_degree), middle
      integer :: i

      part%times = times
      points = chebyshev_points(times(1), merge(2*times(1) + 1, times(2), allocated(part%final)), time_degree)
      middle = (points(0) + points(time_degree))/2
      part%now = instant_at(process, points, piece_at=middle)
      do i = 0, time_degree
        part%bessel(:, i) = bessel_shapes(process, wanted, horizon, points(i), middle)
      end do
      allocate (columns, source=columns_of(part, nodes_of(part, edges), wanted%side, &
                                           [(can_stop(process, i, middle), i=lower_side, upper_side)]))
      if (used + size(columns, 2) > size(table, 2)) then
        allocate (larger(table_rows, 2*(used + size(columns, 2))))
        larger(:, :used) = table(:, :used)
        call move_alloc(larger, table)
      end if
      table(:, used + 1:used + size(columns, 2)) = columns
      used = used + size(columns, 2)
    end subroutine add_slab
  end subroutine tabulate_doob

  pure type(node) function node_at(part, y) result(at)
    type(slab), intent(in) :: part
    real(dp), intent(in) :: y
    real(dp), dimension(0:time_degree) :: slope, own, reference
    real(dp) :: x, rest, root, s, log_h, unused, width, tangent

    at%y = y
    x = sin(y/2)**2
    rest = cos(y/2)**2
    root = sqrt(x*rest)
    s = coordinate(part%chart, x, rest)
    if (allocated(part%final)) then
      s = coordinate(chart(), x, rest)
      call exit_logs(part%final, s, log_h, unused)
      at%h = exp(max(log_h, -largest_log))
      slope = exit_slope(part%final, s)/root
      at%noise = 0
    else
      at%h = value_at(part%values, s)
      if (any(at%h < least_known*part%floor)) return
      slope = value_at(part%slopes, s)/at%h*(root/stretch(part%chart, x, rest))
      at%noise = slope_noise*(1 + part%floor/minval(at%h))
    end if
    at%known = .true.
    width = part%ends(2) - part%ends(1)
    tangent = tan(pi/2*(y - part%ends(1))/width)
    own = (drift(part%now, x, rest) - part%now%c**2*(rest - x)/4)/root
    reference = part%now%c**2*pi/(2*width)*((part%bessel(1, :) - 0.5_dp)/tangent - (part%bessel(2, :) - 0.5_dp)*tangent)
    at%push = (own - reference) + part%now%c**2*slope
    at%noise = (at%noise + chance_tol)*maxval(abs(own) + part%now%c**2*(abs(slope) + 1/minval(abs(y - part%ends))))
  end function node_at

  !> Those at which h is known, and close enough for straight lines between them.
  pure function nodes_of(part, edges) result(nodes)
    type(slab), intent(in) :: part
    real(dp), intent(in) :: edges(:)  !< of the march's elements, which show where h is steep
    type(node), allocatable :: nodes(:)
    real(dp), allocatable :: seeds(:)
    type(node) :: left, right
    real(dp) :: width, nearest_seed
    integer :: n, k
    real(dp), parameter :: shares(*) = [(0.5_dp**k, k=halvings, 5, -1), (real(k, dp)/even_nodes, k=1, even_nodes - 1), &
                                        (1 - 0.5_dp**k, k=5, halvings)]

    width = part%ends(2) - part%ends(1)
    nearest_seed = scale(width, -halvings)
    allocate (seeds, source=merged(part%ends(1) + width*shares, &
                                   pack(edges, edges > part%ends(1) + nearest_seed .and. edges < part%ends(2) - nearest_seed)))
    allocate (nodes(size(seeds)))
    n = 0
    right = node_at(part, seeds(1))
    do k = 2, size(seeds)
      left = right
      right = node_at(part, seeds(k))
      call fill(part, left, right, 0, nodes, n)
    end do
    nodes = [nodes(:n), pack([right], right%known)]
  end function nodes_of

  !> Adds the left node, and those that the cell needs inside it.
  pure recursive subroutine fill(part, left, right, depth, nodes, n)
    type(slab), intent(in) :: part
    type(node), intent(in) :: left, right
    integer, intent(in) :: depth
    type(node), allocatable, intent(inout) :: nodes(:)
    integer, intent(inout) :: n
    type(node) :: middle
    logical :: split

    split = depth < merge(deepest, deepest_edge, left%known .and. right%known) .and. (left%known .or. right%known) &
            .and. right%y - left%y > 4*spacing(right%y)
    if (split) middle = node_at(part, (left%y + right%y)/2)
    if (split .and. left%known .and. right%known .and. middle%known) then
      split = any(abs(middle%push - (left%push + right%push)/2) &
                  > push_tol*(abs(middle%push) + part%now%c**2/(part%ends(2) - part%ends(1))) + middle%noise) &
              .or. any(abs(middle%h - (left%h + right%h)/2) > kept_tol*max(middle%h, likely))
    end if
    if (split) then
      call fill(part, left, middle, depth + 1, nodes, n)
      call fill(part, middle, right, depth + 1, nodes, n)
    else if (left%known) then
      if (n == size(nodes)) nodes = [nodes, nodes]
      n = n + 1
      nodes(n) = left
    end if
  end subroutine fill

  !> With a node on each side too.
  pure function columns_of(part, inner, target, stops) result(columns)
    type(slab), intent(in) :: part
    type(node), intent(in) :: inner(:)
    integer, intent(in) :: target    !< the side to be hit, if any
    logical, intent(in) :: stops(2)  !< by side
    real(dp), allocatable :: columns(:, :)
    type(node), allocatable :: nodes(:)
    real(dp) :: to_series(0:time_degree, 0:time_degree)
    integer :: n, k, side

    n = merge(size(inner) + 2, 0, size(inner) > 0)
    allocate (columns(table_rows, n))
    if (n == 0) return
    nodes = [inner(1), inner, inner(n - 2)]
    do side = lower_side, upper_side
      associate (outer => nodes(merge(1, n, side == lower_side)))
        outer%y = part%ends(side)
        if (side /= target) outer%push = 0
        if (stops(side)) outer%h = merge(1, 0, side == target)
      end associate
    end do
    do k = 0, time_degree
      to_series(:, k) = chebyshev_coefficients(merge(1.0_dp, 0.0_dp, [(side == k, side=0, time_degree)]))
    end do
    do k = 1, n
      columns(angle_row, k) = nodes(k)%y
      columns(push_row:chance_row - 1, k) = matmul(to_series, nodes(k)%push)
      columns(chance_row:first_row - 1, k) = matmul(to_series, nodes(k)%h)
    end do
    columns(first_row, :) = part%times(1)
    columns(last_row, :) = part%times(2)
    columns(rate_row, :) = steepest(part, nodes, target)
    columns(reach_row, :) = 0
    if (target > 0) then
      if (stops(target)) columns(reach_row, :) = likely_reach(part, nodes, target)
    end if
  end function columns_of

  !> Close to the side that is to be hit, steps do without the remainder, so there its slope counts for less.
  pure real(dp) function steepest(part, nodes, target) result(rate)
    type(slab), intent(in) :: part
    type(node), intent(in) :: nodes(:)
    integer, intent(in) :: target
    real(dp) :: spared
    integer :: k

    rate = 0
    do k = 2, size(nodes) - 2
      associate (left => nodes(k), right => nodes(k + 1))
        spared = 0
        if (target > 0) spared = maxval(part%now%c/minval(abs([left%y, right%y] - part%ends(target))))**2
        rate = max(rate, (maxval(abs(right%push - left%push)) - noise_margin*max(left%noise, right%noise))/(right%y - left%y) &
                   - spared)
      end associate
    end do
  end function steepest

  !> The angle from the side that is to be hit, within which h is likely; less so for an end that can barely be hit.
  pure real(dp) function likely_reach(part, nodes, target) result(reach)
    type(slab), intent(in) :: part
    type(node), intent(in) :: nodes(:)
    integer, intent(in) :: target
    integer :: n, k

    n = size(nodes)
    reach = 0
    do k = 2, n
      associate (next => nodes(merge(k, n + 1 - k, target == lower_side)))
        if (any(next%h < likely*min(2*(1 - part%bessel(target, :)), 1.0_dp))) return
        reach = abs(next%y - part%ends(target))
      end associate
    end do
  end function likely_reach
end module pj_doob_table
