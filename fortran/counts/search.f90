!> One locus's search for the top of its log-likelihood and the ends of its interval. It asks for values on a lattice in
!> asinh(s/scale), and always for the roundest points that will do, so that loci share their propagators.
module pj_search
  use pj_kinds, only: dp
  use pj_interpolant, only: interpolant, interpolant_on, height, summit, level_crossing
  implicit none
  private
  public :: s_at, begin_search, add_value, next_points

  real(dp), parameter, public :: strongest = 1  !< the limit of |s|: at -1 a genotype is lethal
  integer, parameter, public :: most_wanted = 7
  ! A point of the lattice is a real from -1 to 1 with few binary digits.
  real(dp), parameter :: first_spacing = 1.2_dp, widest_first = 0.0625_dp  !< in standard errors; and on the lattice
  real(dp), parameter :: finest = 2.0_dp**(-30)
  integer, parameter :: most_points = 60

  type, public :: lattice
    real(dp) :: scale = 1  !< under this s, the log-likelihood changes no faster than at it
  end type lattice

  type, public :: search
    real(dp), allocatable :: y(:), values(:), errors(:)  !< in the order of y
    real(dp) :: top = 0, best = 0, ends(2) = 0, error = 0  !< the y of the greatest value, that value, and the interval
    logical :: unbounded(2) = .false.  !< whether the interval reaches the limit on that side
    logical :: flat = .false.          !< whether the value on a limit is as good as the best
    integer :: wanted = 0
    real(dp) :: points(most_wanted) = 0
  end type search

contains

  elemental real(dp) function s_at(grid, y) result(s)
    type(lattice), intent(in) :: grid
    real(dp), intent(in) :: y

    s = min(max(grid%scale*sinh(y*asinh(strongest/grid%scale)), -strongest), strongest)
  end function s_at

  pure subroutine begin_search(one, grid, s, stderr)
    type(search), intent(out) :: one
    type(lattice), intent(in) :: grid
    real(dp), intent(in) :: s, stderr  !< guesses
    real(dp) :: spacing, centre
    integer :: k

    allocate (one%y(0), one%values(0), one%errors(0))
    associate (reach => asinh(strongest/grid%scale))
      spacing = min(max(first_spacing*stderr/(hypot(s, grid%scale)*reach), finest), widest_first)
      spacing = scale(1.0_dp, exponent(spacing) - 1)
      centre = min(max(spacing*anint(asinh(s/grid%scale)/reach/spacing), 3*spacing - 1), 1 - 3*spacing)
    end associate
    one%wanted = most_wanted
    one%points = centre + spacing*[(k, k=-3, 3)]
  end subroutine begin_search

  pure subroutine add_value(one, y, value, error)
    type(search), intent(inout) :: one
    real(dp), intent(in) :: y, value, error
    integer :: k

    if (any(abs(one%y - y) <= 0)) return
    k = count(one%y < y)
    one%y = [one%y(:k), y, one%y(k + 1:)]
    one%values = [one%values(:k), value, one%values(k + 1:)]
    one%errors = [one%errors(:k), error, one%errors(k + 1:)]
  end subroutine add_value

  !> Sets the results from the values so far, and the points that would make them good to tol.
  pure subroutine next_points(one, drop, tol)
    type(search), intent(inout) :: one
    real(dp), intent(in) :: drop, tol  !< the first is how far under the top the interval ends
    type(interpolant) :: f
    real(dp) :: y, top_error, inner, step
    integer :: n, best, cell, side, way, inside

    n = size(one%y)
    one%wanted = 0
    best = maxloc(one%values, 1)
    one%top = one%y(best)
    one%best = one%values(best)
    top_error = 0
    do cell = max(best - 1, 1), min(best, n - 1)
      f = interpolant_on(one%y, one%values, one%errors, cell)
      y = summit(f)
      ! The cell that does not hold the top need only show that it does not.
      if (height(f, y) <= one%values(best) .and. height(f, f%middle) + 4*f%error < one%values(best)) cycle
      top_error = max(top_error, f%error)
      if (f%error > tol/2) call split(one, cell, tol)
      if (height(f, y) <= one%best .or. f%error > drop) cycle
      one%top = y
      one%best = height(f, y)
    end do
    top_error = max(top_error, one%errors(best))
    one%error = top_error
    one%flat = .false.
    do side = 1, 2
      way = 2*side - 3
      inside = findloc(one%values > one%best - drop, .true., 1, back=side == 2)
      if (inside == 0) inside = best - merge(way, 0, way*one%y(best) > way*one%top)
      one%unbounded(side) = inside == merge(1, n, side == 1)
      one%ends(side) = way
      if (.not. one%unbounded(side)) then
        cell = min(inside, inside + way)
        f = interpolant_on(one%y, one%values, one%errors, cell)
        inner = way*max(way*one%y(inside), way*one%top)
        one%ends(side) = level_crossing(f, one%best - drop, inner, one%y(inside + way))
        one%error = max(one%error, f%error + top_error)
        if (f%error > tol/2) call split(one, cell, tol)
      else if (way*one%y(inside) < 1) then
        ! Longer strides while it does not fall.
        step = abs(one%y(inside) - one%y(inside - way))*merge(2, 1, one%values(inside) > one%best - drop/4)
        call want(one, way*min(roundest(way*one%y(inside) + [0.75_dp, 1.5_dp]*step), 1.0_dp))
      else if (one%values(inside) > one%best - tol - top_error) then
        one%flat = .true.
        one%top = way
      end if
    end do
    if (n >= most_points) then
      if (any(one%unbounded .and. abs(one%y([1, n])) < 1)) one%error = huge(tol)
      one%wanted = 0
    end if
  end subroutine next_points

  !> Unless the values at its ends are too rough for that to help.
  pure subroutine split(one, cell, tol)
    type(search), intent(inout) :: one
    integer, intent(in) :: cell
    real(dp), intent(in) :: tol

    associate (ends => one%y(cell:cell + 1))
      if (minval(one%errors(cell:cell + 1)) > tol/2 .and. maxval(one%values(cell:cell + 1)) < maxval(one%values)) return
      if (minval(one%errors(cell:cell + 1)) > tol/2 .and. abs(one%values(cell) - one%values(cell + 1)) < 1) return
      if (ends(2) - ends(1) > finest) call want(one, roundest((2*ends + ends([2, 1]))/3))
    end associate
  end subroutine split

  pure subroutine want(one, y)
    type(search), intent(inout) :: one
    real(dp), intent(in) :: y

    if (any(abs(one%points(:one%wanted) - y) <= 0)) return
    one%wanted = one%wanted + 1
    one%points(one%wanted) = y
  end subroutine want

  !> The number in this range that has the fewest binary digits.
  pure real(dp) function roundest(range) result(y)
    real(dp), intent(in) :: range(2)
    real(dp) :: unit

    unit = scale(1.0_dp, exponent(range(2) - range(1)))
    do
      y = unit*anint(sum(range)/(2*unit))
      if (y >= range(1) .and. y <= range(2)) exit
      unit = unit/2
    end do
  end function roundest
end module pj_search
