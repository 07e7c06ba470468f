!> The control of error, for every solver that has a tolerance. A route solves a problem at a given resolution. The
!> controller asks for finer and finer solves, and takes the error of each from its gap to the one before, as in
!> Richardson's estimate but with no credit for the order. Two solves can share an error, so a route also offers
!> what it can check without a second solve, and a bound on what neither would show.
module pj_control
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, rounded, checkpoint, monitor_size
  use pj_checks, only: word_length
  implicit none
  private
  public :: refine, relative_gap, report_progress

  real(dp), parameter, public :: rounding = 1.0e-13_dp  !< what a solve of values up to 1 may lose to it
  !> As the tolerance of a resolution: that of the solve before, scaled so that the error would be `aim` of its own.
  real(dp), parameter, public :: aimed = -1
  real(dp), parameter :: aim = 0.5_dp, steepest_aim = 0.01_dp  !< the usual safety factor and limit of a step controller
  real(dp), parameter :: first_share = 0.3_dp                  !< of the work, that the roughest solve takes

  !> What was done for an answer.
  type, public :: work_stats
    character(len=word_length) :: route = "none"
    integer(i8) :: solves = 0, steps = 0
  end type work_stats

  !> One rung of a route's ladder.
  type, public :: resolution
    real(dp) :: tol = 0            !< of each step or element
    integer :: degree = 0          !< in x, and
    integer :: stages = 0          !< in t, where the tolerance does not set them
    real(dp) :: smoothing = 1      !< see pj_march_settings
    integer(i8) :: budget = 0      !< if positive, a limit on the element systems that it may solve
    logical :: judged = .true.     !< not if this solve is only there to check the next
  end type resolution

  !> For the error of one answer.
  type, public :: evidence
    real(dp) :: gap = 0     !< from the solve before
    real(dp) :: defect = 0  !< by which it misses what must hold for any answer, or what another method found
    real(dp) :: shared = 0  !< a bound on the errors that neither can show
  end type evidence

  type, abstract, public :: route
    type(resolution) :: at = resolution()  !< of the latest solve
    integer :: level = 0                   !< its place in the ladder
    integer(i8) :: steps = 0               !< in time, that it took
    real(dp) :: progress(2) = [0, 1]       !< the shares of the whole call that are done before and after them
  contains
    procedure(solve_at_resolution), deferred :: solve
    procedure(compare_last_two), deferred :: compare
  end type route

  abstract interface
    subroutine solve_at_resolution(self, monitor, status)
      import :: route, outcome, i8, monitor_size
      implicit none
      class(route), intent(inout) :: self
      integer(i8), intent(inout) :: monitor(monitor_size)
      type(outcome), intent(inout) :: status
    end subroutine solve_at_resolution

    subroutine compare_last_two(self, found)
      import :: route, evidence
      implicit none
      class(route), intent(inout) :: self
      type(evidence), intent(out) :: found(:)
    end subroutine compare_last_two
  end interface

contains

  !> Climbs the ladder until the error of each answer is within tol, and fails if it gets to the top.
  subroutine refine(solver, ladder, tol, errors, stats, monitor, status)
    class(route), intent(inout) :: solver
    type(resolution), intent(in) :: ladder(:)
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: errors(:)  !< of the last solve that was judged; 1 before that
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(evidence), allocatable :: found(:)
    real(dp) :: before
    integer :: level

    errors = 1
    allocate (found(size(errors)))
    do level = 1, size(ladder)
      if (failed(status)) return
      before = solver%at%tol
      solver%at = ladder(level)
      solver%level = level
      if (solver%at%tol <= aimed) solver%at%tol = before*max(aim*tol/maxval(errors), steepest_aim)
      solver%steps = 0
      call solver%solve(monitor, status)
      stats%solves = stats%solves + 1
      stats%steps = stats%steps + solver%steps
      if (failed(status) .or. level == 1 .or. .not. solver%at%judged) cycle
      call solver%compare(found)
      errors = max(found%gap, found%defect) + found%shared
      if (all(errors <= tol)) return
    end do
    call fail(status, not_converged, "its error estimate stays at "//trim(text(rounded(maxval(errors), 2))))
  end subroutine refine

  !> An error counts relative to the value plus the floor, where that is below 1.
  elemental real(dp) function relative_gap(rough, fine, floor) result(gap)
    real(dp), intent(in) :: rough, fine, floor

    gap = abs(fine - rough)/min(floor + abs(fine), 1.0_dp)
  end function relative_gap

  !> As checkpoint, from within a solve.
  subroutine report_progress(solver, share, monitor, status)
    class(route), intent(in) :: solver
    real(dp), intent(in) :: share  !< of this solve
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status

    associate (done => merge(first_share*share, first_share + (1 - first_share)*share, solver%level <= 1))
      call checkpoint(monitor, status, solver%progress(1) + (solver%progress(2) - solver%progress(1))*done)
    end associate
  end subroutine report_progress
end module pj_control
