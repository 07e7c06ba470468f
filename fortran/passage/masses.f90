!> Where the paths from one start are that have not yet hit, to a tolerance.
module pj_masses
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, text, message_length, monitor_size
  use pj_checks, only: need
  use pj_control, only: evidence, work_stats
  use pj_piecewise, only: constant
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_process, only: jacobi_process, side_at_start, longest_horizon
  use pj_profile, only: profile, profile_at, profile_gap
  use pj_density, only: slope_errors, read_density
  use pj_policy, only: give_up
  use pj_routes, only: hitting_question, new_question
  use pj_forward, only: forward_route
  use pj_distribution, only: focus_naturally, refine_forward, own_error
  implicit none
  private
  public :: running_masses, read_masses, blur_warning

  real(dp), parameter :: earliest = 1.0e-30_dp
  real(dp), parameter :: overshoot = 1.001_dp  !< of the last time, so that a jump of a threshold at that very time counts
  !> Errors in t stay absolute in a tail. This much of a step's tolerance covers what two solves share in the hard cases.
  real(dp), parameter :: tail_time_share = 0.03_dp

  type, extends(forward_route) :: mass_route
  contains
    procedure :: compare => compare_masses
  end type mass_route

contains

  !> At each time, the probability that a path is still running and lies below x, as a function of x.
  subroutine running_masses(given, horizon, x, times, tol, masses, monitor, status)
    type(jacobi_process), intent(in) :: given
    real(dp), intent(in) :: horizon, x, tol
    real(dp), intent(in) :: times(:)  !< ascending, and at least one
    type(profile), intent(out) :: masses(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(hitting_question) :: q
    type(mass_route) :: solver
    type(work_stats) :: stats
    real(dp) :: error
    integer :: k

    call need(times(1) >= earliest, "t", "be positive, since at time 0 all paths are on one point", times(1), status)
    call need(times(size(times)) <= min(horizon, longest_horizon), "t", "not pass the horizon", times(size(times)), status)
    if (.not. failed(status)) call new_question(given, min(horizon, overshoot*times(size(times))), tol, q, status)
    if (failed(status)) return
    if (side_at_start(q%process, x) /= no_side) then
      masses = profile(series=constant(0.0_dp), slope_error=constant(0.0_dp))
      return
    end if
    call focus_naturally(q, x, solver%side, solver%scale)
    call refine_forward(solver, q, x, times, tol, error, stats, monitor, status)
    call give_up(tol, status)
    do k = 1, merge(0, size(times), failed(status))
      masses(k) = solver%masses(k, 2)
      masses(k)%slope_error = slope_errors(solver%masses(k, 1), masses(k), tol, &
                                           max(solver%policy%tail_floor, tail_time_share)*solver%at%tol*solver%scale%floor)
    end do
  end subroutine running_masses

  subroutine compare_masses(self, found)
    class(mass_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)
    integer :: k

    found%gap = maxval([(profile_gap(self%masses(k, 1), self%masses(k, 2)), k=1, size(self%times))])
    found%defect = max(abs(self%masses(size(self%times), 2)%outside(upper_side) + sum(self%ends) - 1) - self%ends_error, 0.0_dp)
    found%shared = own_error(self)
  end subroutine compare_masses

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
