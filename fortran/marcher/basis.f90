!> Polynomial nodes and matrices on [-1, 1]: Gauss-Lobatto elements in space, Radau IIA stages in time.
!> Interpolation and differentiation are barycentric (Berrut and Trefethen, SIAM Review 46, 2004).
module pj_basis
  use pj_kinds, only: dp, pi, negligible
  implicit none
  private
  public :: lobatto_basis, radau_basis, interpolation, chebyshev_values, inverse

  integer, parameter :: newton_steps = 12      !< for the nodes, from Chebyshev's; about five are needed
  real(dp), parameter :: settled = 1.0e-14_dp  !< after a step this small, the next would be lost in rounding

  type, public :: basis
    integer :: degree = 0
    real(dp), allocatable :: nodes(:)            !< (0:degree), ascending from -1 to 1
    real(dp), allocatable :: weights(:)          !< of the quadrature; Lobatto only
    real(dp), allocatable :: barycentric(:)
    real(dp), allocatable :: slope(:, :)         !< slope(j, i): node j's share of the derivative at node i
    real(dp), allocatable :: bend(:, :)          !< the same for the second derivative
    real(dp), allocatable :: running(:, :)       !< running(i, j): node j's share of the integral to node i; without node 0
    real(dp), allocatable :: to_chebyshev(:, :)  !< to_chebyshev(k, j): node j's share of coefficient k
    real(dp), allocatable :: to_fine(:, :), from_fine(:, :)  !< only for pj_kinks
  end type basis

contains

  pure function lobatto_basis(degree) result(b)
    integer, intent(in) :: degree
    type(basis) :: b
    real(dp) :: nodes(0:degree), last(0:degree), before(0:degree), step(0:degree)
    integer :: k

    nodes = [(-cos(pi*k/degree), k=0, degree)]
    do k = 1, newton_steps
      call legendre(degree, nodes, last, before)
      step = (nodes*last - before)/((degree + 1)*last)
      nodes = nodes - step
      if (all(abs(step) < settled)) exit
    end do
    b = on_nodes(nodes)
    allocate (b%weights(0:degree), source=2/(degree*(degree + 1)*last**2))
  end function lobatto_basis

  !> Node 0 is the start of the step, and the others are the stages: the roots of P(s) - P(s-1).
  pure function radau_basis(stages) result(b)
    integer, intent(in) :: stages
    type(basis) :: b
    real(dp) :: roots(stages - 1), last(stages - 1), before(stages - 1)
    integer :: k

    roots = [(cos(2*pi*(stages - k)/(2*stages - 1)), k=1, stages - 1)]
    do k = 1, newton_steps
      call legendre(stages, roots, last, before)
      roots = roots - (last - before)*(1 + roots)/(stages*(last + before))
    end do
    b = on_nodes([-1.0_dp, roots, 1.0_dp])
  end function radau_basis

  elemental subroutine legendre(degree, x, last, before)
    integer, intent(in) :: degree
    real(dp), intent(in) :: x
    real(dp), intent(out) :: last, before  !< P(degree) and P(degree - 1)
    real(dp) :: next
    integer :: k

    before = 1
    last = x
    do k = 2, degree
      next = ((2*k - 1)*x*last - (k - 1)*before)/k
      before = last
      last = next
    end do
  end subroutine legendre

  pure function on_nodes(nodes) result(b)
    real(dp), intent(in) :: nodes(0:)
    type(basis) :: b
    integer :: n, i, j

    n = ubound(nodes, 1)
    b%degree = n
    allocate (b%nodes(0:n), source=nodes)
    allocate (b%barycentric(0:n), b%slope(0:n, 0:n), b%bend(0:n, 0:n), b%to_chebyshev(0:n, 0:n))
    do j = 0, n
      b%barycentric(j) = 1/(product(nodes(j) - nodes(:j - 1))*product(nodes(j) - nodes(j + 1:)))
      call chebyshev_values(n, nodes(j), b%to_chebyshev(:, j))
    end do
    b%to_chebyshev(:, :) = inverse(transpose(b%to_chebyshev))
    b%slope = 0
    do i = 0, n
      do j = 0, n
        if (j /= i) b%slope(j, i) = b%barycentric(j)/(b%barycentric(i)*(nodes(i) - nodes(j)))
      end do
      b%slope(i, i) = -sum(b%slope(:, i))
    end do
    b%bend(:, :) = matmul(b%slope, b%slope)
    b%running = inverse(transpose(b%slope(1:, 1:)))
  end function on_nodes

  !> shares(i, j): node j's share of the value at points(i).
  pure function interpolation(b, points) result(shares)
    type(basis), intent(in) :: b
    real(dp), intent(in) :: points(:)
    real(dp) :: shares(size(points), 0:b%degree), total(size(points))
    integer :: j

    total = 0
    do j = 0, b%degree
      ! The tiny shift leaves the barycentric formula finite, and exact, at a node.
      shares(:, j) = b%barycentric(j)/((points - b%nodes(j)) + negligible)
      total = total + shares(:, j)
    end do
    total = 1/total
    do j = 0, b%degree
      shares(:, j) = shares(:, j)*total
    end do
  end function interpolation

  pure subroutine chebyshev_values(degree, x, values)
    integer, intent(in) :: degree  !< at least 1
    real(dp), intent(in) :: x
    real(dp), intent(out) :: values(0:degree)
    integer :: k

    values(0) = 1
    values(1) = x
    do k = 2, degree
      values(k) = 2*x*values(k - 1) - values(k - 2)
    end do
  end subroutine chebyshev_values

  !> Of a small, well-conditioned matrix, by Gauss-Jordan elimination.
  pure function inverse(matrix)
    real(dp), intent(in) :: matrix(:, :)
    real(dp) :: inverse(size(matrix, 1), size(matrix, 1))
    real(dp) :: rows(2*size(matrix, 1), size(matrix, 1)), pivot(2*size(matrix, 1))
    integer :: n, k, j

    n = size(matrix, 1)
    rows = 0
    do k = 1, n
      rows(:n, k) = matrix(k, :)
      rows(n + k, k) = 1
    end do
    do k = 1, n
      j = k - 1 + maxloc(abs(rows(k, k:)), 1)
      pivot = rows(:, j)/rows(k, j)
      rows(:, j) = rows(:, k)
      do j = 1, n
        rows(:, j) = rows(:, j) - rows(k, j)*pivot
      end do
      rows(:, k) = pivot
    end do
    inverse = transpose(rows(n + 1:, :))
  end function inverse
end module pj_basis
