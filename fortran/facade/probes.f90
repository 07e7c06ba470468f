!> Inner parts that the tests and the validation look at.
module probes
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private
  public :: formulas, step_both_ways, expectation, generator_words, draw

contains

  !> What pj_instant says of the process in the request, at one time and at points x inside (0, 1).
  subroutine formulas(handle, t, x)
    use pj_status, only: failed
    use pj_instant, only: instant, drift, drift_size, logit_drift, end_exponent, largest_drift, drift_slope, lower_side, upper_side
    use pj_coefficients, only: jacobi_process, instant_at
    use pj_names, only: take_process
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: t, x(:)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(instant) :: now

    p => parcel_at(handle)
    call take_process(p%request, process, p%status)
    if (failed(p%status)) return
    now = instant_at(process, t)
    call p%reply%put("drift", drift(now, x, 1 - x))
    call p%reply%put("drift_size", drift_size(now, x, 1 - x))
    call p%reply%put("logit_drift", logit_drift(now, x, 1 - x))
    call p%reply%put("exponents", end_exponent(now, [lower_side, upper_side]))
    call p%reply%put("largest_drift", largest_drift(now))
    call p%reply%put("drift_slope", drift_slope(now))
  end subroutine formulas

  !> One step to the horizon of the passage in the request, from V = x: the number of "corrections" that it takes, and
  !> the changes of V at the stages, both "corrected" and "eliminated".
  subroutine step_both_ways(handle, degree, stages, dual)
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_passage, only: passage_options
    use pj_equation, only: kolmogorov_equation, new_equation
    use pj_march_settings, only: solve_settings
    use pj_marcher, only: marcher
    use pj_march, only: start_march
    use pj_step, only: solve_step
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, degree, stages, dual
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(kolmogorov_equation) :: equation
    type(marcher) :: m
    real(c_double), allocatable :: corrected(:, :, :)
    integer :: e
    logical :: solved

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    if (failed(p%status)) return
    equation = new_equation(process, [20.0_c_double, 20.0_c_double], 0.0_c_double, options%horizon, dual /= 0)
    call start_march(m, equation, solve_settings(options%tol, orders=int([degree, stages])), p%status)
    do e = 1, size(m%mesh)
      m%mesh(e)%v = m%mesh(e)%w
    end do
    call solve_step(m, options%horizon, m%tol, solved)
    call p%reply%put("corrections", m%corrections)
    corrected = m%change
    call p%reply%put_block("corrected", corrected)
    call solve_step(m, options%horizon, m%tol, solved, corrections=0)
    call p%reply%put_block("eliminated", m%change)
  end subroutine step_both_ways

  !> One march of the passage in the request, with its "terminal" function and "source", and V = 0 on its thresholds.
  subroutine expectation(handle, x, discount, steady)
    use pj_status, only: failed, monitor_size
    use pj_coefficients, only: jacobi_process, centred, leg_of
    use pj_passage, only: passage_options
    use pj_equation, only: kolmogorov_equation, new_equation, full_cut
    use pj_march_settings, only: solve_settings
    use pj_marcher, only: marcher
    use pj_march, only: start_march, advance, finished
    use pj_profile, only: profile_of, profile_at
    use pj_series_in_x, only: series_in_x
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, steady
    real(c_double), intent(in) :: x(:), discount
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(kolmogorov_equation) :: equation
    type(series_in_x) :: terminal, source
    type(marcher) :: m
    integer(c_int64_t) :: monitor(monitor_size)

    p => parcel_at(handle)
    monitor = 0
    call take_passage(p%request, process, options, p%status)
    call p%request%series("terminal", terminal%f, p%status)
    call p%request%series("source", source%f, p%status)
    if (failed(p%status)) return
    process = leg_of(centred(process, options%horizon, options%tol), 0.0_c_double, options%horizon, .true.)
    equation = new_equation(process, [full_cut, full_cut], 0.0_c_double, options%horizon)
    allocate (equation%terminal, source=terminal)
    allocate (equation%source, source=source)
    equation%discount = discount
    equation%steady = steady /= 0
    call start_march(m, equation, solve_settings(options%tol, start_window=options%horizon/1000, tracking=.true.), p%status)
    do while (.not. (finished(m) .or. failed(p%status)))
      call advance(m, monitor, p%status)
    end do
    if (.not. failed(p%status)) call p%reply%put("values", profile_at(profile_of(m), x, 1 - x))
  end subroutine expectation

  !> The raw output of the first two streams, as words(1:2, :). A state of one word is a seed.
  !> `start` receives the state after the long jumps.
  subroutine generator_words(handle, state, long_jumps, start, words)
    use pj_xoshiro, only: stream_count, seeded, long_jump, jumped_streams
    use pj_dispatch, only: kernel_set, choose_kernels
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, state(:), long_jumps
    integer(c_int64_t), intent(inout) :: start(:), words(:, :)
    type(parcel), pointer :: p
    integer(c_int64_t) :: streams(stream_count, 4), row(stream_count), k
    type(kernel_set) :: kernels

    p => parcel_at(handle)
    call choose_kernels(kernels, p%status)
    start = seeded(state(1))
    if (size(state) == 4) start = state
    do k = 1, long_jumps
      call long_jump(start)
    end do
    streams = jumped_streams(start)
    do k = 1, size(words, 2)
      call kernels%words(streams, row)
      words(:, k) = row(:2)
    end do
  end subroutine generator_words

  !> Samples for testing the distributions: gamma with the given shapes, or normal where there are none.
  subroutine draw(handle, seed, single, shapes, samples)
    use pj_xoshiro, only: stream_count, seeded, jumped_streams
    use pj_dispatch, only: kernel_set, choose_kernels, cohort_size
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, seed, single
    real(c_double), intent(in) :: shapes(:)
    real(c_double), intent(inout) :: samples(:)
    type(parcel), pointer :: p
    integer(c_int64_t) :: streams(stream_count, 4)
    real(c_double) :: batch(cohort_size)
    type(kernel_set) :: kernels
    integer :: k, n

    p => parcel_at(handle)
    call choose_kernels(kernels, p%status)
    streams = jumped_streams(seeded(seed))
    do k = 0, size(samples) - 1, cohort_size
      n = min(cohort_size, size(samples) - k)
      if (size(shapes) == 0) call kernels%normal(streams, single /= 0, n, batch)
      if (size(shapes) > 0) call kernels%gamma(streams, single /= 0, n, shapes(k + 1:k + n), batch)
      samples(k + 1:k + n) = batch(:n)
    end do
  end subroutine draw
end module probes
