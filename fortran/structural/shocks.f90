!> The surprises to come, in standard deviations: runs of the past ones (Politis and Romano's stationary bootstrap), and now
!> and then one from Student's t, since the worst may not have been seen. The past ones get the random weights of Rubin's
!> Bayesian bootstrap, so that scenarios differ by what the data leave open of their law.
module pj_shocks
  use pj_kinds, only: dp, i8
  use pj_sorted, only: cell_of
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: kernel_set, cohort_size
  implicit none
  private
  public :: new_pool, draw_shocks

  real(dp), parameter :: unseen = 15, unseen_freedom = 5  !< Student's t counts as so many past surprises
  real(dp), parameter :: mean_run = 4
  integer, parameter :: weighed_together = 12  !< or a run would average its weights away
  real(dp), parameter :: telling = 3  !< standard errors of the surprises' mean; one well under that is taken for chance

  type, public :: shock_pool
    real(dp), allocatable :: shocks(:), shares(:)  !< the second rises from 0 to 1, with a cell for each shock
  end type shock_pool

contains

  pure subroutine new_pool(kernels, streams, past, pool)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    real(dp), intent(in) :: past(:)
    type(shock_pool), intent(out) :: pool
    real(dp) :: u(cohort_size), evidence
    integer :: k

    evidence = (sum(past)**2/max(sum(past**2), tiny(u))/telling**2)**2
    allocate (pool%shocks, source=past - sum(past)/size(past)/(1 + evidence))
    allocate (pool%shares(0:size(past)), source=0.0_dp)
    do k = 1, size(past)
      if (mod(k, weighed_together) == 1) call kernels%uniform(streams, 1, u)
      pool%shares(k) = pool%shares(k - 1) - log(u(1))
    end do
    pool%shares(:) = pool%shares/pool%shares(size(past))
  end subroutine new_pool

  pure subroutine draw_shocks(kernels, streams, pool, places, shocks)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(shock_pool), intent(in) :: pool
    integer, intent(inout) :: places(:)  !< of each path's last shock in the pool; past its end at first
    real(dp), intent(out) :: shocks(:)
    real(dp) :: u(cohort_size), z(cohort_size), g(cohort_size)
    integer :: n, i, fresh

    n = size(shocks)
    call kernels%uniform(streams, 3*n, u)
    do i = 1, n
      places(i) = places(i) + 1
      if (places(i) > size(pool%shocks) .or. u(i) < 1/mean_run) places(i) = cell_of(pool%shares, u(n + i))
    end do
    shocks = pool%shocks(places)
    associate (is_fresh => u(2*n + 1:3*n) < unseen/(unseen + size(pool%shocks)))
      fresh = count(is_fresh)
      if (fresh == 0) return
      call kernels%normal(streams, kernels%single, fresh, z)
      call kernels%gamma(streams, kernels%single, fresh, spread(unseen_freedom/2, 1, fresh), g)
      shocks = unpack(z(:fresh)*sqrt(unseen_freedom/2/g(:fresh)), is_fresh, shocks)
    end associate
  end subroutine draw_shocks
end module pj_shocks
