!> The task policy of the jacobi program, and the policy that a simulation follows.
module pj_policy_task
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, text, monitor_size
  use pj_control, only: work_stats
  use pj_piecewise, only: piecewise
  use pj_planner, only: planner
  use pj_tourism, only: tourism_model, rho
  use pj_solve_options, only: solve_options
  use pj_field, only: field
  use pj_spectral, only: solve_bellman
  use pj_evaluate, only: margin_warning
  use pj_solution, only: spectral_nodes
  use pj_best_policy, only: resolve_for_policy, policy_errors, evaluate_policy, quantities
  use pj_names, only: take_planner
  use pj_inputs, only: namelist_input, take_model, take_start
  use pj_report, only: say, say_measured, say_error, say_stats, warn, open_csv, csv_line, csv_row
  implicit none
  private
  public :: policy_task, take_policy, solve_policy, policy_at

  real(dp), parameter :: speed_error = 1.0e-4_dp  !< sets only how many of its digits are shown

  type, public :: policy
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(planner) :: chooser
    type(solve_options) :: options
    type(field) :: value, paid
    real(dp) :: errors(3) = 0
    type(work_stats) :: stats
  end type policy

contains

  subroutine policy_task(input, output, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(outcome), intent(inout) :: status
    type(policy) :: best
    real(dp) :: x, z, axis(spectral_nodes), row(spectral_nodes, size(quantities)), errors(size(quantities))
    integer :: i, j, k

    call take_policy(input, best, status)
    call take_start(input, "task 'policy'", x, z, status)
    call open_csv(output, status)
    call solve_policy(best, status)
    if (failed(status)) return
    call say("rho", text(rho(best%model)))
    call say("x", text(x))
    call say("z", text(z))
    errors = [best%errors, speed_error]
    do k = 1, size(quantities)
      row(:1, k) = policy_at(best, quantities(k), [x], z)
      call say_measured(trim(quantities(k)), row(1, k), errors(k))
    end do
    call say_error("error", errors(1))
    call say_error("risk_error", errors(2))
    call say_error("effort_error", errors(3))
    call say_stats(best%stats)
    call warn(margin_warning(best%model, best%payoff, [x], [z]))
    if (output == "") return
    call csv_line("x,z,value,risk,effort,speed")
    axis = [(real(j, dp)/(spectral_nodes - 1), j=0, spectral_nodes - 1)]
    do j = 1, size(axis)
      do k = 1, size(quantities)
        row(:, k) = policy_at(best, quantities(k), axis, axis(j))
      end do
      do i = 1, size(axis)
        call csv_row([axis(i), axis(j), row(i, :)])
      end do
    end do
  end subroutine policy_task

  subroutine take_policy(input, best, status)
    type(namelist_input), intent(inout) :: input
    type(policy), intent(out) :: best
    type(outcome), intent(inout) :: status

    call take_model(input, best%model, best%payoff, status)
    call take_planner(input, best%chooser, status)
    call input%number("discount", best%options%discount, status)
    call input%number("tol", best%options%tol, status)
    call resolve_for_policy(best%model, best%options, status)
  end subroutine take_policy

  subroutine solve_policy(best, status)
    type(policy), intent(inout) :: best
    type(outcome), intent(inout) :: status
    integer(i8) :: monitor(monitor_size)
    real(dp) :: errors(2)

    if (failed(status)) return
    monitor = 0
    call solve_bellman(best%model, best%payoff, best%options%discount, best%chooser, best%options%tol, best%value, best%paid, &
                       errors, best%stats, monitor, status)
    best%errors = policy_errors(best%chooser, errors)
  end subroutine solve_policy

  !> At each x, for one z.
  pure function policy_at(best, quantity, x, z) result(found)
    type(policy), intent(in) :: best
    character(len=*), intent(in) :: quantity
    real(dp), intent(in) :: x(:), z
    real(dp), allocatable :: found(:)

    allocate (found(size(x)))
    call evaluate_policy(best%model, best%payoff, best%chooser, quantity, best%value%times, best%value%last, best%value%edges, &
                         best%value%coefficients, best%paid%coefficients, x, spread(z, 1, size(x)), found)
  end function policy_at
end module pj_policy_task
