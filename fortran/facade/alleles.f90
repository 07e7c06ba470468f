!> What Python sees of allele counts. Each request holds a population; for a likelihood, also what pj_count_names says of counts.
!> The arrays of counts and sizes go by sample and locus. A number of 1e100 or more stands for infinity.
module alleles
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: likelihoods, fit, quantiles, check_sample, spectrum

contains

  !> The results go by locus, and by s unless the population's own is meant.
  subroutine likelihoods(handle, times, replicate, counts, sizes, values, errors, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_checks, only: unset
    use pj_history, only: population
    use pj_samples, only: allele_counts
    use pj_count_likelihood, only: log_likelihoods, default_count_tol
    use pj_count_names, only: take_counts, take_effort
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: times(:)
    integer(c_int), intent(in) :: replicate(:), counts(:, :), sizes(:, :)
    real(c_double), intent(inout) :: values(:, :), errors(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(population) :: group
    type(allele_counts) :: data
    real(c_double), allocatable :: each_s(:)
    real(c_double) :: tol
    integer :: threads

    p => parcel_at(handle)
    call take_counts(p%request, times, replicate, counts, sizes, group, data, p%status)
    call take_effort(p%request, default_count_tol, tol, threads, p%status)
    call p%request%list("each_s", each_s, p%status)
    if (size(each_s) == 0) each_s = [unset]
    if (.not. failed(p%status)) call log_likelihoods(group, data, each_s, tol, threads, values, errors, monitor, p%status)
  end subroutine likelihoods

  !> For each locus: s, the interval's ends, the greatest log-likelihood, that at s = 0, their error, and the verdict.
  subroutine fit(handle, times, replicate, counts, sizes, drop, results, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_history, only: population
    use pj_samples, only: allele_counts
    use pj_selection, only: locus_fit, fit_loci, default_fit_tol
    use pj_count_names, only: take_counts, take_effort
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: times(:), drop
    integer(c_int), intent(in) :: replicate(:), counts(:, :), sizes(:, :)
    real(c_double), intent(inout) :: results(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(population) :: group
    type(allele_counts) :: data
    type(locus_fit), allocatable :: fits(:)
    real(c_double) :: tol
    integer :: threads

    p => parcel_at(handle)
    call take_counts(p%request, times, replicate, counts, sizes, group, data, p%status)
    call take_effort(p%request, default_fit_tol, tol, threads, p%status)
    if (failed(p%status)) return
    allocate (fits(size(counts, 2)))
    call fit_loci(group, data, drop, tol, threads, fits, monitor, p%status)
    results(:, :) = reshape([fits%s, fits%low, fits%high, fits%best, fits%null, fits%error, real(fits%verdict, c_double)], &
                            shape(results))
  end subroutine fit

  subroutine quantiles(handle, times, replicate, counts, sizes, shares, values, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_history, only: population
    use pj_samples, only: allele_counts
    use pj_trajectory, only: frequency_quantiles
    use pj_count_names, only: take_counts
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: times(:), shares(:)
    integer(c_int), intent(in) :: replicate(:), counts(:, :), sizes(:, :)
    real(c_double), intent(inout) :: values(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(population) :: group
    type(allele_counts) :: data

    p => parcel_at(handle)
    call take_counts(p%request, times, replicate, counts, sizes, group, data, p%status)
    if (.not. failed(p%status)) call frequency_quantiles(group, data, shares, values, monitor, p%status)
  end subroutine quantiles

  subroutine check_sample(handle, n, time, rtol)
    use pj_spectrum, only: check_spectrum
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: n, time, rtol
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call check_spectrum(n, time, rtol, p%status)
  end subroutine check_sample

  !> The results go by copies, and by s unless the population's own is meant.
  subroutine spectrum(handle, times, sites, errors, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_history, only: population
    use pj_spectrum, only: spectra, default_spectrum_rtol
    use pj_names, only: take_process
    use pj_count_names, only: take_effort
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: times(2)
    real(c_double), intent(inout) :: sites(:, :), errors(:, :)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(population) :: group
    real(c_double), allocatable :: each_s(:)
    real(c_double) :: rtol
    integer :: threads

    p => parcel_at(handle)
    call take_process(p%request, group%process, p%status)
    call take_effort(p%request, default_spectrum_rtol, rtol, threads, p%status)
    call p%request%list("each_s", each_s, p%status)
    if (.not. failed(p%status)) call spectra(group, times, each_s, rtol, threads, sites, errors, monitor, p%status)
  end subroutine spectrum
end module alleles
