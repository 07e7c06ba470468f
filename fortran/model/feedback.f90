!> How the tourism model responds to its own V:
!>   dX = (b + drift(V) - X) dt + c noise(V) sqrt(X (1 - X)) dB,   and Z falls omega(V) times as fast.
!> omega is the `speed` that is given, or else the paper's (1 + tanh((V - center)/kappa))/2 of (26) and (52).
!> The solvers divide the equation by noise(V)^2, which leaves its second derivative linear.
module pj_feedback
  use pj_kinds, only: dp
  use pj_piecewise, only: piecewise
  use pj_response, only: response, value_and_slope, mean_between, extreme_between
  implicit none
  private
  public :: has_tanh, acts_on_x, rise_of, omega, omega_with_slope, omega_integral, upwind_omega, omega_range

  !> Where a function of V changes fastest, and over what change in V it would cover its range at that rate, halved.
  type, public :: steepest_rise
    real(dp) :: middle = 0, width = 1
  end type steepest_rise

  !> What the solvers need of a drift and a noise.
  type, public :: feedback_on_x
    type(response) :: precision   !< 1/noise^2
    type(response) :: discounted  !< V/noise^2
    type(piecewise) :: push       !< drift/noise^2
    real(dp) :: least_drift = 0
    type(response) :: opening     !< the b above which the end 1 can be hit, for a path that keeps this V
  end type feedback_on_x

  type, public :: feedback_law
    logical :: active = .false.  !< false is the linear model, omega = 1
    real(dp) :: kappa = 0.5_dp
    real(dp) :: center = 0
    type(piecewise), allocatable :: speed, drift, noise
    ! Set by pj_feedback_range.
    type(response), allocatable :: weight  !< the speed
    type(feedback_on_x), allocatable :: on_x
    type(steepest_rise), allocatable :: rise
    real(dp), allocatable :: kinks(:)      !< the V at which any of the three has one
  end type feedback_law

contains

  !> Of omega.
  pure type(steepest_rise) function rise_of(feedback) result(rise)
    type(feedback_law), intent(in) :: feedback

    rise = steepest_rise(feedback%center, feedback%kappa)
    if (allocated(feedback%rise)) rise = feedback%rise
  end function rise_of

  elemental logical function has_tanh(feedback)
    type(feedback_law), intent(in) :: feedback

    has_tanh = feedback%active .and. .not. allocated(feedback%weight)
  end function has_tanh

  elemental logical function acts_on_x(feedback)
    type(feedback_law), intent(in) :: feedback

    acts_on_x = allocated(feedback%on_x)
  end function acts_on_x

  elemental subroutine omega_with_slope(feedback, value, weight, slope)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: value
    real(dp), intent(out) :: weight, slope

    if (allocated(feedback%weight)) then
      call value_and_slope(feedback%weight%f, value, weight, slope)
    else if (feedback%active) then
      call logistic(value - feedback%center, feedback%kappa, weight, slope)
    else
      weight = 1
      slope = 0
    end if
  end subroutine omega_with_slope

  !> The paper's omega, in a form that keeps its relative accuracy where 1 + tanh would cancel.
  elemental subroutine logistic(offset, kappa, weight, slope)
    real(dp), intent(in) :: offset, kappa
    real(dp), intent(out) :: weight, slope
    real(dp) :: tail

    tail = exp(-min(2*abs(offset)/kappa, 230.0_dp))
    weight = 1/(1 + tail)
    slope = 2*tail*weight**2/kappa
    if (offset < 0) weight = tail*weight
  end subroutine logistic

  elemental real(dp) function omega(feedback, value)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: value
    real(dp) :: slope

    call omega_with_slope(feedback, value, omega, slope)
  end function omega

  !> Bounds on omega, for V from this value upward.
  pure function omega_range(feedback, least_value) result(bounds)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: least_value
    real(dp) :: bounds(2)

    bounds = [omega(feedback, least_value), 1.0_dp]
    if (allocated(feedback%weight)) bounds = [minval(feedback%weight%at_turns), maxval(feedback%weight%at_turns)]
  end function omega_range

  !> The greatest omega between two values, times the greatest 1/noise^2, and its derivative by the first. Times their
  !> difference, it rises with the first and falls with the second, whatever omega is. For one that rises, it is (37).
  elemental subroutine upwind_omega(feedback, width, value, other, weight, slope)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: width  !< omega is stretched until its steepest rise is this wide
    real(dp), intent(in) :: value, other
    real(dp), intent(out) :: weight, slope
    real(dp) :: precision, precision_slope

    if (allocated(feedback%weight)) then
      associate (middle => feedback%rise%middle, lost => 1 - feedback%rise%width/width)
        call extreme_between(feedback%weight, 1.0_dp, value - lost*(value - middle), other - lost*(other - middle), weight, slope)
        slope = (1 - lost)*slope
      end associate
    else
      call logistic(max(value, other) - feedback%center, width, weight, slope)
      if (value < other) slope = 0
    end if
    if (.not. acts_on_x(feedback)) return
    call extreme_between(feedback%on_x%precision, 1.0_dp, value, other, precision, precision_slope)
    slope = slope*precision + weight*precision_slope
    weight = weight*precision
  end subroutine upwind_omega

  !> The integral of omega from value to value + change, accurate for a small change too.
  elemental real(dp) function omega_integral(feedback, value, change) result(integral)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: value, change
    real(dp) :: u(2), growth

    if (allocated(feedback%weight)) then
      integral = change*mean_between(feedback%weight%f, value, value + change)
    else if (abs(change) < feedback%kappa/4) then
      ! log(1 + omega (exp(2 change/kappa) - 1))
      growth = omega(feedback, value)*2*sinh(change/feedback%kappa)*exp(change/feedback%kappa)
      integral = feedback%kappa*atanh(growth/(2 + growth))
    else
      u = 2*[value - feedback%center, (value - feedback%center) + change]/feedback%kappa
      u = max(u, 0.0_dp) + 2*atanh(1/(1 + 2*exp(min(abs(u), 230.0_dp))))  ! log(1 + exp(u))
      integral = feedback%kappa*(u(2) - u(1))/2
    end if
  end function omega_integral
end module pj_feedback
