!> The copies in a sample of n, drawn at one time from the paths of one start.
module pj_sample
  use pj_kinds, only: dp, pi
  use pj_sorted, only: merged
  use pj_instant, only: upper_side
  use pj_basis, only: basis, lobatto_basis
  use pj_chart, only: locate, logistic, logit
  use pj_profile, only: profile, profile_at
  use pj_samples, only: add_binomials
  implicit none
  private
  public :: sample_chances

  integer, parameter :: degree = 12, reach = 50  !< of the quadrature on a unit of logit(x); n exp(-reach) is lost in rounding

contains

  !> For the paths that run, at most k copies have the mean of their mass below a beta(k + 1, n - k) frequency.
  pure subroutine sample_chances(masses, levels, stopped, chances)
    type(profile), intent(in) :: masses             !< of pj_masses
    real(dp), intent(in) :: levels(2), stopped(2)  !< where the other paths have stopped, and their probabilities
    real(dp), intent(out) :: chances(0:)
    type(basis) :: rule
    real(dp), allocatable :: edges(:), w(:), rest(:), x(:, :), above(:, :), weights(:, :), at_most(:)
    integer :: n, cells, k

    n = ubound(chances, 1)
    rule = lobatto_basis(degree)
    cells = 2 + nint(2*sqrt(real(n, dp)))  ! each is under two standard errors wide
    allocate (w(size(masses%series%breaks)), rest(size(masses%series%breaks)))
    call locate(masses%chart, masses%series%breaks, 0.0_dp, w, rest)
    edges = logit(masses%span%gap(1) + masses%span%width*w)
    edges = merged(pack(edges, abs(edges) < reach), [(real(k, dp), k=-reach, reach)])
    edges = merged(edges, [(2*log(tan(pi/2*k/cells)), k=1, cells - 1)])
    allocate (x(0:degree, size(edges) - 1), above(0:degree, size(edges) - 1), weights(0:degree, size(edges) - 1))
    do k = 1, size(edges) - 1
      call logistic(edges(k) + (edges(k + 1) - edges(k))*(rule%nodes + 1)/2, x(:, k), above(:, k))
      weights(:, k) = (edges(k + 1) - edges(k))/2*rule%weights*x(:, k)*above(:, k)*profile_at(masses, x(:, k), above(:, k))
    end do
    allocate (at_most(n), source=0.0_dp)
    call add_binomials([x], [above], n*[weights], at_most)
    chances = max([at_most, masses%outside(upper_side)] - [0.0_dp, at_most], 0.0_dp)
    call add_binomials(levels, 1 - levels, stopped, chances)
    chances = min(chances, 1.0_dp)
  end subroutine sample_chances
end module pj_sample
