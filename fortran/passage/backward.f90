!> The route that marches Kolmogorov's backward equation. It gives the mean of a payoff that is earned when one side is hit
!> first, and by the horizon: for every start, from one solve. It runs back from the horizon, or without one from the
!> time at which the process becomes constant.
module pj_backward
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, failed, monitor_size
  use pj_control, only: route, resolution, evidence, work_stats, refine, relative_gap, report_progress, rounding
  use pj_sorted, only: merged
  use pj_instant, only: no_side
  use pj_piecewise, only: constant, linear_table
  use pj_coefficients, only: jacobi_process, settling_time, leg_of, break_times
  use pj_ends, only: ever_attainable, reflecting_out_of_reach, leg_times
  use pj_scales, only: scales, scales_of, cut_for
  use pj_march_settings, only: solve_settings, error_scale, smoothing_for
  use pj_equation, only: kolmogorov_equation, new_equation, full_cut
  use pj_marcher, only: marcher
  use pj_march, only: start_march, continue_march, advance, finished
  use pj_recording, only: recording, add_step
  use pj_wells, only: watch_leaks
  use pj_profile, only: profile_of, profile_at
  use pj_epochs, only: cut_share
  use pj_policy, only: march_policy, policy_for, first_step_tol, refinement, finest
  use pj_payoff, only: payoff_rule, final_process, set_final_values, set_own_terms
  implicit none
  private
  public :: new_backward, refine_values

  real(dp), parameter, public :: least_discount = 1.0e-280_dp  !< with no horizon: products with its reciprocal stay finite
  real(dp), parameter, public :: brief_window = 1.0e-6_dp      !< both windows, beside the process's own time, if V is recorded
  !> As least_ratio then. V falls to 0 on a threshold, and with less, its neighbours' errors would set that element's steps.
  real(dp), parameter :: threshold_ratio = 0.01_dp
  !> The ladder: the tolerance of a step, and the most that errors may gain by smoothing. The first pair is cheap, and most
  !> problems end there. If it disagrees, further solves withdraw that allowance.
  real(dp), parameter :: shares(*) = 1/[1.0_dp, 10.0_dp, refinement, refinement, refinement**2, refinement**3]
  real(dp), parameter :: smoothings(*) = [200, 200, 20, 1, 1, 1]
  real(dp), parameter :: own_error = 2, smoothed_error = 0.01_dp  !< that a solve may add to its gap, in tolerances of a step
  !> The degree and the stages with which the first solves cross a row of a dense table, from the second on for a fine tol.
  !> No test there can tell the error, so solves that check each other must differ both in s and in t.
  integer, parameter :: row_orders(2, 3) = reshape([8, 5, 12, 6, 16, 7], [2, 3])
  real(dp), parameter :: fine_tol = 3.0e-8_dp
  integer, parameter :: fewest_rows = 100
  real(dp), parameter :: longest_row = 0.05_dp, jump_window = 1.0e-4_dp  !< beside the process's own time
  real(dp), parameter :: clock_share = 0.1_dp  !< of a step's tolerance, that the rounding of a time may take
  integer, parameter :: second_work = 3        !< the second solve takes up to this many times the work of the first
  integer(i8), parameter :: stop_budget = 200  !< element systems for each stop, beyond a limited budget

  type, extends(route), public :: backward_route
    type(jacobi_process) :: process
    real(dp) :: horizon = 0  !< may be infinite, unless the process is constant and has no discount
    type(payoff_rule) :: payoff = payoff_rule()
    type(error_scale) :: scale = error_scale()
    type(march_policy) :: policy = march_policy()
    real(dp), allocatable :: x(:), rough(:), fine(:)  !< values may stray out of [0, 1], and so show their error
    logical :: records = .false.                      !< whether V is wanted everywhere and at all times
    type(recording), allocatable :: legs(:)           !< if so, in the order of time
  contains
    procedure :: solve => march_back
    procedure :: compare => compare_values
  end type backward_route

contains

  pure subroutine new_backward(process, horizon, payoff, x, scale, solver)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:)  !< no start has already hit
    type(payoff_rule), intent(in) :: payoff
    type(error_scale), intent(in) :: scale
    type(backward_route), intent(out) :: solver

    solver%process = process
    solver%horizon = horizon
    solver%payoff = payoff
    solver%x = x
    solver%fine = 0*x
    solver%scale = scale
    solver%policy = policy_for(process, horizon, 1.0_dp)
    solver%progress = (max(payoff%side, 1) - [1, 0])/2.0_dp
  end subroutine new_backward

  !> To this share of tol, on the route's scale.
  subroutine refine_values(solver, tol, share, budget, values, errors, stats, monitor, status)
    type(backward_route), intent(inout) :: solver
    real(dp), intent(in) :: tol, share
    integer(i8), intent(in) :: budget  !< if positive, it limits the first solve, and so the second
    real(dp), intent(out) :: values(:), errors(:)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(resolution) :: ladder(size(shares))
    real(dp) :: error(1)
    integer :: skipped

    ladder%tol = solver%policy%looser*first_step_tol(tol)*shares
    ladder%smoothing = min(smoothings, smoothing_for(ladder(1)%tol))
    ladder(:2)%budget = budget*[1, second_work]
    skipped = merge(1, 0, tol < fine_tol)
    ladder(:size(row_orders, 2) - skipped)%degree = row_orders(1, 1 + skipped:)
    ladder(:size(row_orders, 2) - skipped)%stages = row_orders(2, 1 + skipped:)
    call refine(solver, pack(ladder, ladder%tol >= finest), share*tol, error, stats, monitor, status)
    values = min(max(solver%fine, 0.0_dp), 1.0_dp)
    errors = merge(1.0_dp, error(1)*min(solver%scale%floor + values, 1.0_dp), failed(status))
  end subroutine refine_values

  subroutine compare_values(self, found)
    class(backward_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)

    found%gap = maxval(relative_gap(self%rough, self%fine, self%scale%floor))
    found%shared = (own_error + smoothed_error*self%at%smoothing)*self%at%tol + rounding
  end subroutine compare_values

  recursive subroutine march_back(self, monitor, status)
    class(backward_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: plain
    type(kolmogorov_equation) :: equation
    type(solve_settings) :: settings
    type(marcher) :: m
    type(backward_route) :: chances
    real(dp), allocatable :: times(:)
    real(dp) :: span, rough_until
    integer :: k
    logical :: endless

    plain = reflecting_out_of_reach(self%process, self%horizon)
    endless = self%horizon > huge(span)
    span = merge(settling_time(plain), self%horizon, endless)
    if (endless) endless = ever_attainable(final_process(self%process), self%payoff%side, self%horizon)
    if (endless .and. self%payoff%discount > 0) then
      call pose_leg(self, final_process(plain), [0.0_dp, 1.0_dp], .true., equation, settings)
      call start_march(m, equation, settings, status)
      call advance(m, monitor, status)
    end if
    allocate (times, source=merged(leg_times(plain, span), before_long_waits(plain, span, self%at%tol)))
    if (self%records) self%legs = [(recording(last=times(k), times=null(), steps=null()), k=2, size(times))]
    if (self%payoff%stay%active .and. self%payoff%side /= no_side) then
      call new_backward(self%process, self%horizon, payoff_rule(self%payoff%side), self%x, self%scale, chances)
      chances%at = resolution(self%at%tol, budget=self%at%budget)
      chances%records = .true.
      chances%progress = self%progress(1)
      call march_back(chances, monitor, status)
    end if
    do k = size(times), 2, -1
      if (failed(status)) return
      call pose_leg(self, leg_of(plain, times(k - 1), times(k), .true.), times(k - 1:k), .false., equation, settings)
      if (chances%records) equation%factor = chances%legs(k - 1)
      if (allocated(m%mesh)) then
        if (allocated(equation%terminal)) deallocate (equation%terminal)
        call continue_march(m, equation, settings, status)
      else
        if (endless) call set_final_values(self%process, self%payoff, equation%terminal, monitor, status)
        if (.not. failed(status)) call start_march(m, equation, settings, status)
      end if
      if (self%at%budget > 0 .and. .not. failed(status)) m%budget = self%at%budget + stop_budget*size(m%stops)
      do while (.not. failed(status))
        if (finished(m)) exit
        rough_until = max(settings%start_window, 2*settings%first_step, m%last_jump + settings%jump_window)
        call advance(m, monitor, status)
        if (self%records .and. .not. failed(status)) call record_step(m, rough_until, self%legs(k - 1))
        self%steps = self%steps + 1
        call report_progress(self, (span - times(k) + m%t)/span, monitor, status)
      end do
    end do
    self%rough = self%fine
    if (allocated(m%mesh) .and. .not. failed(status)) self%fine = profile_at(profile_of(m), self%x, 1 - self%x)
  end subroutine march_back

  pure subroutine record_step(m, rough_until, record)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: rough_until
    type(recording), intent(inout) :: record

    record%chart = m%equation%chart
    call add_step(record, m%t, [m%mesh%left, m%equation%ends(2)], m%coefficients(:m%time%degree, :, :), m%t < rough_until)
  end subroutine record_step

  !> Counted back from the end of a long wait, what comes before it would be rounded in time. So a new leg starts there.
  pure function before_long_waits(process, span, tol) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: span, tol
    real(dp), allocatable :: times(:), breaks(:)
    type(scales) :: bounds

    allocate (times(0))
    if (span <= 0) return
    bounds = scales_of(process, span)
    breaks = [break_times(process, 0.0_dp, span), span]
    times = pack(breaks(:size(breaks) - 1), epsilon(span)*(breaks(2:) - breaks(:size(breaks) - 1))*bounds%motion > clock_share*tol)
  end function before_long_waits

  pure subroutine pose_leg(self, leg, times, steady, equation, settings)
    class(backward_route), intent(in) :: self
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: times(2)  !< the leg's first and last, on the process's clock
    logical, intent(in) :: steady
    type(kolmogorov_equation), intent(out) :: equation
    type(solve_settings), intent(out) :: settings
    type(scales) :: bounds
    real(dp), allocatable :: breaks(:)
    real(dp) :: length, lifetime, short

    associate (payoff => self%payoff)
      length = times(2) - times(1)
      bounds = scales_of(leg, length, payoff%discount)
      equation = new_equation(leg, [1, 1]*max(cut_for(bounds, cut_share*self%at%tol), full_cut), 0.0_dp, length)
      if (payoff%stay%active .or. payoff%side == no_side) then
        call set_own_terms(payoff, equation)
      else if (.not. payoff%timed) then
        equation%boundary(payoff%side) = constant(1.0_dp)
      else
        equation%boundary(payoff%side) = linear_table([0.0_dp, length], &
                                                      (times([2, 1]) + payoff%head_start)*exp(-min(payoff%log_unit, largest_log)))
      end if
      equation%discount = payoff%discount
      equation%steady = steady
      lifetime = merge(1/least_discount, length, steady)
      if (payoff%discount > 1/lifetime) lifetime = 1/payoff%discount
    end associate
    settings = solve_settings(self%at%tol, scale=self%scale)
    call watch_leaks(equation, bounds, lifetime, settings)
    if (steady) return
    settings%tracking = .true.
    if (self%records .or. allocated(equation%pins)) then
      call judge_throughout(self, equation, bounds, settings)
      return
    end if
    settings%start_window = self%policy%start_window*bounds%time
    settings%jump_window = jump_window*bounds%time
    settings%smoothing = self%at%smoothing
    settings%final_only = .true.
    settings%wanted = [minval(self%x), maxval(self%x)]
    settings%time_after = times(1)
    settings%bounds = scales_of(self%process, times(2))
    if (self%at%degree == 0 .or. equation%moving .or. .not. self%policy%crosses_rows) return
    breaks = break_times(leg, 0.0_dp, length)
    short = longest_row/(settings%bounds%motion + equation%discount)
    if (count(breaks(2:) - breaks(:size(breaks) - 1) < short) < max(fewest_rows, size(breaks)/2)) return
    settings%short_row = short
    settings%orders = [self%at%degree, self%at%stages]
  end subroutine pose_leg

  !> Where V is recorded, or all of it comes from a narrow range of x, no error is spared for being narrow or early.
  pure subroutine judge_throughout(self, equation, bounds, settings)
    class(backward_route), intent(in) :: self
    type(kolmogorov_equation), intent(in) :: equation
    type(scales), intent(in) :: bounds
    type(solve_settings), intent(inout) :: settings

    settings%fixed_mesh = .true.
    settings%scale%least_ratio = threshold_ratio
    settings%start_window = brief_window*bounds%time
    settings%jump_window = settings%start_window
    if (.not. (allocated(equation%terminal) .and. self%payoff%blur > 0)) return
    settings%start_window = 0
    settings%first_step = (self%payoff%blur/bounds%noise(2))**2/4
  end subroutine judge_throughout
end module pj_backward
