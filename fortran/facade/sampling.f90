!> What Python sees of the Monte Carlo kernels. An empty `model` means a Jacobi process.
module sampling
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: resolve, value_axes, run_paths, summarise, interval

contains

  !> Check the options and fill in the defaults, in the order of simulate_options.
  !> layout: the number of blocks, the paths in a block, the size of a tally, and the shape of the value table.
  subroutine resolve(model, scheme, side, numbers, layout, channel)
    use pj_status, only: outcome, failed
    use pj_tally, only: tally_size
    use pj_value_table, only: table_x, table_z
    use pj_simulation, only: simulate_options, resolve_for_tourism, resolve_for_process
    use pj_blocks, only: block_count, block_paths
    use pj_marshal, only: to_simulate_options, report
    real(c_double), intent(in) :: model(:)
    character(len=*), intent(in) :: scheme, side
    real(c_double), intent(inout) :: numbers(:)
    integer(c_int64_t), intent(inout) :: layout(:), channel(*)
    type(simulate_options) :: o
    type(outcome) :: status

    o = to_simulate_options(scheme, side, numbers)
    if (size(model) > 0) call resolve_for_tourism(o, status)
    if (size(model) == 0) call resolve_for_process(o, status)
    call report(status, channel)
    if (failed(status)) return
    numbers = [o%x, o%z, o%discount, o%paths, o%dt, o%threads, o%horizon, o%lower, o%upper]
    layout(1) = block_count(nint(o%paths, c_int64_t))
    layout(2) = block_paths(nint(o%paths, c_int64_t))
    layout(3:) = [tally_size, table_x, table_z]
  end subroutine resolve

  subroutine value_axes(model, x, z)
    use pj_value_table, only: table_axes
    use pj_marshal, only: to_model
    real(c_double), intent(in) :: model(:)
    real(c_double), intent(inout) :: x(:), z(:)

    call table_axes(to_model(model), x, z)
  end subroutine value_axes

  !> Run size(tallies, 2) blocks from block `first`. (breaks, coefficients) is the payoff of a model, or the b of
  !> a process. Records of size 0 are not kept.
  subroutine run_paths(model, process, breaks, coefficients, table, scheme, side, numbers, times, seed, paths, first, &
                       tallies, hit_time, hit_side, x, z, bounds, channel)
    !f2py threadsafe
    use pj_status, only: outcome, failed
    use pj_piecewise, only: new_piecewise
    use pj_simulation, only: simulation, prepare_tourism, prepare_process
    use pj_cohort, only: path_record
    use pj_blocks, only: run_blocks
    use pj_marshal, only: to_model, to_process, to_simulate_options, report
    real(c_double), intent(in) :: model(:), process(:), breaks(:), coefficients(:, :), table(:, :), numbers(:), times(:)
    character(len=*), intent(in) :: scheme, side
    integer(c_int64_t), intent(in) :: seed, paths
    integer(c_int), intent(in) :: first
    real(c_double), intent(inout) :: tallies(:, :), bounds(:)
    real(c_double), intent(inout), target :: hit_time(:), x(:, :), z(:, :)
    integer(c_int), intent(inout), target :: hit_side(:)
    integer(c_int64_t), intent(inout) :: channel(*)
    type(simulation) :: run
    type(path_record) :: record
    type(outcome) :: status

    if (size(model) > 0) then
      call prepare_tourism(to_model(model), new_piecewise(breaks, coefficients), to_simulate_options(scheme, side, numbers), &
                           times, run, status)
    else
      call prepare_process(to_process(process, breaks, coefficients), to_simulate_options(scheme, side, numbers), &
                           times, run, status)
    end if
    run%table = table
    bounds = run%bounds
    if (size(hit_time) > 0) record%hit_time => hit_time
    if (size(hit_side) > 0) record%hit_side => hit_side
    if (size(x) > 0) record%x => x
    if (size(z) > 0) record%z => z
    if (.not. failed(status)) call run_blocks(run, seed, paths, first, tallies, record, channel, status)
    call report(status, channel)
  end subroutine run_paths

  !> summary: mean, standard error, hits of each side, steps.
  subroutine summarise(tallies, summary)
    use pj_tally, only: tally_size, mean_of, standard_error, hits_slot, steps_slot
    use pj_blocks, only: total_of
    real(c_double), intent(in) :: tallies(:, :)
    real(c_double), intent(inout) :: summary(:)
    real(c_double) :: total(tally_size)

    total = total_of(tallies)
    summary = [mean_of(total), standard_error(total), total(hits_slot), total(steps_slot)]
  end subroutine summarise

  subroutine interval(mean, spread, paths, bounds, level, limits)
    use pj_tally, only: confidence_interval
    real(c_double), intent(in) :: mean, spread, paths, bounds(:), level
    real(c_double), intent(inout) :: limits(:)

    limits = confidence_interval(mean, spread, paths, bounds, level)
  end subroutine interval
end module sampling
