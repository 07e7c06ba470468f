!> The error of a step, read off its last Chebyshev coefficients.
module pj_step_error
  use pj_kinds, only: dp
  use pj_dispatch, only: most_degree, most_stages, simd_width
  use pj_problem, only: free
  use pj_strip, only: importance
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight, error_weight, lasting_share, depth_weight
  implicit none
  private
  public :: estimate_errors, space_error

  real(dp), parameter, public :: least_change = 1.0e-14_dp  !< in V, as a share of it, that stands out from rounding

contains

  !> Sets the Chebyshev coefficients and each element's error in s; returns the largest error in t.
  pure subroutine estimate_errors(m, h, allowed, time_error)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    real(dp), intent(out) :: time_error
    real(dp), allocatable :: weights(:)
    real(dp) :: final(0:most_degree), errors(2), c(0:most_stages, 0:most_degree), relative, change, rounded
    integer :: n, s, e

    n = m%space%degree
    s = m%time%degree
    time_error = 0
    allocate (weights(0))
    if (m%problem%process%driver%active) weights = importance(m%strip)
    do e = 1, size(m%mesh)
      associate (part => m%mesh(e))
        if (size(weights) > 0) then
          if (m%problem%dual) time_error = max(time_error, curve_error(m, e))
          errors = mean_errors(m, e, weights)
        else
          call line_errors(m, part%v(:n), m%change(:, :, e), c, errors)
          m%coefficients(:, :, e) = c(:, :n)
        end if
        final(:n) = part%v(:n) + m%change(s, :, e)
        part%weight = error_weight(m, part, h, allowed/m%tol)
        if (m%problem%lenience > 1) part%weight = part%weight*max(lasting_share(m, part, h), 1/m%problem%lenience)
        relative = size_weight(m, m%stage%span(s), part, final(:n))
        part%time_error = part%weight*relative*errors(2)
        change = minval(abs(final([0, n]) - final(n/2))) + m%problem%leak_floor/relative
        rounded = least_change*maxval(abs(final([0, n])))/m%tol
        part%weight = part%weight*max(relative, 1/max(change, rounded))
        part%error = part%weight*errors(1)/allowed
        time_error = max(time_error, part%time_error)
      end associate
    end do
  end subroutine estimate_errors

  !> In s and in t, of one function on an element.
  pure subroutine line_errors(m, v, change, c, errors)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: v(0:m%space%degree), change(simd_width, 0:m%space%degree)
    real(dp), intent(out) :: c(0:most_stages, 0:m%space%degree), errors(2)  !< c: its coefficients
    real(dp) :: x(simd_width, 0:most_degree), in_space(simd_width, 0:most_degree + 3), tail(simd_width, 4), last
    integer :: n, s, k

    n = m%space%degree
    s = m%time%degree
    ! The last row takes V at the start of the step.
    x(:, :n) = change
    x(simd_width, :n) = v - v(0)
    call m%kernels%stage_series(n, m%modes%over_space, m%modes%over_time, x, in_space, c)
    c(0, :) = c(0, :) + in_space(simd_width, :n)
    c(0, 0) = c(0, 0) + v(0)
    do k = 1, 4
      tail(:, k) = abs(in_space(:, n + 1 - k) + in_space(simd_width, n + 1 - k))
    end do
    errors = [space_error(maxval(tail(:s, 1) + tail(:s, 2)), maxval(tail(:s, 3) + tail(:s, 4))), 0.0_dp]
    if (m%problem%steady) return
    last = sum(abs(c(s, :)))
    errors(2) = 2*last*decay(last, sum(abs(c(s - 1, :))))
  end subroutine line_errors

  !> Over the lines of a driver.
  pure function mean_errors(m, e, weights) result(mean)
    type(marcher), intent(in) :: m
    integer, intent(in) :: e
    real(dp), intent(in) :: weights(:)
    real(dp) :: mean(2), errors(2), unused(0:most_stages, 0:most_degree)
    integer :: j

    mean = 0
    do j = 1, size(weights)
      call line_errors(m, m%mesh(e)%lines(:, j), m%strip%change(:, :, e, j), unused, errors)
      mean = mean + weights(j)*errors
    end do
    mean(2) = mean(2)*sqrt(max(depth_weight(m, m%mesh(e), 0), depth_weight(m, m%mesh(e), m%space%degree)))
  end function mean_errors

  !> In t, of the dual's values at the sides that stop paths. They are the result, so no lenience applies.
  pure real(dp) function curve_error(m, e) result(error)
    type(marcher), intent(in) :: m
    integer, intent(in) :: e
    real(dp) :: last(2)
    integer :: s, side

    s = m%time%degree
    error = 0
    do side = 1, 2
      if (m%problem%condition(side) /= free .or. e /= merge(1, size(m%mesh), side == 1)) cycle
      last = abs(matmul(m%time%to_chebyshev(s - 1:, 1:), m%change(:s, (side - 1)*m%space%degree, e)))
      error = max(error, 2*last(2)*decay(last(2), last(1)))
    end do
  end function curve_error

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
