!> The route that carries V over each epoch in one step, back from the horizon: V(t) is the integral of exp(z t) u(z) on
!> the contour of pj_parabola, where u is the transform of pj_resolvent. Solves come in pairs. The first refines the mesh
!> to fit; the second has a higher degree and another contour. Where the drift dominates, u grows along the contour, and
!> the route fails.
module pj_contour_step
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, monitor_size
  use pj_control, only: route, resolution, report_progress
  use pj_instant, only: instant, lower_side, upper_side
  use pj_dispatch, only: kernel_set, choose_kernels, shifts
  use pj_basis, only: basis, lobatto_basis
  use pj_equation, only: kolmogorov_equation, dirichlet
  use pj_parabola, only: parabola, new_parabola, weights_at
  use pj_grid, only: first_edges, resolve_paths, zeros_on, halve, unresolved, too_thin, rough_degree, fine_degree, most_elements
  use pj_resolvent, only: resolvent, discretise, transform, inverted
  implicit none
  private
  public :: prepare_contour, paired_ladder

  integer, parameter, public :: rough = 1, fine = 2
  real(dp), parameter, public :: loosest_fit = 1.0e-5_dp  !< a coarser mesh saves nothing, and its pair can agree by chance
  real(dp), parameter :: most_gain = 15      !< the logarithm of the factor by which the contour may magnify rounding
  real(dp), parameter :: blown_up = 1.0e6_dp !< no V in [0, 1] comes of terms this large
  integer, parameter :: node_growth = 20     !< the second contour has one more batch of nodes for each so many
  integer, parameter :: brief_steps = 16     !< so few are over before anyone could ask them to stop

  !> Of the first epoch, which is solved last.
  type, public :: transformed
    type(basis) :: space
    type(parabola) :: path
    complex(dp), allocatable :: u(:, :, :, :)  !< by z, node, element and side
    real(dp), allocatable :: v(:, :, :)        !< at its end
  end type transformed

  type, abstract, extends(route), public :: contour_route
    type(kernel_set) :: kernels
    type(kolmogorov_equation) :: equation
    real(dp), allocatable :: lengths(:)  !< of the epochs
    type(instant), allocatable :: during(:)
    real(dp) :: earliest = 1             !< V is wanted from this share of the first epoch on
    real(dp) :: floor(2) = 1             !< by side: an error counts relative to V plus this, where that is below 1
    logical :: sides(2) = .true.         !< those whose V is wanted
    integer :: nodes = 0                 !< on the contour, that have proved necessary
    real(dp), allocatable :: edges(:)
    type(transformed) :: solution(rough:fine)
  contains
    procedure :: solve => cross_epochs
  end type contour_route

contains

  subroutine prepare_contour(solver, status)
    class(contour_route), intent(inout) :: solver
    type(outcome), intent(inout) :: status

    call choose_kernels(solver%kernels, status)
    solver%solution(rough)%space = lobatto_basis(rough_degree)
    solver%solution(fine)%space = lobatto_basis(fine_degree)
  end subroutine prepare_contour

  !> Each pair of solves fits its mesh this many times more closely than the one before.
  pure function paired_ladder(tol, ratio, pairs) result(ladder)
    real(dp), intent(in) :: tol, ratio
    integer, intent(in) :: pairs
    type(resolution) :: ladder(2*pairs)
    integer :: k

    ladder = [(resolution(tol/ratio**k, judged=.false.), resolution(tol/ratio**k), k=0, pairs - 1)]
  end function paired_ladder

  subroutine cross_epochs(self, monitor, status)
    class(contour_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: v(:, :, :)
    real(dp) :: times(2)
    integer :: which, last, k
    logical :: fits

    last = size(self%lengths)
    which = merge(fine, rough, self%at%judged)
    if (self%level == 1) self%edges = first_edges(self%equation, self%during(last), self%earliest*self%lengths(last), self%sides)
    if (which == fine) self%nodes = more_nodes(self%nodes)
    call zeros_on(self%solution(which)%space, self%edges, v)
    do k = last, 1, -1
      times = [self%earliest, 1.0_dp]*self%lengths(k)
      if (which == rough) call fitted_step(self, self%during(k), times, v, fits)
      if (which == fine) call take_step(self, fine, self%during(k), times, v, fits)
      if (.not. fits) call fail(status, not_converged, "the drift is too strong beside the noise for a contour integral")
      self%steps = self%steps + 1
      if (self%steps > brief_steps) call report_progress(self, real(self%steps, dp)/last, monitor, status)
      if (failed(status)) return
      v = self%solution(which)%v
    end do
  end subroutine cross_epochs

  pure integer function more_nodes(nodes)
    integer, intent(in) :: nodes

    more_nodes = nodes + shifts*(1 + nodes/node_growth)
  end function more_nodes

  !> The transform from V at the start, on a contour for this range of times.
  pure subroutine take_step(self, which, now, times, first, bounded)
    class(contour_route), intent(inout) :: self
    integer, intent(in) :: which
    type(instant), intent(in) :: now
    real(dp), intent(in) :: times(2), first(0:, :, :)
    logical, intent(out) :: bounded
    type(resolvent) :: r
    real(dp), allocatable :: start(:, :, :)
    integer :: side, e, i

    associate (found => self%solution(which), space => self%solution(which)%space)
      ! Paths have a density right up to an end of (0, 1) where V is given, so the jump from f to V there must not count
      ! as a node's worth of f. The highest Legendre polynomial takes the jump up, and changes no moment of V.
      allocate (start, source=first)
      do side = lower_side, upper_side
        if (self%equation%condition(side) /= dirichlet .or. self%equation%chart%margin(side) <= 0 .or. .not. self%sides(side)) cycle
        e = merge(1, size(first, 2), side == lower_side)
        i = merge(0, space%degree, side == lower_side)
        start(:, e, side) = first(:, e, side) + (1 - first(i, e, side))*space%barycentric(i)/space%barycentric
      end do
      call discretise(self%equation, now, space, self%edges, r)
      where (.not. self%sides) r%inflow = 0
      found%path = new_parabola(self%nodes, times(1), times(2))
      call transform(self%kernels, r, start, found%path%z, found%u, shapes=.false.)
      found%v = inverted(found%u, weights_at(found%path, times(2)))
      bounded = all(abs(found%v) < blown_up)
    end associate
  end subroutine take_step

  !> As take_step, with as many elements and nodes as the paths need, and V at these times.
  pure subroutine fitted_step(self, now, times, first, fits)
    class(contour_route), intent(inout) :: self
    type(instant), intent(in) :: now
    real(dp), intent(in) :: times(2)
    real(dp), allocatable, intent(inout) :: first(:, :, :)
    logical, intent(out) :: fits
    complex(dp), allocatable :: weights(:)
    logical, allocatable :: marked(:)
    real(dp) :: last_term

    associate (found => self%solution(rough), space => self%solution(rough)%space)
      call resolve_paths(self%equation, now, space, times(2), self%edges, first)
      do while (size(self%edges) <= most_elements)
        call take_step(self, rough, now, times, first, fits)
        weights = weights_at(found%path, times(1))
        associate (u => found%u(self%nodes, :, :, :))
          last_term = abs(weights(self%nodes))*maxval(abs(real(u)) + abs(aimag(u)))
        end associate
        if (real(found%path%z(1))*times(2) > most_gain .or. .not. last_term < blown_up) exit
        if (last_term > self%at%tol) then
          self%nodes = more_nodes(self%nodes)
          cycle
        end if
        marked = unresolved(space, found%v, self%floor, self%at%tol)
        if (times(1) < times(2)) marked = marked .or. unresolved(space, inverted(found%u, weights), self%floor, self%at%tol)
        if (.not. any(marked)) return
        if (too_thin(self%edges, marked)) exit
        call halve(space, marked, self%edges, first)
      end do
    end associate
    fits = .false.
  end subroutine fitted_step
end module pj_contour_step
