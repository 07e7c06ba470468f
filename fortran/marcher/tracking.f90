!> Where the drift dominates, a step can carry a front only about its own width across a fixed mesh. So the mesh travels
!> with the front: rigidly around it, and by a share that falls to nothing at the ends. The equation gains the mesh's
!> velocity as a drift, as in any arbitrary Lagrangian-Eulerian method (Hirt, Amsden and Cook, J. Comput. Phys. 14, 1974).
module pj_tracking
  use pj_kinds, only: dp
  use pj_chart, only: terms, locate, terms_at
  use pj_mesh, only: move_edges
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  implicit none
  private
  public :: find_front, follow_front, carry_mesh

  real(dp), parameter :: least_peclet = 12      !< of the front's element: below about the degree, a fixed mesh does as well
  real(dp), parameter :: least_gap = 4          !< to the ends, in widths of that element, so that it can travel
  real(dp), parameter :: least_rise = 0.01_dp   !< of the largest rise of V across an element: a smaller one is no front
  real(dp), parameter :: least_error = 1.0e-3_dp  !< of the largest error in t: an element with less is not part of the front
  integer, parameter :: picard_steps = 8        !< each gains an order in t, and a step has at most 7 stages

contains

  !> The front is in the element that limited the last step, among those in which V changes by more than noise.
  pure subroutine find_front(m)
    type(marcher), intent(inout) :: m
    type(terms) :: at
    real(dp) :: width, speed, rise(size(m%mesh))
    logical :: steep(size(m%mesh))
    integer :: e

    do e = 1, size(m%mesh)
      associate (v => m%mesh(e)%v(:m%space%degree))
        rise(e) = (maxval(v) - minval(v))*size_weight(m, m%stage%span(m%time%degree), m%mesh(e), v)
      end associate
    end do
    steep = rise >= least_rise*min(maxval(rise), 1.0_dp)
    e = maxloc(m%mesh%time_error, 1, steep)
    width = m%mesh(e)%right - m%mesh(e)%left
    m%front = m%mesh(e)%left + width/2
    at = terms_on_path(m, 0.0_dp, m%time%degree)
    m%has_front = abs(at%drift)*width > least_peclet*at%diffusion .and. minval(abs(m%equation%ends - m%front)) > least_gap*width
    ! A mesh that outruns the rest of the front does more harm than good.
    speed = abs(at%drift/at%mass)
    do e = 1, size(m%mesh)
      if (m%mesh(e)%time_error < least_error*maxval(m%mesh%time_error) .or. .not. steep(e)) cycle
      at = terms_on_path(m, (m%mesh(e)%left + m%mesh(e)%right)/2 - m%front, m%time%degree)
      if (abs(at%drift/at%mass) < speed/2) m%has_front = .false.
    end do
  end subroutine find_front

  pure type(terms) function terms_on_path(m, shift, k) result(at)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: shift
    integer, intent(in) :: k  !< the stage
    real(dp) :: w, rest

    call locate(m%equation%chart, m%front, shift, w, rest)
    at = terms_at(m%equation%chart, m%stage%span(k), m%stage%at(k), m%equation%dual, w, rest)
  end function terms_on_path

  !> Plan the travel of a step whose stage data are set. The path is the front's characteristic, by Picard's
  !> iteration on the stages. Any path would be right; a poor one only makes the step fail its error test.
  pure subroutine follow_front(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    type(terms) :: at
    real(dp) :: gaps(2), velocity(m%time%degree), shift(m%time%degree)
    integer :: s, k, iteration

    if (.not. m%has_front) return
    s = m%time%degree
    gaps = abs(m%equation%ends - m%front)
    shift = 0
    do iteration = 1, picard_steps
      do k = 1, s
        at = terms_on_path(m, shift(k), k)
        velocity(k) = -at%drift/at%mass
      end do
      shift = h/2*matmul(m%time%running, velocity)
      ! No element may lose or gain more than half of its width.
      velocity = velocity/max(1.0_dp, 4*maxval(abs(shift))/minval(gaps))
      shift = h/2*matmul(m%time%running, velocity)
    end do
    m%stage%travels = .true.
    m%stage%shift(:s) = shift
    m%stage%velocity(:s) = velocity
    m%mesh%travel(1) = min(2*(m%mesh%left - m%equation%ends(1))/gaps(1), 2*(m%equation%ends(2) - m%mesh%left)/gaps(2), 1.0_dp)
    m%mesh%travel(2) = [m%mesh(2:)%travel(1), 0.0_dp]
  end subroutine follow_front

  !> To where the step has taken it.
  pure subroutine carry_mesh(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, merge(size(m%mesh), 0, m%stage%travels)
      call move_edges(m%space, m%equation%chart, m%mesh(e), &
                      [m%mesh(e)%left, m%mesh(e)%right] + m%stage%shift(m%time%degree)*m%mesh(e)%travel)
    end do
  end subroutine carry_mesh
end module pj_tracking
