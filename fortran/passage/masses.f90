!> Where the paths from one start are that have not yet hit, to a tolerance.
module pj_masses
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, message_length, monitor_size
  use pj_checks, only: need
  use pj_piecewise, only: constant
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, centred
  use pj_ends, only: side_at_start
  use pj_profile, only: profile, profile_at, profile_gap
  use pj_density, only: slope_errors, read_density
  use pj_scales, only: scales_of, is_long
  use pj_forward, only: emphasis, solve_forward
  use pj_curve, only: curve
  use pj_refinement, only: first_local, give_up, refinement, finest, stray_share
  use pj_distribution, only: natural_emphasis, own_error, backward_ends, slow_leak
  implicit none
  private
  public :: running_masses, read_masses, blur_warning

  !> Beside an end that reflects, a driver makes the mass a mixture of powers of the distance, down to the power 0.
  real(dp), parameter :: driven_blur = 1.0e-3_dp
  real(dp), parameter :: tail_floor = 1.0e-3_dp  !< down to this mass in an element, errors are relative: tails keep some digits
  !> Errors in t stay absolute there. This much of a step's tolerance covers what two solves share in the hard cases.
  real(dp), parameter :: tail_time_share = 0.03_dp

contains

  !> At each time, the probability that a path is still running and lies below x, as a function of x.
  subroutine running_masses(given, horizon, x, times, tol, masses, monitor, status)
    type(jacobi_process), intent(in) :: given
    real(dp), intent(in) :: horizon, x, tol
    real(dp), intent(in) :: times(:)  !< ascending, and at least one
    type(profile), intent(out) :: masses(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(profile), allocatable :: rough(:)
    type(jacobi_process) :: process
    type(emphasis) :: focus
    type(curve) :: unused
    real(dp) :: span, local, error, ends(2)
    integer :: k

    call need(times(1) >= 1.0e-30_dp, "t", "be positive, since at time 0 all paths are on one point", times(1), status)
    call need(times(size(times)) <= min(horizon, 1.0e15_dp), "t", "not pass the horizon", times(size(times)), status)
    if (failed(status)) return
    span = min(horizon, 1.001_dp*times(size(times)))
    process = centred(given, span, stray_share*tol)
    if (side_at_start(process, x) /= no_side) then
      masses = profile(series=constant(0.0_dp), slope_error=constant(0.0_dp))
      return
    end if
    allocate (rough(size(times)))
    focus = natural_emphasis(process, span, x, tol)
    if (process%driver%active) focus%blur = driven_blur
    local = first_local(tol)
    if (.not. process%driver%active) focus%slope_floor = max(tail_floor, 1.0e-11_dp/tol)
    call solve_forward(process, span, x, focus, local, [0.0_dp, 0.3_dp], times, unused, rough, monitor, status)
    error = 1
    do while (error > tol .and. local*refinement >= finest .and. .not. failed(status))
      local = local*refinement
      call solve_forward(process, span, x, focus, local, [0.3_dp, 1.0_dp], times, unused, masses, monitor, status)
      if (failed(status)) exit
      error = maxval([(profile_gap(rough(k), masses(k)), k=1, size(times))]) + own_error(focus, local)
      do k = 1, size(times)
        masses(k)%slope_error = slope_errors(rough(k), masses(k), tol, &
                                             max(focus%slope_floor, tail_time_share)*local*focus%leeway%floor)
      end do
      rough = masses
    end do
    if (error <= tol .and. is_long(scales_of(process, span), span) .and. .not. failed(status)) then
      call backward_ends(process, times(size(times)), x, tol, ends, monitor, status)
      if (failed(status)) return
      if (abs(masses(size(times))%outside(upper_side) + sum(ends) - 1) > tol) call fail(status, not_converged, slow_leak)
    end if
    if (error > tol .or. failed(status)) call give_up(tol, error, status)
  end subroutine running_masses

  !> `below` includes the paths that sit on x, as they do on an end that holds them. The density leaves those out.
  pure subroutine read_masses(masses, x, below, density, error)
    type(profile), intent(in) :: masses
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: below(:), density(:), error(:)  !< the error is that of the density

    below = merge(masses%outside(upper_side), profile_at(masses, x, 1 - x), x >= 1)
    below = min(max(below, 0.0_dp), max(masses%outside(upper_side), 0.0_dp), 1.0_dp)
    call read_density(masses, x, density, error)
  end subroutine read_masses

  !> Blank unless a point is in the blur of an end, and enough paths are there to matter.
  pure function blur_warning(masses, x, tol) result(message)
    type(profile), intent(in) :: masses
    real(dp), intent(in) :: x(:), tol
    character(len=message_length) :: message
    real(dp) :: inside(2)
    integer :: side

    message = ""
    if (all(masses%blur <= 0)) return
    inside = profile_at(masses, abs([0, 1] - masses%blur), abs([1, 0] - masses%blur))
    do side = lower_side, upper_side
      if (abs(inside(side) - masses%outside(side)) <= tol .or. .not. any(abs(x - (side - 1)) < masses%blur(side) .and. x < 1)) cycle
      message = "with a driver, the density and the mass below x are only rough within "//trim(text(masses%blur(side))) &
                //" of the end "//trim(text(side - 1))//", which paths come close to"
    end do
  end function blur_warning
end module pj_masses
