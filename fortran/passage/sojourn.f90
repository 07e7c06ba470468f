!> The mean time that paths spend in a range of x before their hit, or the horizon.
module pj_sojourn
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, monitor_size
  use pj_checks, only: need, need_range
  use pj_coefficients, only: jacobi_process
  use pj_ends, only: need_plain_sides
  use pj_mean_time, only: mean_time, why_uncertain, either_side
  use pj_payoff, only: stay
  implicit none
  private
  public :: sojourn_time

contains

  !> Given that this side is hit first and by the horizon; for either_side, over all paths. Its error is tol, relative.
  subroutine sojourn_time(process, horizon, side, within, x, tol, mean, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, within(2), x(:), tol
    integer, intent(in) :: side
    real(dp), intent(out) :: mean(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: inside(2), error

    mean = 0
    call need_range("low", within(1), 0.0_dp, 1.0_dp, status)
    call need_range("high", within(2), 0.0_dp, 1.0_dp, status)
    call need(within(1) <= within(2), "low", "not be above high", within(1), status)
    call need_plain_sides(process, "a sojourn time", status)
    if (side == either_side .and. horizon > huge(horizon) .and. why_uncertain(process) /= "") then
      call fail(status, bad_input, "a sojourn time over all paths needs a horizon, since a hit is not certain: " &
                //trim(why_uncertain(process)))
    end if
    inside = [max(within(1), process%threshold(1)), min(within(2), process%threshold(2))]
    if (failed(status) .or. inside(1) >= inside(2)) return
    call mean_time(process, side, x, tol, mean, error, monitor, status, stay(.true., inside, horizon))
  end subroutine sojourn_time
end module pj_sojourn
