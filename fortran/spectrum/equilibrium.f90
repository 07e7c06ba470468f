!> The sites of a population that has never changed (Wright, PNAS 24, 1938; with dominance, Kimura, J. Appl. Prob. 1, 1964).
!> With G(x) = 4 N s (h x + (1 - 2 h) x^2/2), and J(x) the integral of exp(G(x) - G(y)) over y from x to 1, their density is
!>   4 N mu J(x)/(J(0) x (1 - x)).
module pj_equilibrium
  use pj_kinds, only: dp
  use pj_instant, only: instant
  use pj_basis, only: basis, lobatto_basis
  use pj_log_panels, only: log_zero, log_sum, log_integral
  use pj_frequency_grid, only: frequency_grid, uniform_weights
  implicit none
  private
  public :: log_sites

  integer, parameter :: degree = 12  !< integrates a gentle panel of pj_log_panels to rounding

contains

  !> The logarithm of each node's share of those sites, in units of 4 N mu. It serves for functions that are 0 on both ends.
  pure function log_sites(grid, now) result(logs)
    type(frequency_grid), intent(in) :: grid
    type(instant), intent(in) :: now
    real(dp), allocatable :: logs(:), weights(:)
    type(basis) :: rule
    real(dp) :: width, ahead(0:degree), rise(0:degree)
    integer :: n, i

    n = size(grid%x)
    rule = lobatto_basis(degree)
    allocate (logs(n), source=log_zero)
    do i = n - 1, 1, -1
      width = merge(grid%x(i + 1) - grid%x(i), grid%rest(i) - grid%rest(i + 1), 2*i < n)
      ahead = width*(rule%nodes + 1)/2
      rise = 2*now%s/now%c**2*ahead*(now%h*(grid%rest(i) - ahead/2) + (1 - now%h)*(grid%x(i) + ahead/2))
      logs(i) = log_integral(rule, width, -rise)
      if (i < n - 1) logs(i) = log_sum(logs(i), logs(i + 1) - rise(degree))
    end do
    allocate (weights, source=uniform_weights(grid))
    logs(2:n - 1) = (logs(2:n - 1) - logs(1)) + log(weights(2:n - 1)/(grid%x(2:n - 1)*grid%rest(2:n - 1)))
    logs(1) = log_zero
  end function log_sites
end module pj_equilibrium
