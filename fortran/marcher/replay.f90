!> A march that takes the steps and the elements of another. Its error is then smooth in the equation's parameters, so
!> differences between such marches give derivatives.
module pj_replay
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, not_converged
  use pj_mesh, only: remesh
  use pj_marcher, only: marcher
  use pj_step, only: solve_step, accept
  implicit none
  private
  public :: note_step, replay

  type :: stage
    integer :: stop = 0                !< the one that the step leads towards
    integer :: corrections = 0         !< see pj_marcher
    real(dp) :: share = 0              !< of the way from the stop before, at which it ends
    real(dp), allocatable :: edges(:)
  end type stage

  type, public :: step_log
    integer :: count = 0
    type(stage), allocatable :: steps(:)
  end type step_log

contains

  !> The one just taken, by a march whose mesh does not travel.
  pure subroutine note_step(taken, m)
    type(step_log), intent(inout) :: taken
    type(marcher), intent(in) :: m
    type(stage), allocatable :: more(:)

    if (.not. allocated(taken%steps)) allocate (taken%steps(64))
    if (taken%count == size(taken%steps)) then
      allocate (more(2*taken%count))
      more(:taken%count) = taken%steps
      call move_alloc(more, taken%steps)
    end if
    taken%count = taken%count + 1
    associate (step => taken%steps(taken%count))
      step%edges = [m%mesh%left, m%mesh(size(m%mesh))%right]
      step%stop = m%next_stop - 1
      step%corrections = m%corrections
      step%share = 1
      if (m%t <= m%last_stop) return
      step%stop = m%next_stop
      step%share = (m%t - origin(m))/(m%stops(m%next_stop) - origin(m))
    end associate
  end subroutine note_step

  pure real(dp) function origin(m)
    type(marcher), intent(in) :: m

    origin = max(m%last_stop, m%equation%start)
  end function origin

  !> From the start of a march with the same chart and ends. Its stops may lie elsewhere, and the steps move with them.
  subroutine replay(taken, m, status)
    type(step_log), intent(in) :: taken
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status
    real(dp) :: arrival
    integer :: k
    logical :: solved

    do k = 1, taken%count
      associate (step => taken%steps(k))
        solved = step%stop == m%next_stop .and. taken%steps(taken%count)%stop == size(m%stops)
        if (solved) then
          arrival = m%stops(step%stop)
          if (step%share < 1) arrival = origin(m) + step%share*(arrival - origin(m))
          call remesh(m%space, m%equation%chart, m%mesh, step%edges)
          solved = arrival > m%t
          if (solved) call solve_step(m, arrival - m%t, m%tol, solved, corrections=step%corrections)
        end if
      end associate
      if (.not. solved) call fail(status, not_converged, "the steps of one equation do not fit its neighbour")
      if (failed(status)) return
      call accept(m, arrival, arrival - m%t, m%tol, 0.0_dp)
    end do
  end subroutine replay
end module pj_replay
