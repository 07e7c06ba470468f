!> The hitting-time distribution of one start, as piecewise Bernstein polynomials in t. In that form a
!> polynomial rises if its coefficients do, so the CDFs never fall and their densities are never negative
!> (Farouki, Comput. Aided Geom. Design 29, 2012).
module pj_curve
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of
  use pj_basis, only: inverse
  implicit none
  private
  public :: new_curve, bernstein_matrix, add_piece, trim_curve, concatenate, curve_at, curve_quantile, pair_quantile, final_cdfs

  !> The series are the CDF of each side (lower_side, upper_side), then the survival probability.
  integer, parameter, public :: survival_series = 3
  integer, parameter, public :: curve_outputs = 5  !< the three series, then the density of each side
  integer, parameter, public :: most_curve_degree = 12
  integer, parameter, public :: most_halvings = 6  !< for add_piece: each brings the coefficients 4 times closer to the values

  type, public :: curve
    integer :: pieces = 0
    real(dp), allocatable :: edges(:)               !< (0:pieces)
    real(dp), allocatable :: coefficients(:, :, :)  !< (0:degree, 3, pieces)
    real(dp) :: floor(2) = 1  !< each side's CDF is accurate relative to its value plus this, where that is below 1
  end type curve

contains

  !> A curve that holds these three values from time 0 until `until`.
  pure function new_curve(degree, values, until) result(c)
    integer, intent(in) :: degree
    real(dp), intent(in) :: values(3), until
    type(curve) :: c

    allocate (c%edges(0:1), c%coefficients(0:degree, 3, 1))
    c%pieces = 1
    c%edges(:) = [0.0_dp, until]
    c%coefficients(:, :, 1) = spread(values, 1, degree + 1)
  end function new_curve

  !> Turns values at these nodes of [-1, 1] into Bernstein coefficients.
  pure function bernstein_matrix(nodes) result(matrix)
    real(dp), intent(in) :: nodes(0:)
    real(dp) :: matrix(0:ubound(nodes, 1), 0:ubound(nodes, 1)), unit(0:ubound(nodes, 1))
    integer :: i, k

    do k = 0, ubound(nodes, 1)
      unit = 0
      unit(k) = 1
      matrix(:, k) = [(bernstein(unit, (nodes(i) + 1)/2), i=0, ubound(nodes, 1))]
    end do
    matrix = inverse(matrix)
  end function bernstein_matrix

  !> Continue the curve to time `right`. Where a CDF's coefficients fall by more than `slack`, the piece is
  !> halved, which draws them towards the polynomial; a fall that remains is error, and is levelled.
  pure recursive subroutine add_piece(c, right, piece, slack, depth, absolute)
    type(curve), intent(inout) :: c
    real(dp), intent(in) :: right
    real(dp), intent(in) :: piece(0:, :)  !< (0:degree, 3); a constant added to a CDF makes no difference
    real(dp), intent(in) :: slack
    integer, intent(in) :: depth          !< halvings still allowed
    logical, intent(in), optional :: absolute  !< that constant does count: a CDF may jump to it, and errors do not add up
    real(dp) :: first(0:ubound(piece, 1), 3), second(0:ubound(piece, 1), 3), rises(ubound(piece, 1), 2), middle
    integer :: n, k
    logical :: anchored

    anchored = .false.
    if (present(absolute)) anchored = absolute
    if (anchored .and. right <= c%edges(c%pieces)) return
    n = ubound(piece, 1)
    rises = piece(1:, :2) - piece(:n - 1, :2)
    middle = (c%edges(c%pieces) + right)/2
    if (depth > 0 .and. minval(rises) < -slack .and. middle > c%edges(c%pieces) .and. middle < right) then
      second = piece
      do k = 0, n
        first(k, :) = second(0, :)
        second(:n - k - 1, :) = (second(:n - k - 1, :) + second(1:n - k, :))/2
      end do
      call add_piece(c, middle, first, slack, depth - 1, absolute)
      call add_piece(c, right, second, slack, depth - 1, absolute)
      return
    end if
    if (c%pieces == size(c%coefficients, 3)) call resize(c, 2*c%pieces + 64)
    first(0, :2) = c%coefficients(n, :2, c%pieces)
    if (anchored) first(0, :2) = max(first(0, :2), piece(0, :2))
    do k = 1, n
      first(k, :2) = first(k - 1, :2) + max(rises(k, :), 0.0_dp)
      if (anchored) first(k, :2) = max(first(k - 1, :2), piece(k, :2))
    end do
    first(:, survival_series) = piece(:, survival_series)
    c%pieces = c%pieces + 1
    c%edges(c%pieces) = right
    c%coefficients(:, :, c%pieces) = first
  end subroutine add_piece

  !> Of each side, where the curve ends.
  pure function final_cdfs(c)
    type(curve), intent(in) :: c
    real(dp) :: final_cdfs(2)

    final_cdfs = c%coefficients(ubound(c%coefficients, 1), :2, c%pieces)
  end function final_cdfs

  pure subroutine trim_curve(c)
    type(curve), intent(inout) :: c

    call resize(c, c%pieces + 0)
  end subroutine trim_curve

  pure subroutine resize(c, pieces)
    type(curve), intent(inout) :: c
    integer, intent(in) :: pieces
    type(curve) :: new

    allocate (new%edges(0:pieces), new%coefficients(0:ubound(c%coefficients, 1), 3, pieces))
    new%edges(:c%pieces) = c%edges(:c%pieces)
    new%coefficients(:, :, :c%pieces) = c%coefficients(:, :, :c%pieces)
    call move_alloc(new%edges, c%edges)
    call move_alloc(new%coefficients, c%coefficients)
  end subroutine resize

  !> The pieces of curves of one degree, one after another. One piece of zeros follows, so that the arrays are never empty.
  pure subroutine concatenate(curves, ends, coefficients)
    type(curve), intent(in) :: curves(:)
    real(dp), allocatable, intent(out) :: ends(:), coefficients(:, :, :)
    integer :: k, n, degree

    degree = 0
    if (any(curves%pieces > 0)) degree = ubound(curves(maxloc(curves%pieces, 1))%coefficients, 1)
    allocate (ends(sum(curves%pieces) + 1), coefficients(0:degree, 3, sum(curves%pieces) + 1), source=0.0_dp)
    n = 0
    do k = 1, size(curves)
      associate (c => curves(k))
        if (c%pieces == 0) cycle
        ends(n + 1:n + c%pieces) = c%edges(1:c%pieces)
        coefficients(:, :, n + 1:n + c%pieces) = c%coefficients(:, :, :c%pieces)
        n = n + c%pieces
      end associate
    end do
  end subroutine concatenate

  !> By de Casteljau's algorithm, for u in [0, 1].
  pure real(dp) function bernstein(coefficients, u)
    real(dp), intent(in) :: coefficients(0:), u
    real(dp) :: work(0:ubound(coefficients, 1))
    integer :: k

    work = coefficients
    do k = ubound(work, 1), 1, -1
      work(:k - 1) = work(:k - 1) + u*(work(1:k) - work(:k - 1))
    end do
    bernstein = work(0)
  end function bernstein

  pure function curve_at(edges, coefficients, t) result(values)
    real(dp), intent(in) :: edges(0:), coefficients(0:, :, :), t
    real(dp) :: values(curve_outputs), work(6, 0:most_curve_degree), u, width
    integer :: n, k, j, last

    n = ubound(coefficients, 1)
    k = cell_of(edges, t)
    width = edges(k) - edges(k - 1)
    u = min((t - edges(k - 1))/width, 1.0_dp)
    ! De Casteljau's algorithm on all five at once. The densities have a degree less, so they are done a round sooner.
    do j = 0, n
      work(:3, j) = coefficients(j, :3, k) - coefficients(0, :3, k)
      work(4:5, j) = coefficients(min(j + 1, n), :2, k) - coefficients(j, :2, k)
      work(6, j) = 0
    end do
    do last = n - 1, 0, -1
      values(4:) = max(n*work(4:5, 0)/width, 0.0_dp)
      do j = 0, last
        work(:, j) = work(:, j) + u*(work(:, j + 1) - work(:, j))
      end do
    end do
    values(:3) = coefficients(0, :3, k) + work(:3, 0)
    values(:2) = min(values(:2), coefficients(n, :2, k))
    values(:3) = min(max(values(:3), 0.0_dp), 1.0_dp)
  end function curve_at

  !> The first time at which the chosen sides' CDFs add up to the level; -1 if they never do.
  pure real(dp) function curve_quantile(edges, coefficients, sides, level) result(t)
    real(dp), intent(in) :: edges(0:), coefficients(0:, :, :), level
    logical, intent(in) :: sides(2)

    t = pair_quantile(edges, coefficients, edges, coefficients, sides, level)
  end function curve_quantile

  !> The same, with the upper side from a second curve.
  pure real(dp) function pair_quantile(lower_edges, lower, upper_edges, upper, sides, level) result(t)
    real(dp), intent(in) :: lower_edges(0:), lower(0:, :, :), upper_edges(0:), upper(0:, :, :), level
    logical, intent(in) :: sides(2)
    real(dp) :: early, middle, values(curve_outputs, 2)

    t = 0
    if (sum([lower(0, 1, 1), upper(0, 2, 1)], sides) >= level) return
    t = -1
    if (sum([lower(ubound(lower, 1), 1, size(lower, 3)), upper(ubound(upper, 1), 2, size(upper, 3))], sides) < level) return
    early = 0
    t = lower_edges(ubound(lower_edges, 1))
    values = 0
    do
      middle = (early + t)/2
      if (middle <= early .or. middle >= t) return
      if (sides(1)) values(:, 1) = curve_at(lower_edges, lower, middle)
      if (sides(2)) values(:, 2) = curve_at(upper_edges, upper, middle)
      if (values(1, 1) + values(2, 2) >= level) then
        t = middle
      else
        early = middle
      end if
    end do
  end function pair_quantile
end module pj_curve
