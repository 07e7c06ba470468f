!> What Python sees of the build, the generator and parcels. Facade modules hold no numerics. Each routine's
!> last argument is a channel (see pj_marshal), and its results go into arrays that the caller has made.
module system
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: describe, set_traps, parcel_shape, take_parcel, generator_words, draw

contains

  !> facts: the instruction set in use, the best one, and the default number of threads (0 without OpenMP).
  subroutine describe(facts, channel)
    use pj_status, only: outcome
    use pj_dispatch, only: kernel_set, choose_kernels
    use pj_platform, only: best_isa
    use pj_blocks, only: default_threads
    use pj_marshal, only: report
    integer(c_int64_t), intent(inout) :: facts(:), channel(*)
    type(kernel_set) :: kernels
    type(outcome) :: status

    call choose_kernels(kernels, status)
    facts = [kernels%isa, best_isa(), default_threads()]
    call report(status, channel)
  end subroutine describe

  subroutine set_traps(on, checked)
    use pj_platform, only: switch_traps
    integer(c_int), intent(in) :: on
    integer(c_int), intent(out) :: checked

    checked = switch_traps(on)
  end subroutine set_traps

  subroutine parcel_shape(handle, sizes)
    use pj_marshal, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int64_t), intent(inout) :: sizes(:)
    type(parcel), pointer :: contents

    contents => parcel_at(handle)
    sizes = [size(contents%first), size(contents%second), size(contents%third), shape(contents%block)]
  end subroutine parcel_shape

  !> Copy the parcel into `flat`, if that is large enough, and free it.
  subroutine take_parcel(handle, flat)
    use pj_marshal, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(inout) :: flat(:)
    type(parcel), pointer :: contents
    integer :: used, k, slice

    contents => parcel_at(handle)
    used = size(contents%first) + size(contents%second) + size(contents%third)
    if (size(flat) >= used + size(contents%block)) then
      flat(:used) = [contents%first, contents%second, contents%third]
      slice = size(contents%block, 1)*size(contents%block, 2)
      do k = 1, size(contents%block, 3)
        flat(used + (k - 1)*slice + 1:used + k*slice) = reshape(contents%block(:, :, k), [slice])
      end do
    end if
    deallocate (contents)
  end subroutine take_parcel

  !> The raw output of the first two lanes, as words(1:2, :). A state of one word is a seed.
  !> `start` receives the state after the long jumps.
  subroutine generator_words(state, long_jumps, start, words, channel)
    use pj_status, only: outcome
    use pj_xoshiro, only: lanes, seeded, long_jump, lane_streams
    use pj_dispatch, only: kernel_set, choose_kernels
    use pj_marshal, only: report
    integer(c_int64_t), intent(in) :: state(:), long_jumps
    integer(c_int64_t), intent(inout) :: start(:), words(:, :), channel(*)
    integer(c_int64_t) :: streams(lanes, 4), row(lanes), k
    type(kernel_set) :: kernels
    type(outcome) :: status

    call choose_kernels(kernels, status)
    start = seeded(state(1))
    if (size(state) == 4) start = state
    do k = 1, long_jumps
      call long_jump(start)
    end do
    streams = lane_streams(start)
    do k = 1, size(words, 2)
      call kernels%words(streams, row)
      words(:, k) = row(:2)
    end do
    call report(status, channel)
  end subroutine generator_words

  !> Samples for testing the distributions: gamma with the given shapes, or normal where there are none.
  subroutine draw(seed, shapes, samples, channel)
    use pj_status, only: outcome
    use pj_xoshiro, only: lanes, seeded, lane_streams
    use pj_dispatch, only: kernel_set, choose_kernels, cohort_size
    use pj_marshal, only: report
    integer(c_int64_t), intent(in) :: seed
    real(c_double), intent(in) :: shapes(:)
    real(c_double), intent(inout) :: samples(:)
    integer(c_int64_t), intent(inout) :: channel(*)
    integer(c_int64_t) :: streams(lanes, 4)
    real(c_double) :: batch(cohort_size)
    type(kernel_set) :: kernels
    type(outcome) :: status
    integer :: k, n

    call choose_kernels(kernels, status)
    streams = lane_streams(seeded(seed))
    do k = 0, size(samples) - 1, cohort_size
      n = min(cohort_size, size(samples) - k)
      if (size(shapes) == 0) call kernels%normal(streams, n, batch)
      if (size(shapes) > 0) call kernels%gamma(streams, n, shapes(k + 1:k + n), batch)
      samples(k + 1:k + n) = batch(:n)
    end do
    call report(status, channel)
  end subroutine draw
end module system
