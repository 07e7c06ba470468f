!> Sets V on a march that has taken no step, and halves the elements that do not resolve it.
module pj_terminal
  use pj_kinds, only: dp
  use pj_chart, only: frame
  use pj_equation, only: function_of_x, frame_at
  use pj_mesh, only: splittable, adapt, most_elements
  use pj_collocation, only: points_of
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  use pj_step_error, only: tail_error
  implicit none
  private
  public :: load_terminal

  real(dp), parameter :: terminal_share = 0.25_dp  !< of a step's tolerance, so that the first step need not split again

contains

  pure subroutine load_terminal(m, f)
    type(marcher), intent(inout) :: m
    class(function_of_x), intent(in) :: f
    type(frame) :: span
    integer :: e

    span = frame_at(m%equation, m%t, 0.0_dp, m%t)
    do
      do e = 1, size(m%mesh)
        associate (part => m%mesh(e), v => m%mesh(e)%v(:m%space%degree))
          v = f%at(points_of(m%space, span, part))
          part%error = size_weight(m, span, part, v)*tail_error(m%space, v)/m%tol &
                       *min((part%right - part%left)/m%settings%thinnest, 1.0_dp)
        end associate
      end do
      if (.not. any(m%mesh%error > terminal_share .and. splittable(m%mesh)) .or. 2*size(m%mesh) > most_elements) return
      call adapt(m%space, m%equation%chart, m%mesh, m%mesh%error > terminal_share .and. splittable(m%mesh), 0.0_dp)
    end do
  end subroutine load_terminal
end module pj_terminal
