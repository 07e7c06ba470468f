!> A continuous piecewise polynomial with its turning points, for what a nonlinear scheme asks of it between two values.
!> Outside its breaks it keeps its end values.
module pj_response
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of
  use pj_piecewise, only: piecewise, value_at, monotone_nodes
  implicit none
  private
  public :: response_of, value_and_slope, mean_between, extreme_between, crossing

  type, public :: response
    type(piecewise) :: f
    real(dp), allocatable :: turns(:), at_turns(:)  !< f is monotone between these points, which include both ends
  end type response

contains

  pure function response_of(f) result(r)
    type(piecewise), intent(in) :: f
    type(response) :: r
    real(dp), allocatable :: nodes(:), values(:)
    real(dp) :: rise, earlier
    integer :: k, j

    r%f = f
    r%turns = f%breaks(:0)
    earlier = 0
    do k = 1, size(f%coefficients, 2)
      call monotone_nodes(f, k, f%breaks(k - 1), f%breaks(k), nodes)
      values = value_at(f, nodes)
      do j = 2, size(nodes)
        rise = values(j) - values(j - 1)
        if (rise*sign(1.0_dp, earlier) < 0 .and. abs(earlier) > 0) r%turns = [r%turns, nodes(j - 1)]
        if (abs(rise) > 0) earlier = rise
      end do
    end do
    r%turns = [r%turns, f%breaks(ubound(f%breaks, 1))]
    r%at_turns = value_at(f, r%turns)
  end function response_of

  !> By Clenshaw's recurrence and its derivative.
  elemental subroutine value_and_slope(f, v, value, slope)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: v
    real(dp), intent(out) :: value, slope
    real(dp) :: u, sums(2), slopes(2)
    integer :: k, j

    k = cell_of(f%breaks, v)
    u = local(f, k, v)
    sums = 0
    slopes = 0
    do j = ubound(f%coefficients, 1), 1, -1
      slopes = [2*(sums(1) + u*slopes(1)) - slopes(2), slopes(1)]
      sums = [(f%coefficients(j, k) - sums(2)) + 2*u*sums(1), sums(1)]
    end do
    value = (f%coefficients(0, k) - sums(2)) + u*sums(1)
    slope = 2*(sums(1) + u*slopes(1) - slopes(2))/(f%breaks(k) - f%breaks(k - 1))
    if (v < f%breaks(k - 1) .or. v > f%breaks(k)) slope = 0
  end subroutine value_and_slope

  !> Where v lies in piece k, from -1 to 1.
  pure real(dp) function local(f, k, v)
    type(piecewise), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: v

    local = 2*(min(max(v, f%breaks(k - 1)), f%breaks(k)) - f%breaks(k - 1))/(f%breaks(k) - f%breaks(k - 1)) - 1
  end function local

  !> It keeps its digits however close the two are.
  elemental real(dp) function mean_between(f, one, other) result(mean)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: one, other
    real(dp) :: low, high, from, to
    integer :: k, last

    low = min(one, other)
    high = max(one, other)
    last = ubound(f%breaks, 1)
    k = cell_of(f%breaks, low)
    if (high <= low .or. (low >= f%breaks(k - 1) .and. high <= f%breaks(k))) then
      mean = mean_in_piece(f%coefficients(:, k), local(f, k, low), local(f, k, high))
      return
    end if
    mean = value_at(f, low)*max(min(f%breaks(0), high) - low, 0.0_dp) &
           + value_at(f, high)*max(high - max(f%breaks(last), low), 0.0_dp)
    do k = k, cell_of(f%breaks, high)
      from = max(low, f%breaks(k - 1))
      to = min(high, f%breaks(k))
      mean = mean + max(to - from, 0.0_dp)*mean_in_piece(f%coefficients(:, k), local(f, k, from), local(f, k, to))
    end do
    mean = mean/(high - low)
  end function mean_between

  !> The divided differences of Chebyshev's polynomials obey a recurrence too, in which nothing cancels.
  pure real(dp) function mean_in_piece(series, u, w) result(mean)
    real(dp), intent(in) :: series(0:), u, w
    real(dp) :: divided(-1:1), at_w(-1:0)  ! of the degrees around j
    integer :: j

    mean = series(0)
    divided = [0.0_dp, 1.0_dp, 2*(u + w)]
    at_w = [1.0_dp, w]
    do j = 1, ubound(series, 1)
      mean = mean + series(j)*(divided(1)/(j + 1) - divided(-1)/max(j - 1, 1))/2
      at_w = [at_w(0), 2*w*at_w(0) - at_w(-1)]
      divided = [divided(0:), 2*(u*divided(1) + at_w(0)) - divided(0)]
    end do
  end function mean_in_piece

  !> The greatest value between v and the other, or the least for a sense of -1; and its derivative by v.
  elemental subroutine extreme_between(r, sense, v, other, value, slope)
    type(response), intent(in) :: r
    real(dp), intent(in) :: sense, v, other
    real(dp), intent(out) :: value, slope
    real(dp) :: rival
    integer :: k

    call value_and_slope(r%f, v, value, slope)
    rival = sense*value_at(r%f, other)
    do k = cell_of(r%turns, min(v, other)) + 1, cell_of(r%turns, max(v, other))
      rival = max(rival, sense*r%at_turns(k))
    end do
    if (rival <= sense*value) return
    value = sense*rival
    slope = 0
  end subroutine extreme_between

  !> Where it passes this level between turns k and k + 1, by bisection; the nearer of those if it does not.
  pure real(dp) function crossing(r, k, level)
    type(response), intent(in) :: r
    integer, intent(in) :: k
    real(dp), intent(in) :: level
    real(dp) :: step
    integer :: halving

    crossing = r%turns(k)
    step = r%turns(k + 1) - r%turns(k)
    do halving = 1, digits(step)
      step = step/2
      if (value_at(r%f, crossing + step) < level .eqv. r%at_turns(k) < r%at_turns(k + 1)) crossing = crossing + step
    end do
  end function crossing
end module pj_response
