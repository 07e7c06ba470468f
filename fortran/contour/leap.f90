!> Carries V over a whole epoch in one leap: by a contour integral of its Laplace transform, on a mesh that is refined to
!> fit. Where the drift dominates, the transform grows along the contour, and the leap fails.
module pj_leap
  use pj_kinds, only: dp
  use pj_instant, only: instant, largest_drift, lower_side, upper_side
  use pj_dispatch, only: kernel_set, shifts
  use pj_basis, only: basis
  use pj_chart, only: frame, terms, locate, terms_at
  use pj_problem, only: diffusion_problem, held
  use pj_mesh, only: coarse_edges
  use pj_wells, only: misses_paths, samples, unseen_times
  use pj_sorted, only: merged
  use pj_parabola, only: parabola, new_parabola, weights_at
  use pj_grid, only: halve, unresolved
  use pj_resolvent, only: resolvent, discretise, transform, inverted
  implicit none
  private
  public :: first_edges, resolve_paths, leap, fitted_leap, drop_sides, more_nodes

  !> The degree of the solve that fits the mesh, and of the one that then gives the answer.
  integer, parameter, public :: rough_degree = 12, fine_degree = 16
  !> Past its degree n, an element sees a barrier of about 2 n (n + 1)/Pe. At this many times the rough degree, that is still
  !> 15 for the fine solve, which holds for `unseen_times`, and 9 for the rough one. So a leak shows in their gap.
  integer, parameter :: brief_peclet = 3
  integer, parameter :: most_elements = 80
  real(dp), parameter :: most_gain = 15  !< the logarithm of the factor by which the contour may magnify rounding

  !> What a leap may be off by, and the nodes on its contour that have proved necessary.
  type, public :: demand
    real(dp) :: level = 0
    real(dp) :: floor(2) = 1  !< by side: an error counts relative to V plus this, where that is below 1
    integer :: nodes = 0
    logical :: sides(2) = .true.  !< those whose V is wanted
  end type demand

contains

  !> Graded towards the thresholds of these sides, down to the layer that forms there in this time.
  pure function first_edges(problem, now, time, sides) result(edges)
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    real(dp), intent(in) :: time
    logical, intent(in) :: sides(2)
    real(dp), allocatable :: edges(:)
    type(terms) :: at
    real(dp) :: w, rest, layer, width
    integer :: side

    edges = coarse_edges(problem%chart, problem%ends)
    if (size(edges) == 2) edges = [edges(1), sum(edges)/2, edges(2)]
    do side = lower_side, upper_side
      if (problem%condition(side) /= held .or. problem%chart%margin(side) > 0 .or. .not. sides(side)) cycle
      call locate(problem%chart, problem%ends(side), 0.0_dp, w, rest)
      at = terms_at(problem%chart, frame(), now, .false., w, rest)
      layer = max(sqrt(at%diffusion*time/at%mass), 1.0e-12_dp)
      do
        width = merge(edges(2) - edges(1), edges(size(edges)) - edges(size(edges) - 1), side == lower_side)
        if (width < 6*layer) exit
        edges = merged(edges, [problem%ends(side) - (2*side - 3)*width/2])
      end do
    end do
  end function first_edges

  !> Halves elements until none could leak in this time, or until there are too many for a leap.
  pure subroutine resolve_paths(problem, now, space, time, edges, v)
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    type(basis), intent(in) :: space
    real(dp), intent(in) :: time
    real(dp), allocatable, intent(inout) :: edges(:), v(:, :, :)
    real(dp) :: w(samples), rest(samples)
    integer :: e, k, peclet

    peclet = space%degree*merge(brief_peclet, 1, time*(largest_drift(now) + now%c**2) < unseen_times)
    e = 1
    do while (e < size(edges) .and. size(edges) <= most_elements)
      call locate(problem%chart, edges(e), (edges(e + 1) - edges(e))*[(k, k=0, samples - 1)]/(samples - 1), w, rest)
      if (misses_paths(problem, frame(), now, peclet, edges(e:e + 1), w, rest, time)) then
        call halve(space, [(k == e, k=1, size(edges) - 1)], edges, v)
      else
        e = e + 1
      end if
    end do
  end subroutine resolve_paths

  !> Those of the solve that checks one with this many.
  pure integer function more_nodes(nodes)
    integer, intent(in) :: nodes

    more_nodes = nodes + shifts*(1 + nodes/20)
  end function more_nodes

  !> The transform on a contour, from V at the start.
  pure subroutine leap(kernels, problem, now, space, edges, first, path, u)
    type(kernel_set), intent(in) :: kernels
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:), first(:, :, :)
    type(parabola), intent(in) :: path
    complex(dp), allocatable, intent(out) :: u(:, :, :, :)
    type(resolvent) :: r

    call discretise(problem, now, space, edges, r)
    call transform(kernels, r, projected(problem, space, first), path%z, u, shapes=.false.)
  end subroutine leap

  !> Paths have a density right up to an end of (0, 1) that is held, so the jump from f to V there must not count as a
  !> node's worth of f. The highest Legendre polynomial takes the jump up, and changes no moment of V.
  pure function projected(problem, space, first) result(v)
    type(diffusion_problem), intent(in) :: problem
    type(basis), intent(in) :: space
    real(dp), intent(in) :: first(0:, :, :)
    real(dp), allocatable :: v(:, :, :)
    integer :: side, e, i

    v = first
    do side = lower_side, upper_side
      if (problem%condition(side) /= held .or. problem%chart%margin(side) <= 0) cycle
      e = merge(1, size(v, 2), side == lower_side)
      i = merge(0, space%degree, side == lower_side)
      v(:, e, side) = v(:, e, side) + (1 - first(i, e, side))*space%barycentric(i)/space%barycentric
    end do
  end function projected

  pure subroutine drop_sides(need, u)
    type(demand), intent(in) :: need
    complex(dp), intent(inout) :: u(:, :, :, :)
    integer :: side

    do side = lower_side, upper_side
      if (.not. need%sides(side)) u(:, :, :, side) = 0
    end do
  end subroutine drop_sides

  !> As leap, with as many elements and nodes as the paths need, and V at these times.
  pure subroutine fitted_leap(kernels, problem, now, space, times, need, edges, first, path, u, fits)
    type(kernel_set), intent(in) :: kernels
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    type(basis), intent(in) :: space
    real(dp), intent(in) :: times(:)  !< ascending
    type(demand), intent(inout) :: need
    real(dp), allocatable, intent(inout) :: edges(:), first(:, :, :)
    type(parabola), intent(out) :: path
    complex(dp), allocatable, intent(out) :: u(:, :, :, :)
    logical, intent(out) :: fits
    complex(dp), allocatable :: weights(:)
    logical, allocatable :: marked(:)
    real(dp) :: last_term
    integer :: k

    fits = .false.
    call resolve_paths(problem, now, space, times(size(times)), edges, first)
    do
      path = new_parabola(need%nodes, times(1), times(size(times)))
      if (size(edges) > most_elements .or. real(path%z(1))*times(size(times)) > most_gain) return
      call leap(kernels, problem, now, space, edges, first, path, u)
      call drop_sides(need, u)
      weights = weights_at(path, times(1))
      last_term = abs(weights(need%nodes))*maxval(abs(real(u(need%nodes, :, :, :))) + abs(aimag(u(need%nodes, :, :, :))))
      if (.not. last_term < 1.0e6_dp) return
      if (last_term > need%level) then
        need%nodes = more_nodes(need%nodes)
        cycle
      end if
      marked = unresolved(space, inverted(u, weights), need%floor, need%level)
      do k = 2, size(times)
        marked = marked .or. unresolved(space, inverted(u, weights_at(path, times(k))), need%floor, need%level)
      end do
      fits = .not. any(marked)
      if (fits .or. any(marked .and. edges(2:) - edges(:size(marked)) < 1.0e4_dp*spacing(edges(2:)))) return
      call halve(space, marked, edges, first)
    end do
  end subroutine fitted_leap
end module pj_leap
