!> New piecewise polynomials from old ones, and questions that span their pieces.
module pj_algebra
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of, merged
  use pj_piecewise, only: piecewise, new_piecewise, chebyshev_points, chebyshev_coefficients, value_in, value_range, &
                          breaks_between
  implicit none
  private
  public :: step_table, polynomial, is_level, level_from, excerpt, restricted, derivative, weighted_sum, product_of, squared
  public :: inverse_root, first_fall

  real(dp), parameter, public :: for_ever = 4.0e15_dp  !< the end of a last piece that has none: past any horizon

contains

  !> Each value holds from its time on.
  pure function step_table(times, values) result(f)
    real(dp), intent(in) :: times(:), values(:)
    type(piecewise) :: f

    f = new_piecewise([times, max(for_ever, 2*times(size(times)))], reshape(values, [1, size(values)]))
  end function step_table

  !> From its coefficients, lowest power first.
  pure function polynomial(powers, span) result(f)
    real(dp), intent(in) :: powers(0:), span(2)
    type(piecewise) :: f
    real(dp), allocatable :: points(:), values(:)
    integer :: k

    allocate (points, source=chebyshev_points(span(1), span(2), max(ubound(powers, 1), 1)))
    allocate (values(size(points)), source=0.0_dp)
    do k = ubound(powers, 1), 0, -1
      values = values*points + powers(k)
    end do
    f = new_piecewise(span, reshape(chebyshev_coefficients(values), [size(values), 1]))
  end function polynomial

  pure integer function degree_of(f)
    type(piecewise), intent(in) :: f

    degree_of = ubound(f%coefficients, 1)
  end function degree_of

  !> Whether piece k is constant.
  pure logical function is_level(f, k)
    type(piecewise), intent(in) :: f
    integer, intent(in) :: k

    is_level = all(abs(f%coefficients(1:, k)) <= 0)
  end function is_level

  !> The time from which f keeps one value; -huge if it always does.
  pure real(dp) function level_from(f) result(time)
    type(piecewise), intent(in) :: f
    integer :: k, last

    last = size(f%coefficients, 2)
    do k = last, 1, -1
      time = f%breaks(k)
      if (.not. is_level(f, k) .or. abs(f%coefficients(0, k) - f%coefficients(0, last)) > 0) return
    end do
    time = -huge(time)
  end function level_from

  !> t -> f(first + t), with only the pieces that lie in [first, last).
  pure function excerpt(f, first, last) result(g)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: first, last
    type(piecewise) :: g
    integer :: from, to

    from = cell_of(f%breaks, first)
    to = max(cell_of(f%breaks, nearest(last, -1.0_dp)), from)
    if (to == from .and. is_level(f, from)) then
      g = new_piecewise([0.0_dp, 1.0_dp], f%coefficients(:0, from:from))
    else
      g = new_piecewise(f%breaks(from - 1:to) - first, f%coefficients(:, from:to))
    end if
  end function excerpt

  !> The same function, with this span and none outside it.
  pure function restricted(f, span) result(g)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: span(2)
    type(piecewise) :: g

    g = with_breaks(f, [span(1), breaks_between(f, span(1), span(2)), span(2)], degree_of(f))
  end function restricted

  !> Those must include f's own, as far as they go.
  pure function with_breaks(f, breaks, degree) result(g)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: breaks(:)
    integer, intent(in) :: degree  !< at least f's
    type(piecewise) :: g
    integer :: k

    allocate (g%breaks(0:size(breaks) - 1), source=breaks)
    allocate (g%coefficients(0:degree, size(breaks) - 1))
    do k = 1, size(breaks) - 1
      g%coefficients(:, k) = series_on(f, breaks(k), breaks(k + 1), degree)
    end do
  end function with_breaks

  pure function derivative(f) result(g)
    type(piecewise), intent(in) :: f
    type(piecewise) :: g
    real(dp) :: slope(0:ubound(f%coefficients, 1) + 1)
    integer :: k, j

    g = f
    do k = 1, size(f%coefficients, 2)
      slope = 0
      do j = degree_of(f), 1, -1
        slope(j - 1) = slope(j + 1) + 2*j*f%coefficients(j, k)
      end do
      slope(0) = slope(0)/2
      g%coefficients(:, k) = slope(:degree_of(f))*(2/(f%breaks(k) - f%breaks(k - 1)))
    end do
  end function derivative

  !> The series of f on an interval that none of its breaks divides.
  pure function series_on(f, left, right, degree) result(series)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: left, right
    integer, intent(in) :: degree  !< at least f's
    real(dp) :: series(0:degree)
    integer :: k

    k = cell_of(f%breaks, left)
    series = 0
    if (is_level(f, k)) then
      series(0) = f%coefficients(0, k)
    else
      series = chebyshev_coefficients(value_in(f, k, left, chebyshev_points(0.0_dp, right - left, degree)))
    end if
  end function series_on

  !> weights(1) f + weights(2) g
  pure function weighted_sum(f, g, weights) result(total)
    type(piecewise), intent(in) :: f, g
    real(dp), intent(in) :: weights(2)
    type(piecewise) :: total, second

    total = with_breaks(f, merged(f%breaks, g%breaks), max(degree_of(f), degree_of(g)))
    second = with_breaks(g, total%breaks, degree_of(total))
    total%coefficients(:, :) = weights(1)*total%coefficients + weights(2)*second%coefficients
  end function weighted_sum

  pure function product_of(f, g) result(h)
    type(piecewise), intent(in) :: f, g
    type(piecewise) :: h, first, second

    first = with_breaks(f, merged(f%breaks, g%breaks), degree_of(f))
    second = with_breaks(g, first%breaks, degree_of(g))
    h = product_by_piece(first, second)
  end function product_of

  pure function squared(f) result(g)
    type(piecewise), intent(in) :: f
    type(piecewise) :: g

    g = product_by_piece(f, f)
  end function squared

  !> Of two with the same breaks.
  pure function product_by_piece(f, g) result(h)
    type(piecewise), intent(in) :: f, g
    type(piecewise) :: h
    real(dp), allocatable :: product(:, :)
    integer :: i, j

    allocate (product(0:degree_of(f) + degree_of(g), size(f%coefficients, 2)), source=0.0_dp)
    do i = 0, degree_of(f)
      do j = 0, degree_of(g)
        product(i + j, :) = product(i + j, :) + f%coefficients(i, :)*g%coefficients(j, :)/2
        product(abs(i - j), :) = product(abs(i - j), :) + f%coefficients(i, :)*g%coefficients(j, :)/2
      end do
    end do
    h = new_piecewise(f%breaks, product)
  end function product_by_piece

  !> 1/sqrt(factor f)^power for a positive f, to the rounding of f. It keeps the breaks of f, and adds more as needed.
  pure function inverse_root(f, factor, power) result(g)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: factor
    integer, intent(in) :: power
    type(piecewise) :: g
    integer, parameter :: n = 16
    real(dp), allocatable :: breaks(:), series(:, :)
    real(dp) :: left, right, values(0:n), fit(0:n), noise
    integer :: k, count, needed

    allocate (breaks(0:size(f%breaks)), series(0:n, size(f%breaks)))
    breaks(0) = f%breaks(0)
    count = 0
    needed = 0
    do k = 1, size(f%coefficients, 2)
      left = f%breaks(k - 1)
      right = f%breaks(k)
      do while (left < f%breaks(k))
        values = value_in(f, k, left, chebyshev_points(0.0_dp, right - left, n))
        noise = 8*power*epsilon(noise)*sum(abs(f%coefficients(:, k)))/minval(values)
        values = 1/sqrt(factor*values)**power
        fit = chebyshev_coefficients(values - values(0))
        fit(0) = fit(0) + values(0)
        where (abs(fit) <= noise*minval(values)) fit = 0
        if (any(abs(fit(n - 1:)) > 0) .and. right - left > 64*spacing(right)) then
          right = (left + right)/2
          cycle
        end if
        if (count == size(series, 2)) call double(breaks, series)
        count = count + 1
        breaks(count) = right
        series(:, count) = fit
        needed = max(needed, findloc(abs(fit) > 0, .true., dim=1, back=.true.) - 1)
        right = min(right + 3*(right - left), f%breaks(k))
        left = breaks(count)
      end do
    end do
    g = new_piecewise(breaks(:count), series(:needed, :count))
  end function inverse_root

  pure subroutine double(breaks, series)
    real(dp), allocatable, intent(inout) :: breaks(:), series(:, :)
    real(dp), allocatable :: more_breaks(:), more_series(:, :)
    integer :: count

    count = size(series, 2)
    allocate (more_breaks(0:2*count), more_series(0:ubound(series, 1), 2*count))
    more_breaks(:count) = breaks
    more_series(:, :count) = series
    call move_alloc(more_breaks, breaks)
    call move_alloc(more_series, series)
  end subroutine double

  !> The first time in [0, last) at which orientation*(f - level) is at most 0; huge if there is none.
  pure real(dp) function first_fall(f, level, orientation, last) result(time)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: level, last
    integer, intent(in) :: orientation
    real(dp) :: early, middle
    integer :: k

    time = huge(time)
    if (minval(orientation*(value_range(f, 0.0_dp, last) - level)) > 0) return
    early = 0
    time = last
    do k = 1, 200
      middle = (early + time)/2
      if (middle <= early .or. middle >= time) exit
      if (minval(orientation*(value_range(f, early, middle) - level)) > 0) then
        early = middle
      else
        time = middle
      end if
    end do
    time = early
  end function first_fall
end module pj_algebra
