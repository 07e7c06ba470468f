!> A planner who picks omega, knowing x and z, and pays cost (omega - slowest)^2/2 for each unit of time until the hit.
!> In Bellman's equation, omega V_t becomes the largest omega V_t less that payment (Fleming and Soner, Controlled Markov
!> Processes and Viscosity Solutions, 2006, chapter IV). V_t is the speed of Z times V_z.
module pj_planner
  use pj_kinds, only: dp
  use pj_status, only: outcome, text
  use pj_checks, only: unset, need, need_range
  implicit none
  private
  public :: check_planner, best_speed, payment

  real(dp), parameter :: speed_limits(2) = [1.0e-6_dp, 1.0e6_dp], cost_limits(2) = [1.0e-12_dp, 1.0e12_dp]

  type, public :: planner
    real(dp) :: slowest = unset, fastest = unset, cost = unset
  end type planner

contains

  pure subroutine check_planner(chooser, status)
    type(planner), intent(in) :: chooser
    type(outcome), intent(inout) :: status

    call need_range("slowest", chooser%slowest, speed_limits(1), speed_limits(2), status)
    call need_range("fastest", chooser%fastest, speed_limits(1), speed_limits(2), status)
    call need(chooser%fastest >= chooser%slowest, "fastest", "be at least slowest = "//trim(text(chooser%slowest)), &
              chooser%fastest, status)
    call need_range("cost", chooser%cost, cost_limits(1), cost_limits(2), status)
  end subroutine check_planner

  elemental real(dp) function best_speed(chooser, gain)
    type(planner), intent(in) :: chooser
    real(dp), intent(in) :: gain  !< V_t

    best_speed = min(chooser%slowest + max(gain/chooser%cost, 0.0_dp), chooser%fastest)
  end function best_speed

  !> For each unit of time at this speed.
  elemental real(dp) function payment(chooser, speed)
    type(planner), intent(in) :: chooser
    real(dp), intent(in) :: speed

    payment = chooser%cost*(speed - chooser%slowest)**2/2
  end function payment
end module pj_planner
