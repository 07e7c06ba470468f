!> What Python sees of the structural models of "auto". The last axis of an array runs over sets of parameters.
module structures
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: filter, continue_paths

contains

  !> The mean and the variances of the state are those after the last value.
  subroutine filter(handle, design, swing, gaps, gap_of, z, leads, models, prior, wander, surprise, variance, mean, unsure)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_dispatch, only: kernel_set, choose_kernels
    use pj_components, only: structure_from
    use pj_kalman, only: timeline, belief, run_kalman, lay_out_times
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: design(:, :), swing(:), gaps(:), z(:, :), models(:, :), prior(:), wander(:, :)
    integer(c_int), intent(in) :: gap_of(:), leads(:, :)
    real(c_double), intent(inout) :: surprise(:, :), variance(:, :), mean(:, :), unsure(:, :)
    type(parcel), pointer :: p
    type(kernel_set) :: kernels
    type(timeline) :: past
    type(belief) :: now
    integer :: k, j

    p => parcel_at(handle)
    call choose_kernels(kernels, p%status)
    if (failed(p%status)) return
    call lay_out_times(design, swing, gaps, gap_of, past)
    do k = 1, size(models, 2)
      call run_kalman(kernels, past, z(:, k), leads, structure_from(models(:, k)), prior, wander(:, k), surprise(:, k), &
                      variance(:, k), now)
      mean(:, k) = now%mean
      unsure(:, k) = [(now%covariance(j, j), j=1, size(prior))]
    end do
  end subroutine filter

  !> The times past, of which there is one for each z, come first in the timeline.
  subroutine continue_paths(handle, design, swing, gaps, gap_of, z, models, prior, wander, known, limit, thresholds, watched, &
                            mark, seed, values, touched, monitor)
    !f2py threadsafe
    use pj_components, only: structure_from
    use pj_kalman, only: lay_out_times
    use pj_continuation, only: question, continue_series
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, seed
    real(c_double), intent(in) :: design(:, :), swing(:), gaps(:), z(:), models(:, :), prior(:), wander(:, :)
    real(c_double), intent(in) :: known(:), limit, thresholds(:, :)
    integer(c_int), intent(in) :: gap_of(:), watched(:), mark(:)
    real(c_double), intent(inout) :: values(:, :), touched(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(question) :: asked
    integer :: n, k

    p => parcel_at(handle)
    n = size(z)
    call lay_out_times(design(:, :n), swing(:n), gaps, gap_of(:n), asked%past)
    call lay_out_times(design(:, n + 1:), swing(n + 1:), gaps, gap_of(n + 1:), asked%coming)
    allocate (asked%z, source=z)
    allocate (asked%prior, source=prior)
    allocate (asked%known(0:size(mark)), source=known)
    allocate (asked%thresholds(2, 0:size(mark)), source=thresholds)
    allocate (asked%watched, source=watched > 0)
    allocate (asked%mark, source=mark)
    asked%limit = limit
    call continue_series(asked, [(structure_from(models(:, k)), k=1, size(models, 2))], wander, seed, values, touched, monitor, &
                         p%status)
  end subroutine continue_paths
end module structures
