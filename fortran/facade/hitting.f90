!> What Python sees of first passage. The request of each solve holds a process and resolved options.
module hitting
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, run_values, run_mean, run_curve, run_quick_curves, run_masses, run_warnings
  public :: curve_values, curve_quantiles, mass_values, own_curves

contains

  !> Check the options, with any driver, and fill in the defaults. A coefficient that cannot do without a horizon says so itself.
  subroutine resolve(handle, x)
    use pj_driver, only: ou_driver
    use pj_passage, only: passage_options, resolve_passage_options
    use pj_names, only: pass_fields, take_driver
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:)
    type(parcel), pointer :: p
    type(passage_options) :: options
    type(ou_driver) :: driver

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    call take_driver(p%request, driver, p%status)
    call resolve_passage_options(options, x, .true., p%status, driver)
    call pass_fields(p%reply, options, p%status)
  end subroutine resolve

  subroutine run_values(handle, x, discount, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process, check_discount
    use pj_passage, only: passage_options, hit_values
    use pj_rare, only: loose_warning
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:), discount
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    real(c_double), allocatable :: values(:, :), errors(:, :)
    real(c_double) :: error

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    call check_discount(discount, p%status)
    if (failed(p%status)) return
    allocate (values(size(x), 2), errors(size(x), 2))
    call hit_values(process, options%horizon, discount, x, options%tol, values, error, monitor, p%status, options%rtol, errors)
    call p%reply%put("values", values)
    call p%reply%put("errors", errors)
    call p%reply%put_warning("warning", loose_warning(values, errors, options%rtol))
  end subroutine run_values

  subroutine run_mean(handle, x, side, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_passage, only: passage_options, mean_time
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:)
    integer(c_int), intent(in) :: side
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    real(c_double), allocatable :: mean(:)
    real(c_double) :: error

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    if (failed(p%status)) return
    allocate (mean(size(x)))
    call mean_time(process, side, x, options%tol, mean, error, monitor, p%status)
    call p%reply%put("mean", mean)
  end subroutine run_mean

  !> By the marcher. With a side, that side's CDF is accurate relative to the floor.
  subroutine run_curve(handle, x, side, floor, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_curve, only: curve
    use pj_passage, only: passage_options
    use pj_distribution, only: marched_curve
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x, floor
    integer(c_int), intent(in) :: side
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(curve) :: found
    real(c_double) :: error

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    if (failed(p%status)) return
    call marched_curve(process, options%horizon, x, side, floor, options%tol, found, error, monitor, p%status)
    if (failed(p%status)) return
    call p%reply%put("edges", found%edges)
    call p%reply%put("floor", found%floor)
    call p%reply%put_block("coefficients", found%coefficients)
  end subroutine run_curve

  !> The curves' pieces follow each other, and "pieces" tells how many each has: none, if it needs run_curve.
  subroutine run_quick_curves(handle, x, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_curve, only: curve, concatenate
    use pj_passage, only: passage_options
    use pj_distribution, only: quick_curves
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(curve), allocatable :: found(:)
    real(c_double), allocatable :: errors(:), ends(:), coefficients(:, :, :)
    integer :: k

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    allocate (found(size(x)), errors(size(x)))
    if (.not. failed(p%status)) call quick_curves(process, options%horizon, x, options%tol, found, errors, monitor, p%status)
    if (failed(p%status)) return
    call concatenate(found, ends, coefficients)
    call p%reply%put("pieces", real(found%pieces, c_double))
    call p%reply%put("floors", reshape([(found(k)%floor, k=1, size(x))], [2, size(x)]))
    call p%reply%put("ends", ends)
    call p%reply%put_block("coefficients", coefficients)
  end subroutine run_quick_curves

  !> The names of the profile at times(k) begin with k and a colon.
  subroutine run_masses(handle, x, times, monitor)
    !f2py threadsafe
    use pj_status, only: failed, text
    use pj_process, only: jacobi_process
    use pj_profile, only: profile
    use pj_passage, only: passage_options, running_masses
    use pj_names, only: take_passage, pass_profile
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x, times(:)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(profile), allocatable :: masses(:)
    integer :: k

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    allocate (masses(size(times)))
    if (.not. failed(p%status)) call running_masses(process, options%horizon, x, times, options%tol, masses, monitor, p%status)
    do k = 1, merge(0, size(times), failed(p%status))
      call pass_profile(p%reply, trim(text(k))//":", masses(k), p%status)
    end do
  end subroutine run_masses

  !> The request holds one profile.
  subroutine mass_values(handle, x, tol, below, density, error)
    !f2py threadsafe
    use pj_profile, only: profile
    use pj_masses, only: read_masses, blur_warning
    use pj_names, only: pass_profile
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:), tol
    real(c_double), intent(inout) :: below(:), density(:), error(:)
    type(parcel), pointer :: p
    type(profile) :: masses

    p => parcel_at(handle)
    call pass_profile(p%request, "", masses, p%status)
    call read_masses(masses, x, below, density, error)
    call p%reply%put_warning("warning", blur_warning(masses, x, tol))
  end subroutine mass_values

  !> For a process that stands for a population.
  subroutine run_warnings(handle, x, monitor)
    !f2py threadsafe
    use pj_status, only: failed, message_length
    use pj_process, only: jacobi_process
    use pj_passage, only: passage_options
    use pj_discrete, only: mutation_warning, selection_warning
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    character(len=message_length) :: message

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    if (failed(p%status)) return
    call mutation_warning(process, options%horizon, x, message, monitor, p%status)
    call p%reply%put_warning("mutation", message)
    call p%reply%put_warning("selection", selection_warning(process, options%horizon))
  end subroutine run_warnings

  subroutine curve_values(edges, coefficients, t, cdf, survival, pdf)
    !f2py threadsafe
    use pj_curve, only: curve_at, curve_outputs, survival_series
    real(c_double), intent(in) :: edges(:), coefficients(:, :, :), t(:)
    real(c_double), intent(inout) :: cdf(:, :), survival(:), pdf(:, :)  !< cdf and pdf are (side, time)
    real(c_double) :: values(curve_outputs)
    integer :: k

    do k = 1, size(t)
      values = curve_at(edges, coefficients, t(k))
      cdf(:, k) = values(:survival_series - 1)
      survival(k) = values(survival_series)
      pdf(:, k) = values(survival_series + 1:)
    end do
  end subroutine curve_values

  subroutine curve_quantiles(lower_edges, lower, upper_edges, upper, sides, levels, times)
    !f2py threadsafe
    use pj_curve, only: pair_quantile
    real(c_double), intent(in) :: lower_edges(:), lower(:, :, :), upper_edges(:), upper(:, :, :), levels(:)
    integer(c_int), intent(in) :: sides(:)
    real(c_double), intent(inout) :: times(:)
    integer :: k

    do k = 1, size(levels)
      times(k) = pair_quantile(lower_edges, lower, upper_edges, upper, sides /= 0, levels(k))
    end do
  end subroutine curve_quantiles

  !> The "floors" and the "tol" of the curves that rare sides need.
  subroutine own_curves(handle, p, errors, sides, plain_floors, tol, rtol)
    use pj_rare, only: own_floors, own_tolerance
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: p(2), errors(2), plain_floors(2), tol, rtol
    integer(c_int), intent(in) :: sides(2)
    type(parcel), pointer :: answer

    answer => parcel_at(handle)
    call answer%reply%put("floors", own_floors(p, errors, sides /= 0, plain_floors, tol, rtol))
    call answer%reply%put("tol", own_tolerance(rtol))
  end subroutine own_curves
end module hitting
