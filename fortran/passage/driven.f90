!> The probabilities of a process with a driver. One backward march serves all starts. But where X's own noise is weak, it
!> must follow sharp fronts that no path may ever meet, and then a forward march from each start costs less.
module pj_driven
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, not_converged, text, rounded, monitor_size
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_coefficients, only: jacobi_process
  use pj_scales, only: scales, scales_of, is_long, long_time
  use pj_backward, only: payoff_rule
  use pj_refinement, only: refined_values, give_up, stray_share
  use pj_curve, only: curve, final_cdfs
  use pj_distribution, only: marched_curve
  implicit none
  private
  public :: driven_values

  real(dp), parameter :: curve_effort = 20000  !< see care: about what one curve takes at tol 1e-5
  real(dp), parameter :: renewal_rounding = 4.0e-14_dp  !< the least tol, for each time that the driver forgets its past

contains

  !> For a centred process, and starts that have not hit.
  subroutine driven_values(process, horizon, discount, x, tol, attainable, values, errors, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, discount, x(:), tol
    logical, intent(in) :: attainable(2)
    real(dp), intent(inout) :: values(:, :), errors(:, :)  !< zero on entry
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(scales) :: least
    real(dp) :: share, effort

    least = scales_of(process, horizon)
    if (is_long(least, horizon) .and. any(attainable)) then
      call fail(status, bad_input, "a horizon past "//trim(text(rounded(long_time(least), 2)))//" is not offered for this " &
                //"process with a driver, since a slow leak could go unseen; simulate it instead")
    end if
    if (renewal_rounding*process%driver%rate*horizon > tol) then
      call fail(status, bad_input, "a driver's rate past "//trim(text(rounded(tol/(renewal_rounding*horizon), 2))) &
                //" is not offered at this horizon and tol, since rounding would add up; use a larger tol, or simulate")
    end if
    if (failed(status)) return
    share = (1 - 2*stray_share)/max(count(attainable), 1)
    effort = curve_effort*size(x)*max(1.0e-5_dp/tol, 1.0_dp)**0.6_dp*max(horizon*least%settling/10, 1.0_dp)
    if (discount <= 0 .and. any(attainable)) then
      call march_back(nint(effort, i8))
      if (status%code == not_converged) call march_forward()
    end if
    if (discount > 0 .or. status%code == not_converged) call march_back(0_i8)
    if (status%code == not_converged) call give_up(tol, tol, status)
    errors = errors + spread(merge(0.0_dp, stray_share*tol, process%reflects), 1, size(x))

  contains

    subroutine march_back(limit)
      integer(i8), intent(in) :: limit
      real(dp) :: gap
      integer :: side

      status = outcome()
      do side = lower_side, upper_side
        if (failed(status) .or. .not. attainable(side)) cycle
        call refined_values(process, horizon, payoff_rule(side, discount, share=share), x, tol, values(:, side), gap, monitor, &
                            status, limit)
        errors(:, side) = gap
      end do
    end subroutine march_back

    subroutine march_forward()
      type(curve) :: found
      real(dp) :: gap
      integer :: k

      status = outcome()
      do k = 1, size(x)
        call marched_curve(process, horizon, x(k), no_side, 1.0_dp, share*tol, found, gap, monitor, status)
        if (failed(status)) return
        where (attainable)
          values(k, :) = min(final_cdfs(found), 1.0_dp)
          errors(k, :) = gap
        end where
      end do
    end subroutine march_forward
  end subroutine driven_values
end module pj_driven
