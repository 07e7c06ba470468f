!> The scales of time and distance that a solve must resolve.
module pj_scales
  use pj_kinds, only: dp
  use pj_instant, only: instant, settling_bound, motion_bound, drift_bound, least_inward_drift, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, extremes, settling_time
  implicit none
  private
  public :: scales_of, cut_for, may_hold_paths

  !> Of the process's own times. Over a longer one, a leak too slow for any tolerance to see can add up.
  real(dp), parameter, public :: long_time = 1.0e4_dp
  real(dp), parameter, public :: cut_margin = 4  !< a factor of 50, for the constant that cut_for leaves out

  type, public :: scales
    real(dp) :: time = 0      !< the shortest of the process's own making, or the horizon if that is shorter
    real(dp) :: noise(2) = 0  !< the least c, and the greatest
    real(dp) :: settling = 0  !< the greatest settling rate
    real(dp) :: motion = 0    !< a bound on |drift| + c^2. Its reciprocal is "the process's own time"
    real(dp) :: drift = 0     !< a bound on its size
  end type scales

contains

  pure type(scales) function scales_of(process, horizon, discount) result(found)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    real(dp), intent(in), optional :: discount  !< shortens the time
    type(instant) :: extreme(2)

    extreme = extremes(process, 0.0_dp, horizon)
    found%noise = extreme%c
    found%settling = settling_bound(extreme)
    found%motion = motion_bound(extreme)
    found%drift = drift_bound(extreme)
    found%time = min(horizon, 1/found%motion)
    if (present(discount)) found%time = 1/(1/found%time + discount)
  end function scales_of

  !> How far out in logit(x) an end must be cut. The error is the cut's distance from the end over the width of the
  !> thinnest layer there, which is c^2 times the shortest time.
  pure real(dp) function cut_for(bounds, tol)
    type(scales), intent(in) :: bounds
    real(dp), intent(in) :: tol

    cut_for = cut_margin - log(tol*bounds%noise(1)**2*bounds%time)
  end function cut_for

  !> Whether the drift may point outward at an end that reflects. V has a broken power of the distance there, so errors
  !> fall slowly, and two solves that are much alike could agree and both be wrong.
  pure logical function may_hold_paths(process, horizon)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    type(instant) :: extreme(2)
    integer :: side

    may_hold_paths = any(process%reflects)
    if (.not. may_hold_paths) return
    extreme = extremes(process, 0.0_dp, min(horizon, 2*settling_time(process) + 1))
    may_hold_paths = any(process%reflects .and. [(least_inward_drift(extreme, side), side=lower_side, upper_side)] < 0)
  end function may_hold_paths
end module pj_scales
