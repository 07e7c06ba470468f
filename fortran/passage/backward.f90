!> The mean of a payoff that is earned when one side is hit first, and by the horizon: for every start, from one solve.
!> It runs back from the horizon, or without one from the time at which the process becomes constant.
module pj_backward
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_sorted, only: merged
  use pj_piecewise, only: constant, linear_table
  use pj_instant, only: lower_side, upper_side
  use pj_coefficients, only: jacobi_process, settling_time, leg_of, instant_at, break_times
  use pj_ends, only: ever_attainable, reflecting_out_of_reach, leg_times
  use pj_chart, only: chart, coordinate
  use pj_leeway, only: leeway
  use pj_problem, only: diffusion_problem, new_problem, held
  use pj_mesh, only: coarse_edges
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_profile, only: profile, profile_of, profile_at, edges_after, node_places, load_values, load_profile, &
                        usual_resolution
  use pj_lines, only: line_profiles, lines_of, load_lines
  use pj_leap, only: first_edges
  use pj_log_panels, only: log_sum
  use pj_scales, only: scales, scales_of, cut_for, watch_leaks
  use pj_feller, only: exit_table, tabulate_exit, exit_logs
  implicit none
  private
  public :: solve_backward, final_process

  !> The degree and the stages with which a row of a dense table is crossed. No test there can tell
  !> the error, so solves that check each other must differ both in s and in t.
  integer, parameter, public :: row_levels = 3
  integer, parameter :: row_orders(2, row_levels) = reshape([8, 5, 12, 6, 16, 7], [2, row_levels])
  real(dp), parameter, public :: least_discount = 1.0e-280_dp  !< with no horizon: products with its reciprocal stay finite
  real(dp), parameter :: clock_share = 0.1_dp  !< of a step's tolerance, that the rounding of a time may take
  integer, parameter :: fewest_rows = 100
  real(dp), parameter :: longest_row = 0.05_dp  !< beside the process's own time

  !> The payoff is exp(-discount tau); or if it is timed, tau + head_start in units of exp(log_unit).
  type, public :: payoff_rule
    integer :: side = upper_side
    real(dp) :: discount = 0
    logical :: timed = .false.
    real(dp) :: log_unit = 0
    real(dp) :: head_start = 0  !< a payoff that fell to 0 could not keep its relative accuracy
    type(leeway) :: leeway = leeway()
    real(dp) :: share = 0.5_dp  !< of the tolerance that this side may take
  end type payoff_rule

  !> How hard one solve tries.
  type, public :: care
    real(dp) :: tol = 0         !< of each step
    real(dp) :: lenience = 1    !< see diffusion_problem
    integer :: row_level = 0    !< the column of row_orders for a dense table; with 0, every step's error is tested
    integer(i8) :: effort = 0   !< if positive, a leg fails after this many element systems, and a few for each stop
  end type care

contains

  !> The constant process that this one becomes.
  pure function final_process(process) result(final)
    type(jacobi_process), intent(in) :: process
    type(jacobi_process) :: final

    final = leg_of(process, settling_time(process), 2*settling_time(process) + 1, .false.)
  end function final_process

  subroutine solve_backward(process, horizon, goal, x, how, progress, values, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon      !< may be infinite, unless the process is constant and has no discount
    type(payoff_rule), intent(in) :: goal
    real(dp), intent(in) :: x(:)         !< values at starts that have already hit are meaningless
    type(care), intent(in) :: how
    real(dp), intent(in) :: progress(2)  !< the share of the whole work done before and after
    real(dp), intent(out) :: values(:)   !< may stray out of [0, 1], and so show their error
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem
    type(marcher) :: m
    type(profile) :: later
    type(line_profiles) :: later_lines
    type(jacobi_process) :: plain
    real(dp), allocatable :: times(:)
    real(dp) :: span, tol(2)
    integer :: k, orders(2)
    logical :: endless

    values = 0
    tol = [how%lenience*how%tol, how%tol]
    plain = reflecting_out_of_reach(process, horizon)
    span = merge(settling_time(process), horizon, horizon > huge(horizon))
    endless = horizon > huge(horizon)
    if (endless) endless = ever_attainable(final_process(process), goal%side, horizon)
    if (endless .and. goal%discount > 0) then
      problem = leg_problem(final_process(plain), [0.0_dp, 1.0_dp], goal, how, steady=.true.)
      call start_march(problem, coarse_edges(problem%chart, problem%ends), [how%tol, how%tol], m, status)
      call advance(m, monitor, status)
      if (.not. failed(status)) later = profile_of(m)
    end if
    allocate (times, source=merged(leg_times(process, span), before_long_waits(process, span, how%tol)))
    ! Each leg has a clock of its own, so these keep the rounding of a timed payoff small beside it.
    do k = 1, merge(10, 0, goal%timed)
      if (goal%head_start*1.0e4_dp**k < span/10) times = merged(times, [goal%head_start*1.0e4_dp**k])
    end do
    do k = size(times), 2, -1
      if (failed(status)) return
      problem = leg_problem(leg_of(plain, times(k - 1), times(k), .true.), times(k - 1:k), goal, how, steady=.false.)
      call want_only(problem, x, times(k - 1), scales_of(process, times(k)))
      call stride_if_dense(problem, how%row_level, orders)
      if (allocated(later%series%breaks)) then
        call start_march(problem, edges_after(later, problem), tol, m, status, orders)
        call load_profile(m, later)
        call load_lines(m, later_lines)
      else
        call start_march(problem, first_edges(problem, instant_at(problem%process, 0.0_dp), &
                                              problem%start_window*sqrt(tol(1)), goal%side == [1, 2]), tol, m, status, orders)
        if (endless) call load_feller(final_process(process), span, goal, m, monitor, status)
      end if
      if (how%effort > 0) m%budget = how%effort + 200*size(m%stops, kind=i8)
      do while (.not. (finished(m) .or. failed(status)))
        call advance(m, monitor, status)
        call checkpoint(monitor, status, progress(1) + (progress(2) - progress(1))*(span - times(k) + m%t)/span)
      end do
      if (.not. failed(status)) later = profile_of(m)
      if (.not. failed(status) .and. k > 2) later_lines = lines_of(m)
    end do
    if (.not. failed(status) .and. allocated(later%series%breaks)) values = profile_at(later, x, 1 - x)
  end subroutine solve_backward

  !> Counted back from the end of a long wait, what comes before it would be rounded in time. So a new leg starts there.
  pure function before_long_waits(process, span, tol) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: span, tol
    real(dp), allocatable :: times(:), breaks(:)
    type(scales) :: least

    allocate (times(0))
    if (span <= 0) return
    least = scales_of(process, span)
    if (epsilon(span)*span*least%motion < clock_share*tol) return
    breaks = [break_times(process, 0.0_dp, span), span]
    times = pack(breaks(:size(breaks) - 1), epsilon(span)*(breaks(2:) - breaks(:size(breaks) - 1))*least%motion > clock_share*tol)
  end function before_long_waits

  pure function leg_problem(leg, times, goal, how, steady) result(problem)
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: times(2)  !< the leg's first and last, on the process's clock
    type(payoff_rule), intent(in) :: goal
    type(care), intent(in) :: how
    logical, intent(in) :: steady
    type(diffusion_problem) :: problem
    type(scales) :: least
    real(dp) :: length, lifetime

    length = times(2) - times(1)
    least = scales_of(leg, length, goal%discount)
    problem = new_problem(leg, [1, 1]*max(cut_for(least, 1.0e-3_dp*how%tol), 38.0_dp), 0.0_dp, length)
    problem%boundary(goal%side) = constant(1.0_dp)
    if (goal%timed) then
      problem%boundary(goal%side) = linear_table([0.0_dp, length], &
                                                 (times([2, 1]) + goal%head_start)*exp(-min(goal%log_unit, 700.0_dp)))
    end if
    problem%discount = goal%discount
    problem%leeway = goal%leeway
    problem%steady = steady
    lifetime = merge(1/least_discount, length, steady)
    if (goal%discount > 1/lifetime) lifetime = 1/goal%discount
    call watch_leaks(problem, least, lifetime)
    if (steady) return
    problem%tracking = .true.
    problem%lenience = how%lenience
    problem%start_window = 0.01_dp*least%time
    if (any(problem%condition == held)) problem%start_window = problem%start_window*min(1.0_dp, least%noise**2*least%time)
    problem%jump_window = problem%start_window/100
    if (leg%driver%active .and. leg%driver%rate*least%time < 1) problem%start_window = 10*problem%start_window
  end function leg_problem

  pure subroutine stride_if_dense(problem, level, orders)
    type(diffusion_problem), intent(inout) :: problem
    integer, intent(in) :: level
    integer, intent(out) :: orders(2)  !< see start_march
    real(dp), allocatable :: times(:)
    real(dp) :: short

    orders = 0
    if (level == 0 .or. problem%moving .or. problem%process%driver%active) return
    allocate (times, source=break_times(problem%process, problem%start, problem%finish))
    short = longest_row/(problem%fastest_motion + problem%discount)
    if (count(times(2:) - times(:size(times) - 1) < short) < max(fewest_rows, size(times)/2)) return
    problem%short_row = short
    orders = row_orders(:, level)
  end subroutine stride_if_dense

  pure subroutine want_only(problem, x, time_after, least)
    type(diffusion_problem), intent(inout) :: problem
    real(dp), intent(in) :: x(:), time_after
    type(scales), intent(in) :: least  !< of the leg and of all that comes before it

    problem%final_only = .true.
    problem%wanted = [minval(x), maxval(x)]
    problem%time_after = time_after
    problem%least_noise = least%noise
    problem%fastest_settling = least%settling
    problem%fastest_motion = least%motion
    problem%greatest_noise = least%greatest_noise
    problem%greatest_push = least%push
  end subroutine want_only

  !> Start from the exact values of the constant process that follows.
  subroutine load_feller(final, time, goal, m, monitor, status)
    type(jacobi_process), intent(in) :: final
    real(dp), intent(in) :: time  !< at which it begins
    type(payoff_rule), intent(in) :: goal
    type(marcher), intent(inout) :: m
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(exit_table) :: table
    real(dp), allocatable :: x(:), rest(:), logs(:), log_mean(:)
    logical :: done

    call tabulate_exit(final, goal%side, 0.0_dp, 16, table, monitor, status)
    done = failed(status)
    do while (.not. done)
      call node_places(m, x, rest)
      logs = x
      log_mean = x
      call exit_logs(table, coordinate(chart(), x, rest), logs, log_mean)
      if (goal%timed) logs = logs + log_sum(log_mean, log(time + goal%head_start)) - goal%log_unit
      call load_values(m, exp(max(logs, -700.0_dp)), usual_resolution, done)
    end do
  end subroutine load_feller
end module pj_backward
