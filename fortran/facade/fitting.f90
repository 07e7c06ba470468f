!> What Python sees of the kernels of a fit and a forecast. The last axis of an array runs over sets of parameters.
module fitting
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: moments, filter, run_scenarios

contains

  subroutine moments(a, c, frequency, orbit, start, x, gap, mean, variance)
    !f2py threadsafe
    use pj_moments, only: conditional_moments
    real(c_double), intent(in) :: a, c, frequency, orbit(:), start(:), x(:), gap(:)
    real(c_double), intent(inout) :: mean(:), variance(:)

    call conditional_moments(a, c, frequency, orbit, start, x, gap, mean, variance)
  end subroutine moments

  subroutine filter(x, design, gaps, gap_of, models, prior, surprise, variance, state, covariance)
    !f2py threadsafe
    use pj_dynamics, only: dynamics_from
    use pj_filter, only: observed_series, run_filter
    real(c_double), intent(in) :: x(:), design(:, :), gaps(:), models(:, :), prior(:, :)
    integer(c_int), intent(in) :: gap_of(:)
    real(c_double), intent(inout) :: surprise(:, :), variance(:, :), state(:, :), covariance(:, :, :)
    type(observed_series) :: series
    integer :: k

    allocate (series%x, source=x)
    allocate (series%design, source=design)
    allocate (series%gaps, source=gaps)
    allocate (series%gap_of, source=gap_of)
    do k = 1, size(models, 2)
      call run_filter(series, dynamics_from(models(:, k)), prior(:, k), surprise(:, k), variance(:, k), &
                      state(:, k), covariance(:, :, k))
    end do
  end subroutine filter

  !> Replies with the share of the scenarios that were "coarse".
  subroutine run_scenarios(handle, x, phase, frequency, thresholds, edges, date, mark, models, &
                           mean, covariance, seed, at_dates, at_marks, touched, monitor)
    !f2py threadsafe
    use pj_dynamics, only: dynamics_from
    use pj_scenario, only: outlook, scenario
    use pj_ensemble, only: run_ensemble
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, seed
    real(c_double), intent(in) :: x, phase, frequency, thresholds(:, :), edges(:)
    integer(c_int), intent(in) :: date(:), mark(:)
    real(c_double), intent(in) :: models(:, :), mean(:, :), covariance(:, :, :)
    real(c_double), intent(inout) :: at_dates(:, :), at_marks(:, :), touched(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(outlook) :: plan
    type(scenario), allocatable :: scenarios(:)
    logical, allocatable :: coarse(:)
    integer :: k

    p => parcel_at(handle)
    plan%x = x
    plan%phase = phase
    plan%frequency = frequency
    allocate (plan%thresholds(2, 0:size(date)), source=thresholds)
    allocate (plan%edges(0:size(date)), source=edges)
    plan%date = date
    plan%mark = mark
    allocate (scenarios(size(models, 2)), coarse(size(models, 2)))
    do k = 1, size(scenarios)
      scenarios(k)%model = dynamics_from(models(:, k))
      scenarios(k)%mean = mean(:, k)
      scenarios(k)%covariance = covariance(:, :, k)
    end do
    call run_ensemble(plan, scenarios, seed, at_dates, at_marks, touched, coarse, monitor, p%status)
    call p%reply%put("coarse", real(count(coarse), c_double)/size(coarse))
  end subroutine run_scenarios
end module fitting
