!> Counts of an allele in samples from several times, and their probability at a given frequency.
module pj_samples
  use pj_kinds, only: dp, largest_log
  use pj_status, only: outcome
  use pj_checks, only: unset, given, need, need_range
  implicit none
  private
  public :: check_counts, runs_of, is_carried, gap_before, log_chances, log_ratio, constant_part, add_binomials

  real(dp), parameter, public :: largest_sample = 1.0e6_dp, impossible = -huge(1.0_dp)

  type, public :: allele_counts
    real(dp), allocatable :: times(:)        !< of the samples: one replicate after another, each in the order of time
    integer, allocatable :: replicate(:)
    integer, allocatable :: counts(:, :), sizes(:, :)  !< by sample and locus
    real(dp) :: misread = 0, origin = 0
    real(dp) :: start = unset                !< the frequency at the origin, before which it is 0; uniform if unset
  end type allele_counts

contains

  pure subroutine check_counts(data, status)
    type(allele_counts), intent(in) :: data
    type(outcome), intent(inout) :: status

    call need(data%misread >= 0 .and. data%misread < 0.5_dp, "misread", "be at least 0 and under 0.5", data%misread, status)
    if (given(data%start)) call need_range("start", data%start, 0.0_dp, 1.0_dp, status)
    call need(given(data%start) .or. data%origin <= minval(data%times), "origin", &
              "not lie after the first sample, if the start is uniform", data%origin, status)
  end subroutine check_counts

  !> The first and last sample of each replicate.
  pure function runs_of(data) result(runs)
    type(allele_counts), intent(in) :: data
    integer, allocatable :: runs(:, :), changes(:)
    integer :: k, n

    n = size(data%times)
    changes = pack([(k, k=1, n - 1)], data%replicate(2:) /= data%replicate(:n - 1))
    runs = reshape([1, changes + 1, changes, n], [2, size(changes) + 1], order=[2, 1])
  end function runs_of

  !> Whether a sample is taken from a frequency that is not known.
  pure logical function is_carried(data, k)
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: k

    is_carried = data%times(k) > data%origin .or. .not. given(data%start)
  end function is_carried

  !> The time of the sample before it, or the origin.
  pure real(dp) function gap_before(data, k) result(begins)
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: k

    begins = data%origin
    if (k == 1) return
    if (data%replicate(k - 1) == data%replicate(k)) begins = max(data%times(k - 1), begins)
  end function gap_before

  !> The logarithms of the chances that a copy is read as the allele, and as the other. That of 0 is only very low.
  pure function log_chances(misread, x, rest) result(logs)
    real(dp), intent(in) :: misread, x, rest
    real(dp) :: logs(2)

    logs = log(max(misread + [x, rest]*(1 - 2*misread), tiny(x)))
  end function log_chances

  !> The logarithm of a count's probability at these log_chances, over its greatest value.
  pure function log_ratio(count, size, misread, logs) result(ratio)
    integer, intent(in) :: count, size
    real(dp), intent(in) :: misread, logs(:, :)  !< by frequency, then allele
    real(dp) :: ratio(ubound(logs, 1)), best(2)

    best = likeliest(count, size, misread)
    ratio = count*(logs(:, 1) - best(1)) + (size - count)*(logs(:, 2) - best(2))
  end function log_ratio

  pure function likeliest(count, size, misread) result(logs)
    integer, intent(in) :: count, size
    real(dp), intent(in) :: misread
    real(dp) :: logs(2)

    logs = log(min(max([count, size - count]/real(max(size, 1), dp), misread, tiny(misread)), 1 - misread))
  end function likeliest

  !> What a locus's log-likelihood has besides the mean of the product of those ratios. It is also an upper bound.
  pure real(dp) function constant_part(data, locus) result(total)
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: locus
    real(dp) :: logs(2), x
    integer :: k

    total = 0
    do k = 1, size(data%times)
      associate (count => data%counts(k, locus), n => data%sizes(k, locus))
        if (n == 0) cycle
        logs = likeliest(count, n, data%misread)
        if (.not. is_carried(data, k)) then
          x = merge(0.0_dp, data%start, data%times(k) < data%origin)
          if (data%misread <= 0 .and. ((x <= 0 .and. count > 0) .or. (x >= 1 .and. count < n))) exit
          logs = log_chances(data%misread, x, 1 - x)
        end if
        total = total + (log_factorial(n) - log_factorial(count) - log_factorial(n - count)) + sum([count, n - count]*logs)
      end associate
    end do
    if (k <= size(data%times)) total = impossible
  end function constant_part

  !> To the total of each count, its probability at each of these frequencies times a weight.
  pure subroutine add_binomials(x, rest, weights, totals)
    real(dp), intent(in) :: x(:), rest(:), weights(:)
    real(dp), intent(inout) :: totals(0:)
    real(dp), allocatable :: ways(:)
    real(dp) :: logs(2), term
    integer :: n, i, k

    n = ubound(totals, 1)
    allocate (ways(0:n))
    do k = 0, n
      ways(k) = log_factorial(n) - log_factorial(k) - log_factorial(n - k)
    end do
    do i = 1, size(x)
      if (abs(weights(i)) <= 0) cycle
      logs = log_chances(0.0_dp, x(i), rest(i))
      do k = 0, n
        term = ways(k) + (k*logs(1) + (n - k)*logs(2))
        if (term > -largest_log) totals(k) = totals(k) + weights(i)*exp(term)
      end do
    end do
  end subroutine add_binomials

  !> By Stirling's series, since the system's log_gamma sets a global sign, and threads would share that.
  pure real(dp) function log_factorial(n)
    integer, intent(in) :: n
    integer, parameter :: least = 30  ! from which the series is exact to rounding
    integer :: k
    real(dp), parameter :: table(0:least) = log_gamma([(k + 1.0_dp, k=0, least)]), half_log_two_pi = log(8*atan(1.0_dp))/2
    real(dp) :: r

    log_factorial = table(min(n, least))
    if (n <= least) return
    r = 1/real(n, dp)
    log_factorial = (n + 0.5_dp)*log(real(n, dp)) - n + half_log_two_pi + r*(1 - r**2*(1 - r**2*(1 - 0.75_dp*r**2)*2/7)/30)/12
  end function log_factorial
end module pj_samples
