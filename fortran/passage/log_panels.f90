!> Calculus on one Lobatto panel for positive functions that are known by their logarithms, however steep those are.
module pj_log_panels
  use pj_kinds, only: dp, largest_log
  use pj_basis, only: basis, interpolation, inverse
  implicit none
  private
  public :: log_sum, log_integral, log_solution

  real(dp), parameter, public :: log_zero = -1.0e30_dp
  real(dp), parameter :: lost = 42  !< a term that is smaller by this many powers of e is lost in rounding
  real(dp), parameter :: gentle = 4, most_growth = 12  !< powers of e across a panel: for its quadrature, and for its collocation
  real(dp), parameter :: most_source = 300             !< powers of e over y: more would overflow in the collocation
  real(dp), parameter :: most_fall = 0.999_dp          !< of y across a panel: a deeper one loses digits in log(1 + change)
  real(dp), parameter :: log_rounding = 1.0e-14_dp, noise_margin = 8  !< the last coefficients cannot fall below the noise

contains

  elemental real(dp) function log_sum(first, second)
    real(dp), intent(in) :: first, second

    log_sum = max(first, second) + log(1 + exp(-min(abs(first - second), largest_log)))
  end function log_sum

  !> Of the exponential of a polynomial, given at the nodes. Steep parts are halved, and those that add nothing dropped.
  pure recursive function log_integral(rule, width, logs) result(total)
    type(basis), intent(in) :: rule
    real(dp), intent(in) :: width, logs(0:)
    real(dp) :: total, top, half(0:rule%degree)
    integer :: k

    total = log_zero
    if (width <= 0) return
    top = maxval(logs)
    if (top - minval(logs) < gentle + log_rounding*abs(top)) then
      total = top + log(width/2*sum(rule%weights*exp(max(logs - top, -largest_log))))
      return
    end if
    do k = -1, 1, 2
      half = matmul(interpolation(rule, (rule%nodes + k)/2), logs - top)
      if (maxval(half) > -lost) total = log_sum(total, top + log_integral(rule, width/2, half))
    end do
  end function log_integral

  !> log y at the nodes, where y' = rate y + exp(log_source). Collocation follows y where the source holds it, at any
  !> stiffness; where y is so large that the source adds nothing, log y is the integral of the rate.
  pure subroutine log_solution(rule, width, start, rate, log_source, noise, logs, error, resolved)
    type(basis), intent(in) :: rule
    real(dp), intent(in) :: width, start, rate(0:), log_source(0:)
    real(dp), intent(in) :: noise  !< the error of the rate
    real(dp), intent(out) :: logs(0:)
    real(dp), intent(out) :: error !< that rounding and the noise leave in them
    logical, intent(out) :: resolved
    real(dp) :: system(rule%degree, rule%degree), change(rule%degree), memory
    integer :: n, k

    n = rule%degree
    logs = [0.0_dp, width/2*matmul(rule%running, rate(1:))]
    error = 0
    memory = width
    resolved = .false.
    if (start + minval(logs) < maxval(log_source) + log(width) + lost) then
      if (maxval(logs) > most_growth .or. maxval(log_source) - start > most_source) return
      system = transpose(rule%slope(1:, 1:))*(2/width)
      do k = 1, n
        system(k, k) = system(k, k) - rate(k)
      end do
      change = matmul(inverse(system), rate(1:) + exp(max(log_source(1:) - start, -largest_log)))
      if (any(change < -most_fall)) return
      logs(1:) = log(1 + change)
      memory = 1/max(minval(-rate), 1/width)
    end if
    error = log_rounding + 4*epsilon(error)*(abs(start) + maxval(abs(logs))) + noise*memory
    resolved = sum(abs(matmul(rule%to_chebyshev(n - 1:, :), logs))) < noise_margin*error
    logs = start + logs
  end subroutine log_solution
end module pj_log_panels
