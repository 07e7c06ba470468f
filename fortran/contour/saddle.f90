!> One tiny value of V with a relative error, for constant coefficients. The contour crosses the real axis where
!> exp(z t) u(z) is least. No term of the integral is then much larger than V, so nothing cancels.
module pj_saddle
  use pj_kinds, only: dp, pi
  use pj_sorted, only: merged
  use pj_instant, only: instant, lower_side
  use pj_dispatch, only: kernel_set, shifts
  use pj_basis, only: basis, lobatto_basis
  use pj_problem, only: diffusion_problem
  use pj_parabola, only: parabola, parabola_through
  use pj_grid, only: zeros_on, shares_at, tail_error
  use pj_resolvent, only: resolvent, discretise, mirrored, transform
  use pj_leap, only: first_edges, resolve_paths, rough_degree, fine_degree
  implicit none
  private
  public :: saddle_value

  real(dp), parameter, public :: largest_vertex = 5000  !< times t
  real(dp), parameter :: least_vertex = 3
  real(dp), parameter :: least_log = -650  !< of a value
  integer, parameter :: most_elements = 4000, most_nodes = 256

  type, public :: saddle_question
    type(kernel_set) :: kernels
    type(diffusion_problem) :: problem
    type(instant) :: now
    integer :: side = 0
    real(dp) :: s = 0, t = 0
  end type saddle_question

contains

  !> The gap is relative, between two solves. It is 1 if there is no answer.
  pure subroutine saddle_value(q, rtol, value, gap, bound)
    type(saddle_question), intent(in) :: q
    real(dp), intent(in) :: rtol
    real(dp), intent(out) :: value, gap
    real(dp), intent(out) :: bound  !< Chernoff's on V, which holds even then
    type(basis) :: coarse, fine
    real(dp), allocatable :: edges(:), unused(:, :, :)
    real(dp) :: vertex, level, depth, rough, doubts(2)
    integer :: round
    logical :: fits

    value = 0
    gap = 1
    coarse = lobatto_basis(rough_degree)
    fine = lobatto_basis(fine_degree)
    edges = first_edges(q%problem, q%now, q%t, q%side == [1, 2])
    call zeros_on(coarse, edges, unused)
    call resolve_paths(q%problem, q%now, coarse, q%t, edges, unused)
    call find_saddle(q, coarse, edges, vertex, bound, fits)
    level = min(rtol, 1.0e-5_dp)
    depth = 12 - log(rtol)
    do round = 1, 3
      if (fits) call fit_mesh(q, coarse, vertex*[complex(dp) :: 1, 1.2_dp, (1, 1), (0, 2)], level, edges, fits)
      if (.not. fits) return
      call integrate(q, coarse, edges, vertex, bound, depth, rough, doubts(1))
      call integrate(q, fine, edges, 1.05_dp*vertex, bound, 1.3_dp*depth, value, doubts(2))
      gap = 1
      if (value > abs(value - rough) + sum(doubts)) gap = (abs(value - rough) + sum(doubts))/value
      if (gap <= rtol) return
      level = level/30
      depth = 1.5_dp*depth
    end do
  end subroutine saddle_value

  !> To within a quarter, by going right until exp(z t) u(z) rises. Its logarithm is convex.
  pure subroutine find_saddle(q, space, edges, vertex, bound, fits)
    type(saddle_question), intent(in) :: q
    type(basis), intent(in) :: space
    real(dp), allocatable, intent(inout) :: edges(:)
    real(dp), intent(out) :: vertex, bound
    logical, intent(out) :: fits
    real(dp), parameter :: ratio = 1.25_dp
    real(dp) :: z(shifts), heights(shifts)
    complex(dp) :: logs(shifts)
    integer :: k

    bound = 1
    z = least_vertex/q%t*ratio**[(k, k=0, shifts - 1)]
    do
      vertex = z(1)
      fits = z(1)*q%t < largest_vertex
      if (fits) call fit_mesh(q, space, cmplx(z, kind=dp), 1.0e-3_dp, edges, fits, logs)
      if (.not. fits) return
      heights = z*q%t + real(logs)
      vertex = z(minloc(heights, 1))
      bound = min(bound, 2*exp(min(max(minval(heights + log(z)), least_log), 0.0_dp)))
      fits = minval(heights) > least_log
      if (minloc(heights, 1) < shifts .or. .not. fits) return
      z = z*ratio**(shifts - 1)
    end do
  end subroutine find_saddle

  !> Until the transform at these z has a relative error everywhere that it is larger than at the start.
  pure subroutine fit_mesh(q, space, z, level, edges, fits, at_start)
    type(saddle_question), intent(in) :: q
    type(basis), intent(in) :: space
    complex(dp), intent(in) :: z(shifts)
    real(dp), intent(in) :: level
    real(dp), allocatable, intent(inout) :: edges(:)
    logical, intent(out) :: fits
    complex(dp), intent(out), optional :: at_start(shifts)  !< its logarithm
    complex(dp), allocatable :: u(:, :, :), scales(:, :), here(:)
    logical, allocatable :: marked(:)
    integer :: e, k

    do
      call transform_for(q, space, edges, z, u, scales, here)
      if (present(at_start)) at_start = here
      if (allocated(marked)) deallocate (marked)
      allocate (marked(size(edges) - 1), source=.false.)
      do concurrent (e=1:size(marked))
        do k = 1, shifts
          if (tail_error(space, real(u(k, :, e))) + tail_error(space, aimag(u(k, :, e))) &
              > level*(minval(size_of(u(k, :, e))) + exp(min(max(real(here(k) - scales(k, e)), least_log), -least_log)))) then
            marked(e) = .true.
          end if
        end do
      end do
      fits = .not. any(marked)
      if (fits .or. size(edges) > most_elements) return
      if (any(marked .and. edges(2:) - edges(:size(marked)) < 1.0e4_dp*spacing(edges(2:)))) return
      edges = merged(edges, pack((edges(2:) + edges(:size(marked)))/2, marked))
    end do
  end subroutine fit_mesh

  elemental real(dp) function size_of(u)
    complex(dp), intent(in) :: u

    size_of = abs(real(u)) + abs(aimag(u))
  end function size_of

  !> On each element, the transform is u times exp(scale). Over the whole mesh it would underflow.
  pure subroutine transform_for(q, space, edges, z, u, scales, log_at_start)
    type(saddle_question), intent(in) :: q
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:)
    complex(dp), intent(in) :: z(:)
    complex(dp), allocatable, intent(out) :: u(:, :, :), scales(:, :), log_at_start(:)  !< by z, node and element
    complex(dp), allocatable :: both(:, :, :, :)
    type(resolvent) :: r
    real(dp), allocatable :: zero(:, :, :)
    real(dp) :: shares(0:space%degree)
    integer :: last, e, k

    call zeros_on(space, edges, zero)
    call discretise(q%problem, q%now, space, edges, r)
    if (q%side == lower_side) r = mirrored(r)
    call transform(q%kernels, r, zero, z, both, shapes=.true.)
    last = size(edges) - 1
    allocate (u(size(z), 0:space%degree, last), scales(size(z), last))
    u(:, :, :) = both(:, :, :, 2)
    scales(:, last) = 0
    do e = last, 2, -1
      scales(:, e - 1) = scales(:, e) + safe_log(u(:, 0, e))
    end do
    if (q%side == lower_side) then
      u(:, :, :) = both(:, space%degree:0:-1, last:1:-1, 2)
      scales(:, :) = scales(:, last:1:-1)
    end if
    call shares_at(space, edges, q%s, e, shares)
    log_at_start = scales(:, e) + safe_log([(sum(shares*u(k, :, e)), k=1, size(z))])
  end subroutine transform_for

  elemental complex(dp) function safe_log(u)
    complex(dp), intent(in) :: u

    safe_log = log(u + merge(1.0e-300_dp, 0.0_dp, size_of(u) < 1.0e-300_dp))
  end function safe_log

  !> With an error of about exp(-depth). The contour is extended until its last terms are as small.
  pure subroutine integrate(q, space, edges, vertex, bound, depth, value, doubt)
    type(saddle_question), intent(in) :: q
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:), vertex, bound, depth
    real(dp), intent(out) :: value, doubt  !< the doubt is from those terms, and from rounding
    type(parabola) :: path
    complex(dp), allocatable :: u(:, :, :), scales(:, :), logs(:), terms(:)
    real(dp) :: step, last
    integer, parameter :: batch = 3*shifts  !< bounds the memory
    integer :: nodes, k

    step = 2*pi/(1.2_dp*min(vertex*q%t, least_vertex - 2*log(bound)) + depth)
    nodes = shifts*ceiling(sqrt(1 + depth/(vertex*q%t))/step/shifts)
    do
      path = parabola_through(vertex, step, nodes)
      terms = path%z*q%t
      do k = 1, nodes, batch
        call transform_for(q, space, edges, path%z(k:min(k + batch - 1, nodes)), u, scales, logs)
        terms(k:k + size(logs) - 1) = terms(k:k + size(logs) - 1) + logs
      end do
      terms = path%factor*exp(cmplx(min(max(real(terms), least_log - 50), 100.0_dp), aimag(terms), dp))
      value = sum(real(terms))
      last = sum(size_of(terms(nodes - 1:)))
      doubt = last + (1.0e-13_dp + 2*epsilon(last)*vertex*q%t)*sum(size_of(terms))
      nodes = nodes + shifts*(nodes/(2*shifts))
      if (last < 1.0e3_dp*exp(-depth)*value .or. nodes > most_nodes) return
    end do
  end subroutine integrate
end module pj_saddle
