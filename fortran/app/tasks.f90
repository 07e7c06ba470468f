!> The tasks solve and simulate of the jacobi program: each reads its settings, runs a kernel and reports.
module pj_tasks
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, text, monitor_size
  use pj_checks, only: given, unset
  use pj_piecewise, only: piecewise
  use pj_process, only: jacobi_process
  use pj_tourism, only: tourism_model, rho
  use pj_solve_options, only: solve_options, resolve_solve_options
  use pj_solution, only: solution, solve, values_at
  use pj_evaluate, only: margin_warning
  use pj_memory, only: driver_sum
  use pj_tally, only: tally_size, mean_of, standard_error, confidence_interval, default_level, hits_slot, steps_slot
  use pj_value_table, only: table_axes, table_x, table_z
  use pj_simulation, only: simulation, simulate_options, resolve_for_tourism, resolve_for_process, prepare_tourism, &
                           prepare_process, following
  use pj_cohort, only: path_record
  use pj_blocks, only: block_count, run_blocks, total_of
  use pj_cautions, only: check_steering, bias_warning, table_warning
  use pj_names, only: gives_process, gives_population, gives_planner, pass_fields
  use pj_settings, only: take_seed, refuse_unused
  use pj_inputs, only: namelist_input, take_model, take_start
  use pj_passage_task, only: take_started_process, warn_of_population
  use pj_policy_task, only: policy, take_policy, solve_policy, policy_at
  use pj_report, only: say, say_measured, say_error, say_stats, warn, exact, open_csv, csv_line, csv_row
  implicit none
  private
  public :: solve_task, simulate_task

contains

  subroutine solve_task(input, output, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(outcome), intent(inout) :: status
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(solve_options) :: options
    type(solution) :: found
    real(dp), allocatable :: values(:)
    real(dp) :: x, z, at_start(1)
    integer :: i, j

    call take_model(input, model, payoff, status)
    call pass_fields(input, options, status)
    call take_start(input, "task 'solve' with this model", x, z, status)
    call resolve_solve_options(options, status)
    call open_csv(output, status)
    if (.not. failed(status)) call solve(model, payoff, options, found, status)
    if (failed(status)) return
    at_start = values_at(found, [x], z)
    call say("method", options%method)
    call say("rho", text(rho(model)))
    call say("x", text(x))
    call say("z", text(z))
    call say_measured("value", at_start(1), found%error)
    if (allocated(found%grid)) then
      call say("iterations", text(sum(int(found%iterations, i8))))
      call say("cycled_rows", text(count(found%cycled)))
    else
      call say_error("error", found%error)
      call warn(margin_warning(model, payoff, [x], [z]))
    end if
    call say_stats(found%stats)
    call warn(found%shock)
    if (output == "") return
    call csv_line("x,z,V")
    allocate (values(size(found%axis)))
    do j = 1, size(found%axis)
      values(:) = values_at(found, found%axis, found%axis(j))
      do i = 1, size(values)
        call csv_row([found%axis(i), found%axis(j), values(i)])
      end do
    end do
  end subroutine solve_task

  subroutine simulate_task(input, output, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(outcome), intent(inout) :: status
    type(simulate_options) :: options
    type(simulation) :: run
    type(jacobi_process) :: process
    type(driver_sum) :: drivers
    character(len=:), allocatable :: digits
    real(dp), allocatable :: tallies(:, :)
    real(dp) :: total(tally_size), limits(2), expected(2)
    integer(i8) :: seed, monitor(monitor_size)

    expected = unset
    call pass_fields(input, options, status)
    call take_seed(input%settings, digits, seed, status)
    if (gives_process(input)) then
      call take_started_process(input, options%horizon, process, options%x, status, drivers)
      call resolve_for_process(options, status)
      call refuse_unused(input%settings, "task 'simulate' with a Jacobi process", status)
      call open_csv(output, status)
      if (.not. failed(status)) call prepare_process(process, options, [real(dp) ::], run, status, drivers)
      if (gives_population(input)) call warn_of_population(run%process, options%horizon, options%x, status)
    else if (gives_planner(input)) then
      call prepare_policy(input, output, options, run, expected, status)
    else
      call prepare_model(input, output, options, run, expected, status)
    end if
    if (failed(status)) return
    monitor = 0
    allocate (tallies(tally_size, block_count(nint(options%paths, i8))))
    call run_blocks(run, seed, nint(options%paths, i8), 0, tallies, path_record(), monitor, status)
    if (failed(status)) return
    total = total_of(tallies)
    limits = confidence_interval(mean_of(total), standard_error(total), options%paths, run%bounds, default_level)
    call say("scheme", options%scheme)
    call say("seed", digits)
    call say("paths", text(nint(options%paths, i8)))
    call say("steps", text(nint(total(steps_slot), i8)))
    call say("hits", text(nint(sum(total(hits_slot)), i8)))
    call say_measured("mean", mean_of(total), standard_error(total)/10)
    call say_error("stderr", standard_error(total))
    call say_measured("low_95", limits(1), (limits(2) - limits(1))/40)
    call say_measured("high_95", limits(2), (limits(2) - limits(1))/40)
    if (run%is_tourism) call warn(bias_warning(run%model, options))
    if (given(expected(2)) .and. .not. given(options%dt)) then
      call warn(table_warning(mean_of(total), standard_error(total), options%paths, run%bounds, expected(1), expected(2)))
    end if
    if (output == "") return
    call csv_line("seed,paths,mean,stderr,low_95,high_95")
    call csv_line(digits//","//trim(text(nint(options%paths, i8)))//","//exact(mean_of(total))//"," &
                  //exact(standard_error(total))//","//exact(limits(1))//","//exact(limits(2)))
  end subroutine simulate_task

  !> A mean-field simulation first solves for the V that its paths follow.
  subroutine prepare_model(input, output, options, run, expected, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(simulate_options), intent(inout) :: options
    type(simulation), intent(out) :: run
    real(dp), intent(inout) :: expected(2)  !< V at the start and its error, if the solver gives one
    type(outcome), intent(inout) :: status
    type(solution) :: found
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(solve_options) :: solver
    real(dp) :: x(table_x), z(table_z)
    integer :: j

    call take_model(input, model, payoff, status)
    if (model%feedback%active) call pass_fields(input, solver, status)
    call refuse_unused(input%settings, "task 'simulate' with this model", status)
    call resolve_for_tourism(options, status)
    call resolve_solve_options(solver, status)
    call check_steering(model, solver%method, status)
    call open_csv(output, status)
    if (.not. failed(status)) call prepare_tourism(model, payoff, options, [real(dp) ::], run, status)
    if (failed(status) .or. .not. model%feedback%active) return
    call solve(model, payoff, solver, found, status)
    if (failed(status)) return
    call table_axes(model, x, z)
    allocate (run%table(table_x, table_z))
    do j = 1, table_z
      run%table(:, j) = values_at(found, x, z(j))
    end do
    if (.not. allocated(found%grid)) expected = [values_at(found, [options%x], options%z), found%error]
    call warn(found%shock)
  end subroutine prepare_model

  !> The same for paths that follow the best policy. They estimate its risk.
  subroutine prepare_policy(input, output, options, run, expected, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(simulate_options), intent(inout) :: options
    type(simulation), intent(out) :: run
    real(dp), intent(inout) :: expected(2)
    type(outcome), intent(inout) :: status
    type(policy) :: best
    real(dp) :: x(table_x), z(table_z)
    integer :: j

    call take_policy(input, best, status)
    call refuse_unused(input%settings, "task 'simulate' with a policy", status)
    call resolve_for_tourism(options, status)
    call open_csv(output, status)
    if (failed(status)) return
    call prepare_tourism(following(best%model, best%chooser), best%payoff, options, [real(dp) ::], run, status)
    call solve_policy(best, status)
    if (failed(status)) return
    call table_axes(best%model, x, z)
    allocate (run%table(table_x, table_z))
    do j = 1, table_z
      run%table(:, j) = policy_at(best, "speed", x, z(j))
    end do
    expected = [policy_at(best, "risk", [options%x], options%z), best%errors(2)]
  end subroutine prepare_policy
end module pj_tasks
