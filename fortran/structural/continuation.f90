!> The paths of a forecast: the filter runs on, and its surprises are drawn (Barone-Adesi, Giannopoulos and Vosper's filtered
!> historical simulation). The paths of a scenario share one draw of the parameters, and so their covariance and gains.
!> Each half of them also shares a draw of the last state, so the spread between halves is the uncertainty of the fit.
module pj_continuation
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_xoshiro, only: stream_count, long_jumps, jumped_streams
  use pj_dispatch, only: kernel_set, choose_kernels, cohort_size
  use pj_scenario, only: scenario_paths, lower_root
  use pj_components, only: structure, gap_law, moving, law_of, move_mean, move_covariance, burst_of, reacted
  use pj_kalman, only: timeline, belief, run_kalman, next_value
  use pj_shocks, only: shock_pool, new_pool, draw_shocks
  implicit none
  private
  public :: continue_series

  !> The standard deviation of the logarithm of the usual w to come, over the reaction; and its limit. Where w moves at all,
  !> calm and stormy stretches outlast its memory.
  real(dp), parameter :: unrest = 8, most_unrest = 0.8_dp

  type, public :: question
    type(timeline) :: past, coming
    real(dp), allocatable :: z(:), prior(:)
    real(dp), allocatable :: known(:)          !< (0:): a part of z that is in no state, now and to come
    real(dp) :: limit                          !< z lies within this of 0
    real(dp), allocatable :: thresholds(:, :)  !< (side, 0:), beyond the limit where there is none
    logical, allocatable :: watched(:)         !< whether a path can touch them in the gap before each time
    integer, allocatable :: mark(:)            !< where each time's chance of a touch is recorded, or 0
  end type question

contains

  !> Each scenario has streams of its own. The members of a blend run side by side, so this starts no threads.
  subroutine continue_series(asked, models, wander, seed, values, touched, monitor, status)
    type(question), intent(in) :: asked
    type(structure), intent(in) :: models(:)
    real(dp), intent(in) :: wander(:, :)
    integer(i8), intent(in) :: seed
    real(dp), intent(inout) :: values(:, :)   !< (time, path): z
    real(dp), intent(inout) :: touched(:, :)  !< (path, mark): the chance of a touch so far
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(kernel_set) :: kernels
    integer(i8), allocatable :: starts(:, :)
    integer :: k, first, last

    call choose_kernels(kernels, status)
    if (failed(status)) return
    allocate (starts, source=long_jumps(seed, size(models)))
    do k = 1, size(models)
      last = k*scenario_paths
      first = last - scenario_paths + 1
      call run_paths(kernels, starts(:, k), asked, models(k), wander(:, k), values(:, first:last), touched(first:last, :))
      call checkpoint(monitor, status, real(k, dp)/size(models))
      if (failed(status)) return
    end do
  end subroutine continue_series

  pure subroutine run_paths(kernels, start, asked, model, wander, values, touched)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(in) :: start(4)
    type(question), intent(in) :: asked
    type(structure), intent(in) :: model
    real(dp), intent(in) :: wander(:)
    real(dp), intent(inout) :: values(:, :), touched(:, :)
    integer(i8) :: streams(stream_count, 4)
    type(belief) :: now
    type(shock_pool) :: pool
    type(gap_law), allocatable :: laws(:)
    real(dp), allocatable :: means(:, :), gain(:)
    real(dp), dimension(scenario_paths) :: own, usual, z, before, clear, shocks  ! own: a path's w over that which they share
    real(dp) :: draws(cohort_size), w, variance, expected, squared, burst, weight
    integer :: places(scenario_paths), t, i

    streams = jumped_streams(start)
    call learn(kernels, streams, asked, model, wander, now, pool)
    allocate (laws, source=law_of(model, asked%coming%gaps))
    allocate (means, source=spread(now%mean, 2, scenario_paths))
    call kernels%normal(streams, kernels%single, size(wander), draws)
    allocate (gain, source=matmul(lower_root(now%covariance), draws(:size(wander))))
    do i = 1, scenario_paths
      means(:, i) = means(:, i) + merge(1, -1, i <= scenario_paths/2)*gain
    end do
    now%covariance(:, :) = 0
    call kernels%normal(streams, kernels%single, scenario_paths, draws)
    usual = exp(min(unrest*model%reaction, most_unrest)*draws(:scenario_paths))
    own = 1
    places = size(pool%shocks)
    z = asked%z(size(asked%z)) + asked%known(0)
    clear = 1
    do t = 1, size(values, 1)
      associate (law => laws(asked%coming%gap_of(t)), row => asked%coming%design(:, t))
        w = now%w*asked%coming%swing(t)
        call move_covariance(law, w, wander, now%covariance)
        call next_value(kernels, model, law, w, row, now, gain, expected, variance)
        call draw_shocks(kernels, streams, pool, places, shocks)
        before = z
        do i = 1, scenario_paths
          call move_mean(law, means(:, i))
          expected = asked%known(t) + dot_product(row, means(:, i))
          z(i) = min(max(expected + shocks(i)*sqrt(variance*own(i)), -asked%limit), asked%limit)
          squared = (z(i) - expected)**2/(variance*own(i))
          burst = burst_of(model, law, w, variance, squared)
          weight = (z(i) - expected)/(variance + burst*law%next)
          means(:, i) = means(:, i) + weight*gain
          means(:moving, i) = means(:moving, i) + (weight*burst)*law%with_next
          own(i) = reacted(model, law, own(i), usual(i), squared)
        end do
        values(t, :) = z
        if (asked%watched(t)) call watch(asked%thresholds(:, t - 1:t), before, z, w*own*roughness(model, law%length), clear)
        if (asked%mark(t) > 0) touched(:, asked%mark(t)) = 1 - clear
        call kernels%downdate(size(gain), now%covariance, gain/sqrt(variance))
        now%w = 1 + law%kept*(now%w - 1)
      end associate
    end do
  end subroutine run_paths

  !> The first surprises show only the prior, and are left out.
  pure subroutine learn(kernels, streams, asked, model, wander, now, pool)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(question), intent(in) :: asked
    type(structure), intent(in) :: model
    real(dp), intent(in) :: wander(:)
    type(belief), intent(out) :: now
    type(shock_pool), intent(out) :: pool
    real(dp), allocatable :: surprise(:), variance(:)
    integer :: no_leads(3, 0), first

    allocate (surprise, variance, mold=asked%z)
    call run_kalman(kernels, asked%past, asked%z, no_leads, model, asked%prior, wander, surprise, variance, now)
    first = min(size(wander)/2, size(surprise)/3) + 1
    call new_pool(kernels, streams, surprise(first:)/sqrt(variance(first:)), pool)
  end subroutine learn

  !> The variance over a gap of the Brownian motion whose bridge is as wide in the middle as that of u + level.
  pure real(dp) function roughness(model, length)
    type(structure), intent(in) :: model
    real(dp), intent(in) :: length

    roughness = 2*model%noise(1)*tanh(model%a*length/2)/model%a + model%noise(3)*length &
                + model%noise(2)*length**3/(48 + (model%a**2 + model%rate**2)*length**2 + (model%a*model%rate*length**2)**2)
  end function roughness

  pure subroutine watch(thresholds, before, after, variance, clear)
    real(dp), intent(in) :: thresholds(2, 2), before(:), after(:), variance(:)
    real(dp), intent(inout) :: clear(:)  !< the chance that a path has touched none
    real(dp), parameter :: negligible = 25
    real(dp) :: exponent
    integer :: side, i

    do side = 1, 2
      do i = 1, size(clear)
        exponent = 2*max((2*side - 3)*(thresholds(side, 1) - before(i)), 0.0_dp) &
                   *max((2*side - 3)*(thresholds(side, 2) - after(i)), 0.0_dp)/variance(i)
        if (exponent < negligible) clear(i) = clear(i)*(1 - exp(-exponent))
      end do
    end do
  end subroutine watch
end module pj_continuation
