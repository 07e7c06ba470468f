!> How a march judges its errors. None of this changes the equation.
module pj_march_settings
  use pj_kinds, only: dp
  use pj_instant, only: no_side
  use pj_scales, only: scales
  implicit none
  private
  public :: allowed_share, smoothing_for

  real(dp), parameter, public :: loosest = 1.0e-3_dp  !< tol of a step: past it, the last coefficients no longer tell the error
  real(dp), parameter :: most_smoothing = 200     !< held to the tolerance by the study in validation/passage_honesty.py

  !> An error may be tol (|V| + floor), and at most tol. From a start close to an end that stops paths, the chance to get
  !> to a distance d from that end is about (start/d)^exponent, and the floor rises where that makes errors count less.
  type, public :: error_scale
    real(dp) :: floor = 1
    integer :: side = no_side  !< of that end
    real(dp) :: start = 1, exponent = 1
    real(dp) :: least_ratio = 1.0e-5_dp  !< of |V| to its largest on an element: below it, rounding would be the error
  end type error_scale

  type, public :: solve_settings
    real(dp) :: tol = 0               !< of each step, as a share of `magnitude`
    real(dp) :: magnitude = 1         !< of V
    type(error_scale) :: scale = error_scale()
    integer :: orders(2) = 0          !< the degree in s and the stages, in place of those that tol sets
    !> Errors are orthogonal to smooth functions, so once diffusion has smoothed them, they count this many times less.
    real(dp) :: smoothing = 1
    !> Discontinuous data have no uniform approximation. For this long after the start, and after a jump,
    !> the tolerance is relaxed; those errors sit in a thin layer and have died out by the window's end.
    real(dp) :: start_window = 0, jump_window = 0
    real(dp) :: first_step = 0        !< in place of a share of the start's window
    real(dp) :: thinnest = 1.0e-8_dp  !< in s: on a thinner element, an error in the terminal function counts by its width
    logical :: tracking = .false.     !< the mesh may travel with a front, and a march that stalls is given up at once
    logical :: fixed_mesh = .false.   !< but it may not, as with pins or a recording
    real(dp) :: short_row = 0         !< stops that are closer than this are crossed by pj_rows
    !> V is wanted only on this range of x, and only this long after the finish. So errors count by their chance to be met.
    logical :: final_only = .false.
    real(dp) :: wanted(2) = 0.5_dp, time_after = 0
    type(scales) :: bounds = scales()  !< on the process until then
    real(dp) :: greatest_speed = 1
    !> A leak through a barrier adds up over this time; with 0, none is looked for. Its rate is set by V's slope on the barrier,
    !> however small that is. So errors in s count relative to V's change across an element, plus this share of the scale.
    real(dp) :: leak_time = 0, leak_floor = 1
    logical :: near_end(2) = .false.  !< by side: whether a threshold is so close to its end that pj_wells must know
  end type solve_settings

contains

  !> The most that a march with this tolerance may have.
  pure real(dp) function smoothing_for(tol)
    real(dp), intent(in) :: tol

    smoothing_for = max(min(most_smoothing, loosest/tol), 1.0_dp)
  end function smoothing_for

  !> Of the tolerance, for an element: from V and the distance to the scale's end at its nodes.
  pure real(dp) function allowed_share(scale, dual, values, distances, log_reach) result(share)
    type(error_scale), intent(in) :: scale
    logical, intent(in) :: dual
    real(dp), intent(in) :: values(:), distances(:)
    real(dp), intent(in) :: log_reach  !< of a bound on the chance that a path gets there, by which the floor can rise too

    share = scale%floor
    if (scale%side /= no_side .and. dual) then
      ! An error in the mass beyond a distance counts by the chance of the result from there.
      share = max(share, (scale%start/max(maxval(distances), scale%start))**scale%exponent)
    else if (scale%side /= no_side) then
      share = share*max((minval(distances)/scale%start)**scale%exponent, 1.0_dp)
    end if
    share = max(share, exp(min(log(scale%floor) - log_reach, 0.0_dp)))
    share = min(share + max(minval(abs(values)), scale%least_ratio*maxval(abs(values))), 1.0_dp)
  end function allowed_share
end module pj_march_settings
