!> A fixed mesh of the marcher's elements, and functions given by their values at its nodes.
module pj_grid
  use pj_kinds, only: dp, negligible
  use pj_sorted, only: cell_of, merged
  use pj_instant, only: instant, lower_side, upper_side
  use pj_basis, only: basis
  use pj_chart, only: frame, terms, locate, terms_at
  use pj_equation, only: kolmogorov_equation, dirichlet
  use pj_mesh, only: coarse_edges
  use pj_wells, only: misses_paths, samples
  use pj_step_error, only: tail_error
  implicit none
  private
  public :: first_edges, resolve_paths, zeros_on, shares_at, values_at, halve, unresolved, too_thin

  !> The degree of the solve that fits the mesh, and of the one that then gives the answer.
  integer, parameter, public :: rough_degree = 12, fine_degree = 16
  integer, parameter, public :: most_elements = 80  !< with more, the marcher is cheaper
  real(dp), parameter :: layer_widths = 6           !< of a diffusive layer, that an element of that degree resolves
  real(dp), parameter :: thinnest_layer = 1.0e-12_dp, thinnest = 1.0e4_dp  !< in s; and in units of its last place

contains

  !> Graded towards the thresholds of these sides, down to the layer that forms there in this time.
  pure function first_edges(equation, now, time, sides) result(edges)
    type(kolmogorov_equation), intent(in) :: equation
    type(instant), intent(in) :: now
    real(dp), intent(in) :: time
    logical, intent(in) :: sides(2)
    real(dp), allocatable :: edges(:)
    type(terms) :: at
    real(dp) :: w, rest, layer, width
    integer :: side

    edges = coarse_edges(equation%chart, equation%ends)
    if (size(edges) == 2) edges = [edges(1), sum(edges)/2, edges(2)]
    do side = lower_side, upper_side
      if (equation%condition(side) /= dirichlet .or. equation%chart%margin(side) > 0 .or. .not. sides(side)) cycle
      call locate(equation%chart, equation%ends(side), 0.0_dp, w, rest)
      at = terms_at(equation%chart, frame(), now, .false., w, rest)
      layer = max(sqrt(at%diffusion*time/at%mass), thinnest_layer)
      do
        width = merge(edges(2) - edges(1), edges(size(edges)) - edges(size(edges) - 1), side == lower_side)
        if (width < layer_widths*layer) exit
        edges = merged(edges, [equation%ends(side) - (2*side - 3)*width/2])
      end do
    end do
  end function first_edges

  !> Halves elements until none could leak in this time (see pj_wells), or until there are too many.
  pure subroutine resolve_paths(equation, now, space, time, edges, v)
    type(kolmogorov_equation), intent(in) :: equation
    type(instant), intent(in) :: now
    type(basis), intent(in) :: space
    real(dp), intent(in) :: time
    real(dp), allocatable, intent(inout) :: edges(:), v(:, :, :)
    real(dp) :: w(samples), rest(samples)
    integer :: e, k

    e = 1
    do while (e < size(edges) .and. size(edges) <= most_elements)
      call locate(equation%chart, edges(e), (edges(e + 1) - edges(e))*[(k, k=0, samples - 1)]/(samples - 1), w, rest)
      if (misses_paths(equation, frame(), now, space%degree, edges(e:e + 1), w, rest, time, [.false., .false.])) then
        call halve(space, [(k == e, k=1, size(edges) - 1)], edges, v)
      else
        e = e + 1
      end if
    end do
  end subroutine resolve_paths

  !> Whether rounding would spoil the halves of a marked element.
  pure logical function too_thin(edges, marked)
    real(dp), intent(in) :: edges(:)
    logical, intent(in) :: marked(:)

    too_thin = any(marked .and. edges(2:) - edges(:size(marked)) < thinnest*spacing(edges(2:)))
  end function too_thin

  !> A function for each side.
  pure subroutine zeros_on(space, edges, v)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable, intent(out) :: v(:, :, :)

    allocate (v(0:space%degree, size(edges) - 1, 2), source=0.0_dp)
  end subroutine zeros_on

  !> The element that holds s, and its nodes' shares of a value there. They keep their relative accuracy beside an edge.
  pure subroutine shares_at(space, edges, s, e, shares)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(0:), s
    integer, intent(out) :: e
    real(dp), intent(out) :: shares(0:space%degree)
    real(dp) :: half
    integer :: near

    e = cell_of(edges, s)
    half = (edges(e) - edges(e - 1))/2
    near = merge(0, 1, s - edges(e - 1) <= half)
    ! The tiny shift leaves the barycentric formula finite, and exact, at a node.
    shares = space%barycentric/(((s - edges(e - 1 + near))/half - (space%nodes - (2*near - 1))) + negligible**2)
    shares = shares/sum(shares)
  end subroutine shares_at

  !> Of each of the functions v(:, :, k).
  pure function values_at(space, edges, v, points) result(values)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(0:), v(0:, :, :), points(:)
    real(dp), allocatable :: values(:, :)
    real(dp) :: shares(0:space%degree)
    integer :: j, k, e

    allocate (values(size(points), size(v, 3)))
    do j = 1, size(points)
      call shares_at(space, edges, points(j), e, shares)
      do k = 1, size(v, 3)
        values(j, k) = sum(shares*v(:, e, k))
      end do
    end do
  end function values_at

  !> The marked elements, and the functions on them.
  pure subroutine halve(space, marked, edges, v)
    type(basis), intent(in) :: space
    logical, intent(in) :: marked(:)
    real(dp), allocatable, intent(inout) :: edges(:), v(:, :, :)
    real(dp), allocatable :: finer(:, :, :)
    integer :: e, j, n

    allocate (finer(0:space%degree, size(marked) + count(marked), size(v, 3)), source=0.0_dp)
    n = 0
    do e = 1, merge(size(marked), 0, any(abs(v) > 0))
      n = n + 1
      finer(:, n, :) = v(:, e, :)
      if (.not. marked(e)) cycle
      do j = 0, 1
        finer(:, n + j, :) = values_at(space, [-1.0_dp, 1.0_dp], v(:, e:e, :), (space%nodes + (2*j - 1))/2)
      end do
      n = n + 1
    end do
    call move_alloc(finer, v)
    edges = merged(edges, pack((edges(2:) + edges(:size(marked)))/2, marked))
  end subroutine halve

  !> The elements on which some function's error passes `level`: relative to its size there plus its floor, if that is below 1.
  pure function unresolved(space, v, floor, level)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: v(0:, :, :), floor(:), level
    logical, allocatable :: unresolved(:)
    integer :: e, k

    allocate (unresolved(size(v, 2)), source=.false.)
    do k = 1, size(v, 3)
      do e = 1, size(v, 2)
        if (tail_error(space, v(:, e, k)) > level*min(floor(k) + maxval(abs(v(:, e, k))), 1.0_dp)) unresolved(e) = .true.
      end do
    end do
  end function unresolved
end module pj_grid
