!> The error of a step, read off its last Chebyshev coefficients.
module pj_step_error
  use pj_kinds, only: dp
  use pj_dispatch, only: most_degree, stage_lanes
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight, error_weight, lasting_share
  implicit none
  private
  public :: estimate_errors, space_error

contains

  !> Sets the Chebyshev coefficients and each element's error in s; returns the largest error in t.
  pure subroutine estimate_errors(m, h, allowed, time_error)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    real(dp), intent(out) :: time_error
    real(dp) :: x(stage_lanes, 0:most_degree), in_space(stage_lanes, 0:most_degree + 3), final(0:most_degree), last, before
    integer :: n, s, e

    n = m%space%degree
    s = m%time%degree
    time_error = 0
    do e = 1, size(m%mesh)
      associate (part => m%mesh(e), c => m%coefficients)
        ! The last lane takes V at the start of the step.
        x(:, :n) = m%change(:, :, e)
        x(stage_lanes, :n) = part%v(:n) - part%v(0)
        call m%kernels%stage_series(n, m%modes%over_space, m%modes%over_time, x, in_space, c(:, :, e))
        c(0, :, e) = c(0, :, e) + in_space(stage_lanes, :n)
        c(0, 0, e) = c(0, 0, e) + part%v(0)
        final(:n) = part%v(:n) + m%change(s, :, e)
        part%weight = error_weight(m, part, h, allowed/m%tol)*size_weight(m, m%stage%span(s), part, final(:n))
        if (m%problem%lenience > 1) part%weight = part%weight*max(lasting_share(m, part, h), 1/m%problem%lenience)
        last = maxval(abs(in_space(:s, n - 1) + in_space(stage_lanes, n - 1)) + abs(in_space(:s, n) + in_space(stage_lanes, n)))
        before = maxval(abs(in_space(:s, n - 3) + in_space(stage_lanes, n - 3)) &
                        + abs(in_space(:s, n - 2) + in_space(stage_lanes, n - 2)))
        part%error = part%weight*space_error(last, before)/allowed
        if (m%problem%steady) cycle
        last = sum(abs(c(s, :, e)))
        part%time_error = part%weight*2*last*decay(last, sum(abs(c(s - 1, :, e))))
        time_error = max(time_error, part%time_error)
      end associate
    end do
  end subroutine estimate_errors

  !> From the sizes of the last two coefficients and of the two before. Where they fall slowly, as in the tail of a
  !> front, the last ones understate the error.
  pure real(dp) function space_error(last, before)
    real(dp), intent(in) :: last, before

    space_error = last*min(16*decay(last, before), 5.0_dp)
  end function space_error

  !> The ratio by which coefficients are trusted to go on falling.
  pure real(dp) function decay(last, before)
    real(dp), intent(in) :: last, before

    decay = max(last/max(before, last, tiny(last)), 0.03_dp)
  end function decay
end module pj_step_error
