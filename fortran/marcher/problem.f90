!> The one equation that the spectral solver knows: the backward equation of a Jacobi process,
!>   speed(t) omega(V) V_t + discount V = (c^2/2) x (1 - x) V_xx + drift V_x,
!> or its dual, whose drift is (c^2/2)(1 - 2 x) minus that one. pj_chart turns it into an equation in s.
module pj_problem
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of, merged
  use pj_piecewise, only: piecewise, constant, value_in, breaks_between, jumps_at
  use pj_algebra, only: derivative
  use pj_feedback, only: tanh_feedback
  use pj_instant, only: instant, end_exponent, inward_drift, settling_rate, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, default_threshold, varies, range_of, extremes, series_of, has_jump
  use pj_ends, only: threshold_at, is_interior, ever_attainable, change_times
  use pj_chart, only: chart, frame, new_chart, coordinate
  use pj_leeway, only: leeway
  implicit none
  private
  public :: new_problem, frame_at, leak_exponent, stops_of, is_shock

  !> The condition on a side.
  integer, parameter, public :: held = 1  !< V = f
  !> An end of (0, 1) near which V = f + A distance^alpha. It is cut off far out in s, where V_s = +-max(alpha, 0) (V - f):
  !> that condition switches the boundary on and off by itself.
  integer, parameter, public :: cut_off = 2
  !> V is smooth in x itself. At an end of (0, 1) the equation holds, with only an inward drift; inside, V_x = 0.
  integer, parameter, public :: free = 3

  real(dp), parameter :: widest_margin = 0.05_dp

  type, public :: diffusion_problem
    type(jacobi_process) :: process
    logical :: dual = .false.
    type(piecewise) :: speed
    type(piecewise) :: boundary(2)  !< f(t), by side
    type(tanh_feedback) :: feedback
    real(dp) :: discount = 0
    integer :: condition(2) = cut_off
    type(chart) :: chart
    logical :: moving = .false.     !< whether the chart spans the thresholds, rather than (0, 1)
    type(piecewise) :: velocity(2)  !< of the thresholds, if it does
    real(dp) :: ends(2) = 0         !< in s
    real(dp) :: start = 0, finish = 1
    !> Discontinuous data have no uniform approximation. For this long after the start, and after a jump,
    !> the tolerance is relaxed; those errors sit in a thin layer and have died out by the window's end.
    real(dp) :: start_window = 0, jump_window = 0
    real(dp) :: first_step = 0      !< in place of a share of the start's window
    type(leeway) :: leeway
    logical :: steady = .false.     !< solve with V_t = 0
    logical :: tracking = .false.   !< the mesh may travel with a front, and a march that stalls is given up at once
    !> V is wanted only on a range of x, at a time after the finish or at the finish itself. So errors count by their
    !> chance to be met. That takes bounds on c, on the settling rate, and on |drift| + c^2.
    logical :: final_only = .false.
    real(dp) :: wanted(2) = default_threshold, time_after = 0
    real(dp) :: least_noise = 0, fastest_settling = 0, fastest_motion = 0
    real(dp) :: greatest_speed = 1
    real(dp) :: greatest_noise = 0, greatest_push = 0  !< bounds on c and on |drift| + c^2/4, if they are known
    !> Errors are orthogonal to smooth functions, so once diffusion has smoothed them, they count this many times less.
    real(dp) :: lenience = 1
    !> A leak through a barrier adds up over this time; with 0, none is looked for. Its rate is set by V's slope on the barrier,
    !> however small that is. So errors in s count relative to V's change across an element, plus this floor. With a leeway,
    !> the floor is a share of that.
    real(dp) :: leak_time = 0, leak_floor = 1
    logical :: near_end(2) = .false.  !< by side: whether a threshold is so close to its end that pj_wells must know
    real(dp) :: short_row = 0       !< stops that are closer than this are crossed by pj_rows
  end type diffusion_problem

contains

  !> With speed 1 and f = 0, which the caller may replace. The thresholds must not jump.
  !> In the dual, a side that stops paths is free, and one that never does is cut off.
  pure function new_problem(process, cut, start, finish, dual, focus) result(problem)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: cut(2)  !< how far out in s each end of (0, 1) is cut off
    real(dp), intent(in) :: start, finish
    logical, intent(in), optional :: dual
    integer, intent(in), optional :: focus  !< the side that needs the finest elements
    type(diffusion_problem) :: problem
    real(dp) :: margin(2), gaps(2), limits(2), width
    integer :: side

    problem%process = process
    if (present(dual)) problem%dual = dual
    problem%speed = constant(1.0_dp)
    problem%start = start
    problem%finish = finish
    problem%moving = any(varies(process, [lower_side, upper_side]))
    limits = threshold_at(process, [lower_side, upper_side], start)
    width = limits(upper_side) - limits(lower_side)
    margin = 0
    do side = lower_side, upper_side
      problem%boundary(side) = constant(0.0_dp)
      if (problem%dual) then
        if (ever_attainable(process, side, finish)) problem%condition(side) = free
        ! What stopped there in an earlier leg depends on the driver, so it cannot be a boundary value.
        if (process%driver%active .and. process%driver%elapsed > 0) then
          if (.not. process%reflects(side)) problem%condition(side) = free
        end if
      else
        if (process%reflects(side)) problem%condition(side) = free
        if (is_interior(process, side)) problem%condition(side) = held
      end if
      if (problem%moving) problem%velocity(side) = derivative(series_of(process, side))
      if (.not. is_interior(process, side)) then
        if (problem%condition(side) == free) then
          margin(side) = min(widest_margin*width, end_layer(process, side, start, finish, problem%dual))
          if (problem%moving) margin(side) = margin(side)/width
        end if
      else if (problem%moving) then
        ! The scale of the distance to the end, as in logit(x).
        gaps = abs(range_of(process, side, start, finish) - default_threshold(side))
        margin(side) = min(max(minval(gaps), 1.0e-3_dp*maxval(gaps), 1.0e-100_dp)/width, 1.0_dp)
      end if
    end do
    problem%chart = new_chart(margin, focus)
    if (problem%moving) limits = default_threshold
    problem%ends = coordinate(problem%chart, limits, 1 - limits)
    if (problem%condition(lower_side) == cut_off) then
      problem%ends(lower_side) = merge(0.0_dp, min(problem%ends(upper_side), 0.0_dp), problem%condition(upper_side) == cut_off) &
                                 - cut(lower_side) - max(problem%chart%origin, 0.0_dp)
    end if
    if (problem%condition(upper_side) == cut_off) then
      problem%ends(upper_side) = max(problem%ends(lower_side), 0.0_dp) + cut(upper_side) - min(problem%chart%origin, 0.0_dp)
    end if
  end function new_problem

  !> The distance from a free end of (0, 1) within which V is smooth in x. Further out, it is smooth in log(x).
  pure real(dp) function end_layer(process, side, start, finish, dual)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: start, finish
    logical, intent(in) :: dual
    type(instant) :: extreme(2)

    extreme = extremes(process, start, finish)
    if (process%driver%active .and. dual) then
      ! A driver mixes what has stopped on each of its lines, which leaves the dual a broken power of the distance.
      end_layer = 0.01_dp*(extreme(1)%c**2 + process%driver%reach/2)/(maxval(settling_rate(extreme)) + process%driver%rate)
    else
      if (process%driver%active) extreme%b = merge(0.0_dp, extreme%a, side == lower_side)
      end_layer = (minval(abs(inward_drift(extreme, side))) + extreme(1)%c**2)/maxval(settling_rate(extreme))
    end if
  end function end_layer

  !> The arguments after the problem are those of instant_at.
  elemental type(frame) function frame_at(problem, t, later_by, piece_at) result(span)
    type(diffusion_problem), intent(in) :: problem
    real(dp), intent(in) :: t, later_by, piece_at
    real(dp) :: limits(2)
    integer :: side

    span = frame()
    if (.not. problem%moving) return
    do side = lower_side, upper_side
      limits(side) = threshold_at(problem%process, side, t, later_by, piece_at)
      span%velocity(side) = value_in(problem%velocity(side), cell_of(problem%velocity(side)%breaks, piece_at), t, later_by)
    end do
    span%gap = abs(limits - default_threshold)
    span%width = limits(upper_side) - limits(lower_side)
  end function frame_at

  !> max(alpha, 0) at a side that is cut off; else 0.
  elemental real(dp) function leak_exponent(problem, now, side) result(alpha)
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    integer, intent(in) :: side

    alpha = 0
    if (problem%condition(side) /= cut_off) return
    alpha = max(merge(2*inward_drift(now, side)/now%c**2, end_exponent(now, side), problem%dual), 0.0_dp)
  end function leak_exponent

  !> The times at which a step must end, the last being the finish.
  pure function stops_of(problem) result(stops)
    type(diffusion_problem), intent(in) :: problem
    real(dp), allocatable :: stops(:)
    real(dp) :: margin
    integer :: side

    ! An end that switches on at the start must not make a stop out of rounding.
    margin = 8*spacing(problem%start)
    stops = merged(change_times(problem%process, problem%start + margin, problem%finish), [problem%finish])
    do side = lower_side, upper_side
      stops = merged(stops, breaks_between(problem%boundary(side), problem%start, problem%finish))
    end do
  end function stops_of

  !> Whether a coefficient or f jumps at this stop, or is so steep after it that it might as well.
  pure logical function is_shock(problem, t)
    type(diffusion_problem), intent(in) :: problem
    real(dp), intent(in) :: t
    real(dp) :: brief

    brief = 1.0e-3_dp*problem%jump_window
    is_shock = has_jump(problem%process, t, brief) .or. jumps_at(problem%boundary(lower_side), t, brief) &
               .or. jumps_at(problem%boundary(upper_side), t, brief)
  end function is_shock
end module pj_problem
