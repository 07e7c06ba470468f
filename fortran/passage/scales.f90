!> The scales of time and distance that a solve must resolve.
module pj_scales
  use pj_kinds, only: dp
  use pj_instant, only: instant, drift_slope, drift_bound, least_inward_drift, end_exponent, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, instant_at, extremes, range_of, default_threshold, settling_time
  use pj_ends, only: threshold_at, is_interior, can_stop
  use pj_leeway, only: leeway
  use pj_problem, only: diffusion_problem
  use pj_wells, only: unseen_times
  implicit none
  private
  public :: scales_of, cut_for, quickest_arrival, natural_leeway, is_long, long_time, leak_floor, watch_leaks, may_hold_paths

  real(dp), parameter :: close_to_end = 0.05_dp  !< a threshold further in lies in the coarse mesh's middle, which is narrow

  type, public :: scales
    real(dp) :: time      !< the shortest of the process's own making, or the horizon if that is shorter
    real(dp) :: noise     !< the least c
    real(dp) :: settling  !< the greatest settling rate
    real(dp) :: motion    !< a bound on |drift| + c^2
    real(dp) :: greatest_noise
    real(dp) :: push      !< a bound on |drift| + c^2/4
  end type scales

contains

  pure type(scales) function scales_of(process, horizon, discount) result(least)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    real(dp), intent(in), optional :: discount  !< shortens the time
    type(instant) :: extreme(2)

    extreme = extremes(process, 0.0_dp, horizon)
    least%settling = maxval(drift_slope(extreme)) + extreme(2)%c**2
    least%motion = least%settling + maxval(abs(extreme%b))
    least%time = min(horizon, 1/least%motion)
    if (present(discount)) least%time = 1/(1/least%time + discount)
    least%noise = extreme(1)%c
    least%greatest_noise = extreme(2)%c
    least%push = drift_bound(extreme) + extreme(2)%c**2/4
  end function scales_of

  !> Whether a time is so long beside the process's own that a leak too slow for any tolerance to see can add up over it.
  pure logical function is_long(least, time)
    type(scales), intent(in) :: least
    real(dp), intent(in) :: time

    is_long = time > long_time(least)
  end function is_long

  pure real(dp) function long_time(least)
    type(scales), intent(in) :: least

    long_time = 1.0e4_dp/least%motion
  end function long_time

  !> A change in V of this size on a barrier could move it by `unseen_times` over this time.
  pure real(dp) function leak_floor(least, time)
    type(scales), intent(in) :: least
    real(dp), intent(in) :: time

    leak_floor = unseen_times/max(least%motion*time, unseen_times)
  end function leak_floor

  !> Makes a march see a leak that adds up over this time.
  pure subroutine watch_leaks(problem, least, time)
    type(diffusion_problem), intent(inout) :: problem
    type(scales), intent(in) :: least
    real(dp), intent(in) :: time
    real(dp) :: distance
    integer :: side

    do side = lower_side, upper_side
      if (.not. (problem%dual .and. is_interior(problem%process, side))) cycle
      distance = minval(abs(range_of(problem%process, side, problem%start, problem%finish) - default_threshold(side)))
      problem%near_end(side) = least%greatest_noise**2*time > unseen_times*distance .and. distance < close_to_end
    end do
    ! Under a driver, the dual on a graded mesh takes too many nodes. It starts from a point, and so follows the paths.
    if (problem%dual .and. problem%process%driver%active) return
    problem%leak_floor = leak_floor(least, time)
    if (problem%leak_floor < 1 .or. any(problem%near_end)) problem%leak_time = time
  end subroutine watch_leaks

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

  !> How far out in s an end must be cut for the layers that form within that time.
  pure real(dp) function cut_for(least, tol)
    type(scales), intent(in) :: least
    real(dp), intent(in) :: tol

    cut_for = 4 - log(tol*least%noise**2*least%time)
  end function cut_for

  !> The scale of the least time that paths from these starts need to get to a side; at most the horizon.
  pure real(dp) function quickest_arrival(process, horizon, x, side) result(time)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:)
    integer, intent(in) :: side
    type(scales) :: least

    least = scales_of(process, horizon)
    time = min(horizon, max(minval(abs(x - threshold_at(process, side, 0.0_dp))), 1.0e-14_dp)/least%motion)
  end function quickest_arrival

  !> From a start close to an end that stops paths, like one copy of an allele, few paths reach the other side. Those few
  !> are what is asked about, so errors count relative to their share. Other starts leave the floor at 1.
  pure type(leeway) function natural_leeway(process, horizon, x, side, tol) result(rule)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:)  !< the horizon is finite, and no start has already hit
    integer, intent(in) :: side            !< the one that few paths reach
    real(dp), intent(in) :: tol
    type(instant) :: extreme(2)
    real(dp) :: distance, exponent, share
    integer :: near

    rule = leeway()
    if (process%driver%active) return
    near = lower_side + upper_side - side
    if (is_interior(process, near, 0.0_dp) .or. .not. can_stop(process, near, 0.0_dp)) return
    distance = max(minval(abs(x - (near - 1))), 1.0e-14_dp)
    exponent = min(end_exponent(instant_at(process, 0.0_dp), near), 1.0_dp)
    share = (distance/abs(threshold_at(process, side, 0.0_dp) - (near - 1)))**exponent
    share = share*max(1.0e-7_dp/tol, 1.0_dp)  ! a finer relative error would drown in rounding
    if (share >= 0.01_dp) return
    extreme = extremes(process, 0.0_dp, horizon)
    rule = leeway(10*share, near, distance, exponent, 2*maxval(drift_slope(extreme))/extreme(1)%c**2)
  end function natural_leeway
end module pj_scales
