!> The route that marches forward from one start, for its whole hitting-time curve and for where its paths are.
!>
!> The unknown is the probability of lying on one side of x, counting the paths that have stopped there. By Siegmund's
!> duality it obeys the dual of pj_equation, so the same marcher solves it, and no probability can leak. Its value at a side
!> that stops paths is that side's CDF. Unlike the density, it is bounded at an end that reflects or holds an atom.
module pj_forward
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, monitor_size
  use pj_control, only: route, report_progress
  use pj_sorted, only: merged
  use pj_piecewise, only: constant
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, leg_of
  use pj_ends, only: leg_times
  use pj_scales, only: scales, scales_of, cut_for, cut_margin
  use pj_march_settings, only: solve_settings, error_scale
  use pj_equation, only: kolmogorov_equation, new_equation, natural
  use pj_marcher, only: marcher
  use pj_march, only: start_march, continue_march, advance, finished
  use pj_wells, only: watch_leaks
  use pj_profile, only: profile, profile_of
  use pj_epochs, only: cut_share
  use pj_policy, only: march_policy
  use pj_first_spread, only: first_spread, workable_start, spread_out, edges_around
  use pj_curve, only: curve, new_curve, bernstein_matrix, add_piece, trim_curve, survival_series, most_halvings
  implicit none
  private

  real(dp), parameter :: window = 1.0e-5_dp    !< after a jump, in the process's own time: the curve is wanted at all times
  real(dp), parameter :: levelled = 1.0e-3_dp  !< of a step's tolerance: see add_piece
  real(dp), parameter :: early = 1.0e-3_dp     !< of the first time that is wanted, and of the first spread's width

  type, abstract, extends(route), public :: forward_route
    type(jacobi_process) :: process
    real(dp) :: horizon = 0, x = 0          !< x has not already hit
    real(dp), allocatable :: times(:)       !< positive and ascending. With any, it stops at the last, and the curve is not complete
    integer :: side = lower_side            !< of x, whose probability is the unknown
    type(error_scale) :: scale = error_scale()
    type(march_policy) :: policy = march_policy()
    type(curve) :: curves(2)                !< of the solve before, and of the latest
    type(profile), allocatable :: masses(:, :)  !< the same, at those times: the probability of still running, and below x
    real(dp) :: ends(2) = 0, ends_error = huge(1.0_dp)  !< the CDFs at the last time, if the backward march has found them
  contains
    procedure :: solve => march_forward
  end type forward_route

contains

  subroutine march_forward(self, monitor, status)
    class(forward_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(first_spread) :: first
    type(marcher) :: m
    real(dp), allocatable :: legs(:), to_bernstein(:, :), stops(:)
    integer :: k, taken

    self%curves(1) = self%curves(2)
    if (self%level == 1) allocate (self%masses(size(self%times), 2))
    do k = 1, merge(size(self%times), 0, self%level > 1)
      self%masses(k, 1) = self%masses(k, 2)
    end do
    allocate (legs, source=leg_times(self%process, self%horizon))
    call set_out(self, legs(2), first, m, status)
    to_bernstein = bernstein_matrix(m%time%nodes)
    self%curves(2) = new_curve(m%time%degree, first%shares, first%time)
    self%curves(2)%floor(self%side) = self%scale%floor
    taken = 0
    do k = 2, size(legs)
      if (k > 2) call go_on(self, legs(k - 1:k), m, status)
      ! A time on which a threshold jumps belongs to the later leg.
      stops = pack(self%times(taken + 1:), self%times(taken + 1:) < legs(k) .or. k == size(legs)) - legs(k - 1)
      m%stops = merged(m%stops, pack(stops, stops > 0))
      do
        if (failed(status)) return
        do while (size(stops) > 0)
          if (stops(1) > m%t) exit
          taken = taken + 1
          self%masses(taken, 2) = mass_below(m, self%side, first%shares(3), self%policy%blur)
          stops = stops(2:)
        end do
        if (taken > 0 .and. taken == size(self%times)) return
        if (finished(m)) exit
        call advance(m, monitor, status)
        if (failed(status)) return
        self%steps = self%steps + 1
        call add_piece(self%curves(2), merge(legs(k), legs(k - 1) + m%t, finished(m)), &
                       last_piece(m, self%side, first, to_bernstein), levelled*self%at%tol*self%scale%floor, most_halvings, .true.)
        call report_progress(self, (legs(k - 1) + m%t)/self%horizon, monitor, status)
      end do
    end do
    call trim_curve(self%curves(2))
  end subroutine march_forward

  pure subroutine pose_dual(self, leg, length, cut, limits, scale, equation, settings, near_side)
    class(forward_route), intent(in) :: self
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: length, cut(2), limits(2)  !< limits: the unknown at each side
    type(error_scale), intent(in) :: scale
    type(kolmogorov_equation), intent(out) :: equation
    type(solve_settings), intent(out) :: settings
    integer, intent(in), optional :: near_side
    type(scales) :: bounds

    bounds = scales_of(leg, length)
    equation = new_equation(leg, cut, 0.0_dp, length, dual=.true., focus=near_side)
    equation%boundary(lower_side) = constant(limits(lower_side))
    equation%boundary(upper_side) = constant(limits(upper_side))
    settings = solve_settings(self%at%tol, scale=scale, smoothing=self%policy%smoothing, tracking=.true., &
                              start_window=window*bounds%time, jump_window=window*bounds%time)
    if (self%policy%watches_leaks) call watch_leaks(equation, bounds, length, settings)
    if (size(self%times) > 0) settings%leak_floor = min(settings%leak_floor, self%policy%tail_floor)
    if (size(self%times) > 0 .and. self%policy%blur > 0) settings%wanted = [self%policy%blur, 1 - self%policy%blur]
  end subroutine pose_dual

  !> The march is for the paths that are still running at first, scaled to 1.
  subroutine set_out(self, length, first, m, status)
    class(forward_route), intent(in) :: self
    real(dp), intent(in) :: length  !< of the first leg
    type(first_spread), intent(out) :: first
    type(marcher), intent(out) :: m
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: leg
    type(kolmogorov_equation) :: equation
    type(solve_settings) :: settings
    type(scales) :: bounds
    type(error_scale) :: scale

    associate (tol => self%at%tol, first_wanted => minval([length, self%times]))
      leg = leg_of(self%process, 0.0_dp, length, .false.)
      bounds = scales_of(leg, length)
      bounds%time = min(bounds%time, first_wanted)
      first = workable_start(leg, bounds, self%x, tol, self%scale%floor)
      first%side = self%side
      scale = self%scale
      scale%floor = min(scale%floor, first%shares(3))/first%shares(3)
      if (scale%side /= no_side) scale%start = max(scale%start, exp(-abs(first%logit_x))/2)
      call pose_dual(self, leg, length, &
                     max(cut_for(bounds, cut_share*tol*scale%floor), [-1, 1]*first%logit_x + cut_margin - log(tol)), &
                     merge(0.0_dp, 1.0_dp, self%side == [lower_side, upper_side]), scale, equation, settings, &
                     merge(lower_side, upper_side, 2*self%x <= 1))
      call spread_out(equation, early*first_wanted, tol, first)
    end associate
    equation%start = first%time
    allocate (equation%terminal, source=first)
    settings%start_window = 0
    settings%first_step = first%time/2
    settings%thinnest = early*first%width
    call start_march(m, equation, settings, status, edges_around(first, equation))
  end subroutine set_out

  !> Into the next leg. Paths that a threshold jumps over are counted at that side from then on.
  subroutine go_on(self, times, m, status)
    class(forward_route), intent(in) :: self
    real(dp), intent(in) :: times(2)
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: leg
    type(kolmogorov_equation) :: equation
    type(solve_settings) :: settings
    type(profile) :: before

    before = profile_of(m)
    leg = leg_of(self%process, times(1), times(2), .false.)
    associate (length => times(2) - times(1), scale => m%settings%scale)
      call pose_dual(self, leg, length, [1, 1]*cut_for(scales_of(leg, length), cut_share*self%at%tol*scale%floor), before%outside, &
                     scale, equation, settings)
    end associate
    settings%leak_floor = min(settings%leak_floor, m%settings%leak_floor)
    call continue_march(m, equation, settings, status)
  end subroutine go_on

  !> The Bernstein coefficients of the curve over the last step.
  pure function last_piece(m, side, first, to_bernstein) result(piece)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side  !< of the unknown
    type(first_spread), intent(in) :: first
    real(dp), intent(in) :: to_bernstein(0:, 0:)
    real(dp) :: piece(0:m%time%degree, 3)
    integer :: s, k, e, node

    s = m%time%degree
    do k = lower_side, upper_side
      e = merge(1, size(m%mesh), k == lower_side)
      node = merge(0, m%space%degree, k == lower_side)
      piece(:, k) = m%stage%boundary(1, k)
      if (m%equation%condition(k) /= natural) cycle
      piece(:, k) = m%mesh(e)%v(node) + (matmul(to_bernstein(:, 1:), m%change(:s, node, e)) - m%change(s, node, e))
    end do
    piece(:, survival_series) = first%shares(3)*(piece(:, 3 - side) - piece(:, side))
    piece(:, side) = first%shares(side) + first%shares(3)*piece(:, side)
    piece(:, 3 - side) = first%shares(3 - side) + first%shares(3)*(1 - piece(:, 3 - side))
  end function last_piece

  pure type(profile) function mass_below(m, side, running, blur) result(p)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side       !< of the unknown
    real(dp), intent(in) :: running   !< the share that the march stands for
    real(dp), intent(in) :: blur      !< see march_policy
    real(dp) :: factor

    p = profile_of(m)
    factor = (3 - 2*side)*running
    p%series%coefficients(0, :) = p%series%coefficients(0, :) - p%outside(lower_side)
    p%series%coefficients = factor*p%series%coefficients
    p%outside = factor*(p%outside - p%outside(lower_side))
    p%blur = merge(blur, 0.0_dp, p%is_cut)
  end function mass_below
end module pj_forward
