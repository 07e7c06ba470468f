!> Elements in s with the solution on them, and how they split and merge as it moves.
module pj_mesh
  use pj_kinds, only: dp
  use pj_sorted, only: merged
  use pj_dispatch, only: most_degree
  use pj_basis, only: basis, interpolation
  use pj_chart, only: chart, locate
  implicit none
  private
  public :: most_degree, new_mesh, coarse_edges, edges_through, node_offsets, splittable, adapt, remesh, move_edges

  integer, parameter, public :: most_elements = 1000
  real(dp), parameter :: steepest_grading = 30  !< of the widths of neighbours in the dual, whose curve needs it at tol 1e-10
  !> In s. The coefficients vary near x = 1/2 and settle exponentially, so each element may be about thrice the one before.
  real(dp), parameter :: usual_edges(*) = [-400, -100, -25, -9, -3, 0, 3, 9, 25, 100], middle_width = 4, widening = 3
  real(dp), parameter :: sliver = 1.0e-9_dp  !< in s: nothing so close to an end needs an edge
  real(dp), parameter :: thinnest = 64, least_scale = 1.0e-30_dp  !< a width, in units of the last place of |s| or of the second
  real(dp), parameter :: overshoot = 1.001_dp, on_edge = 1 + 1.0e-12_dp  !< the rounding of a node, in an element's own coordinate
  !> Elements merge after this many steps, if their errors are under this share of the tolerance, and are tiny or not doubling.
  integer, parameter :: merging_age = 2
  real(dp), parameter :: idle_error = 0.03_dp, tiny_error = 1.0e-5_dp

  type, public :: element
    real(dp) :: left = 0, right = 0
    real(dp) :: w(0:most_degree) = 0, rest(0:most_degree) = 0  !< at the nodes: see pj_chart
    real(dp) :: travel(2) = 0             !< the shares of the mesh's travel that its edges take
    real(dp) :: v(0:most_degree) = 0
    real(dp) :: trend(0:most_degree) = 0  !< V_t, to start the next Newton iteration
    real(dp) :: weight = 1                !< of its errors
    real(dp) :: error = 0, earlier_error = 0  !< of the last two steps, as shares of the tolerance
    real(dp) :: time_error = 0            !< of the last step
    integer :: age = 0                    !< steps since it was made
    real(dp), allocatable :: lines(:, :)  !< V on each line of pj_driver_axis; or the one line of what a planner has paid
  end type element

contains

  pure function coarse_edges(map, ends) result(edges)
    type(chart), intent(in) :: map
    real(dp), intent(in) :: ends(2)
    real(dp), allocatable :: edges(:)

    ! None is kept that would leave a sliver at an end.
    edges = merged(ends, pack(usual_edges - map%origin, usual_edges - (abs(usual_edges) + 1)/2 > ends(1) + map%origin .and. &
                              usual_edges + (abs(usual_edges) + 1)/2 < ends(2) + map%origin))
  end function coarse_edges

  !> The same, with these ascending ones among them.
  pure function edges_through(map, ends, fixed) result(edges)
    type(chart), intent(in) :: map
    real(dp), intent(in) :: ends(2), fixed(:)
    real(dp), allocatable :: edges(:), kept(:)
    real(dp) :: inset
    integer :: k

    inset = sliver*min(ends(2) - ends(1), 1.0_dp)
    allocate (kept, source=merged(ends, pack(fixed, fixed > ends(1) + inset .and. fixed < ends(2) - inset)))
    edges = ends
    do k = 2, size(kept)
      edges = merged(edges, coarse_edges(map, kept(k - 1:k)))
    end do
  end function edges_through

  pure function new_mesh(space, map, edges) result(mesh)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    real(dp), intent(in) :: edges(:)
    type(element), allocatable :: mesh(:)
    integer :: e

    mesh = [(new_element(space, map, edges(e), edges(e + 1)), e=1, size(edges) - 1)]
  end function new_mesh

  pure function new_element(space, map, left, right) result(new)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    real(dp), intent(in) :: left, right
    type(element) :: new

    call move_edges(space, map, new, [left, right])
  end function new_element

  !> The values go with the nodes.
  pure subroutine move_edges(space, map, part, edges)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    type(element), intent(inout) :: part
    real(dp), intent(in) :: edges(2)

    part%left = edges(1)
    part%right = edges(2)
    call locate(map, part%left, node_offsets(space, part, part%left), part%w(:space%degree), part%rest(:space%degree))
  end subroutine move_edges

  elemental logical function splittable(part)
    type(element), intent(in) :: part

    splittable = part%right - part%left > thinnest*spacing(max(abs(part%left), abs(part%right), least_scale))
  end function splittable

  !> s - origin at the nodes, accurate even when the element is tiny beside s.
  pure function node_offsets(space, part, origin) result(offsets)
    type(basis), intent(in) :: space
    type(element), intent(in) :: part
    real(dp), intent(in) :: origin
    real(dp) :: offsets(0:space%degree)

    offsets = (part%left - origin) + (part%right - part%left)*(space%nodes + 1)/2
  end function node_offsets

  !> Give the nodes of `to` that lie in `from` their values there.
  pure subroutine copy_overlap(space, from, to)
    type(basis), intent(in) :: space
    type(element), intent(in) :: from
    type(element), intent(inout) :: to
    real(dp) :: points(0:space%degree), shares(0:space%degree, 0:space%degree)
    integer :: n, i

    n = space%degree
    points = 2*node_offsets(space, to, from%left)/(from%right - from%left) - 1
    shares = interpolation(space, min(max(points, -overshoot), overshoot))
    if (allocated(from%lines) .and. .not. allocated(to%lines)) allocate (to%lines(0:n, size(from%lines, 2)))
    do i = 0, n
      if (abs(points(i)) > on_edge) cycle
      to%v(i) = from%v(0) + sum(shares(i, :)*(from%v(:n) - from%v(0)))
      to%trend(i) = sum(shares(i, :)*from%trend(:n))
      if (allocated(from%lines)) to%lines(i, :) = matmul(shares(i, :), from%lines)
    end do
  end subroutine copy_overlap

  !> Other elements over the same range.
  pure subroutine remesh(space, map, mesh, edges)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    type(element), allocatable, intent(inout) :: mesh(:)
    real(dp), intent(in) :: edges(:)
    type(element), allocatable :: next(:)
    integer :: e, k, first, last

    allocate (next(size(edges) - 1))
    last = 1
    do e = 1, size(next)
      first = merge(last, min(last + 1, size(mesh)), mesh(last)%right > edges(e))
      do last = first, size(mesh) - 1
        if (mesh(last)%right >= edges(e + 1)) exit
      end do
      if (abs(mesh(first)%left - edges(e)) + abs(mesh(first)%right - edges(e + 1)) <= 0) then
        next(e) = mesh(first)
        cycle
      end if
      next(e) = new_element(space, map, edges(e), edges(e + 1))
      do k = first, last
        call copy_overlap(space, mesh(k), next(e))
      end do
    end do
    call move_alloc(next, mesh)
  end subroutine remesh

  !> Halve the marked elements. With a positive slack, also merge neighbours where that changes V by less.
  pure subroutine adapt(space, map, mesh, split, slack, graded, importance)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    type(element), allocatable, intent(inout) :: mesh(:)
    logical, intent(in) :: split(:)
    real(dp), intent(in) :: slack
    !> No element may then become far wider than its neighbour. Such a one soaks up the foot of a front unseen.
    logical, intent(in), optional :: graded
    real(dp), intent(in), optional :: importance(:)  !< of each line
    type(element), allocatable :: next(:)
    real(dp) :: middle, most(0:size(mesh) + 1)
    integer :: e, n
    logical :: joined

    allocate (next(size(mesh) + count(split)))
    most = huge(most)
    if (present(graded)) then
      if (graded) most(1:size(mesh)) = steepest_grading*(mesh%right - mesh%left)
    end if
    n = 0
    joined = .false.
    do e = 1, size(mesh)
      if (joined) then
        joined = .false.
        cycle
      end if
      n = n + 1
      if (split(e)) then
        middle = (mesh(e)%left + mesh(e)%right)/2
        next(n:n + 1) = new_mesh(space, map, [mesh(e)%left, middle, mesh(e)%right])
        call copy_overlap(space, mesh(e), next(n))
        n = n + 1
        call copy_overlap(space, mesh(e), next(n))
        cycle
      end if
      if (slack > 0 .and. e < size(mesh)) then
        if (.not. split(e + 1) .and. mesh(e + 1)%right - mesh(e)%left < min(most(e - 1), most(e + 2))) then
          call try_merge(space, map, mesh(e:e + 1), slack, next(n), joined, importance)
        end if
      end if
      if (.not. joined) next(n) = mesh(e)
    end do
    if (n == size(next)) then
      call move_alloc(next, mesh)
    else
      mesh = next(:n)
    end if
  end subroutine adapt

  pure subroutine try_merge(space, map, pair, slack, both, joined, importance)
    type(basis), intent(in) :: space
    type(chart), intent(in) :: map
    type(element), intent(in) :: pair(2)
    real(dp), intent(in) :: slack
    type(element), intent(inout) :: both
    logical, intent(out) :: joined
    real(dp), intent(in), optional :: importance(:)
    type(element) :: back
    integer :: k

    joined = .false.
    ! Young elements, and those whose error grows, are in the way of a front.
    if (any(pair%age < merging_age .or. pair%error > idle_error .or. pair%error > max(2*pair%earlier_error, tiny_error))) return
    if (pair(2)%right - pair(1)%left > middle_width &
        + widening*max(pair(1)%left + map%origin, -(pair(2)%right + map%origin), 0.0_dp)) return
    both = new_element(space, map, pair(1)%left, pair(2)%right)
    call copy_overlap(space, pair(1), both)
    call copy_overlap(space, pair(2), both)
    do k = 1, 2
      back = pair(k)
      call copy_overlap(space, both, back)
      if (maxval(abs(back%v - pair(k)%v))*maxval(pair%weight) > slack) return
      if (.not. allocated(back%lines)) cycle
      if (sum(importance*maxval(abs(back%lines - pair(k)%lines), 1))*maxval(pair%weight) > slack) return
    end do
    joined = .true.
  end subroutine try_merge
end module pj_mesh
