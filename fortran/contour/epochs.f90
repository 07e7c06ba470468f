!> The processes that a contour integral can solve, and their equation. Their thresholds stand still, and their
!> coefficients change only in steps.
module pj_epochs
  use pj_kinds, only: dp
  use pj_piecewise, only: piecewise
  use pj_algebra, only: is_level
  use pj_instant, only: instant, inward_drift, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, slots, varies, leg_of, break_times, instant_at
  use pj_ends, only: is_interior, reflecting_out_of_reach
  use pj_scales, only: scales, scales_of, cut_for, long_time, may_hold_paths
  use pj_chart, only: logit
  use pj_equation, only: kolmogorov_equation, new_equation, dirichlet, robin
  implicit none
  private
  public :: epochs_of, pose

  real(dp), parameter, public :: cut_share = 1.0e-3_dp  !< of tol: what cutting off an end may add to the error
  real(dp), parameter :: deepest_start = 250            !< in s: further out, the mass of an element would underflow when squared

  type, public :: epochs
    type(jacobi_process) :: process
    real(dp), allocatable :: lengths(:)  !< none if the process is not of this kind
    type(instant), allocatable :: during(:)
  end type epochs

contains

  !> For a process without a driver. A long wait, or an end that holds paths, needs the marcher's checks.
  pure type(epochs) function epochs_of(process, horizon) result(found)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    type(scales) :: bounds
    real(dp), allocatable :: times(:)
    integer :: slot

    allocate (found%lengths(0))
    if (horizon > huge(horizon)) return
    found%process = leg_of(process, 0.0_dp, horizon, .false.)
    if (any(varies(found%process, [lower_side, upper_side])) .or. .not. is_stepped(found%process%b)) return
    do slot = 1, slots
      if (.not. varies(found%process, slot)) cycle
      if (.not. is_stepped(found%process%varying(slot))) return
    end do
    bounds = scales_of(found%process, horizon)
    if (horizon*bounds%motion > long_time .or. may_hold_paths(found%process, horizon)) return
    times = [0.0_dp, break_times(found%process, 0.0_dp, horizon), horizon]
    found%lengths = times(2:) - times(:size(times) - 1)
    found%during = instant_at(found%process, times(:size(times) - 1))
  end function epochs_of

  pure logical function is_stepped(f)
    type(piecewise), intent(in) :: f
    integer :: k

    is_stepped = all([(is_level(f, k), k=1, size(f%coefficients, 2))])
  end function is_stepped

  !> An end that has no drift leaves V smooth in x too, and needs neither stretching nor a cut.
  pure subroutine pose(steps, discount, x, shortest, tol, transform_too, equation, posed)
    type(epochs), intent(in) :: steps
    real(dp), intent(in) :: discount, x(:)
    real(dp), intent(in) :: shortest      !< the least time for which V must be right
    real(dp), intent(in) :: tol           !< of what the cuts may add
    logical, intent(in) :: transform_too  !< it must be smooth as well, which it is not at an end without drift
    type(kolmogorov_equation), intent(out) :: equation
    logical, intent(out) :: posed         !< not with a start beyond any cut
    type(jacobi_process) :: plain
    type(scales) :: bounds
    real(dp) :: horizon, depth(2)
    logical :: driftless(2)
    integer :: side

    horizon = sum(steps%lengths)
    do side = lower_side, upper_side
      driftless(side) = all(abs(inward_drift(steps%during, side)) <= 0) .and. discount <= 0 &
                        .and. .not. (transform_too .or. steps%process%reflects(side) .or. is_interior(steps%process, side))
    end do
    plain = reflecting_out_of_reach(steps%process, horizon)
    plain%reflects = plain%reflects .or. driftless
    bounds = scales_of(plain, horizon, discount)
    bounds%time = min(bounds%time, shortest)
    depth = max([-logit(minval(x)), logit(maxval(x))], 0.0_dp)
    equation = new_equation(plain, max(cut_for(bounds, tol), min(depth, deepest_start) - log(tol)), 0.0_dp, horizon)
    where (driftless) equation%condition = dirichlet
    equation%discount = discount
    posed = .not. any(equation%condition == robin .and. depth > deepest_start)
  end subroutine pose
end module pj_epochs
