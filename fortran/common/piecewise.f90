!> Piecewise Chebyshev polynomials: the form in which a payoff f(z) or a source b(t) reaches the kernels.
module pj_piecewise
  use pj_kinds, only: dp, pi
  use pj_sorted, only: cell_of, merged
  implicit none
  private
  public :: new_piecewise, constant, linear_table, chebyshev_points, chebyshev_coefficients
  public :: value_at, value_in, reversed, value_range, crossings, breaks_between, jumps_at, steepest_slope, monotone_nodes

  !> Piece k covers [breaks(k - 1), breaks(k)). The breaks tell the solvers where kinks and jumps may be.
  type, public :: piecewise
    real(dp), allocatable :: breaks(:)           !< (0:pieces), strictly ascending
    real(dp), allocatable :: coefficients(:, :)  !< (0:degree, pieces)
  end type piecewise

contains

  pure function new_piecewise(breaks, coefficients) result(f)
    real(dp), intent(in) :: breaks(0:), coefficients(0:, :)
    type(piecewise) :: f

    allocate (f%breaks(0:ubound(breaks, 1)), source=breaks)
    allocate (f%coefficients(0:ubound(coefficients, 1), size(coefficients, 2)), source=coefficients)
  end function new_piecewise

  pure function constant(value) result(f)
    real(dp), intent(in) :: value
    type(piecewise) :: f

    f = new_piecewise([0.0_dp, 1.0_dp], reshape([value], [1, 1]))
  end function constant

  !> Straight lines through (times, values). A time given twice is a jump.
  pure function linear_table(times, values) result(f)
    real(dp), intent(in) :: times(:), values(:)
    type(piecewise) :: f
    real(dp), allocatable :: breaks(:), coefficients(:, :)
    integer :: k, n

    allocate (breaks(0:size(times) - 1), coefficients(0:1, size(times) - 1))
    breaks(0) = times(1)
    n = 0
    do k = 2, size(times)
      if (times(k) <= times(k - 1)) cycle
      n = n + 1
      breaks(n) = times(k)
      coefficients(:, n) = [values(k) + values(k - 1), values(k) - values(k - 1)]/2
    end do
    f = new_piecewise(breaks(:n), coefficients(:, :n))
  end function linear_table

  !> The extrema of the Chebyshev polynomial of this degree on [left, right], ascending.
  pure function chebyshev_points(left, right, degree) result(points)
    real(dp), intent(in) :: left, right
    integer, intent(in) :: degree
    real(dp) :: points(0:degree)
    integer :: k

    points = [(left + (right - left)*sin(pi*k/(2*degree))**2, k=0, degree)]
    points(degree) = right
  end function chebyshev_points

  !> The interpolant of samples taken at chebyshev_points.
  pure function chebyshev_coefficients(samples) result(coefficients)
    real(dp), intent(in) :: samples(0:)
    real(dp) :: coefficients(0:ubound(samples, 1)), share(0:ubound(samples, 1))
    integer :: n, j, k

    n = ubound(samples, 1)
    share = [(merge(0.5_dp, 1.0_dp, j == 0 .or. j == n), j=0, n)]
    do k = 0, n
      coefficients(k) = 2*share(k)*sum(share*samples*[(cos(pi*k*(n - j)/n), j=0, n)])/n
    end do
  end function chebyshev_coefficients

  !> Piece k at t, by Clenshaw's recurrence. Outside its own interval a piece keeps its end value.
  elemental real(dp) function value_in(f, k, t, later_by)
    type(piecewise), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: t
    real(dp), intent(in), optional :: later_by  !< added to t without the rounding that a steep piece would show
    real(dp) :: u, width, current, later, latest
    integer :: j

    u = t - f%breaks(k - 1)
    if (present(later_by)) u = u + later_by
    width = f%breaks(k) - f%breaks(k - 1)
    u = 2*(min(max(u, 0.0_dp), width)/width) - 1
    later = 0
    latest = 0
    do j = ubound(f%coefficients, 1), 1, -1
      current = (f%coefficients(j, k) - latest) + 2*u*later
      latest = later
      later = current
    end do
    value_in = (f%coefficients(0, k) - latest) + u*later
  end function value_in

  elemental real(dp) function value_at(f, t)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: t

    value_at = value_in(f, cell_of(f%breaks, t), t)
  end function value_at

  !> t -> f(horizon - t). Pieces that rounding leaves without width are dropped.
  pure function reversed(f, horizon) result(g)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: horizon
    type(piecewise) :: g
    real(dp), allocatable :: breaks(:), coefficients(:, :)
    integer :: k, n

    g = f
    if (size(f%coefficients) == 1) return
    allocate (breaks(0:ubound(f%breaks, 1)), coefficients(0:ubound(f%coefficients, 1), ubound(f%breaks, 1)))
    breaks(0) = horizon - f%breaks(ubound(f%breaks, 1))
    n = 0
    do k = ubound(f%breaks, 1), 1, -1
      if (horizon - f%breaks(k - 1) <= breaks(n)) cycle
      n = n + 1
      breaks(n) = horizon - f%breaks(k - 1)
      coefficients(:, n) = f%coefficients(:, k)
    end do
    coefficients(1::2, :n) = -coefficients(1::2, :n)
    g = new_piecewise(breaks(:n), coefficients(:, :n))
  end function reversed

  !> The breaks between pieces that lie strictly inside (first, last).
  pure function breaks_between(f, first, last) result(breaks)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: breaks(:)

    breaks = f%breaks(1:ubound(f%breaks, 1) - 1)
    breaks = pack(breaks, breaks > first .and. breaks < last)
  end function breaks_between

  !> Whether f jumps at t, or starts a piece there that is so brief that it might as well.
  pure logical function jumps_at(f, t, brief) result(jumps)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: t, brief
    integer :: k

    k = cell_of(f%breaks, t)
    jumps = .false.
    if (k == 1 .or. f%breaks(k - 1) < t) return
    jumps = abs(value_in(f, k, t) - value_in(f, k - 1, t)) > 1.0e-12_dp*(1 + sum(abs(f%coefficients(:, k)))) &
            .or. f%breaks(k) - t < brief
  end function jumps_at

  !> Ascending points of piece k within [first, last], between which the piece is monotone.
  pure subroutine monotone_nodes(f, k, first, last, nodes)
    type(piecewise), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: first, last
    real(dp), allocatable, intent(out) :: nodes(:)
    real(dp), allocatable :: points(:), values(:)
    real(dp) :: left, right, third, orientation
    integer :: n, j, iteration

    nodes = [max(first, f%breaks(k - 1)), min(last, f%breaks(k))]
    if (ubound(f%coefficients, 1) <= 1) return
    n = 8*ubound(f%coefficients, 1)
    allocate (points(0:n), values(0:n))
    points = chebyshev_points(nodes(1), nodes(2), n)
    values = value_in(f, k, points)
    do j = 1, n - 1
      if (values(j) > values(j - 1) .eqv. values(j + 1) > values(j)) cycle
      orientation = merge(1, -1, values(j) > values(j - 1))
      left = points(j - 1)
      right = points(j + 1)
      do iteration = 1, 40
        third = (right - left)/3
        if (orientation*value_in(f, k, left + third) < orientation*value_in(f, k, right - third)) then
          left = left + third
        else
          right = right - third
        end if
      end do
      nodes = merged(nodes, [left])
    end do
  end subroutine monotone_nodes

  !> The least and greatest value on [first, last].
  pure function value_range(f, first, last) result(bounds)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: first, last
    real(dp) :: bounds(2)
    real(dp), allocatable :: nodes(:)
    integer :: k

    bounds = value_at(f, first)
    do k = cell_of(f%breaks, first), cell_of(f%breaks, nearest(last, -1.0_dp))
      call monotone_nodes(f, k, first, last, nodes)
      nodes = value_in(f, k, nodes)
      bounds = [min(bounds(1), minval(nodes)), max(bounds(2), maxval(nodes))]
    end do
  end function value_range

  !> The times in (first, last) at which a piece passes through the level, not counting rounding noise about it.
  pure function crossings(f, level, first, last) result(times)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: level, first, last
    real(dp), allocatable :: times(:), nodes(:)
    real(dp) :: left, right, middle, gap(2)
    integer :: k, j, n, iteration

    allocate (times(16))
    n = 0
    do k = cell_of(f%breaks, first), cell_of(f%breaks, last)
      call monotone_nodes(f, k, first, last, nodes)
      do j = 2, size(nodes)
        gap = value_in(f, k, nodes(j - 1:j)) - level
        if (gap(1) > 0 .eqv. gap(2) > 0) cycle
        if (minval(abs(gap)) <= 1.0e-14_dp*sum(abs(f%coefficients(:, k)))) cycle
        left = nodes(j - 1)
        right = nodes(j)
        do iteration = 1, 60
          middle = (left + right)/2
          if (value_in(f, k, middle) > level .eqv. gap(1) > 0) then
            left = middle
          else
            right = middle
          end if
        end do
        if (n == size(times)) times = [times, times]
        n = n + 1
        times(n) = right
      end do
    end do
    times = pack(times(:n), times(:n) > first .and. times(:n) < last)
  end function crossings

  !> The largest |f'| of piece k on [first, last], by sampling: a scale for step sizes, not a bound.
  pure real(dp) function steepest_slope(f, k, first, last) result(slope)
    type(piecewise), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: first, last
    real(dp) :: width
    integer :: n, j

    n = 2*ubound(f%coefficients, 1) + 1
    width = (last - first)/n
    slope = 0
    do j = 1, n
      slope = max(slope, abs(value_in(f, k, first + j*width) - value_in(f, k, first + (j - 1)*width)))
    end do
    slope = slope/max(width, 1.0e-100_dp)
  end function steepest_slope
end module pj_piecewise
