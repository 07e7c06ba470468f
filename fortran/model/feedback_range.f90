!> The conditions on a feedback. They depend on the values that V can take, and so does what the solvers derive from it.
module pj_feedback_range
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text, rounded
  use pj_checks, only: need_range
  use pj_piecewise, only: piecewise, linear_table, value_at, value_in, value_range
  use pj_algebra, only: polynomial, restricted, derivative, weighted_sum, product_of, squared, inverse_root
  use pj_response, only: response, response_of
  use pj_feedback, only: feedback_law, steepest_rise
  implicit none
  private
  public :: check_feedback, span_of, fit_to_range

  real(dp), parameter :: fit_error = 1.0e-11_dp  !< that a fitted function may have, as a share of its size
  real(dp), parameter :: speed_limits(2) = [1.0e-9_dp, 1.0e9_dp], widest_speed = 1.0e10_dp  !< the last, its greatest over its least
  real(dp), parameter :: least_c = 1.0e-6_dp    !< of c noise(V), as of c itself
  real(dp), parameter :: least_span = 1.0e-9_dp !< of the range of V, which is empty for a payoff of 0

contains

  pure subroutine check_feedback(feedback, status)
    type(feedback_law), intent(in) :: feedback
    type(outcome), intent(inout) :: status

    call need_range("kappa", feedback%kappa, 1.0e-8_dp, 1.0e12_dp, status)
    call need_range("center", feedback%center, -1.0e12_dp, 1.0e12_dp, status)
  end subroutine check_feedback

  !> On which the functions are needed, for V within these bounds.
  pure function span_of(bounds) result(span)
    real(dp), intent(in) :: bounds(2)
    real(dp) :: span(2)

    span = [bounds(1), max(bounds(2), bounds(1) + least_span)]
  end function span_of

  !> Checks the functions over the values that V can take, and derives what the solvers need.
  pure subroutine fit_to_range(feedback, c, least_source, bounds, status)
    type(feedback_law), intent(inout) :: feedback
    real(dp), intent(in) :: c, least_source, bounds(2)
    type(outcome), intent(inout) :: status
    type(piecewise) :: drift, noise, half_variance
    real(dp) :: span(2)

    if (allocated(feedback%on_x)) deallocate (feedback%on_x)
    span = span_of(bounds)
    feedback%kinks = [real(dp) ::]
    if (allocated(feedback%speed)) then
      call check_span("speed", feedback%speed, bounds, status)
      if (failed(status)) return
      feedback%weight = response_of(restricted(feedback%speed, span))
      call check_speed(feedback%weight, status)
      feedback%kinks = kinks_of(feedback%weight%f)
      feedback%rise = steepest_rise_of(feedback%weight)
    end if
    if (.not. (allocated(feedback%drift) .or. allocated(feedback%noise))) return
    drift = polynomial([0.0_dp], span)
    noise = polynomial([1.0_dp], span)
    if (allocated(feedback%drift)) drift = feedback%drift
    if (allocated(feedback%noise)) noise = feedback%noise
    call check_span("drift", drift, bounds, status)
    call check_span("noise", noise, bounds, status)
    if (failed(status)) return
    drift = restricted(drift, span)
    noise = restricted(noise, span)
    feedback%kinks = [feedback%kinks, kinks_of(drift), kinks_of(noise)]
    half_variance = squared(noise)
    half_variance%coefficients = c**2/2*half_variance%coefficients
    call check_calming(response_of(drift), response_of(noise), c, status)
    call check_lower_end(response_of(weighted_sum(drift, half_variance, [1.0_dp, -1.0_dp])), least_source, status)
    if (failed(status)) return
    allocate (feedback%on_x)
    associate (on_x => feedback%on_x)
      on_x%precision = response_of(inverse_root(noise, 1.0_dp, power=4))
      on_x%discounted = response_of(product_of(linear_table(span, span), on_x%precision%f))
      on_x%least_drift = minval(value_range(drift, span(1), span(2)))
      on_x%push = product_of(drift, on_x%precision%f)
      half_variance%coefficients(0, :) = half_variance%coefficients(0, :) - 1
      on_x%opening = response_of(weighted_sum(drift, half_variance, [-1.0_dp, -1.0_dp]))
    end associate
  end subroutine fit_to_range

  !> A function must cover the range, and have no jump.
  pure subroutine check_span(name, f, bounds, status)
    character(len=*), intent(in) :: name
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: bounds(2)
    type(outcome), intent(inout) :: status
    real(dp), parameter :: least_jump = 1.0e-8_dp  ! a fitted function misses a kink by far less
    integer :: k

    associate (first => f%breaks(0), last => f%breaks(ubound(f%breaks, 1)), slack => fit_error*maxval(abs(bounds)))
      if (first > bounds(1) + slack .or. last < bounds(2) - slack) then
        call fail(status, bad_input, "the feedback's "//name//" covers V from "//trim(text(first))//" to "//trim(text(last)) &
                  //", but with this payoff V runs from "//trim(text(rounded(bounds(1), 6)))//" to "//text(rounded(bounds(2), 6)))
      end if
    end associate
    do k = 1, ubound(f%breaks, 1) - 1
      if (f%breaks(k) < bounds(1) .or. f%breaks(k) > bounds(2)) cycle
      if (abs(value_in(f, k, f%breaks(k)) - value_in(f, k + 1, f%breaks(k))) <= least_jump*maxval(abs(f%coefficients))) cycle
      call fail(status, bad_input, "the feedback's "//name//" must be continuous, but jumps at V = "//text(rounded(f%breaks(k), 6)))
      return
    end do
  end subroutine check_span

  pure subroutine check_speed(speed, status)
    type(response), intent(in) :: speed
    type(outcome), intent(inout) :: status

    associate (least => minloc(speed%at_turns, 1), greatest => maxloc(speed%at_turns, 1), values => speed%at_turns)
      if (values(least) <= max(values(greatest), 0.0_dp)/widest_speed) then
        call refuse("speed must be positive, and above "//trim(text(1/widest_speed))//" of its greatest value", &
                    speed, least, status)
      else if (values(greatest) < speed_limits(1) .or. values(greatest) > speed_limits(2)) then
        call refuse("greatest speed must lie in ["//trim(text(speed_limits(1)))//", "//trim(text(speed_limits(2)))//"]", &
                    speed, greatest, status)
      end if
    end associate
  end subroutine check_speed

  !> Otherwise paths could hit below rho, where V would no longer be 0.
  pure subroutine check_calming(drift, noise, c, status)
    type(response), intent(in) :: drift, noise
    real(dp), intent(in) :: c
    type(outcome), intent(inout) :: status
    real(dp) :: slack

    slack = fit_error*max(maxval(abs(drift%at_turns)), 1.0_dp)
    if (abs(value_at(drift%f, 0.0_dp)) > slack) then
      call fail(status, bad_input, "the feedback must calm, so its drift must be 0 at V = 0, but it is " &
                //text(rounded(value_at(drift%f, 0.0_dp), 6)))
    else if (abs(value_at(noise%f, 0.0_dp) - 1) > fit_error) then
      call fail(status, bad_input, "the feedback must calm, so its noise must be 1 at V = 0, but it is " &
                //text(rounded(value_at(noise%f, 0.0_dp), 9)))
    else if (maxval(drift%at_turns) > slack) then
      call refuse("drift must calm, and so be at most 0", drift, maxloc(drift%at_turns, 1), status)
    else if (maxval(noise%at_turns) > 1 + fit_error) then
      call refuse("noise must calm, and so be at most 1", noise, maxloc(noise%at_turns, 1), status)
    else if (c*minval(noise%at_turns) < least_c*(1 - fit_error)) then
      call refuse("noise must be positive, and c times it at least "//text(least_c), noise, minloc(noise%at_turns, 1), status)
    end if
  end subroutine check_calming

  !> Feller's condition at the end 0.
  pure subroutine check_lower_end(margin, least_source, status)
    type(response), intent(in) :: margin  !< drift - (c noise)^2/2
    real(dp), intent(in) :: least_source
    type(outcome), intent(inout) :: status

    if (least_source + minval(margin%at_turns) >= -fit_error) return
    call fail(status, bad_input, "the feedback's drift opens the end 0: b + drift(V) must be at least (c noise(V))^2 / 2, " &
              //"but with b = "//trim(text(rounded(least_source, 6)))//", as at rho, it falls short by " &
              //trim(text(rounded(-least_source - minval(margin%at_turns), 3)))//" at V = " &
              //text(rounded(margin%turns(minloc(margin%at_turns, 1)), 6)))
  end subroutine check_lower_end

  pure subroutine refuse(rule, r, turn, status)
    character(len=*), intent(in) :: rule
    type(response), intent(in) :: r
    integer, intent(in) :: turn
    type(outcome), intent(inout) :: status

    associate (value => merge(0.0_dp, r%at_turns(turn), abs(r%at_turns(turn)) < fit_error*maxval(abs(r%at_turns))))
      call fail(status, bad_input, "the feedback's "//trim(rule)//", but it is "//trim(text(rounded(value, 9)))//" at V = " &
                //text(rounded(r%turns(turn), 6)))
    end associate
  end subroutine refuse

  !> Not all breaks: the fit of a smooth function has some too.
  pure function kinks_of(f) result(kinks)
    type(piecewise), intent(in) :: f
    real(dp), allocatable :: kinks(:)
    real(dp), parameter :: least_kink = 1.0e-8_dp  ! of the slope's jump, beside the function's size over its span
    type(piecewise) :: slope
    integer :: n, k

    slope = derivative(f)
    n = ubound(f%breaks, 1)
    kinks = pack(f%breaks(1:n - 1), [(abs(value_in(slope, k + 1, f%breaks(k)) - value_in(slope, k, f%breaks(k))), k=1, n - 1)] &
                 > least_kink*maxval(abs(f%coefficients))/(f%breaks(n) - f%breaks(0)))
  end function kinks_of

  pure type(steepest_rise) function steepest_rise_of(r) result(rise)
    type(response), intent(in) :: r
    type(response) :: slope
    integer :: k

    slope = response_of(derivative(r%f))
    k = maxloc(abs(slope%at_turns), 1)
    rise = steepest_rise(slope%turns(k), r%turns(size(r%turns)) - r%turns(1))
    if (maxval(r%at_turns) - minval(r%at_turns) <= fit_error*maxval(r%at_turns)) return
    rise%width = min(rise%width, (maxval(r%at_turns) - minval(r%at_turns))/(2*abs(slope%at_turns(k))))
  end function steepest_rise_of
end module pj_feedback_range
