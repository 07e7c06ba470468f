!> The error of a step, read off its last Chebyshev coefficients (Boyd, Chebyshev and Fourier Spectral Methods, 2001, 2.12).
module pj_step_error
  use pj_kinds, only: dp
  use pj_dispatch, only: most_degree, most_stages, simd_width
  use pj_basis, only: basis
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight, error_weight, lasting_share
  implicit none
  private
  public :: measure_errors, weigh_errors, line_errors, tail_error, step_error

  real(dp), parameter, public :: least_change = 1.0e-14_dp  !< in V, as a share of it, that stands out from rounding
  !> The coefficients that are left out add up to about the last ones times their rate of decay, which is trusted down to
  !> this. In s it counts this many times, up to this factor: where it is slow, as in the tail of a front, they understate.
  real(dp), parameter :: fastest_decay = 0.03_dp, space_margin = 16, slowest_factor = 5

contains

  !> Sets the Chebyshev coefficients, and each element's errors in s and in t as they are.
  pure subroutine measure_errors(m)
    type(marcher), intent(inout) :: m
    real(dp) :: errors(2), c(0:most_stages, 0:most_degree)
    integer :: e

    do e = 1, size(m%mesh)
      call line_errors(m, m%mesh(e)%v(:m%space%degree), m%change(:, :, e), c, errors)
      m%coefficients(:, :, e) = c(:, :m%space%degree)
      m%mesh(e)%error = errors(1)
      m%mesh(e)%time_error = errors(2)
    end do
  end subroutine measure_errors

  !> By how much they matter. Those in s become shares of what is allowed.
  pure subroutine weigh_errors(m, h, allowed)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    real(dp) :: final(0:most_degree), relative, change, rounded
    integer :: n, s, e

    n = m%space%degree
    s = m%time%degree
    do e = 1, size(m%mesh)
      associate (part => m%mesh(e))
        final(:n) = part%v(:n) + m%change(s, :, e)
        part%weight = error_weight(m, part, h, allowed/m%tol)
        if (m%settings%smoothing > 1) part%weight = part%weight*max(lasting_share(m, part, h), 1/m%settings%smoothing)
        relative = size_weight(m, m%stage%span(s), part, final(:n))
        part%time_error = part%weight*relative*part%time_error
        change = minval(abs(final([0, n]) - final(n/2))) + m%settings%leak_floor/relative
        rounded = least_change*maxval(abs(final([0, n])))/m%tol
        part%weight = part%weight*max(relative, 1/max(change, rounded))
        part%error = part%weight*part%error/allowed
      end associate
    end do
  end subroutine weigh_errors

  !> In s and in t, of one function on an element.
  pure subroutine line_errors(m, v, change, c, errors)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: v(0:m%space%degree), change(simd_width, 0:m%space%degree)
    real(dp), intent(out) :: c(0:most_stages, 0:m%space%degree), errors(2)  !< c: its coefficients
    real(dp) :: x(simd_width, 0:most_degree), in_space(simd_width, 0:most_degree + 3), tail(simd_width, 4)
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
    if (.not. m%equation%steady) errors(2) = step_error(sum(abs(c(s, :))), sum(abs(c(s - 1, :))))
  end subroutine line_errors

  !> Of the polynomial through an element's values.
  pure real(dp) function tail_error(space, values)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: values(0:)
    real(dp) :: tail(4)
    integer :: j

    tail = 0
    do j = 1, space%degree
      tail = tail + space%to_chebyshev(space%degree - 3:, j)*(values(j) - values(0))
    end do
    tail_error = space_error(sum(abs(tail(3:))), sum(abs(tail(:2))))
  end function tail_error

  !> From the sizes of the last two coefficients and of the two before.
  pure real(dp) function space_error(last, before)
    real(dp), intent(in) :: last, before

    space_error = last*min(space_margin*decay(last, before), slowest_factor)
  end function space_error

  !> From the sizes of the last coefficient and of the one before.
  pure real(dp) function step_error(last, before)
    real(dp), intent(in) :: last, before

    step_error = 2*last*decay(last, before)
  end function step_error

  pure real(dp) function decay(last, before)
    real(dp), intent(in) :: last, before

    decay = max(last/max(before, last, tiny(last)), fastest_decay)
  end function decay
end module pj_step_error
