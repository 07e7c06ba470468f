!> What a path earns when it hits, and the exact mean of that once the process has become constant.
module pj_payoff
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, monitor_size
  use pj_instant, only: upper_side
  use pj_coefficients, only: jacobi_process, settling_time, leg_of
  use pj_chart, only: chart, point, coordinate
  use pj_equation, only: function_of_x
  use pj_log_panels, only: log_sum
  use pj_feller, only: exit_table, tabulate_exit, exit_logs, table_degrees
  implicit none
  private
  public :: final_process, set_final_values

  !> The payoff is exp(-discount tau); or if it is timed, tau + head_start in units of exp(log_unit).
  type, public :: payoff_rule
    integer :: side = upper_side
    real(dp) :: discount = 0
    logical :: timed = .false.
    real(dp) :: log_unit = 0
    real(dp) :: head_start = 0  !< a payoff that fell to 0 could not keep its relative accuracy
  end type payoff_rule

  type, extends(function_of_x) :: final_values
    type(payoff_rule) :: payoff = payoff_rule()
    real(dp) :: time = 0  !< at which the process becomes constant
    type(exit_table) :: table
  contains
    procedure :: at => values_from_table
  end type final_values

contains

  !> The constant process that this one becomes.
  pure function final_process(process) result(final)
    type(jacobi_process), intent(in) :: process
    type(jacobi_process) :: final

    final = leg_of(process, settling_time(process), 2*settling_time(process) + 1, .false.)
  end function final_process

  !> For a payoff without a discount, whose side that process can hit.
  subroutine set_final_values(process, payoff, terminal, monitor, status)
    type(jacobi_process), intent(in) :: process
    type(payoff_rule), intent(in) :: payoff
    class(function_of_x), allocatable, intent(out) :: terminal
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(final_values) :: found

    found%payoff = payoff
    found%time = settling_time(process)
    call tabulate_exit(final_process(process), payoff%side, 0.0_dp, table_degrees(1), found%table, monitor, status)
    allocate (terminal, source=found)
  end subroutine set_final_values

  pure function values_from_table(self, points) result(values)
    class(final_values), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points)), log_mean(size(points))

    call exit_logs(self%table, coordinate(chart(), points%x, points%rest), values, log_mean)
    if (self%payoff%timed) values = values + log_sum(log_mean, log(self%time + self%payoff%head_start)) - self%payoff%log_unit
    values = exp(max(values, -largest_log))
  end function values_from_table
end module pj_payoff
