!> With a constant b and no horizon, exit probabilities and mean times are Feller's integrals of the scale and
!> speed densities. They are summed in logarithms on Lobatto panels in s. A mean time can be exp(500); solving its
!> differential equation would lose every digit long before that, while these integrands are positive.
module pj_feller
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_sorted, only: cell_of
  use pj_basis, only: basis, lobatto_basis, inverse
  implicit none
  private
  public :: upper_exit

  real(dp), parameter :: log_zero = -1.0e30_dp

  type :: integrand
    type(basis) :: rule
    real(dp), allocatable :: running(:, :)  !< integrals from -1 to each later node
    real(dp) :: alpha(2) = 0
    logical :: two_sided = .false.
  end type integrand

contains

  !> With S' = x^alpha0 (1 - x)^alpha1, A and B its integrals below and above s, and m = 2 x (1 - x)/(c^2 S'):
  !>   P = A/(A + B),   E[time | upper first] = ((B/A) int_below A^2 m + int_above A B m)/(A + B).
  !> If the lower side is out of reach, P = 1 and the mean is B int_below m + int_above B m.
  subroutine upper_exit(alpha, c, ends, fixed, degree, s, log_probability, log_mean, monitor, status)
    real(dp), intent(in) :: alpha(2), c, ends(2)
    logical, intent(in) :: fixed(2)  !< the upper side must be attainable
    integer, intent(in) :: degree
    real(dp), intent(in) :: s(:)     !< within the ends
    real(dp), intent(out) :: log_probability(:), log_mean(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(integrand) :: f
    real(dp), allocatable :: edges(:), a(:), b(:), below(:), above(:)
    real(dp) :: here(2), left(2), right(2)
    integer :: n, k, j

    f%rule = lobatto_basis(degree)
    f%running = inverse(transpose(f%rule%slope(1:, 1:)))
    f%alpha = alpha
    f%two_sided = fixed(1) .or. alpha(1) > 0
    n = ceiling((ends(2) - ends(1))*(2 + maxval(abs(alpha)))/3)
    allocate (edges(0:n), a(0:n), b(0:n), below(0:n), above(0:n), source=log_zero)
    do k = 0, n
      edges(k) = merge(ends(2), ends(1) + (ends(2) - ends(1))*k/n, k == n)
    end do
    if (f%two_sided .and. .not. fixed(1)) a(0) = log_scale(alpha(1), alpha(2), ends(1)) - log(alpha(1))
    if (.not. fixed(2)) b(n) = log_scale(alpha(1), alpha(2), ends(2)) - log(alpha(2))
    do k = 1, n
      b(k - 1) = scale_integral(f, edges(k - 1), edges(k))
      a(k) = log_sum(a(k - 1), b(k - 1))
      call checkpoint(monitor, status)
      if (failed(status)) return
    end do
    do k = n, 1, -1
      b(k - 1) = log_sum(b(k - 1), b(k))
      here = time_integrals(f, edges(k - 1), edges(k), a(k - 1), b(k))
      below(k) = here(1)
      above(k - 1) = log_sum(above(k), here(2))
      call checkpoint(monitor, status)
      if (failed(status)) return
    end do
    do k = 1, n
      below(k) = log_sum(below(k - 1), below(k))
    end do
    do j = 1, size(s)
      k = cell_of(edges, s(j))
      here = [log_sum(a(k - 1), scale_integral(f, edges(k - 1), s(j))), log_sum(b(k), scale_integral(f, s(j), edges(k)))]
      left = time_integrals(f, edges(k - 1), s(j), a(k - 1), here(2))
      right = time_integrals(f, s(j), edges(k), here(1), b(k))
      left(1) = log_sum(below(k - 1), left(1)) + here(2)
      right(2) = log_sum(above(k), right(2))
      log_probability(j) = 0
      log_mean(j) = log_sum(left(1), right(2))
      if (f%two_sided) then
        log_probability(j) = here(1) - log_sum(here(1), here(2))
        log_mean(j) = log_sum(left(1) - max(here(1), log_zero/2), right(2)) - log_sum(here(1), here(2))
      end if
      call checkpoint(monitor, status)
      if (failed(status)) return
    end do
    log_mean = log_mean + log(2/c**2)
  end subroutine upper_exit

  elemental real(dp) function log_sum(first, second)
    real(dp), intent(in) :: first, second

    log_sum = max(first, second) + log(1 + exp(-min(abs(first - second), 700.0_dp)))
  end function log_sum

  !> log(x^lower (1 - x)^upper)
  elemental real(dp) function log_scale(lower, upper, s)
    real(dp), intent(in) :: lower, upper, s

    log_scale = lower*min(s, 0.0_dp) - upper*max(s, 0.0_dp) - (lower + upper)*log(1 + exp(-abs(s)))
  end function log_scale

  pure real(dp) function log_quadrature(f, width, logs)
    type(integrand), intent(in) :: f
    real(dp), intent(in) :: width, logs(:)

    log_quadrature = log_zero
    if (width > 0) log_quadrature = maxval(logs) + log(width/2*sum(f%rule%weights*exp(max(logs - maxval(logs), -700.0_dp))))
  end function log_quadrature

  pure real(dp) function scale_integral(f, left, right)
    type(integrand), intent(in) :: f
    real(dp), intent(in) :: left, right

    scale_integral = log_quadrature(f, right - left, &
                                    log_scale(f%alpha(1), f%alpha(2), left + (right - left)*(f%rule%nodes + 1)/2))
  end function scale_integral

  !> The two integrals of upper_exit over one panel, given log A at its left and log B at its right.
  pure function time_integrals(f, left, right, log_a, log_b) result(integrals)
    type(integrand), intent(in) :: f
    real(dp), intent(in) :: left, right, log_a, log_b
    real(dp) :: integrals(2)
    real(dp), dimension(0:f%rule%degree) :: s, scale, speed, a, b
    integer :: n

    n = f%rule%degree
    s = left + (right - left)*(f%rule%nodes + 1)/2
    scale = log_scale(f%alpha(1), f%alpha(2), s)
    speed = log_scale(1 - f%alpha(1), 1 - f%alpha(2), s)
    a = 0
    if (f%two_sided) a = running_logs(f, right - left, scale, log_a)
    b(n:0:-1) = running_logs(f, right - left, scale(n:0:-1), log_b)
    integrals = [log_quadrature(f, right - left, 2*a + speed), log_quadrature(f, right - left, a + b + speed)]
  end function time_integrals

  pure function running_logs(f, width, logs, start) result(sums)
    type(integrand), intent(in) :: f
    real(dp), intent(in) :: width, logs(0:), start
    real(dp) :: sums(0:f%rule%degree), values(f%rule%degree)
    integer :: k

    values = exp(logs(1:) - logs(0))
    sums(0) = start
    do k = 1, f%rule%degree
      sums(k) = log_sum(start, logs(0) + log(max(width/2*sum(f%running(k, :)*values), tiny(width))))
    end do
  end function running_logs
end module pj_feller
