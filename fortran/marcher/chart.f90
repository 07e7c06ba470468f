!> The marcher's coordinate s, and the equation in it. A frame maps w in [0, 1] to x: it is the identity, or it follows
!> two moving thresholds. Then s + origin = log((w + margin(1))/(1 - w + margin(2))), which stretches an end without
!> limit unless it has a margin. Everywhere, `rest` is 1 - w to full relative accuracy.
module pj_chart
  use pj_kinds, only: dp, largest_log, negligible
  use pj_instant, only: instant, drift, drift_table, lower_side, upper_side
  use pj_dispatch, only: most_degree, simd_width
  implicit none
  private
  public :: new_chart, coordinate, locate, stretch, terms_at, terms_over, logit, logistic

  type, public :: chart
    real(dp) :: margin(2) = 0
    real(dp) :: origin = 0     !< puts s = 0, where doubles are densest, on an end that has a margin
    real(dp) :: anchor(2) = 0  !< s at each end that has one
  end type chart

  type, public :: frame
    real(dp) :: gap(2) = 0       !< from each end of (0, 1) to its side of the frame
    real(dp) :: width = 1
    real(dp) :: velocity(2) = 0  !< of each side
  end type frame

  !> Each part keeps its relative accuracy: x beside 0, 1 - x beside 1, and s = edge + offset within a tiny element.
  type, public :: point
    real(dp) :: x, rest, edge, offset
  end type point

  !> mass V_t = diffusion V_ss + drift V_s, where the mass is dx/ds. In logit(x), the diffusion is c^2/2.
  type, public :: terms
    real(dp) :: mass, diffusion, drift
  end type terms

  !> What the terms at a point need, apart from the coefficients.
  type :: place
    real(dp) :: x, rest, bend, mass, ratio, motion
  end type place

contains

  pure type(chart) function new_chart(margin, focus) result(map)
    real(dp), intent(in) :: margin(2)
    integer, intent(in), optional :: focus  !< the side for the origin, if both have a margin
    integer :: side

    map%margin = margin
    if (all(margin <= 0)) return
    side = merge(lower_side, upper_side, margin(lower_side) > 0)
    if (present(focus) .and. all(margin > 0)) side = focus
    if (margin(lower_side) > 0) map%anchor(lower_side) = log(margin(lower_side)/(1 + margin(upper_side)))
    if (margin(upper_side) > 0) map%anchor(upper_side) = log((1 + margin(lower_side))/margin(upper_side))
    map%origin = map%anchor(side)
    map%anchor = map%anchor - map%origin
  end function new_chart

  !> Finite at an end without a margin, where it is past any other value.
  elemental real(dp) function coordinate(map, w, rest) result(s)
    type(chart), intent(in) :: map
    real(dp), intent(in) :: w, rest

    associate (e => map%margin)
      if (w <= rest .and. e(1) > 0) then
        s = map%anchor(1) + (log_one_plus(w/e(1)) - log_one_plus(-w/(1 + e(2))))
      else if (w > rest .and. e(2) > 0) then
        s = map%anchor(2) - (log_one_plus(rest/e(2)) - log_one_plus(-rest/(1 + e(1))))
      else if (min(w + e(1), rest + e(2)) > 0) then
        s = log((w + e(1))/(rest + e(2))) - map%origin
      else
        s = sign(1/negligible, w - rest)
      end if
    end associate
  end function coordinate

  !> The inverse of coordinate, at s = base + offset.
  elemental subroutine locate(map, base, offset, w, rest)
    type(chart), intent(in) :: map
    real(dp), intent(in) :: base, offset
    real(dp), intent(out) :: w, rest
    real(dp) :: low, high

    call logistic((base + map%origin) + offset, low, high)
    associate (e => map%margin)
      w = (1 + e(2))*low
      rest = (1 + e(1))*high
      if (e(1) > 0) w = e(1)*high*exp_minus_one(max((base - map%anchor(1)) + offset, 0.0_dp))
      if (e(2) > 0) rest = e(2)*low*exp_minus_one(max((map%anchor(2) - base) - offset, 0.0_dp))
    end associate
  end subroutine locate

  !> dw/ds
  elemental real(dp) function stretch(map, w, rest)
    type(chart), intent(in) :: map
    real(dp), intent(in) :: w, rest

    stretch = (w + map%margin(1))*(rest + map%margin(2))/(1 + sum(map%margin))
  end function stretch

  elemental type(terms) function terms_at(map, span, now, dual, w, rest) result(at)
    type(chart), intent(in) :: map
    type(frame), intent(in) :: span
    type(instant), intent(in) :: now
    logical, intent(in) :: dual  !< see pj_equation
    real(dp), intent(in) :: w, rest
    type(place) :: p

    p = place_of(map, span, w, rest)
    at%mass = p%mass
    call terms_in(p, now%c**2, drift(now, p%x, p%rest), merge(1.0_dp, 0.0_dp, dual), at%diffusion, at%drift)
  end function terms_at

  !> The same at the nodes of an element, for several instants in one frame.
  pure subroutine terms_over(map, span, instants, dual, w, rest, table)
    type(chart), intent(in) :: map
    type(frame), intent(in) :: span
    type(instant), intent(in), contiguous :: instants(:)
    logical, intent(in) :: dual
    real(dp), intent(in), contiguous :: w(:), rest(:)
    real(dp), intent(out) :: table(simd_width, 4, size(w))  !< by instant: the drift, the diffusion, nothing and the mass
    type(place) :: p(most_degree + 1)
    real(dp) :: x(most_degree + 1), above(most_degree + 1), pushes(most_degree + 1, simd_width), noise(simd_width), flip
    integer :: n, i, k

    n = size(w)
    do i = 1, n
      p(i) = place_of(map, span, w(i), rest(i))
      x(i) = p(i)%x
      above(i) = p(i)%rest
    end do
    call drift_table(instants, x(:n), above(:n), pushes)
    pushes(:, size(instants) + 1:) = 0
    noise = 0
    noise(:size(instants)) = instants%c**2
    flip = merge(1, 0, dual)
    do i = 1, n
      table(:, 4, i) = p(i)%mass
      do k = 1, simd_width
        call terms_in(p(i), noise(k), pushes(i, k), flip, table(k, 2, i), table(k, 1, i))
      end do
    end do
  end subroutine terms_over

  pure type(place) function place_of(map, span, w, rest) result(p)
    type(chart), intent(in) :: map
    type(frame), intent(in) :: span
    real(dp), intent(in) :: w, rest
    real(dp) :: scale

    scale = 1/(1 + sum(map%margin))
    p%x = span%gap(1) + span%width*w
    p%rest = span%gap(2) + span%width*rest
    p%bend = ((rest + map%margin(2)) - (w + map%margin(1)))*scale
    p%mass = span%width*((w + map%margin(1))*(rest + map%margin(2))*scale)
    p%ratio = p%x*p%rest/p%mass/2
    p%motion = span%velocity(1)*rest + span%velocity(2)*w
  end function place_of

  pure subroutine terms_in(p, noise, push, flip, diffusion, drift)
    type(place), intent(in) :: p
    real(dp), intent(in) :: noise, push  !< c^2, and the drift of X
    real(dp), intent(in) :: flip         !< 1 in the dual, and else 0
    real(dp), intent(out) :: diffusion, drift

    diffusion = noise*p%ratio
    drift = ((noise*(flip*(p%rest - p%x)/2) + (1 - 2*flip)*push) - diffusion*p%bend) + p%motion
  end subroutine terms_in

  elemental real(dp) function logit(x)
    real(dp), intent(in) :: x

    logit = coordinate(chart(), x, 1 - x)
  end function logit

  !> x and 1 - x, each to full relative accuracy.
  elemental subroutine logistic(s, x, rest)
    real(dp), intent(in) :: s
    real(dp), intent(out) :: x, rest
    real(dp) :: small, large

    small = exp(-min(abs(s), largest_log))
    large = 1/(1 + small)
    x = merge(large, small*large, s >= 0)
    rest = merge(small*large, large, s >= 0)
  end subroutine logistic

  elemental real(dp) function log_one_plus(z)
    real(dp), intent(in) :: z

    if (z > 1) then
      log_one_plus = log(1 + z)
    else
      log_one_plus = 2*atanh(z/(2 + z))
    end if
  end function log_one_plus

  elemental real(dp) function exp_minus_one(z)
    real(dp), intent(in) :: z

    exp_minus_one = 2*sinh(min(z, largest_log)/2)*exp(min(z, largest_log)/2)
  end function exp_minus_one
end module pj_chart
