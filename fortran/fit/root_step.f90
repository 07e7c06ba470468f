!> One step of X to a given mean. Its distance from the nearer end moves as a squared Bessel process, which has that mean,
!> the variance of the Jacobi process to second order, and its behaviour at the end. Unlike the steps of `simulate`, this
!> adds no error to the mean however weak the noise is, and lets each path have a noise of its own.
module pj_root_step
  use pj_kinds, only: dp, i8
  use pj_xoshiro, only: stream_count
  use pj_instant, only: no_side, lower_side, upper_side
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: root_step

contains

  !> Both ends reflect. A path stays on one while its mean lies beyond it.
  subroutine root_step(kernels, streams, n, kept, noise, mean, x, reached)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer, intent(in) :: n
    real(dp), intent(in) :: kept      !< exp(-a dt)
    real(dp), intent(in) :: noise(n)  !< the integral of c^2 exp(-a t) over the step
    real(dp), intent(in) :: mean(n)   !< after the step, if there were no ends
    real(dp), intent(inout) :: x(n)
    integer, intent(out) :: reached(n)  !< the end that the path touched, or no_side
    real(dp), dimension(cohort_size) :: far, start, clock, half_dimension, shape, g, first, second, after
    real(dp) :: goal, spent
    integer :: hit(cohort_size), i, m

    do i = 1, n
      far(i) = merge(1.0_dp, 0.0_dp, x(i) + mean(i) > 1)
      goal = far(i) + (1 - 2*far(i))*mean(i)
      start(i) = abs(far(i) - x(i))
      clock(i) = noise(i)/4*(1 - max(start(i) + goal, 0.0_dp)/2)
      start(i) = kept*start(i)
      clock(i) = max(clock(i), 1.0e-14_dp*abs(goal - start(i)), 1.0e-100_dp)  ! the gamma variates need a shape below 1e15
      half_dimension(i) = (goal - start(i))/(2*clock(i))
      shape(i) = abs(half_dimension(i) - 1)
    end do
    call kernels%gamma(streams, kernels%single, n, shape, g)
    call kernels%normal(streams, kernels%single, n, first)
    call kernels%normal(streams, kernels%single, n, second)
    do i = 1, n
      g(i) = 2*clock(i)*g(i)
      spent = merge(g(i), 0.0_dp, half_dimension(i) < 1)
      after(i) = (sqrt(max(start(i) - spent, 0.0_dp)) + sqrt(clock(i))*first(i))**2 + (clock(i)*second(i)**2 + (g(i) - spent))
    end do
    reached = no_side
    m = 0
    do i = 1, n
      if (half_dimension(i) >= 1 .or. g(i) < start(i)) cycle
      m = m + 1
      hit(m) = i
      reached(i) = merge(upper_side, lower_side, far(i) > 0)
      shape(m) = max(half_dimension(i), 0.0_dp)
      after(i) = merge(2*clock(i)*(1 - start(i)/max(g(i), tiny(g))), 0.0_dp, shape(m) > 0)
    end do
    if (m > 0) then  ! the rest of the step starts from the end
      call kernels%gamma(streams, kernels%single, m, shape, g)
      after(hit(:m)) = after(hit(:m))*g(:m)
    end if
    x = far(:n) + (1 - 2*far(:n))*min(after(:n), 1.0_dp)
  end subroutine root_step
end module pj_root_step
