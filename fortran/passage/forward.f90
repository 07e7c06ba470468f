!> The whole hitting-time curve of one start, and where its paths are, from one solve.
!>
!> The unknown is the probability of lying on one side of x, counting the paths that have stopped there. By Siegmund's
!> duality it obeys a backward equation, so the same marcher solves it, and no probability can leak. Its value at a side
!> that stops paths is that side's CDF. Unlike the density, it is bounded at an end that reflects or holds an atom.
module pj_forward
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_sorted, only: merged
  use pj_piecewise, only: constant
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, leg_of
  use pj_ends, only: leg_times
  use pj_leeway, only: leeway
  use pj_problem, only: diffusion_problem, new_problem, free
  use pj_mesh, only: node_offsets
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_profile, only: profile, profile_of, edges_after, load_values, load_profile
  use pj_lines, only: line_profiles, lines_of, load_lines
  use pj_scales, only: scales, scales_of, cut_for, watch_leaks
  use pj_first_spread, only: first_spread, workable_start, spread_out, edges_around
  use pj_curve, only: curve, new_curve, bernstein_matrix, add_piece, trim_curve, survival_series
  implicit none
  private
  public :: solve_forward

  !> The side of x whose probability is the unknown. Where that is small, errors count relative to it.
  type, public :: emphasis
    integer :: side = lower_side
    type(leeway) :: leeway = leeway()
    real(dp) :: lenience = 1  !< on errors other than those of the curve itself
    real(dp) :: slope_floor = 1  !< the most that the leak_floor of pj_problem may be
    real(dp) :: blur = 0      !< with a driver: from this distance to an end that is cut off, the masses are wanted too
  end type emphasis

contains

  !> With any times it stops at the last of them, and the curve is not complete.
  subroutine solve_forward(process, horizon, x, focus, tol, progress, times, result, masses, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x   !< x has not already hit
    type(emphasis), intent(in) :: focus
    real(dp), intent(in) :: tol          !< of each step
    real(dp), intent(in) :: progress(2)  !< the share of the whole work done before and after
    real(dp), intent(in) :: times(:)     !< positive and ascending
    type(curve), intent(out) :: result
    type(profile), intent(out) :: masses(:)  !< at those times: the probability of still running, and below x
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(first_spread) :: first
    type(marcher) :: m
    real(dp), allocatable :: legs(:), to_bernstein(:, :), stops(:)
    integer :: k, taken

    allocate (legs, source=leg_times(process, horizon))
    call set_out(leg_of(process, 0.0_dp, legs(2), .false.), legs(2), minval([legs(2), times]), x, focus, tol, first, m, status)
    to_bernstein = bernstein_matrix(m%time%nodes)
    result = new_curve(m%time%degree, first%shares, first%time)
    taken = 0
    do k = 2, size(legs)
      if (k > 2) call go_on(leg_of(process, legs(k - 1), legs(k), .false.), legs(k) - legs(k - 1), tol, m, status)
      ! A time on which a threshold jumps belongs to the later leg.
      stops = pack(times(taken + 1:), times(taken + 1:) < legs(k) .or. k == size(legs)) - legs(k - 1)
      m%stops = merged(m%stops, pack(stops, stops > 0))
      do
        if (failed(status)) return
        do while (size(stops) > 0)
          if (stops(1) > m%t) exit
          taken = taken + 1
          masses(taken) = mass_below(m, focus%side, first%shares(3))
          stops = stops(2:)
        end do
        if (taken > 0 .and. taken == size(times)) return
        if (finished(m)) exit
        call advance(m, monitor, status)
        if (failed(status)) return
        call add_piece(result, merge(legs(k), legs(k - 1) + m%t, finished(m)), last_piece(m, focus%side, first, to_bernstein), &
                       1.0e-3_dp*tol*focus%leeway%floor, 6, absolute=.true.)
        call checkpoint(monitor, status, progress(1) + (progress(2) - progress(1))*(legs(k - 1) + m%t)/horizon)
      end do
    end do
    call trim_curve(result)
  end subroutine solve_forward

  pure function dual_problem(leg, length, cut, limits, rule, near_side) result(problem)
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: length, cut(2), limits(2)  !< limits: the unknown at each side
    type(leeway), intent(in) :: rule
    integer, intent(in), optional :: near_side
    type(diffusion_problem) :: problem
    type(scales) :: least

    least = scales_of(leg, length)
    problem = new_problem(leg, cut, 0.0_dp, length, dual=.true., focus=near_side)
    problem%boundary(lower_side) = constant(limits(lower_side))
    problem%boundary(upper_side) = constant(limits(upper_side))
    problem%leeway = rule
    problem%tracking = .true.
    call watch_leaks(problem, least, length)
    problem%start_window = 1.0e-5_dp*least%time
    problem%jump_window = problem%start_window
  end function dual_problem

  !> The march is for the paths that are still running at first, scaled to 1.
  subroutine set_out(leg, length, first_wanted, x, focus, tol, first, m, status)
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: length, first_wanted, x, tol
    type(emphasis), intent(in) :: focus
    type(first_spread), intent(out) :: first
    type(marcher), intent(out) :: m
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem
    type(scales) :: least
    real(dp), allocatable :: offsets(:)
    type(leeway) :: rule
    integer :: e
    logical :: done

    least = scales_of(leg, length)
    least%time = min(least%time, first_wanted)
    first = workable_start(leg, least, x, tol, focus%leeway%floor)
    rule = focus%leeway
    rule%floor = min(rule%floor, first%shares(3))/first%shares(3)
    if (rule%side /= no_side) rule%start = max(rule%start, exp(-abs(first%logit_x))/2)
    problem = dual_problem(leg, length, max(cut_for(least, 1.0e-3_dp*tol*rule%floor), [-1, 1]*first%logit_x + 4 - log(tol)), &
                           merge(0.0_dp, 1.0_dp, focus%side == [lower_side, upper_side]), rule, &
                           merge(lower_side, upper_side, x <= 0.5_dp))
    call spread_out(problem, 1.0e-3_dp*first_wanted, tol, first)
    problem%start = first%time
    problem%start_window = 0
    problem%first_step = first%time/2
    problem%lenience = focus%lenience
    problem%leak_floor = min(problem%leak_floor, focus%slope_floor)
    problem%wanted = [focus%blur, 1 - focus%blur]
    call start_march(problem, edges_around(first, problem), [problem%lenience*tol, tol], m, status)
    done = failed(status)
    do while (.not. done)
      offsets = [(node_offsets(m%space, m%mesh(e), first%center), e=1, size(m%mesh))]
      call load_values(m, erfc(min((2*focus%side - 3)*offsets/(sqrt(2.0_dp)*first%width), 26.0_dp))/2, 1.0e3_dp/first%width, done)
    end do
  end subroutine set_out

  !> Into the next leg. Paths that a threshold jumps over are counted at that side from then on.
  subroutine go_on(leg, length, tol, m, status)
    type(jacobi_process), intent(in) :: leg
    real(dp), intent(in) :: length, tol
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem
    type(profile) :: before
    type(line_profiles) :: lines

    before = profile_of(m)
    lines = lines_of(m)
    problem = dual_problem(leg, length, [1, 1]*cut_for(scales_of(leg, length), 1.0e-3_dp*tol*m%problem%leeway%floor), &
                           before%outside, m%problem%leeway)
    problem%lenience = m%problem%lenience
    problem%leak_floor = min(problem%leak_floor, m%problem%leak_floor)
    problem%wanted = m%problem%wanted
    call start_march(problem, edges_after(before, problem), [problem%lenience*tol, tol], m, status)
    call load_profile(m, before)
    call load_lines(m, lines)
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
      if (m%problem%condition(k) /= free) cycle
      piece(:, k) = m%mesh(e)%v(node) + (matmul(to_bernstein(:, 1:), m%change(:s, node, e)) - m%change(s, node, e))
    end do
    piece(:, survival_series) = first%shares(3)*(piece(:, 3 - side) - piece(:, side))
    piece(:, side) = first%shares(side) + first%shares(3)*piece(:, side)
    piece(:, 3 - side) = first%shares(3 - side) + first%shares(3)*(1 - piece(:, 3 - side))
  end function last_piece

  pure type(profile) function mass_below(m, side, running) result(p)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side       !< of the unknown
    real(dp), intent(in) :: running   !< the share that the march stands for
    real(dp) :: factor

    p = profile_of(m)
    factor = (3 - 2*side)*running
    p%series%coefficients(0, :) = p%series%coefficients(0, :) - p%outside(lower_side)
    p%series%coefficients = factor*p%series%coefficients
    p%outside = factor*(p%outside - p%outside(lower_side))
    p%blur = merge(m%problem%wanted(1), 0.0_dp, p%is_cut)
  end function mass_below
end module pj_forward
