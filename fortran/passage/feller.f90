!> With constant coefficients and no horizon, exit probabilities and mean times are Feller's integrals
!> (Karlin and Taylor, A Second Course in Stochastic Processes, 1981, 15.3 and 15.9).
!>
!> Let s be logit(x) for the upper side and -logit(x) for the lower, so that it rises towards the exit, and let g be the
!> slope of the logarithm of the scale density. That density can span exp(1e9), so only ratios to it are computed:
!>   a' = 1 - g a,   k' = 2 x (1 - x)/c^2 + (g - 2/a) k,
!> from 0 at the other side. Then the probability is exp(-int 1/a), and the mean time given this side is int k, both
!> from the start to the exit. If paths always come back from the other side, a is infinite.
!> For the time in a range of x, the first term of k' counts only there.
!> Every term is positive and kept as a logarithm, so a mean time of exp(500) has all its digits.
module pj_feller
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, fail, failed, not_converged, checkpoint, monitor_size
  use pj_control, only: route, resolution, evidence, work_stats, refine, rounding
  use pj_sorted, only: cell_of
  use pj_instant, only: instant, end_exponent, inward_drift, logit_drift, drift_size, largest_drift
  use pj_coefficients, only: jacobi_process, instant_at
  use pj_ends, only: is_interior
  use pj_basis, only: basis, lobatto_basis, interpolation
  use pj_chart, only: logit, logistic
  use pj_log_panels, only: log_zero, log_sum, log_integral, log_solution
  implicit none
  private
  public :: feller_logs, feller_probabilities, tabulate_exit, exit_logs, exit_slope, is_trap

  integer, parameter, public :: table_degrees(2) = [16, 20]  !< of the two solves
  integer, parameter :: most_panels = 4000
  real(dp), parameter :: cut_depth = 45           !< in s, beyond every scale: what is cut off is exp(-45) of the integral
  real(dp), parameter :: first_offset = 1.0e-17_dp  !< from a threshold, in units of the layer there: a and k are still powers of it
  real(dp), parameter :: range_offset = 1.0e-6_dp   !< the same into a range: k is off by its square
  real(dp), parameter :: usual_width = 4, widening = 3  !< of a panel, which must not miss the middle, where g varies
  real(dp), parameter :: growth = 1.6_dp, stretch = 1.2_dp  !< of a panel that was resolved; and to reach the end
  real(dp), parameter :: series_below = 1.0e-6_dp !< where log(1 + y) = y - y^2/2 to rounding
  real(dp), parameter :: farthest = 1.0e25_dp     !< in s: a start on an end, which must stay short of log_zero

  type, public :: exit_table
    type(basis) :: rule
    integer :: way = 1       !< s times this is logit(x)
    real(dp) :: origin = 0   !< of the edges: the other threshold, so that distances from it are exact
    logical :: two_sided = .false.
    real(dp) :: exponent(2) = -1  !< of the other end and of the exit; negative for a threshold
    real(dp) :: counted(2) = [log_zero, -log_zero]  !< the s between which time counts
    real(dp), allocatable :: edges(:)                      !< (0:panels)
    real(dp), allocatable :: log_a(:, :), log_k(:, :)      !< (0:degree, panels)
    real(dp), allocatable :: log_loss(:), log_time(:)      !< (0:panels): the two integrals from each edge on
  end type exit_table

  type, extends(route) :: feller_route
    type(jacobi_process) :: process
    integer :: side = 0
    real(dp) :: within(2) = [0, 1]
    real(dp), allocatable :: x(:), rough(:, :), fine(:, :)
  contains
    procedure :: solve => integrate
    procedure :: compare => compare_logs
  end type feller_route

contains

  !> logs(:, 1) is the logarithm of the probability of this side, and logs(:, 2) that of the mean time given it.
  subroutine feller_logs(process, side, x, logs, errors, stats, monitor, status, within)
    type(jacobi_process), intent(in) :: process  !< constant
    integer, intent(in) :: side                  !< must be attainable
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: logs(size(x), 2), errors(2*size(x))  !< the errors are relative, and as small as they come
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: within(2)  !< the range of x in which time counts
    type(feller_route) :: solver

    if (present(within)) solver%within = within
    solver%process = process
    solver%side = side
    solver%x = x
    allocate (solver%fine(size(x), 2), source=0.0_dp)
    call refine(solver, [resolution(degree=table_degrees(1)), resolution(degree=table_degrees(2))], huge(x), errors, stats, &
                monitor, status)
    logs = solver%fine
  end subroutine feller_logs

  subroutine feller_probabilities(process, side, x, values, errors, stats, monitor, status)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: values(:), errors(:)  !< the errors are absolute
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: logs(:, :), shares(:, :)

    allocate (logs(size(x), 2), shares(size(x), 2))
    call feller_logs(process, side, x, logs, shares, stats, monitor, status)
    values = merge(exp(min(max(logs(:, 1), -largest_log), 0.0_dp)), 0.0_dp, logs(:, 1) > -largest_log)
    errors = merge(1.0_dp, shares(:, 1)*values + merge(exp(-largest_log), 0.0_dp, values <= 0), failed(status))
  end subroutine feller_probabilities

  subroutine integrate(self, monitor, status)
    class(feller_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(exit_table) :: table

    self%rough = self%fine
    call tabulate_exit(self%process, self%side, max(maxval(abs(logit(self%x)), self%x > 0 .and. self%x < 1), 0.0_dp), &
                       self%at%degree, table, monitor, status, self%within)
    if (.not. failed(status)) call exit_logs(table, logit(self%x), self%fine(:, 1), self%fine(:, 2))
  end subroutine integrate

  subroutine compare_logs(self, found)
    class(feller_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)

    found%gap = reshape(abs(max(self%fine, -largest_log) - max(self%rough, -largest_log)), [size(found)])
    found%shared = rounding
  end subroutine compare_logs

  !> Whether paths can come to stay for ever on an end that reflects.
  pure logical function is_trap(process, side)
    type(jacobi_process), intent(in) :: process  !< constant
    integer, intent(in) :: side

    is_trap = process%reflects(side) .and. inward_drift(instant_at(process, 0.0_dp), side) <= 0
  end function is_trap

  subroutine tabulate_exit(process, side, reach, degree, table, monitor, status, within)
    type(jacobi_process), intent(in) :: process  !< constant
    integer, intent(in) :: side                  !< must be attainable
    real(dp), intent(in) :: reach                !< the largest |logit(x)| that needs full relative accuracy
    integer, intent(in) :: degree
    type(exit_table), intent(out) :: table
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: within(2)  !< the range of x in which time counts
    type(instant) :: now
    real(dp) :: steepness, cut, ends(2), first(2), offset
    logical :: bounded(2)
    integer :: other

    now = instant_at(process, 0.0_dp)
    other = 3 - side
    table%rule = lobatto_basis(degree)
    table%way = 2*side - 3
    steepness = 1 + 2*largest_drift(now)/now%c**2
    bounded = .false.
    if (present(within)) bounded = [1, -1]*(within([other, side]) - process%threshold([other, side]))*table%way > 0
    if (any(bounded)) table%counted = merge(table%way*logit(within([other, side])), table%counted, bounded)
    cut = cut_depth + max(reach, log(steepness), maxval(abs(table%counted), bounded))
    ends = table%way*logit(process%threshold([other, side]))
    if (.not. is_interior(process, other)) ends(1) = merge(min(ends(2), 0.0_dp), 0.0_dp, is_interior(process, side)) - cut
    if (.not. is_interior(process, side)) ends(2) = max(ends(1), 0.0_dp) + cut
    if (.not. is_interior(process, side)) table%exponent(2) = end_exponent(now, side)
    first = [0.0_dp, log_rate(now, ends(1))]
    if (is_interior(process, other)) then
      table%two_sided = .true.
      table%origin = ends(1)
      ends = [first_offset*min(1/steepness, ends(2) - ends(1)), ends(2) - ends(1)]
      first = first + log(ends(1)/[1, 3])
    else
      ! Beyond a cut, g is the end's exponent and x (1 - x) an exponential.
      table%exponent(1) = max(end_exponent(now, other), 0.0_dp)
      table%two_sided = is_trap(process, other) .or. (table%exponent(1) > 0 .and. .not. process%reflects(other))
      if (table%two_sided) first = first - log(table%exponent(1) + [0, 1])
      if (.not. table%two_sided) first(2) = first(2) - log(2*inward_drift(now, other)/now%c**2)
    end if
    table%counted = table%counted - table%origin
    offset = 0
    if (bounded(1)) then
      offset = range_offset*min(1/steepness, table%counted(2) - table%counted(1), table%counted(1) - ends(1))
      offset = max(offset, 64*spacing(table%counted(1)))
      offset = (table%counted(1) + offset) - table%counted(1)
      table%counted(1) = table%counted(1) + offset
      first(2) = log_zero
    end if
    call cover(now, ends, first, offset, table, monitor, status)
    if (.not. failed(status)) call accumulate(table)
  end subroutine tabulate_exit

  !> Solve for a and k on panels that are as wide as their logarithms allow.
  subroutine cover(now, ends, first, offset, table, monitor, status)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: ends(2), first(2)  !< first: log a and log k at the other side
    real(dp), intent(in) :: offset             !< by which counted(1) lies inside its range
    type(exit_table), intent(inout) :: table
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: edges(:), logs(:, :, :)
    real(dp) :: start(2), width, right, goal
    integer :: n
    logical :: resolved

    allocate (edges(0:most_panels), logs(0:table%rule%degree, 2, most_panels))
    edges(0) = ends(1)
    start = first
    width = merge(ends(1), usual_width, table%exponent(1) < 0)
    n = 0
    do while (edges(n) < ends(2))
      goal = minval([table%counted, ends(2)], [table%counted > edges(n), .true.])
      right = merge(goal, edges(n) + width, edges(n) + stretch*width >= goal)
      if (n == most_panels .or. width < 4*spacing(right)) then
        call fail(status, not_converged, "the drift is too strong beside the noise for Feller's integrals in double precision")
      end if
      call checkpoint(monitor, status)
      if (failed(status)) return
      call solve_panel(now, table, edges(n), right - edges(n), start, logs(:, :, n + 1), resolved)
      width = (right - edges(n))*merge(growth, 1.0_dp/2, resolved)
      if (.not. resolved) cycle
      n = n + 1
      edges(n) = right
      start = logs(table%rule%degree, :, n)
      if (abs(right - table%counted(1)) > 0) cycle
      start(2) = log_rate(now, table%origin + right) + log(offset)
      width = offset
    end do
    allocate (table%edges(0:n), source=edges(:n))
    allocate (table%log_a(0:table%rule%degree, n), source=logs(:, 1, :n))
    allocate (table%log_k(0:table%rule%degree, n), source=logs(:, 2, :n))
  end subroutine cover

  pure subroutine solve_panel(now, table, left, width, start, logs, resolved)
    type(instant), intent(in) :: now
    type(exit_table), intent(in) :: table
    real(dp), intent(in) :: left, width, start(2)
    real(dp), intent(out) :: logs(0:, :)
    logical, intent(out) :: resolved
    real(dp), dimension(0:table%rule%degree) :: s, x, rest, g, loss
    real(dp) :: noise, error

    s = table%way*((table%origin + left) + width*(table%rule%nodes + 1)/2)
    call logistic(s, x, rest)
    g = -table%way*logit_drift(now, x, rest)*(2/now%c**2)
    noise = epsilon(noise)*maxval((1 + abs(s))*(1 + drift_size(now, x, rest)*(2/now%c**2)))
    logs = -log_zero
    resolved = width < usual_width + widening*minval(abs(s))
    if (resolved .and. table%two_sided) then
      call log_solution(table%rule, width, start(1), -g, 0*g, noise, logs(:, 1), error, resolved)
      if (.not. resolved) return
      loss = 2*exp(-min(logs(:, 1), largest_log))
      g = g - loss
      noise = noise + error*maxval(loss)
    end if
    logs(:, 2) = log_zero
    if (.not. resolved .or. left < table%counted(1)) return
    call log_solution(table%rule, width, start(2), g, merge(log_rate(now, s), log_zero, left < table%counted(2)), noise, &
                      logs(:, 2), error, resolved)
  end subroutine solve_panel

  !> Of the first term of k'.
  elemental real(dp) function log_rate(now, s)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: s
    real(dp) :: x, rest

    call logistic(s, x, rest)
    log_rate = log(2/now%c**2) - abs(s) + 2*log(max(x, rest))
  end function log_rate

  pure subroutine accumulate(table)
    type(exit_table), intent(inout) :: table
    real(dp) :: last_a, odds, width
    integer :: n, k

    n = size(table%log_k, 2)
    allocate (table%log_loss(0:n), table%log_time(0:n), source=log_zero)
    if (table%exponent(2) > 0) then
      ! Beyond the cut the scale density falls at the exit's exponent, and holds these odds of its whole integral.
      last_a = table%log_a(table%rule%degree, n)
      odds = exp(-min(last_a + log(table%exponent(2)), largest_log))
      if (table%two_sided) table%log_loss(n) = log(merge(odds*(1 - odds/2), log(1 + odds), odds < series_below))
      table%log_time(n) = table%log_k(table%rule%degree, n) - log_sum(log(table%exponent(2)), -last_a)
    end if
    do k = n, 1, -1
      width = table%edges(k) - table%edges(k - 1)
      if (table%two_sided) table%log_loss(k - 1) = log_sum(table%log_loss(k), log_integral(table%rule, width, -table%log_a(:, k)))
      table%log_time(k - 1) = log_sum(table%log_time(k), log_integral(table%rule, width, table%log_k(:, k)))
    end do
  end subroutine accumulate

  !> The logarithms of the probability, and of the mean time given this side.
  elemental subroutine exit_logs(table, logit_x, log_probability, log_mean)
    type(exit_table), intent(in) :: table
    real(dp), intent(in) :: logit_x
    real(dp), intent(out) :: log_probability, log_mean
    real(dp) :: shares(0:table%rule%degree, 0:table%rule%degree), s, near, width, log_loss, fade
    integer :: n, k

    n = size(table%log_k, 2)
    s = table%way*logit_x - table%origin
    near = min(max(s, table%edges(0)), table%edges(n))
    k = cell_of(table%edges, near)
    width = table%edges(k) - near
    shares = interpolation(table%rule, 1 - width*(1 - table%rule%nodes)/(table%edges(k) - table%edges(k - 1)))
    fade = max(table%exponent(2), 0.0_dp)*min(max(s - near, 0.0_dp), farthest)
    log_mean = log_sum(table%log_time(k), log_integral(table%rule, width, matmul(shares, table%log_k(:, k)))) - fade
    log_probability = 0
    if (.not. table%two_sided) return
    log_loss = log_sum(table%log_loss(k), log_integral(table%rule, width, -matmul(shares, table%log_a(:, k)))) - fade
    log_probability = -exp(max(log_loss, -largest_log))
    if (s >= near) return
    if (table%exponent(1) >= 0) then
      log_probability = log_probability - table%exponent(1)*min(near - s, farthest)
    else
      log_probability = merge(log_probability + log(max(s, tiny(s))/near), log_zero, s > 0)
    end if
  end subroutine exit_logs

  !> The derivative of the logarithm of the probability by logit(x), between the cuts.
  elemental real(dp) function exit_slope(table, logit_x) result(slope)
    type(exit_table), intent(in) :: table
    real(dp), intent(in) :: logit_x
    real(dp) :: s, log_a(1)
    integer :: k

    slope = 0
    if (.not. table%two_sided) return
    s = min(max(table%way*logit_x - table%origin, table%edges(0)), table%edges(ubound(table%edges, 1)))
    k = cell_of(table%edges, s)
    log_a = matmul(interpolation(table%rule, [2*(s - table%edges(k - 1))/(table%edges(k) - table%edges(k - 1)) - 1]), &
                   table%log_a(:, k))
    slope = table%way*exp(-min(log_a(1), largest_log))
  end function exit_slope
end module pj_feller
