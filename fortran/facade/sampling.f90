!> What Python sees of the Monte Carlo kernels.
module sampling
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, layout, value_axes, condition, run_paths, summarise, interval, check_method, check_table

contains

  !> Check the options and fill in the defaults.
  subroutine resolve(handle, for_process)
    use pj_simulation, only: simulate_options, resolve_for_tourism, resolve_for_process
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int), intent(in) :: for_process  !< rather than for the tourism model
    type(parcel), pointer :: p
    type(simulate_options) :: options

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    if (for_process /= 0) call resolve_for_process(options, p%status)
    if (for_process == 0) call resolve_for_tourism(options, p%status)
    call pass_fields(p%reply, options, p%status)
  end subroutine resolve

  subroutine layout(handle, paths)
    use pj_blocks, only: block_count, block_paths
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int64_t), intent(in) :: paths
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call p%reply%put("blocks", block_count(paths))
    call p%reply%put("block_paths", real(block_paths(paths), c_double))
  end subroutine layout

  !> Where mean-field paths need V. The request holds a model.
  subroutine value_axes(handle)
    use pj_tourism, only: tourism_model
    use pj_value_table, only: table_axes, table_x, table_z
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(tourism_model) :: model
    real(c_double) :: x(table_x), z(table_z)

    p => parcel_at(handle)
    call pass_fields(p%request, model, p%status)
    call table_axes(model, x, z)
    call p%reply%put("x", x)
    call p%reply%put("z", z)
  end subroutine value_axes

  !> The "table" for paths that are conditioned. The request is that of run_paths.
  subroutine condition(handle, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_checks, only: need_choice
    use pj_process, only: jacobi_process, check_thresholds, side_at_start, no_side
    use pj_memory, only: driver_sum
    use pj_chance, only: event, check_event
    use pj_doob_table, only: tabulate_doob
    use pj_simulation, only: simulate_options
    use pj_names, only: pass_fields, take_process, take_event
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(simulate_options) :: options
    type(jacobi_process) :: process
    type(driver_sum) :: drivers
    type(event) :: wanted
    real(c_double), allocatable :: table(:, :)

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    call take_process(p%request, process, p%status, drivers)
    call take_event(p%request, wanted, p%status)
    call need_choice("with given, scheme", options%scheme, ["bessel"], p%status)
    process%threshold = [options%lower, options%upper]
    call check_thresholds(process, options%horizon, p%status)
    if (.not. failed(p%status)) call check_event(process, options%horizon, options%x, wanted, p%status)
    if (failed(p%status)) return
    if (side_at_start(process, options%x) /= no_side) return
    call tabulate_doob(process, options%horizon, options%x, wanted, table, monitor, p%status)
    if (.not. failed(p%status)) call p%reply%put("table", table)
  end subroutine condition

  !> Run size(tallies, 2) blocks from block `first`. The request holds resolved options, and either a process or a
  !> model with its payoff and any planner. Records of size 0 are not kept.
  subroutine run_paths(handle, table, times, seed, paths, first, tallies, hit_times, hit_sides, x, z, monitor)
    !f2py threadsafe
    use pj_status, only: failed
    use pj_piecewise, only: piecewise
    use pj_process, only: jacobi_process
    use pj_tourism, only: tourism_model
    use pj_memory, only: driver_sum
    use pj_planner, only: planner
    use pj_simulation, only: simulate_options, simulation, prepare_tourism, prepare_process, following
    use pj_chance, only: event
    use pj_conditioned, only: guide, new_guide
    use pj_cohort, only: path_record
    use pj_blocks, only: run_blocks
    use pj_cautions, only: bias_warning
    use pj_names, only: pass_fields, take_process, take_tourism, take_planner, take_event, gives_process, gives_planner
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle, seed, paths
    real(c_double), intent(in) :: table(:, :), times(:)
    integer(c_int), intent(in) :: first
    real(c_double), intent(inout) :: tallies(:, :)
    real(c_double), intent(inout), target :: hit_times(:), x(:, :), z(:, :)
    integer(c_int), intent(inout), target :: hit_sides(:)
    integer(c_int64_t), intent(inout) :: monitor(*)
    type(parcel), pointer :: p
    type(simulate_options) :: options
    type(jacobi_process) :: process
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(driver_sum) :: drivers
    type(planner) :: chooser
    type(event) :: wanted
    type(guide), allocatable :: guided
    type(simulation) :: run
    type(path_record) :: record

    p => parcel_at(handle)
    call pass_fields(p%request, options, p%status)
    if (gives_process(p%request)) then
      call take_process(p%request, process, p%status, drivers)
      if (p%request%has("given")) call take_event(p%request, wanted, p%status)
      if (size(table) > 0) guided = new_guide([options%lower, options%upper], options%horizon, wanted, table)
      if (.not. failed(p%status)) call prepare_process(process, options, times, run, p%status, drivers, guided)
    else
      call take_tourism(p%request, model, payoff, p%status)
      if (gives_planner(p%request)) then
        call take_planner(p%request, chooser, p%status)
        model = following(model, chooser)
      end if
      if (.not. failed(p%status)) call prepare_tourism(model, payoff, options, times, run, p%status)
    end if
    if (failed(p%status)) return
    if (run%is_tourism) run%table = table
    if (size(hit_times) > 0) record%hit_time => hit_times
    if (size(hit_sides) > 0) record%hit_side => hit_sides
    if (size(x) > 0) record%x => x
    if (size(z) > 0) record%z => z
    call run_blocks(run, seed, paths, first, tallies, record, monitor, p%status)
    call p%reply%put("bounds", run%bounds)
    if (run%is_tourism) call p%reply%put_warning("caution", bias_warning(run%model, options))
  end subroutine run_paths

  subroutine summarise(handle, tallies)
    use pj_process, only: lower_side, upper_side
    use pj_tally, only: tally_size, mean_of, standard_error, hits_slot, steps_slot
    use pj_blocks, only: total_of
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: tallies(:, :)
    type(parcel), pointer :: p
    real(c_double) :: total(tally_size)

    p => parcel_at(handle)
    total = total_of(tallies)
    call p%reply%put("mean", mean_of(total))
    call p%reply%put("stderr", standard_error(total))
    call p%reply%put("hits_lower", total(hits_slot(lower_side)))
    call p%reply%put("hits_upper", total(hits_slot(upper_side)))
    call p%reply%put("steps", total(steps_slot))
  end subroutine summarise

  subroutine interval(mean, spread, paths, bounds, level, limits)
    use pj_tally, only: confidence_interval
    real(c_double), intent(in) :: mean, spread, paths, bounds(:), level
    real(c_double), intent(inout) :: limits(:)

    limits = confidence_interval(mean, spread, paths, bounds, level)
  end subroutine interval

  !> Of the solution that is to steer paths. The request holds a model and a payoff.
  subroutine check_method(handle, method)
    use pj_piecewise, only: piecewise
    use pj_tourism, only: tourism_model
    use pj_cautions, only: check_steering
    use pj_names, only: take_tourism
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    character(len=*), intent(in) :: method
    type(parcel), pointer :: p
    type(tourism_model) :: model
    type(piecewise) :: payoff

    p => parcel_at(handle)
    call take_tourism(p%request, model, payoff, p%status)
    call check_steering(model, method, p%status)
  end subroutine check_method

  subroutine check_table(handle, mean, spread, paths, bounds, value, error)
    use pj_cautions, only: table_warning
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    real(c_double), intent(in) :: mean, spread, paths, bounds(:), value, error
    type(parcel), pointer :: p

    p => parcel_at(handle)
    call p%reply%put_warning("warning", table_warning(mean, spread, paths, bounds, value, error))
  end subroutine check_table
end module sampling
