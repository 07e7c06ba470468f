!> What Python sees of first passage. The request of each solve holds a process and resolved options.
module hitting
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, run_values, run_mean, run_sojourn, run_curve, run_quick_curves, run_masses, run_warnings
  public :: curve_values, curve_quantiles, mass_values, sample_values, plan_curves, level_errors, advise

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
    use pj_passage, only: passage_options, work_stats, hit_values
    use pj_digits_wanted, only: loose_warning
    use pj_names, only: take_passage, pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:), discount
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(work_stats) :: stats
    real(c_double), allocatable :: values(:, :), errors(:, :)
    real(c_double) :: error

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    call check_discount(discount, p%status)
    if (failed(p%status)) return
    allocate (values(size(x), 2), errors(size(x), 2))
    call hit_values(process, options%horizon, discount, x, options%tol, values, error, monitor, p%status, options%rtol, errors, &
                    options%method, stats)
    call pass_fields(p%reply, stats, p%status)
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

  subroutine run_sojourn(handle, x, side, within, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_passage, only: passage_options
    use pj_sojourn, only: sojourn_time
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:), within(2)
    integer(c_int), intent(in) :: side
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    real(c_double), allocatable :: mean(:)

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    if (failed(p%status)) return
    allocate (mean(size(x)))
    call sojourn_time(process, options%horizon, side, within, x, options%tol, mean, monitor, p%status)
    call p%reply%put("mean", mean)
  end subroutine run_sojourn

  !> By the marcher. With a side, that side's CDF is accurate relative to the floor.
  subroutine run_curve(handle, x, side, floor, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_process, only: jacobi_process
    use pj_curve, only: curve
    use pj_passage, only: passage_options, hitting_curve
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
    call hitting_curve(process, options%horizon, x, options%tol, found, error, monitor, p%status, side, floor, options%method)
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
    use pj_routes, only: hitting_question, new_question
    use pj_distribution, only: quick_curves
    use pj_names, only: take_passage
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x(:)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(hitting_question) :: q
    type(curve), allocatable :: found(:)
    real(c_double), allocatable :: errors(:), ends(:), coefficients(:, :, :)
    integer :: k

    p => parcel_at(handle)
    call take_passage(p%request, process, options, p%status)
    allocate (found(size(x)), errors(size(x)))
    if (.not. failed(p%status)) call new_question(process, options%horizon, options%tol, q, p%status, options%method)
    call quick_curves(q, x, found, errors, monitor, p%status)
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

  !> The request holds one profile.
  subroutine sample_values(handle, levels, stopped, chances)
    !f2py threadsafe
    use pj_profile, only: profile
    use pj_sample, only: sample_chances
    use pj_names, only: pass_profile
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: levels(2), stopped(2)
    real(c_double), intent(inout) :: chances(:)
    type(parcel), pointer :: p
    type(profile) :: masses

    p => parcel_at(handle)
    call pass_profile(p%request, "", masses, p%status)
    call sample_chances(masses, levels, stopped, chances)
  end subroutine sample_values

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

  !> The request holds resolved options. The reply has the curves that these sides need, as "own_floors" and "own_tol";
  !> and what plan_quantiles says of the levels.
  subroutine plan_curves(handle, x, probability, errors, sides, plain_floors, driven, levels)
    use pj_passage, only: passage_options
    use pj_digits_wanted, only: start_digits, own_curves, plan_quantiles
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: x, probability(2), errors(2), plain_floors(2), levels(:)
    integer(c_int), intent(in) :: sides(2), driven
    type(parcel), pointer :: p
    type(passage_options) :: options
    type(start_digits) :: start
    real(c_double), allocatable :: floors(:, :)
    logical, allocatable :: spared(:), certain(:)
    real(c_double) :: own(2), tol

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    start = start_digits(x, probability, errors, plain_floors, options%tol, options%rtol, sides /= 0, &
                         options%horizon > huge(x), driven /= 0)
    allocate (floors(2, size(levels)), spared(size(levels)), certain(size(levels)))
    call plan_quantiles(start, levels, floors, tol, spared, certain, p%status)
    call p%reply%put("floors", floors)
    call p%reply%put("tol", tol)
    call p%reply%put("spared", merge(1.0_c_double, 0.0_c_double, spared))
    call p%reply%put("certain", merge(1.0_c_double, 0.0_c_double, certain))
    call own_curves(start, own, tol, p%status)
    call p%reply%put("own_floors", own)
    call p%reply%put("own_tol", tol)
  end subroutine plan_curves

  !> The request holds resolved options.
  subroutine level_errors(handle, driven, levels)
    use pj_passage, only: passage_options
    use pj_digits_wanted, only: level_error
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int), intent(in) :: driven
    real(c_double), intent(in) :: levels(:)
    type(parcel), pointer :: p
    type(passage_options) :: options

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    call p%reply%put("errors", level_error(levels, options%tol, options%rtol, driven /= 0))
  end subroutine level_errors

  !> The request holds resolved options.
  subroutine advise(handle, driven, dashes)
    use pj_passage, only: passage_options
    use pj_digits_wanted, only: remedy
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int), intent(in) :: driven, dashes
    type(parcel), pointer :: p
    type(passage_options) :: options

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    call p%reply%put("remedy", trim(remedy(options%rtol, driven /= 0, "pass", repeat("-", dashes))))
  end subroutine advise
end module hitting
