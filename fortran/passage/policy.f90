!> How the marches of first passage are set, for a process with or without a driver. None of this changes the equation.
!> The numbers are held to the tolerance by the studies in validation/passage_honesty.py, hard_passage.py and driven.py.
module pj_policy
  use pj_kinds, only: dp
  use pj_status, only: outcome, not_converged, text
  use pj_instant, only: end_exponent, no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, instant_at
  use pj_ends, only: threshold_at, is_interior, can_stop
  use pj_scales, only: scales, scales_of, may_hold_paths
  use pj_march_settings, only: error_scale, loosest
  implicit none
  private
  public :: policy_for, natural_scale, first_step_tol, give_up

  real(dp), parameter, public :: refinement = 30           !< of the steps' tolerance from solve to solve: the finer adds little
  real(dp), parameter, public :: finest = 1.0e-13_dp       !< rounding makes a finer one meaningless
  real(dp), parameter, public :: stray_share = 1.0_dp/40   !< of tol: the chance that a driver leaves its axis
  real(dp), parameter, public :: closest = 1.0e-14_dp      !< that a start counts as being to a side
  real(dp), parameter :: first_share = 0.25_dp             !< of tol, for each step of the first solve
  real(dp), parameter :: few_paths = 0.01_dp, floor_factor = 10, usual_tol = 1.0e-7_dp  !< see natural_scale
  real(dp), parameter :: least_tail = 1.0e-3_dp, tail_rounding = 1.0e-11_dp             !< see tail_floor
  real(dp), parameter :: few_renewals = 5                  !< times that a driver forgets its past by the horizon

  type, public :: march_policy
    ! Backward.
    real(dp) :: looser = 1              !< a factor on the tolerance of a step
    real(dp) :: start_window = 0.01_dp  !< see solve_settings; in units of the process's own time
    logical :: crosses_rows = .true.    !< whether pj_rows may take a dense table
    ! Forward.
    real(dp) :: smoothing = 1           !< on errors other than those of the curve itself
    logical :: watches_leaks = .true.
    real(dp) :: tail_floor = 1          !< down to this mass in an element, errors in a density are relative
    real(dp) :: blur = 0                !< closer than this to an end that is cut off, the masses have no tolerance
  end type march_policy

  !> Errors are means over the driver's lines, and far inside the tolerance. The dual starts from a point, and so follows
  !> the paths; on a graded mesh it would take too many nodes. Beside an end that reflects, the mass is a mixture of
  !> powers of the distance, down to the power 0.
  type(march_policy), parameter :: driven = march_policy(4, 0.1_dp, .false., 30, .false., 1, 1.0e-3_dp)

contains

  pure type(march_policy) function policy_for(process, horizon, tol) result(policy)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, tol
    type(march_policy), parameter :: usual = march_policy()
    type(scales) :: bounds

    policy = march_policy(crosses_rows=.not. may_hold_paths(process, horizon), tail_floor=max(least_tail, tail_rounding/tol))
    if (.not. process%driver%active) return
    ! A fast driver renews its errors many times, and its own time is shorter than the window.
    policy = driven
    bounds = scales_of(process, horizon)
    if (process%driver%rate*horizon > few_renewals) policy%looser = usual%looser
    if (process%driver%rate*bounds%time >= 1) policy%start_window = usual%start_window
  end function policy_for

  pure real(dp) function first_step_tol(tol)
    real(dp), intent(in) :: tol

    first_step_tol = first_share*min(tol, loosest)
  end function first_step_tol

  !> From a start close to an end that stops paths, like one copy of an allele, few paths reach the other side. Those few
  !> are what is asked about, so errors count relative to their share. Other starts leave the floor at 1.
  pure type(error_scale) function natural_scale(process, x, side, tol) result(scale)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x(:), tol  !< no start has already hit
    integer, intent(in) :: side        !< the one that few paths reach
    real(dp) :: distance, exponent, share
    integer :: near

    scale = error_scale()
    if (side == no_side) return
    near = lower_side + upper_side - side
    if (process%driver%active .or. is_interior(process, near, 0.0_dp) .or. .not. can_stop(process, near, 0.0_dp)) return
    distance = max(minval(abs(x - (near - 1))), closest)
    exponent = min(end_exponent(instant_at(process, 0.0_dp), near), 1.0_dp)
    share = (distance/abs(threshold_at(process, side, 0.0_dp) - (near - 1)))**exponent
    share = share*max(usual_tol/tol, 1.0_dp)  ! a finer relative error would drown in rounding
    if (share < few_paths) scale = error_scale(floor_factor*share, near, distance, exponent)
  end function natural_scale

  !> Words a route's failure for the user.
  pure subroutine give_up(tol, status)
    real(dp), intent(in) :: tol
    type(outcome), intent(inout) :: status

    if (status%code /= not_converged) return
    status%message = "first passage cannot reach tol = "//trim(text(tol))//": "//trim(status%message) &
                     //"; use a larger tol, or simulate"
  end subroutine give_up
end module pj_policy
