!> The density of the paths, as the slope of the mass below x, and its error.
!>
!> The density is the slope in s over dx/ds, and towards an end of (0, 1) that is cut off, that quotient magnifies errors
!> without limit. But within the end's layer the slope in s is A exp(-alpha depth) (1 + O(distance)). So it may instead be
!> carried outward from an anchor. Each point takes the way that leaves it the least error.
module pj_density
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
  use pj_kinds, only: dp, largest_log
  use pj_piecewise, only: piecewise, new_piecewise, value_at
  use pj_algebra, only: derivative
  use pj_instant, only: lower_side, upper_side
  use pj_chart, only: locate, stretch
  use pj_profile, only: profile, place_in, series_ends
  implicit none
  private
  public :: slope_errors, read_density

  integer, parameter :: probes = 9                  !< in a piece, at which two solves are compared
  real(dp), parameter :: slope_rounding = 1.0e-13_dp  !< times the width: 1e-16, magnified by twice the square of the degree
  real(dp), parameter :: anchor_spacing = 0.5_dp    !< in s
  real(dp), parameter :: layer_share = 0.1_dp       !< an anchor lies this far inside the layer, where the O() term is linear
  real(dp), parameter :: inset = 1.0e-6_dp          !< of the outer probes, so that they lie in their own piece

  !> A density, and its error.
  type :: measured
    real(dp) :: value = 0, error = 0
  end type measured

contains

  !> For each piece of the finer solve: the gap between the two slopes, its own last terms, and what no step looked at.
  pure type(piecewise) function slope_errors(rough, fine, tol, unseen) result(errors)
    type(profile), intent(in) :: rough, fine
    real(dp), intent(in) :: tol  !< of the mass: where it has settled, both solves may be off by this share
    real(dp), intent(in) :: unseen  !< the error in the mass that a step allows, however little mass there is
    type(piecewise) :: first, second
    real(dp), allocatable :: found(:, :)
    real(dp) :: s(probes), width
    integer :: e, k, n

    first = derivative(rough%series)
    second = derivative(fine%series)
    n = ubound(second%coefficients, 1)
    allocate (found(1, size(second%coefficients, 2)))
    do e = 1, size(found)
      width = second%breaks(e) - second%breaks(e - 1)
      s = second%breaks(e - 1) + width*[(min(max(real(k, dp)/(probes - 1), inset), 1 - inset), k=0, probes - 1)]
      found(1, e) = maxval(abs(value_at(first, s) - value_at(second, s)) + tol*abs(value_at(second, s))) &
                    + sum(abs(second%coefficients(n - 1:, e))) + (slope_rounding + n*unseen/2)/width
    end do
    errors = new_piecewise(second%breaks, found)
  end function slope_errors

  pure subroutine read_density(masses, x, density, error)
    type(profile), intent(in) :: masses
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: density(:), error(:)
    type(piecewise) :: rise
    type(measured) :: best
    real(dp) :: s, ends(2)
    logical :: past(2)
    integer :: k, side

    rise = derivative(masses%series)
    ends = series_ends(masses)
    do k = 1, size(x)
      s = place_in(masses%chart, masses%span, x(k), 1 - x(k))
      past = [s < ends(lower_side), s > ends(upper_side)]
      best = measured()
      if (all([x(k), 1 - x(k)] >= masses%span%gap .and. (masses%is_cut .or. .not. past))) then
        best%error = ieee_value(s, ieee_positive_inf)
        if (.not. any(past)) best = from_slope(masses, rise, s)
        do side = lower_side, upper_side
          if (masses%is_cut(side)) call try_anchors(masses, rise, side, s, best)
        end do
      end if
      density(k) = max(best%value, 0.0_dp)
      error(k) = best%error
    end do
  end subroutine read_density

  pure type(measured) function from_slope(masses, rise, s) result(found)
    type(profile), intent(in) :: masses
    type(piecewise), intent(in) :: rise
    real(dp), intent(in) :: s
    real(dp) :: w, rest, scale

    call locate(masses%chart, s, 0.0_dp, w, rest)
    scale = masses%span%width*stretch(masses%chart, w, rest)
    found = measured(value_at(rise, s)/scale, value_at(masses%slope_error, s)/scale)
  end function from_slope

  !> The O() term is e times as large one unit of s further in, so the change over that unit bounds it.
  pure subroutine try_anchors(masses, rise, side, s, best)
    type(profile), intent(in) :: masses
    type(piecewise), intent(in) :: rise
    integer, intent(in) :: side
    real(dp), intent(in) :: s
    type(measured), intent(inout) :: best
    type(measured) :: here, inner
    real(dp) :: ends(2), distances(2), anchor, inward, power, error, growth

    ends = series_ends(masses)
    inward = 3 - 2*side
    power = merge(masses%exponent(side) - 1, 0.0_dp, masses%exponent(side) > 0)  ! of the distance, in the density
    anchor = ends(side)
    if (inward*(s - anchor) > 0) anchor = s
    do while (inward*(ends(3 - side) - anchor) > 1)
      call locate(masses%chart, anchor, 0.0_dp, distances(lower_side), distances(upper_side))
      if (masses%span%width*distances(side) > layer_share*masses%layer) return
      here = from_slope(masses, rise, anchor)
      inner = from_slope(masses, rise, anchor + inward)
      error = 2*here%error + abs(inner%value*exp(-min(power, largest_log)) - here%value) + inner%error*exp(-min(power, largest_log))
      growth = -power*abs(s - anchor)
      ! On the end itself the error may be infinite from every anchor, and the value then is too, if any anchor has a digit.
      if (carried(2*error, growth) < best%error .or. (best%error > huge(error) .and. here%value > error)) then
        best = measured(carried(merge(here%value, 0.0_dp, here%value > error .or. growth <= 0), growth), carried(2*error, growth))
      end if
      anchor = anchor + inward*anchor_spacing
    end do
  end subroutine try_anchors

  !> value exp(growth), which may overflow.
  pure real(dp) function carried(value, growth)
    real(dp), intent(in) :: value, growth

    carried = 0
    if (value <= 0) return
    carried = ieee_value(value, ieee_positive_inf)
    if (log(value) + growth < largest_log) carried = exp(max(log(value) + growth, -2*largest_log))
  end function carried
end module pj_density
