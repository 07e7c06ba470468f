!> What a path earns, as the terminal function and the source of its equation.
module pj_payoff
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, monitor_size
  use pj_instant, only: upper_side
  use pj_coefficients, only: jacobi_process, settling_time, leg_of
  use pj_chart, only: chart, point, coordinate
  use pj_equation, only: kolmogorov_equation, function_of_x
  use pj_log_panels, only: log_sum
  use pj_feller, only: exit_table, tabulate_exit, exit_logs, table_degrees
  implicit none
  private
  public :: final_process, set_final_values, set_own_terms

  !> The time that a path spends in a range of x, until its hit or a horizon.
  type, public :: stay
    logical :: active = .false.
    real(dp) :: within(2) = [0, 1], horizon = 0
  end type stay

  !> The payoff of a hit on the side is exp(-discount tau); or if it is timed, tau + head_start in units of exp(log_unit).
  !> With no side, every path earns its stay; or at the horizon, a bell of its distance from the arrival.
  type, public :: payoff_rule
    integer :: side = upper_side
    real(dp) :: discount = 0
    logical :: timed = .false.
    real(dp) :: log_unit = 0
    real(dp) :: head_start = 0  !< a payoff that fell to 0 could not keep its relative accuracy
    type(stay) :: stay = stay()  !< in place of tau
    real(dp) :: arrival = 0, blur = 0  !< the bell's middle in x, and its width in 2 arcsin(sqrt(x))
  end type payoff_rule

  type, extends(function_of_x) :: step_function
    real(dp) :: within(2), height
  contains
    procedure :: at => step_values
  end type step_function

  type, extends(function_of_x) :: bell
    real(dp) :: middle, width
  contains
    procedure :: at => bell_values
  end type bell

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
    call tabulate_exit(final_process(process), payoff%side, 0.0_dp, table_degrees(1), found%table, monitor, status, &
                       payoff%stay%within)
    allocate (terminal, source=found)
  end subroutine set_final_values

  pure function values_from_table(self, points) result(values)
    class(final_values), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points)), log_mean(size(points))

    call exit_logs(self%table, coordinate(chart(), points%x, points%rest), values, log_mean)
    if (self%payoff%timed .and. .not. self%payoff%stay%active) log_mean = log_sum(log_mean, log(self%time + self%payoff%head_start))
    if (self%payoff%timed) values = values + log_mean - self%payoff%log_unit
    values = exp(max(values, -largest_log))
  end function values_from_table

  !> Those of a stay or an arrival. A stay's source still lacks its factor, the chance of the side.
  pure subroutine set_own_terms(payoff, equation)
    type(payoff_rule), intent(in) :: payoff
    type(kolmogorov_equation), intent(inout) :: equation

    if (payoff%stay%active) then
      allocate (equation%source, source=step_function(payoff%stay%within, exp(-min(payoff%log_unit, largest_log))))
      equation%pins = coordinate(equation%chart, payoff%stay%within, 1 - payoff%stay%within)
    else if (payoff%blur > 0) then
      allocate (equation%terminal, source=bell(atan2(sqrt(payoff%arrival), sqrt(1 - payoff%arrival)), payoff%blur/2))
      equation%pins = [coordinate(equation%chart, payoff%arrival, 1 - payoff%arrival)]
    end if
  end subroutine set_own_terms

  !> The points are those of one element, which lies on one side of each jump.
  pure function step_values(self, points) result(values)
    class(step_function), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points))

    associate (middle => points((size(points) + 1)/2))
      values = merge(self%height, 0.0_dp, middle%x >= self%within(1) .and. middle%rest >= 1 - self%within(2))
    end associate
  end function step_values

  pure function bell_values(self, points) result(values)
    class(bell), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points))

    values = exp(-min(((atan2(sqrt(points%x), sqrt(points%rest)) - self%middle)/self%width)**2/2, largest_log))
  end function bell_values
end module pj_payoff
