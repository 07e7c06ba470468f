!> The paths shortly after their start, from which the forward solve sets out.
module pj_first_spread
  use pj_kinds, only: dp, largest_log
  use pj_sorted, only: merged
  use pj_instant, only: instant, logit_drift, end_exponent, drift_slope, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, instant_at
  use pj_ends, only: threshold_at, is_interior, can_stop, change_times
  use pj_chart, only: frame, point, terms, coordinate, terms_at, logit, logistic
  use pj_equation, only: kolmogorov_equation, function_of_x, frame_at
  use pj_mesh, only: coarse_edges
  use pj_scales, only: scales, cut_for
  implicit none
  private
  public :: workable_start, spread_out, edges_around

  real(dp), parameter :: nearest_start = 1.0e-10_dp, deepest_start = 80  !< in s: to a threshold, and towards an end
  real(dp), parameter :: clear_widths = 12    !< from a threshold, so that exp(-72) of the spread lies beyond it
  real(dp), parameter :: width_factor = 0.2_dp  !< an Euler step of width w is off by about (w/length)^4, on the scale that matters
  real(dp), parameter :: least_width = 1.0e-13_dp  !< of |s|, for rounding
  !> Edges, in widths from the centre: close ones where erfc bends, then each this many times further out.
  real(dp), parameter :: near_edges(*) = [1.5_dp, 3.0_dp, 4.5_dp, 6.5_dp, 9.0_dp], widening = 25
  real(dp), parameter :: own_reach = 1.2_dp   !< in s: within this of the centre, those replace the usual edges

  !> They are normal in the chart's s. As a function of x, this is the share of them on one side of it.
  type, extends(function_of_x), public :: first_spread
    integer :: side = lower_side
    real(dp) :: logit_x = 0
    real(dp) :: shares(3) = [0, 0, 1]  !< already at the lower side, at the upper side, and still running
    real(dp) :: time = 0, center = 0, width = 0
  contains
    procedure :: at => share_beyond
  end type first_spread

contains

  pure function share_beyond(self, points) result(values)
    class(first_spread), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points))

    values = (2*self%side - 3)*((points%edge - self%center) + points%offset)/(sqrt(2.0_dp)*self%width)
    values = erfc(min(values, sqrt(largest_log)))/2
  end function share_beyond

  !> A start that is all but on a side moves to a workable distance, and the share that would hit before getting there
  !> hits at time 0.
  pure type(first_spread) function workable_start(process, bounds, x, tol, floor) result(first)
    type(jacobi_process), intent(in) :: process
    type(scales), intent(in) :: bounds
    real(dp), intent(in) :: x, tol, floor
    real(dp) :: limits(2), outward, limit, kept, near
    integer :: side

    first%logit_x = logit(x)
    limits = logit(threshold_at(process, [lower_side, upper_side], 0.0_dp))
    near = min(nearest_start, (limits(upper_side) - limits(lower_side))/4)
    do side = lower_side, upper_side
      outward = 2*side - 3
      kept = 1
      if (is_interior(process, side, 0.0_dp)) then
        limit = outward*limits(side) - near
        kept = min(1 + (limit - outward*first%logit_x)/near, 1.0_dp)
      else
        limit = min(cut_for(bounds, tol*merge(1.0_dp, floor, can_stop(process, side, 0.0_dp))), deepest_start)
        if (is_interior(process, 3 - side, 0.0_dp)) limit = limit + max(outward*limits(3 - side), 0.0_dp)
        if (can_stop(process, side, 0.0_dp)) then
          kept = exp(-min(end_exponent(instant_at(process, 0.0_dp), side)*max(outward*first%logit_x - limit, 0.0_dp), largest_log))
        end if
      end if
      first%logit_x = outward*min(outward*first%logit_x, limit)
      first%shares(side) = first%shares(3)*(1 - kept)
      first%shares(3) = first%shares(3)*kept
    end do
  end function workable_start

  !> One Euler step, short enough for its error to be below tol.
  pure subroutine spread_out(equation, longest, tol, first)
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), intent(in) :: longest, tol
    type(first_spread), intent(inout) :: first
    type(instant) :: now
    type(frame) :: span
    type(terms) :: at
    real(dp) :: x, above, w, rest, diffusion, drift, clearance, length, width

    now = instant_at(equation%process, 0.0_dp)
    span = frame_at(equation, 0.0_dp, 0.0_dp, 0.0_dp)
    call logistic(first%logit_x, x, above)
    w = (x - span%gap(lower_side))/span%width
    rest = (above - span%gap(upper_side))/span%width
    at = terms_at(equation%chart, span, now, .false., w, rest)
    ! These lengths are in logit(x).
    diffusion = now%c**2/2
    drift = abs(logit_drift(now, x, above)) + abs(span%velocity(lower_side))*rest + abs(span%velocity(upper_side))*w
    clearance = minval(abs(logit(threshold_at(equation%process, [lower_side, upper_side], 0.0_dp)) - first%logit_x))
    length = min(clearance, 1/sqrt(1 + (drift + drift_slope(now)*x*above)/diffusion), diffusion/at%diffusion)
    width = min(clearance/clear_widths, width_factor*sqrt(sqrt(tol*length**3)), diffusion/(drift + diffusion)/2)
    first%time = minval([width**2*x*above/(2*diffusion), longest, change_times(equation%process, 0.0_dp, equation%finish)/2])
    span = frame_at(equation, 0.0_dp, first%time/2, 0.0_dp)
    span%velocity = -span%velocity  ! paths lag behind a frame that moves
    at = terms_at(equation%chart, span, instant_at(equation%process, 0.0_dp, first%time/2), .false., w, rest)
    first%center = coordinate(equation%chart, w, rest) + first%time*at%drift/at%mass
    first%width = max(sqrt(2*at%diffusion*first%time/at%mass), least_width*abs(first%center))
  end subroutine spread_out

  !> Fine elements across the first spread, widening to the usual ones.
  pure function edges_around(first, equation) result(edges)
    type(first_spread), intent(in) :: first
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), allocatable :: edges(:), offsets(:)

    allocate (offsets, source=first%width*near_edges)
    do while (widening*maxval(offsets) < 1)
      offsets = [offsets, widening*maxval(offsets)]
    end do
    offsets = first%center + [-offsets(size(offsets):1:-1), 0.0_dp, offsets]
    offsets = pack(offsets, offsets - equation%ends(1) > abs(offsets - first%center)/4 .and. &
                   equation%ends(2) - offsets > abs(offsets - first%center)/4)
    edges = coarse_edges(equation%chart, equation%ends)
    edges = merged(merged(pack(edges, abs(edges - first%center) > own_reach), equation%ends), offsets)
  end function edges_around
end module pj_first_spread
