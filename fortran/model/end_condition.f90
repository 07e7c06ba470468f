!> The end 1 under feedback on X. Its exponent is alpha(v) = 1 - (1 - b - drift(v))/((c noise(v))^2/2), so whether it can be hit
!> depends on V. Far out in s = logit(x), V_ss + alpha(V) V_s = 0, and V_s is the integral of alpha from V to its value on
!> the end. That is the w between V and the payoff for which the integral of alpha towards w is largest.
!> docs/method.md derives this; it is Godunov's flux, as in Bardos, le Roux and Nedelec (Comm. PDE 4, 1979).
module pj_end_condition
  use pj_kinds, only: dp
  use pj_piecewise, only: piecewise, value_at
  use pj_response, only: mean_between, crossing
  use pj_feedback, only: feedback_on_x
  implicit none
  private
  public :: end_seen_from, flux_decline, switches_of

  !> V_s = exponent (worth - V)
  type, public :: open_end
    real(dp) :: worth = 0     !< V on the end
    real(dp) :: exponent = 0  !< the mean of alpha between V and that; 0 if the end is out of reach
    integer :: branch = 0     !< 0 if it is worth the payoff; else the piece of `opening` that has that zero of alpha, or -1
  end type open_end

  !> A time at which the end takes its worth from another branch. V is less smooth there; and if alpha has several zeros,
  !> the worth may jump.
  type, public :: end_switch
    real(dp) :: time = 0, worth(2) = 0  !< before and after
    logical :: jumps = .false.
  end type end_switch

contains

  elemental type(open_end) function end_seen_from(on_x, b, c, value, payoff) result(best)
    type(feedback_on_x), intent(in) :: on_x
    real(dp), intent(in) :: b, c, value, payoff
    type(open_end) :: rival
    integer :: k

    best = open_end(payoff, mean_exponent(on_x, b, c, value, payoff))
    if (best%exponent <= 0) best = open_end(value, 0.0_dp, -1)
    associate (turns => on_x%opening%turns, levels => on_x%opening%at_turns)
      do k = 1, size(turns) - 1
        ! Only a zero through which alpha falls on the way to the payoff can be the best.
        if ((levels(k) < b .neqv. value < payoff) .or. (levels(k) < b .eqv. levels(k + 1) < b)) cycle
        rival%branch = k
        rival%worth = crossing(on_x%opening, k, b)
        if (rival%worth < value .eqv. rival%worth < payoff) cycle
        rival%exponent = mean_exponent(on_x, b, c, value, rival%worth)
        if (rival%exponent*abs(rival%worth - value) > best%exponent*abs(best%worth - value)) best = rival
      end do
    end associate
  end function end_seen_from

  !> Minus the derivative of V_s by V, for Newton's iteration. The worth is a maximum, so its own derivative drops out.
  elemental real(dp) function flux_decline(on_x, b, c, value, seen)
    type(feedback_on_x), intent(in) :: on_x
    real(dp), intent(in) :: b, c, value
    type(open_end), intent(in) :: seen  !< from that value

    flux_decline = merge(mean_exponent(on_x, b, c, value, value), 0.0_dp, seen%exponent > 0)
  end function flux_decline

  !> Of alpha between two values of V.
  elemental real(dp) function mean_exponent(on_x, b, c, one, other)
    type(feedback_on_x), intent(in) :: on_x
    real(dp), intent(in) :: b, c, one, other

    mean_exponent = 1 + ((b - 1)*mean_between(on_x%precision%f, one, other) + mean_between(on_x%push, one, other))*(2/c**2)
  end function mean_exponent

  !> Those within the span, as seen from V = 0. A pair that is missed costs only steps.
  pure function switches_of(on_x, b, c, payoff, span) result(switches)
    type(feedback_on_x), intent(in) :: on_x
    type(piecewise), intent(in) :: b, payoff
    real(dp), intent(in) :: c, span(2)
    type(end_switch), allocatable :: switches(:)
    integer, parameter :: cells = 128
    real(dp), parameter :: margin = 1.0e-9_dp  ! at rho itself, the end is on the verge for a payoff of 0
    real(dp), parameter :: least_jump = 1.0e-4_dp  ! of the payoff: where two branches join, rounding places the switch less well
    type(open_end) :: seen(2), middle
    real(dp) :: t(2)
    integer :: k, side

    allocate (switches(0))
    do k = 1, cells
      t = span(1) + margin + (span(2) - span(1) - 2*margin)*[k - 1, k]/cells
      seen = [from_zero(t(1)), from_zero(t(2))]
      if (seen(1)%branch == seen(2)%branch) cycle
      do while (t(2) - t(1) > 4*spacing(t(2)))
        middle = from_zero(sum(t)/2)
        side = merge(1, 2, middle%branch == seen(1)%branch)
        t(side) = sum(t)/2
        seen(side) = middle
      end do
      if (any(abs(payoff%breaks - t(1)) <= margin)) cycle
      switches = [switches, end_switch(t(1), seen%worth, &
                                       abs(seen(2)%worth - seen(1)%worth) > least_jump*abs(value_at(payoff, t(1))))]
    end do

  contains

    pure type(open_end) function from_zero(time)
      real(dp), intent(in) :: time

      from_zero = end_seen_from(on_x, value_at(b, time), c, 0.0_dp, value_at(payoff, time))
    end function from_zero
  end function switches_of
end module pj_end_condition
