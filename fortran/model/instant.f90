!> A Jacobi process at one instant, and every formula that depends on the form of its drift:
!>   dX = (b - a X + s X (1 - X) (h + (1 - 2 h) X)) dt + c sqrt(X (1 - X)) dB.
!> The vector loops in simd/steps.f90 and the moments in fit/ have their own copies, which tests hold to these.
module pj_instant
  use pj_kinds, only: dp
  implicit none
  private
  public :: drift, drift_table, drift_size, logit_drift, inward_drift, end_exponent, largest_drift, drift_slope, settling_rate
  public :: selection_rate, least_inward_drift, drift_bound, switching_push, settling_bound, motion_bound, pushed

  integer, parameter, public :: no_side = 0, lower_side = 1, upper_side = 2
  character(len=5), parameter, public :: side_names(2) = ["lower", "upper"]
  real(dp), parameter, public :: largest_rate = 1.0e12_dp  !< limit on a, |b|, c^2, |s|, |h| and a driver's numbers

  type, public :: instant
    real(dp) :: a = 0, b = 0, c = 0, s = 0, h = 0
  end type instant

  !> The exponent alpha of an end: it can be hit while alpha > 0, and near it V = f + A distance^alpha.
  interface end_exponent
    module procedure exponent_at_instant, exponent_of_numbers
  end interface end_exponent

contains

  !> Written so that it keeps its relative accuracy near both ends.
  elemental real(dp) function drift(now, x, rest)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: x, rest  !< rest is 1 - x

    drift = inlined_drift(now, x, rest)
  end function drift

  !> Only a private procedure can be inlined in a shared library.
  elemental real(dp) function inlined_drift(now, x, rest) result(drift)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: x, rest

    drift = (now%b*rest - (now%a - now%b)*x) + now%s*x*rest*(now%h*rest + (1 - now%h)*x)
  end function inlined_drift

  !> At each of these instants and points.
  pure subroutine drift_table(instants, x, rest, values)
    type(instant), intent(in), contiguous :: instants(:)
    real(dp), intent(in), contiguous :: x(:), rest(:)
    real(dp), intent(inout), contiguous :: values(:, :)  !< by point and instant; it may be larger
    integer :: k

    do k = 1, size(instants)
      values(:size(x), k) = inlined_drift(instants(k), x, rest)
    end do
  end subroutine drift_table

  !> The sum of the sizes of the drift's terms, which sets its rounding.
  elemental real(dp) function drift_size(now, x, rest)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: x, rest

    drift_size = abs(now%b)*rest + abs(now%a - now%b)*x + selection_rate(now)*x*rest
  end function drift_size

  !> x (1 - x) times the drift of logit(X), by Ito's formula.
  elemental real(dp) function logit_drift(now, x, rest)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: x, rest

    logit_drift = drift(now, x, rest) - now%c**2/2*(rest - x)
  end function logit_drift

  !> The drift at an end of (0, 1), away from that end.
  elemental real(dp) function inward_drift(now, side)
    type(instant), intent(in) :: now
    integer, intent(in) :: side

    inward_drift = merge(now%b, now%a - now%b, side == lower_side)
  end function inward_drift

  !> What must be added to b for an end to switch: for its inward drift to be c^2/2, or 0 if it reflects.
  elemental real(dp) function switching_push(now, side, reflects) result(push)
    type(instant), intent(in) :: now
    integer, intent(in) :: side
    logical, intent(in) :: reflects

    push = (2*side - 3)*(inward_drift(now, side) - merge(0.0_dp, now%c**2/2, reflects))
  end function switching_push

  !> A value within rounding of zero is zero, so that rounding does not decide the borderline case.
  elemental real(dp) function exponent_at_instant(now, side) result(alpha)
    type(instant), intent(in) :: now
    integer, intent(in) :: side

    alpha = now%c**2/2 - inward_drift(now, side)
    if (abs(alpha) <= 4*epsilon(alpha)*max(abs(now%b), now%c**2/2)) alpha = 0
    alpha = 2*alpha/now%c**2
  end function exponent_at_instant

  elemental real(dp) function exponent_of_numbers(a, b, c, side) result(alpha)
    real(dp), intent(in) :: a, b, c
    integer, intent(in) :: side

    alpha = exponent_at_instant(instant(a=a, b=b, c=c), side)
  end function exponent_of_numbers

  !> The fastest that selection moves logit(X).
  elemental real(dp) function selection_rate(now)
    type(instant), intent(in) :: now

    selection_rate = abs(now%s)*max(abs(now%h), abs(1 - now%h))
  end function selection_rate

  !> A bound on |drift| over [0, 1].
  elemental real(dp) function largest_drift(now)
    type(instant), intent(in) :: now

    largest_drift = max(abs(inward_drift(now, lower_side)), abs(inward_drift(now, upper_side))) + selection_rate(now)/4
  end function largest_drift

  !> The least inward drift at an end, for any coefficients between these least and greatest ones.
  pure real(dp) function least_inward_drift(extreme, side)
    type(instant), intent(in) :: extreme(2)
    integer, intent(in) :: side

    least_inward_drift = minval(inward_drift([extreme(1), instant(a=extreme(1)%a, b=extreme(2)%b)], side))
  end function least_inward_drift

  !> largest_drift for any such coefficients.
  pure real(dp) function drift_bound(extreme)
    type(instant), intent(in) :: extreme(2)

    drift_bound = maxval(largest_drift([instant(a=extreme(1)%a, b=extreme(2)%b), instant(a=extreme(2)%a, b=extreme(1)%b)])) &
                  + maxval(selection_rate(extreme))/4
  end function drift_bound

  !> A bound on |d drift/dx| over [0, 1].
  elemental real(dp) function drift_slope(now)
    type(instant), intent(in) :: now

    drift_slope = now%a + selection_rate(now)
  end function drift_slope

  !> The scale of the rate at which the process forgets its start.
  elemental real(dp) function settling_rate(now)
    type(instant), intent(in) :: now

    settling_rate = drift_slope(now) + now%c**2
  end function settling_rate

  !> The greatest settling rate, for any coefficients between these least and greatest ones.
  pure real(dp) function settling_bound(extreme)
    type(instant), intent(in) :: extreme(:)

    settling_bound = maxval(drift_slope(extreme)) + maxval(extreme%c)**2
  end function settling_bound

  !> The same for |drift| + c^2 over [0, 1]: nothing that the process does is faster.
  pure real(dp) function motion_bound(extreme)
    type(instant), intent(in) :: extreme(:)

    motion_bound = settling_bound(extreme) + maxval(abs(extreme%b))
  end function motion_bound

  !> With this value of the driver added to its drift.
  elemental type(instant) function pushed(now, push)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: push

    pushed = now
    pushed%b = now%b + push
  end function pushed
end module pj_instant
