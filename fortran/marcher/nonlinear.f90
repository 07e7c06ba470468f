!> The nonlinear terms of a kolmogorov_equation on one element, with their derivatives for Newton's iteration.
!> With feedback on X, the equation is divided by noise(V)^2:
!>   (speed omega(V) V_t + discount V - (drift + drift(V)) V_x)/noise(V)^2 = (c^2/2) x (1 - x) V_xx.
!> The chart is then logit(x), and both ends are cut off.
module pj_nonlinear
  use pj_kinds, only: dp
  use pj_instant, only: drift, upper_side
  use pj_response, only: value_and_slope
  use pj_feedback, only: feedback_law, feedback_on_x, omega_with_slope
  use pj_end_condition, only: open_end, end_seen_from, flux_decline
  use pj_planner, only: planner, best_speed, payment
  use pj_dispatch, only: simd_width, most_degree, first, second
  use pj_basis, only: basis
  use pj_equation, only: kolmogorov_equation
  use pj_mesh, only: element
  use pj_collocation, only: stage_data, stage_terms, close_equations
  implicit none
  private
  public :: equations_under_feedback, weigh_by_omega, weigh_by_planner, divide_by_noise

contains

  !> As element_equations, at these stages. `by_value` times V's slope is the derivative of the drift's term by V.
  !> The end 1 has penalty (V - f) no longer, but a flux, and the penalty is its derivative.
  pure subroutine equations_under_feedback(equation, space, stage, part, outer, change, q, by_value, penalty, flux)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2)
    real(dp), intent(in) :: change(simd_width, 0:space%degree)
    real(dp), intent(out) :: q(simd_width, 4, 0:space%degree), by_value(simd_width, 0:space%degree)
    real(dp), intent(out) :: penalty(simd_width, 2), flux(simd_width)
    real(dp), dimension(0:most_degree) :: v, plain, precision, precision_slope, push, push_slope
    type(open_end) :: beyond
    integer :: n, k

    n = space%degree
    call stage_terms(equation, space, stage, part, q)
    associate (on_x => equation%feedback%on_x)
      do k = 1, stage%count
        v(:n) = part%v(:n) + change(k, :)
        plain(:n) = drift(stage%at(k), part%w(:n), part%rest(:n))
        call value_and_slope(on_x%precision%f, v(:n), precision(:n), precision_slope(:n))
        call value_and_slope(on_x%push, v(:n), push(:n), push_slope(:n))
        q(k, first, :) = q(k, first, :) + (push(:n) + plain(:n)*(precision(:n) - 1))
        by_value(k, :) = (push_slope(:n) + plain(:n)*precision_slope(:n))/q(k, second, :)
      end do
      call close_equations(equation, space, stage, part, outer, .true., q, penalty)
      ! The drift has been weighed as the diffusion has, but for the element's half width.
      by_value(:stage%count, :) = by_value(:stage%count, :)*q(:stage%count, second, :)*((part%right - part%left)/2)
      flux = 0
      do k = 1, merge(stage%count, 0, outer(upper_side))
        associate (now => stage%at(k), at_cut => part%v(n) + change(k, n), &
                   weight => stage%scale(k)*stage%at(k)%c**2/2/space%weights(0))
          beyond = end_seen_from(on_x, now%b, now%c, at_cut, stage%boundary(k, upper_side))
          flux(k) = weight*beyond%exponent*(beyond%worth - at_cut)
          penalty(k, upper_side) = weight*flux_decline(on_x, now%b, now%c, at_cut, beyond)
        end associate
      end do
    end associate
  end subroutine equations_under_feedback

  ! In the three below, a node's equation has the terms own V + inertia rate. They leave in `own` and `inertia` the derivatives
  ! by V and by the rate, and in `in_time` the value of the second term.

  elemental subroutine weigh_by_omega(feedback, conservative, v, rate, own, inertia, in_time, weight)
    type(feedback_law), intent(in) :: feedback
    logical, intent(in) :: conservative  !< whether the rate is that of omega's integral already
    real(dp), intent(in) :: v, rate
    real(dp), intent(inout) :: own, inertia
    real(dp), intent(out) :: in_time, weight
    real(dp) :: slope

    call omega_with_slope(feedback, v, weight, slope)
    if (.not. conservative) then
      own = own + inertia*slope*rate
      inertia = inertia*weight
    end if
    in_time = inertia*rate
  end subroutine weigh_by_omega

  !> The best speed is a maximum, so its own derivative drops out: Newton's iteration is Howard's.
  elemental subroutine weigh_by_planner(chooser, time_factor, steering, rate, inertia, in_time)
    type(planner), intent(in) :: chooser
    real(dp), intent(in) :: time_factor, steering, rate  !< steering: the value's rate, which may be this one
    real(dp), intent(inout) :: inertia
    real(dp), intent(out) :: in_time
    real(dp) :: speed

    speed = best_speed(chooser, time_factor*steering)
    in_time = inertia*(speed*rate - payment(chooser, speed)/time_factor)
    inertia = inertia*speed
  end subroutine weigh_by_planner

  !> Here `in_time` takes up what the division changes in both terms.
  elemental subroutine divide_by_noise(on_x, v, discounting, own, inertia, in_time)
    type(feedback_on_x), intent(in) :: on_x
    real(dp), intent(in) :: v, discounting  !< the value of the first term
    real(dp), intent(inout) :: own, inertia, in_time
    real(dp) :: precision, slope

    call value_and_slope(on_x%precision%f, v, precision, slope)
    own = precision*own + slope*(discounting + in_time)
    inertia = precision*inertia
    in_time = precision*in_time + (precision - 1)*discounting
  end subroutine divide_by_noise
end module pj_nonlinear
