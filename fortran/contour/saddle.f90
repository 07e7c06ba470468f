!> The route to one tiny value of V with a relative error, for constant coefficients. The contour crosses the real axis
!> where exp(z t) u(z) is least (Daniels, Ann. Math. Statist. 25, 1954). No term of the integral is then much larger than V,
!> so nothing cancels. Solves come in pairs, as in pj_contour_step.
module pj_saddle
  use pj_kinds, only: dp, i8, pi, negligible, largest_log
  use pj_status, only: outcome, fail, failed, not_converged, monitor_size
  use pj_control, only: route, evidence, work_stats, refine, report_progress, rounding
  use pj_sorted, only: merged
  use pj_instant, only: instant, lower_side, upper_side
  use pj_dispatch, only: kernel_set, choose_kernels, shifts
  use pj_basis, only: basis, lobatto_basis
  use pj_chart, only: coordinate
  use pj_equation, only: kolmogorov_equation
  use pj_step_error, only: tail_error
  use pj_epochs, only: epochs, pose, cut_share
  use pj_parabola, only: parabola, parabola_through
  use pj_grid, only: first_edges, resolve_paths, zeros_on, shares_at, too_thin, rough_degree, fine_degree
  use pj_resolvent, only: resolvent, discretise, mirrored, transform
  use pj_contour_step, only: paired_ladder, loosest_fit
  implicit none
  private
  public :: saddle_value

  real(dp), parameter :: least_vertex = 3, largest_vertex = 5000  !< times t: from a value near 1, to one past underflow
  real(dp), parameter :: least_log = -650, most_log = 100          !< of a value; and of a term, beyond which all is lost
  integer, parameter :: most_elements = 4000, most_nodes = 256     !< these keep a solve under a second
  real(dp), parameter :: search_ratio = 1.25_dp, search_tol = 1.0e-3_dp  !< the saddle is flat, so it need not be met closely
  complex(dp), parameter :: fitted_at(shifts) = [complex(dp) :: 1, 1.2_dp, (1, 1), (0, 2)]  !< times the vertex: the largest terms
  ! Held to rtol by the study in validation/rare.py. The error of a contour is about exp(-depth) of its largest term.
  real(dp), parameter :: spare_depth = 12, deeper_pair = 1.5_dp, finer_pair = 30, aliasing = 1.2_dp, last_terms = 1000
  real(dp), parameter :: other_vertex = 1.05_dp, other_depth = 1.3_dp  !< of the second of a pair, so that they share no node
  integer, parameter :: pairs = 3

  type, extends(route) :: saddle_route
    type(kernel_set) :: kernels
    type(kolmogorov_equation) :: equation
    type(instant) :: now
    integer :: side = 0
    real(dp) :: s = 0, t = 0, depth = 0, vertex = 0, bound = 1
    real(dp), allocatable :: edges(:)
    real(dp) :: values(2) = 0, unsummed(2) = 0  !< of the latest pair; the second is from the last terms, and from rounding
  contains
    procedure :: solve => solve_at_saddle
    procedure :: compare => compare_pair
  end type saddle_route

contains

  subroutine saddle_value(steps, discount, x, side, rtol, progress, value, error, stats, monitor, status)
    type(epochs), intent(in) :: steps  !< only one
    real(dp), intent(in) :: discount, x, rtol, progress(2)
    integer, intent(in) :: side
    real(dp), intent(out) :: value, error  !< where it fails, 0 and Chernoff's bound
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(saddle_route) :: solver
    real(dp) :: errors(1)
    logical :: posed

    value = 0
    error = 1
    ! The transform falls off faster towards a cut than V does, so that is made as much further out again.
    call pose(steps, discount, [x], steps%lengths(1)/largest_vertex, cut_share**2*rtol, .true., solver%equation, posed)
    if (.not. posed) return
    call choose_kernels(solver%kernels, status)
    solver%now = steps%during(1)
    solver%side = side
    solver%t = steps%lengths(1)
    solver%s = coordinate(solver%equation%chart, x, 1 - x)
    solver%depth = spare_depth - log(rtol/2)
    solver%progress = progress
    call refine(solver, paired_ladder(min(rtol/2, loosest_fit), finer_pair, pairs), rtol/2, errors, stats, monitor, status)
    error = solver%bound
    if (failed(status)) return
    value = min(solver%values(2), 1.0_dp)
    error = (errors(1) + cut_share*rtol + rounding)*value
  end subroutine saddle_value

  subroutine solve_at_saddle(self, monitor, status)
    class(saddle_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(basis) :: space
    real(dp), allocatable :: edges(:), unused(:, :, :)
    real(dp) :: vertex, bound, value, unsummed
    logical :: fits

    call report_progress(self, 0.0_dp, monitor, status)
    if (failed(status)) return
    self%steps = 1
    space = lobatto_basis(merge(fine_degree, rough_degree, self%at%judged))
    fits = .true.
    if (self%level == 1) then
      edges = first_edges(self%equation, self%now, self%t, self%side == [lower_side, upper_side])
      call zeros_on(space, edges, unused)
      call resolve_paths(self%equation, self%now, space, self%t, edges, unused)
      call find_saddle(self, space, edges, vertex, bound, fits)
      self%vertex = vertex
      self%bound = bound
    else
      edges = self%edges
    end if
    if (fits .and. .not. self%at%judged) call fit_mesh(self, space, self%vertex*fitted_at, self%at%tol, edges, fits)
    self%edges = edges
    if (.not. fits) call fail(status, not_converged, "its transform cannot be resolved")
    if (.not. fits) return
    call integrate(self, space, self%vertex*merge(other_vertex, 1.0_dp, self%at%judged), &
                   self%depth*deeper_pair**((self%level - 1)/2)*merge(other_depth, 1.0_dp, self%at%judged), value, unsummed)
    self%values = [self%values(2), value]
    self%unsummed = [self%unsummed(2), unsummed]
  end subroutine solve_at_saddle

  subroutine compare_pair(self, found)
    class(saddle_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)

    associate (gap => abs(self%values(2) - self%values(1)), shared => sum(self%unsummed))
      found%gap = gap/max(self%values(2), gap + shared, tiny(gap))
      found%shared = max(shared, tiny(gap))/max(self%values(2), gap + shared, tiny(gap))
    end associate
  end subroutine compare_pair

  !> To within a quarter, by going right until exp(z t) u(z) rises. Its logarithm is convex.
  pure subroutine find_saddle(q, space, edges, vertex, bound, fits)
    class(saddle_route), intent(in) :: q
    type(basis), intent(in) :: space
    real(dp), allocatable, intent(inout) :: edges(:)
    real(dp), intent(out) :: vertex, bound
    logical, intent(out) :: fits
    real(dp) :: z(shifts), heights(shifts)
    complex(dp) :: logs(shifts)
    integer :: k

    bound = 1
    z = least_vertex/q%t*search_ratio**[(k, k=0, shifts - 1)]
    do
      vertex = z(1)
      fits = z(1)*q%t < largest_vertex
      if (fits) call fit_mesh(q, space, cmplx(z, kind=dp), search_tol, edges, fits, logs)
      if (.not. fits) return
      heights = z*q%t + real(logs)
      vertex = z(minloc(heights, 1))
      bound = min(bound, 2*exp(min(max(minval(heights + log(z)), least_log), 0.0_dp)))
      fits = minval(heights) > least_log
      if (minloc(heights, 1) < shifts .or. .not. fits) return
      z = z*search_ratio**(shifts - 1)
    end do
  end subroutine find_saddle

  !> Until the transform at these z has a relative error everywhere that it is larger than at the start.
  pure subroutine fit_mesh(q, space, z, level, edges, fits, at_start)
    class(saddle_route), intent(in) :: q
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
      if (fits .or. size(edges) > most_elements .or. too_thin(edges, marked)) return
      edges = merged(edges, pack((edges(2:) + edges(:size(marked)))/2, marked))
    end do
  end subroutine fit_mesh

  elemental real(dp) function size_of(u)
    complex(dp), intent(in) :: u

    size_of = abs(real(u)) + abs(aimag(u))
  end function size_of

  !> On each element, the transform is u times exp(scale). Over the whole mesh it would underflow.
  pure subroutine transform_for(q, space, edges, z, u, scales, log_at_start)
    class(saddle_route), intent(in) :: q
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
    call discretise(q%equation, q%now, space, edges, r)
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

    safe_log = log(u + merge(negligible**3, 0.0_dp, size_of(u) < negligible**3))
  end function safe_log

  !> With an error of about exp(-depth). The contour is extended until its last terms are as small.
  pure subroutine integrate(q, space, vertex, depth, value, unsummed)
    class(saddle_route), intent(in) :: q
    type(basis), intent(in) :: space
    real(dp), intent(in) :: vertex, depth
    real(dp), intent(out) :: value, unsummed
    type(parabola) :: path
    complex(dp), allocatable :: u(:, :, :), scales(:, :), logs(:), terms(:)
    real(dp) :: step, last
    integer, parameter :: batch = 3*shifts  !< bounds the memory
    integer :: nodes, k

    step = 2*pi/(aliasing*min(vertex*q%t, least_vertex - 2*log(q%bound)) + depth)
    nodes = shifts*ceiling(sqrt(1 + depth/(vertex*q%t))/step/shifts)
    do
      path = parabola_through(vertex, step, nodes)
      terms = path%z*q%t
      do k = 1, nodes, batch
        call transform_for(q, space, q%edges, path%z(k:min(k + batch - 1, nodes)), u, scales, logs)
        terms(k:k + size(logs) - 1) = terms(k:k + size(logs) - 1) + logs
      end do
      terms = path%factor*exp(cmplx(min(max(real(terms), -largest_log), most_log), aimag(terms), dp))
      value = sum(real(terms))
      last = sum(size_of(terms(nodes - 1:)))
      unsummed = last + (rounding + 2*epsilon(last)*vertex*q%t)*sum(size_of(terms))
      nodes = nodes + shifts*(nodes/(2*shifts))
      if (last < last_terms*exp(-depth)*value .or. nodes > most_nodes) return
    end do
  end subroutine integrate
end module pj_saddle
