!> Builds the kernels' models and options from the settings of a namelist.
module pj_inputs
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_checks, only: unset, word_length
  use pj_piecewise, only: piecewise, constant, linear_table
  use pj_process, only: jacobi_process, check_coefficients, check_table, check_coverage
  use pj_tourism, only: tourism_model, check_model, named_payoff
  use pj_solve_options, only: solve_options
  use pj_simulation, only: simulate_options
  use pj_namelist, only: setting
  use pj_settings, only: has, take_number, take_list, take_word
  implicit none
  private
  public :: take_model, take_process, take_solve_options, take_simulate_options

  character(len=14), parameter, public :: known_keys(*) = [character(len=14) :: &
    "task", "output", "delta", "c", "r", "kappa", "center", "payoff", "discount", "x", "z", &
    "method", "tol", "n", "stride", "solver", "weight", "max_iterations", "scheme", "paths", "dt", "seed", "threads", &
    "a", "b", "b_times", "b_values", "horizon", "lower", "upper", "side"]

contains

  subroutine take_model(settings, model, payoff, status)
    type(setting), intent(inout) :: settings(:)
    type(tourism_model), intent(out) :: model
    type(piecewise), intent(out) :: payoff
    type(outcome), intent(inout) :: status
    character(len=word_length) :: name

    call take_number(settings, "delta", model%delta, status)
    call take_number(settings, "c", model%c, status)
    call take_number(settings, "r", model%rate, status)
    model%feedback%active = has(settings, "kappa")
    call take_number(settings, "kappa", model%feedback%kappa, status)
    if (model%feedback%active) call take_number(settings, "center", model%feedback%center, status)
    name = "f1"
    call take_word(settings, "payoff", name, status)
    call check_model(model, status)
    if (.not. failed(status)) call named_payoff(model, trim(name), payoff, status)
  end subroutine take_model

  subroutine take_process(settings, horizon, process, status)
    type(setting), intent(inout) :: settings(:)
    real(dp), intent(in) :: horizon
    type(jacobi_process), intent(inout) :: process
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: times(:), values(:)
    real(dp) :: b

    process%a = unset
    process%c = unset
    b = unset
    call take_number(settings, "a", process%a, status)
    call take_number(settings, "c", process%c, status)
    call take_number(settings, "b", b, status)
    call take_list(settings, "b_times", times, status)
    call take_list(settings, "b_values", values, status)
    if (size(times) + size(values) == 0) then
      call check_coefficients(process%a, [b], process%c, status)
      process%b = constant(b)
      return
    end if
    if (has(settings, "b")) call fail(status, bad_input, "give either b, or b_times and b_values")
    if (size(times) /= size(values)) then
      call fail(status, bad_input, "b_times has "//trim(text(size(times)))//" values, but b_values has " &
                //trim(text(size(values))))
    end if
    call check_coefficients(process%a, values, process%c, status)
    call check_table(times, status)
    if (failed(status)) return
    call check_coverage(times(1), times(size(times)), horizon, status)
    process%b = linear_table(times, values)
  end subroutine take_process

  subroutine take_solve_options(settings, options, status)
    type(setting), intent(inout) :: settings(:)
    type(solve_options), intent(out) :: options
    type(outcome), intent(inout) :: status

    call take_word(settings, "method", options%method, status)
    call take_word(settings, "solver", options%solver, status)
    call take_number(settings, "discount", options%discount, status)
    call take_number(settings, "tol", options%tol, status)
    call take_number(settings, "n", options%n, status)
    call take_number(settings, "stride", options%stride, status)
    call take_number(settings, "weight", options%weight, status)
    call take_number(settings, "max_iterations", options%max_iterations, status)
  end subroutine take_solve_options

  subroutine take_simulate_options(settings, options, status)
    type(setting), intent(inout) :: settings(:)
    type(simulate_options), intent(out) :: options
    type(outcome), intent(inout) :: status

    call take_word(settings, "scheme", options%scheme, status)
    call take_word(settings, "side", options%side, status)
    call take_number(settings, "x", options%x, status)
    call take_number(settings, "z", options%z, status)
    call take_number(settings, "discount", options%discount, status)
    call take_number(settings, "paths", options%paths, status)
    call take_number(settings, "dt", options%dt, status)
    call take_number(settings, "threads", options%threads, status)
    call take_number(settings, "horizon", options%horizon, status)
    call take_number(settings, "lower", options%lower, status)
    call take_number(settings, "upper", options%upper, status)
  end subroutine take_simulate_options
end module pj_inputs
