!> The one equation that the spectral solvers know: Kolmogorov's backward equation of a Jacobi process,
!>   speed(t) omega(V) V_t + discount V = (c^2/2) x (1 - x) V_xx + drift V_x + source(x, t),   V = terminal(x) at the start,
!> where t runs back from the horizon; or its dual (Siegmund, Ann. Probab. 4, 1976), whose drift is (c^2/2)(1 - 2 x) minus
!> that one. pj_chart turns it into an equation in s. Nothing here says how accurately it is solved.
module pj_equation
  use pj_kinds, only: dp, negligible
  use pj_sorted, only: cell_of, merged
  use pj_piecewise, only: piecewise, constant, value_in, breaks_between, jumps_at
  use pj_algebra, only: derivative
  use pj_feedback, only: feedback_law
  use pj_planner, only: planner
  use pj_instant, only: instant, end_exponent, inward_drift, settling_rate, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, default_threshold, varies, range_of, extremes, series_of, has_jump
  use pj_ends, only: threshold_at, is_interior, ever_attainable, change_times
  use pj_chart, only: chart, frame, point, new_chart, coordinate
  use pj_recording, only: recording
  implicit none
  private
  public :: new_equation, is_nonlinear, frame_at, robin_exponent, stops_of, is_jump

  !> The condition on a side.
  integer, parameter, public :: dirichlet = 1  !< V = f
  !> An end of (0, 1) near which V = f + A distance^alpha. It is cut off far out in s, where V_s = +-max(alpha, 0) (V - f):
  !> that condition switches the boundary on and off by itself.
  integer, parameter, public :: robin = 2
  !> V is smooth in x itself. At an end of (0, 1) the equation holds, with only an inward drift; inside, V_x = 0.
  integer, parameter, public :: natural = 3

  real(dp), parameter, public :: full_cut = 38     !< in s: past every double below 1
  integer, parameter, public :: time_rounding = 8  !< in units of the last place: closer times are one time
  real(dp), parameter :: widest_margin = 0.05_dp  !< of the chart: a wider one would no longer stretch the end
  real(dp), parameter :: least_margin = 1.0e-3_dp !< of a moving threshold's widest gap to its end: the mesh does the rest
  !> A driver mixes what has stopped on each of its lines, which leaves the dual a broken power of the distance to the end.
  !> The chart stretches down to this share of the distance that X covers while the driver keeps its value. Without that,
  !> a fast driver's curve can need a third solve, at eight times the cost.
  real(dp), parameter :: mixed_layer = 0.01_dp

  type, abstract, public :: function_of_x
  contains
    procedure(values_at_points), deferred :: at
  end type function_of_x

  abstract interface
    pure function values_at_points(self, points) result(values)
      import :: function_of_x, point, dp
      implicit none
      class(function_of_x), intent(in) :: self
      type(point), intent(in) :: points(:)
      real(dp) :: values(size(points))
    end function values_at_points
  end interface

  type, public :: kolmogorov_equation
    type(jacobi_process) :: process
    logical :: dual = .false.
    type(piecewise) :: speed
    type(feedback_law) :: feedback   !< gives omega, and may change the drift and c too: see pj_nonlinear
    type(planner), allocatable :: planner  !< who picks omega instead
    real(dp), allocatable :: switches(:)   !< the times at which feedback changes what an end is worth
    real(dp) :: discount = 0
    class(function_of_x), allocatable :: terminal, source  !< 0 unless they are set
    type(recording), allocatable :: factor  !< on the source: the V of an earlier march, with this chart and clock
    real(dp), allocatable :: pins(:)        !< the s at which those have a jump or a peak, and no element may span; ascending
    type(piecewise) :: boundary(2)   !< f(t), by side
    integer :: condition(2) = robin
    real(dp) :: start = 0, finish = 1
    logical :: steady = .false.      !< solve with V_t = 0, which needs a discount
    type(chart) :: chart
    real(dp) :: ends(2) = 0          !< in s
    logical :: moving = .false.      !< whether the chart spans the thresholds, rather than (0, 1)
    type(piecewise) :: velocity(2)   !< of the thresholds, if it does
  end type kolmogorov_equation

contains

  !> With speed 1 and f = 0, which the caller may replace. The thresholds must not jump.
  !> In the dual, a side that stops paths has the natural condition, and one that never does is cut off.
  pure function new_equation(process, cut, start, finish, dual, focus) result(equation)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: cut(2)  !< how far out in s each end of (0, 1) is cut off
    real(dp), intent(in) :: start, finish
    logical, intent(in), optional :: dual
    integer, intent(in), optional :: focus  !< the side that needs the finest elements
    type(kolmogorov_equation) :: equation
    real(dp) :: margin(2), gaps(2), limits(2), width
    integer :: side

    equation%process = process
    if (present(dual)) equation%dual = dual
    equation%speed = constant(1.0_dp)
    equation%start = start
    equation%finish = finish
    equation%moving = any(varies(process, [lower_side, upper_side]))
    limits = threshold_at(process, [lower_side, upper_side], start)
    width = limits(upper_side) - limits(lower_side)
    margin = 0
    do side = lower_side, upper_side
      equation%boundary(side) = constant(0.0_dp)
      if (equation%dual) then
        if (ever_attainable(process, side, finish)) equation%condition(side) = natural
        ! What stopped there in an earlier leg depends on the driver, so it cannot be a boundary value.
        if (process%driver%reach*process%driver%elapsed > 0 .and. .not. process%reflects(side)) equation%condition(side) = natural
      else
        if (process%reflects(side)) equation%condition(side) = natural
        if (is_interior(process, side)) equation%condition(side) = dirichlet
      end if
      if (equation%moving) equation%velocity(side) = derivative(series_of(process, side))
      if (.not. is_interior(process, side)) then
        if (equation%condition(side) == natural) then
          margin(side) = min(widest_margin*width, end_layer(equation, side))
          if (equation%moving) margin(side) = margin(side)/width
        end if
      else if (equation%moving) then
        ! The scale of the distance to the end, as in logit(x).
        gaps = abs(range_of(process, side, start, finish) - default_threshold(side))
        margin(side) = min(max(minval(gaps), least_margin*maxval(gaps), negligible)/width, 1.0_dp)
      end if
    end do
    equation%chart = new_chart(margin, focus)
    if (equation%moving) limits = default_threshold
    equation%ends = coordinate(equation%chart, limits, 1 - limits)
    if (equation%condition(lower_side) == robin) then
      equation%ends(lower_side) = merge(0.0_dp, min(equation%ends(upper_side), 0.0_dp), equation%condition(upper_side) == robin) &
                                 - cut(lower_side) - max(equation%chart%origin, 0.0_dp)
    end if
    if (equation%condition(upper_side) == robin) then
      equation%ends(upper_side) = max(equation%ends(lower_side), 0.0_dp) + cut(upper_side) - min(equation%chart%origin, 0.0_dp)
    end if
  end function new_equation

  pure logical function is_nonlinear(equation)
    type(kolmogorov_equation), intent(in) :: equation

    is_nonlinear = equation%feedback%active .or. allocated(equation%planner)
  end function is_nonlinear

  !> The distance from a natural end of (0, 1) within which V is smooth in x. Further out, it is smooth in log(x).
  pure real(dp) function end_layer(equation, side)
    type(kolmogorov_equation), intent(in) :: equation
    integer, intent(in) :: side
    type(instant) :: extreme(2)
    real(dp) :: inward

    extreme = extremes(equation%process, equation%start, equation%finish)
    associate (driver => equation%process%driver, noise => extreme(1)%c**2, settling => maxval(settling_rate(extreme)))
      inward = merge(0.0_dp, minval(abs(inward_drift(extreme, side))), driver%reach > 0)  ! a driver can cancel it
      end_layer = (inward + noise)/settling
      if (equation%dual .and. driver%reach > 0) end_layer = mixed_layer*(noise + driver%reach/2)/(settling + driver%rate)
    end associate
  end function end_layer

  !> The arguments after the equation are those of instant_at.
  elemental type(frame) function frame_at(equation, t, later_by, piece_at) result(span)
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), intent(in) :: t, later_by, piece_at
    real(dp) :: limits(2)
    integer :: side

    span = frame()
    if (.not. equation%moving) return
    do side = lower_side, upper_side
      limits(side) = threshold_at(equation%process, side, t, later_by, piece_at)
      span%velocity(side) = value_in(equation%velocity(side), cell_of(equation%velocity(side)%breaks, piece_at), t, later_by)
    end do
    span%gap = abs(limits - default_threshold)
    span%width = limits(upper_side) - limits(lower_side)
  end function frame_at

  !> max(alpha, 0) at a side that is cut off; else 0.
  elemental real(dp) function robin_exponent(equation, now, side) result(alpha)
    type(kolmogorov_equation), intent(in) :: equation
    type(instant), intent(in) :: now
    integer, intent(in) :: side

    alpha = 0
    if (equation%condition(side) /= robin) return
    alpha = max(merge(2*inward_drift(now, side)/now%c**2, end_exponent(now, side), equation%dual), 0.0_dp)
  end function robin_exponent

  !> The times at which a step must end, the last being the finish.
  pure function stops_of(equation) result(stops)
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), allocatable :: stops(:)
    real(dp) :: margin
    integer :: side

    ! An end that switches on at the start must not make a stop out of rounding.
    margin = time_rounding*spacing(equation%start)
    stops = merged(change_times(equation%process, equation%start + margin, equation%finish), [equation%finish])
    if (allocated(equation%switches)) stops = merged(stops, equation%switches)
    do side = lower_side, upper_side
      stops = merged(stops, breaks_between(equation%boundary(side), equation%start, equation%finish))
    end do
  end function stops_of

  !> Whether a coefficient or f jumps at this stop, or changes as much in this brief time after it.
  pure logical function is_jump(equation, t, brief)
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), intent(in) :: t, brief

    is_jump = has_jump(equation%process, t, brief) .or. jumps_at(equation%boundary(lower_side), t, brief) &
               .or. jumps_at(equation%boundary(upper_side), t, brief)
  end function is_jump
end module pj_equation
