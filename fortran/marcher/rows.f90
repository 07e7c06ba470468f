!> Crosses the short rows of a dense table in one step each, with no test of the error in t. Each kink starts a thin layer
!> that matters little, but the error of each merge of elements would add up over the rows. So elements only split.
module pj_rows
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, checkpoint, monitor_size
  use pj_mesh, only: splittable, adapt
  use pj_marcher, only: marcher
  use pj_wells, only: grade_mesh
  use pj_step, only: solve_step, accept
  use pj_step_error, only: measure_errors, weigh_errors
  implicit none
  private
  public :: on_short_row, cross_row

  integer, parameter :: most_elements = 100  !< then an ordinary step is taken, which merges them
  ! Factors on the tolerance, from the study in validation/dense.py.
  real(dp), parameter :: layer_factor = 10    !< those layers are even briefer than other errors
  real(dp), parameter :: stage_factor = 4000  !< only a step's end is used, and it settles long before the inner stages
  real(dp), parameter :: clear_rows = 4       !< from a jump or the finish, where the layers do matter

contains

  !> Away from the layers that the start and each jump leave, and from the finish.
  pure logical function on_short_row(m)
    type(marcher), intent(in) :: m

    associate (row => m%stops(m%next_stop) - m%t)
      on_short_row = m%t <= m%last_stop .and. row < m%settings%short_row .and. .not. m%has_front &
                     .and. min(m%t - max(m%equation%start, m%last_jump), m%equation%finish - m%t) > clear_rows*row
    end associate
  end function on_short_row

  !> If the row is not solved, the march is where it was.
  subroutine cross_row(m, monitor, status, solved)
    type(marcher), intent(inout) :: m
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    logical, intent(out) :: solved
    real(dp) :: h

    h = m%stops(m%next_stop) - m%t
    call checkpoint(monitor, status)
    call grade_mesh(m, h)
    solved = .false.
    do while (.not. solved)
      ! What the corrections leave adds up over a long horizon, as a leak does.
      call solve_step(m, h, m%tol, solved, looser=max(stage_factor*m%settings%leak_floor, 1.0_dp))
      if (.not. solved) exit
      call measure_errors(m)
      call weigh_errors(m, h, layer_factor*m%tol)
      solved = .not. any(m%mesh%error > 1 .and. splittable(m%mesh))
      if (solved .or. size(m%mesh) > most_elements) exit
      call adapt(m%space, m%equation%chart, m%mesh, m%mesh%error > 1 .and. splittable(m%mesh), 0.0_dp)
    end do
    if (.not. solved) return
    m%next_h = h
    call accept(m, m%stops(m%next_stop), h, m%tol, 0.0_dp)
  end subroutine cross_row
end module pj_rows
