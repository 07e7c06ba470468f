!> Several independent drivers, and a long memory: the Gaussian Y that starts at 0 and has the covariance
!>   C(|t - u|) - C(t + u),   C(t) = sd^2 (1 + t/time)^-exponent.
!> -C' is a mixture of exponentials whose rates have a gamma distribution, so Y is a sum of drivers. The trapezoidal rule in
!> the logarithm of the rate picks a few, and its relative error is the same at every t (Beylkin and Monzon, Appl. Comput.
!> Harmon. Anal. 28, 2010). Every covariance is an integral of -C', and so has no larger a relative error.
module pj_memory
  use pj_kinds, only: dp
  use pj_status, only: outcome
  use pj_checks, only: need_range
  use pj_instant, only: largest_rate
  use pj_driver, only: ou_driver
  implicit none
  private
  public :: check_memory, drivers_of

  ! Relative errors of -C': of the rule itself, of leaving out its fastest rates, and in all. The manual promises 1e-3.
  real(dp), parameter :: rule_error = 6.0e-4_dp, top_error = 1.0e-4_dp, total_error = 9.0e-4_dp
  real(dp), parameter :: forgotten = 1.0e-9_dp  !< of C(0): from there on, C need not be matched
  real(dp), parameter :: rule_reach = 20        !< of the rule, in widths of the distribution of the rate's logarithm
  integer, parameter :: checks_per_node = 8     !< times at which the error is measured

  type, public :: long_memory
    real(dp) :: sd = 0, time = 1, exponent = 1
  end type long_memory

  !> Y is the sum of them all.
  type, public :: driver_sum
    type(ou_driver), allocatable :: short(:)
    type(long_memory), allocatable :: long
  end type driver_sum

contains

  pure subroutine check_memory(memory, status)
    type(long_memory), intent(in) :: memory
    type(outcome), intent(inout) :: status

    call need_range("the long memory's sd", memory%sd, 0.0_dp, sqrt(largest_rate), status)
    call need_range("the long memory's time", memory%time, 1.0e-9_dp, 1.0e15_dp, status)
    call need_range("the long memory's exponent", memory%exponent, 1.0e-6_dp, 100.0_dp, status)
  end subroutine check_memory

  !> The short memories that stand for it, up to a finite horizon.
  pure function drivers_of(total, horizon) result(drivers)
    type(driver_sum), intent(in) :: total
    real(dp), intent(in) :: horizon
    type(ou_driver), allocatable :: drivers(:)
    real(dp), allocatable :: rates(:), weights(:)
    integer :: k

    allocate (drivers(0))
    if (allocated(total%short)) drivers = total%short
    if (.not. allocated(total%long)) return
    associate (sd => total%long%sd, time => total%long%time, exponent => total%long%exponent)
      call mixture(exponent + 1, min(log(1 + 2*horizon/time), -log(forgotten)/exponent), rates, weights)
      drivers = [drivers, (ou_driver(.true., rates(k)/time, sd*sqrt(2*exponent/time*weights(k))), k=1, size(rates))]
    end associate
  end function drivers_of

  !> (1 + t)^-power as a sum of weights exp(-rates t), for log(1 + t) up to the span.
  !> As many of the slowest rates as that allows are lumped into one, with their mass and mean.
  pure subroutine mixture(power, span, rates, weights)
    real(dp), intent(in) :: power, span
    real(dp), allocatable, intent(out) :: rates(:), weights(:)
    real(dp), allocatable :: nodes(:), masses(:)
    real(dp) :: h
    integer :: top, lumped

    h = 2/sqrt(power)
    do
      call trapezoidal_rule(power, h, h, nodes, masses)
      if (largest_error(power, h, h, nodes, masses) <= rule_error) exit
      h = 0.97_dp*h
    end do
    call trapezoidal_rule(power, span, h, nodes, masses)
    do top = size(nodes), 2, -1
      if (sum(masses(top:)) > top_error) exit
    end do
    allocate (rates, source=nodes)
    allocate (weights, source=masses)
    do lumped = top, 1, -1
      weights = [sum(masses(:lumped)), masses(lumped + 1:top)]
      rates = [sum(masses(:lumped)*nodes(:lumped))/weights(1), nodes(lumped + 1:top)]
      if (largest_error(power, span, h, rates, weights) <= total_error) return
    end do
  end subroutine mixture

  pure subroutine trapezoidal_rule(power, span, h, nodes, masses)
    real(dp), intent(in) :: power, span, h
    real(dp), allocatable, intent(out) :: nodes(:), masses(:)
    integer :: j

    associate (width => 1/sqrt(power))
      nodes = [(power*exp(j*h), j=-ceiling((span + rule_reach*width)/h), ceiling(log(1 + rule_reach*width)/h))]
    end associate
    masses = h*exp(max(power*log(nodes) - nodes - log_gamma(power), -600.0_dp))
  end subroutine trapezoidal_rule

  pure real(dp) function largest_error(power, span, h, rates, weights) result(error)
    real(dp), intent(in) :: power, span, h, rates(:), weights(:)
    integer :: n, k

    n = checks_per_node*ceiling(span/h + 1)
    error = 0
    do k = 0, n
      error = max(error, abs(sum(weights*exp(max(power*span*k/n - rates*(exp(span*k/n) - 1), -600.0_dp))) - 1))
    end do
  end function largest_error
end module pj_memory
