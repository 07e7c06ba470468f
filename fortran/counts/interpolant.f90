!> A locus's log-likelihood between two of the points at which it is known: the polynomial through the nearest ones.
module pj_interpolant
  use pj_kinds, only: dp
  implicit none
  private
  public :: interpolant_on, height, summit, level_crossing

  integer, parameter :: most_points = 9, least_points = 4
  !> Terms may vanish by chance, and fall slowly where counts are few. So the error is these multiples of the last three.
  real(dp), parameter :: term_shares(3) = [4, 4, 1]
  integer, parameter :: one_sided = 3  !< a factor on that in an outermost cell, where the terms fall slowly
  real(dp), parameter :: likely_share = 0.1_dp  !< of their estimates, that the values' errors seldom pass
  real(dp), parameter :: useless = 1.0e100_dp  !< an error

  !> In Newton's form, and in a coordinate that runs from -1 to 1 over the cell.
  type, public :: interpolant
    real(dp) :: middle = 0, half = 1
    integer :: points = 0
    real(dp) :: nodes(most_points) = 0, differences(most_points) = 0
    real(dp) :: error = useless  !< in the middle of the cell, where it is greatest
  end type interpolant

contains

  !> Between y(cell) and y(cell + 1), with as many points as make its error least. That includes what the values' errors do.
  pure type(interpolant) function interpolant_on(y, values, errors, cell) result(f)
    real(dp), intent(in) :: y(:), values(:), errors(:)
    integer, intent(in) :: cell
    real(dp) :: row(most_points), lagrange(most_points), own(most_points), product, terms(3), noise, least
    integer :: left, right, next, n, j

    f%middle = (y(cell) + y(cell + 1))/2
    f%half = (y(cell + 1) - y(cell))/2
    left = cell
    right = cell + 1
    product = 1
    terms = 0
    least = useless
    do n = 1, min(most_points, size(y))
      next = left
      if (right <= size(y)) then
        if (left < 1) next = right
        if (left >= 1) next = merge(right, left, y(right) - f%middle < f%middle - y(left))
      end if
      if (next == left) left = left - 1
      if (next == right) right = right + 1
      f%nodes(n) = (y(next) - f%middle)/f%half
      own(n) = min(errors(next), useless)
      row(n) = values(next)
      lagrange(n) = 1
      do j = n - 1, 1, -1
        row(j) = (row(j + 1) - row(j))/(f%nodes(n) - f%nodes(j))
        lagrange(j) = lagrange(j)*f%nodes(n)/(f%nodes(n) - f%nodes(j))
        lagrange(n) = lagrange(n)*f%nodes(j)/(f%nodes(j) - f%nodes(n))
      end do
      f%differences(n) = row(1)
      terms = [abs(row(1)*product), terms(:2)]
      product = product*f%nodes(n)
      noise = min(sum(abs(lagrange(:n))*own(:n)), useless)
      if (n <= least_points .or. sum(term_shares*terms) + likely_share*noise < least) then
        f%points = n
        least = sum(term_shares*terms) + likely_share*noise
        if (n < least_points) cycle
        f%error = min(sum(term_shares*terms)*merge(one_sided, 1, any(cell == [1, size(y) - 1])) + noise, useless)
      end if
    end do
  end function interpolant_on

  pure real(dp) function height(f, y)
    type(interpolant), intent(in) :: f
    real(dp), intent(in) :: y
    real(dp) :: slope

    call evaluate(f, (y - f%middle)/f%half, height, slope)
  end function height

  pure subroutine evaluate(f, u, value, slope)
    type(interpolant), intent(in) :: f
    real(dp), intent(in) :: u
    real(dp), intent(out) :: value, slope
    integer :: j

    value = 0
    slope = 0
    do j = f%points, 1, -1
      slope = value + (u - f%nodes(j))*slope
      value = f%differences(j) + (u - f%nodes(j))*value
    end do
  end subroutine evaluate

  !> Where it is greatest, by bisection on its slope, if it has one top at most.
  pure real(dp) function summit(f) result(y)
    type(interpolant), intent(in) :: f
    real(dp) :: u, step, value, slope

    u = 0
    step = 0.5_dp
    do while (step > sqrt(epsilon(step)))
      call evaluate(f, u, value, slope)
      u = u + sign(step, slope)
      step = step/2
    end do
    y = f%middle + f%half*u
  end function summit

  !> Between a y at which it is above this level, and one at which it is below.
  pure real(dp) function level_crossing(f, level, above, below) result(y)
    type(interpolant), intent(in) :: f
    real(dp), intent(in) :: level, above, below
    real(dp) :: step

    y = (above + below)/2
    step = (below - above)/4
    do while (abs(step) > sqrt(epsilon(step))*f%half)
      y = y + merge(step, -step, height(f, y) > level)
      step = step/2
    end do
  end function level_crossing
end module pj_interpolant
