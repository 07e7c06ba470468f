!> A first guess at a locus's s, from the logistic regression of its counts on time. A poor one costs only time.
module pj_first_guess
  use pj_kinds, only: dp
  use pj_history, only: population
  use pj_samples, only: allele_counts
  implicit none
  private
  public :: guess_selection

  integer, parameter :: iterations = 6
  real(dp), parameter :: ridge(2) = [0.1_dp, 0.02_dp]  !< on the mean logit and on its change, so that both stay finite
  real(dp), parameter :: largest_step = 4, least_leverage = 0.25_dp

contains

  pure subroutine guess_selection(group, data, locus, noise, s, stderr)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: locus
    real(dp), intent(in) :: noise  !< c^2
    real(dp), intent(out) :: s, stderr
    real(dp) :: span, middle, line(2), step(2), score(2), information(3), t, p, weight, variance, leverage
    integer :: iteration, k

    span = max(maxval(data%times) - minval(data%times), 1.0_dp)
    middle = (maxval(data%times) + minval(data%times))/2
    line = 0
    do iteration = 1, iterations
      score = -ridge*line
      information = [ridge(1), 0.0_dp, ridge(2)]
      leverage = 0
      do k = 1, size(data%times)
        if (data%sizes(k, locus) == 0) cycle
        t = (data%times(k) - middle)/span
        p = 1/(1 + exp(-line(1) - line(2)*t))
        weight = data%sizes(k, locus)*p*(1 - p)
        score = score + (data%counts(k, locus) - data%sizes(k, locus)*p)*[1.0_dp, t]
        information = information + weight*[1.0_dp, t, t*t]
        leverage = leverage + weight*(group%process%h*(1 - p) + (1 - group%process%h)*p)
      end do
      variance = information(1)/(information(1)*information(3) - information(2)**2)
      step = [information(3)*score(1) - information(2)*score(2), information(1)*score(2) - information(2)*score(1)] &
             *(variance/information(1))
      line = line + step*(largest_step/max(maxval(abs(step)), largest_step))
    end do
    ! How fast s moves the logit; and what drift adds to the variance of the change.
    leverage = sign(max(abs(leverage)/information(1), least_leverage), leverage)
    variance = variance + noise*span*sum(real(data%sizes(:, locus), dp))/information(1)
    s = line(2)/(span*leverage)
    stderr = sqrt(variance)/(span*abs(leverage))
  end subroutine guess_selection
end module pj_first_guess
