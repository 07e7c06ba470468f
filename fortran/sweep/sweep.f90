!> The paper's monotone and filtered schemes, swept row by row from z = rho to z = 1.
module pj_sweep
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size, message_length
  use pj_sorted, only: bilinear
  use pj_piecewise, only: piecewise
  use pj_feedback, only: acts_on_x
  use pj_shock, only: shock_on_end, may_shock, shock_points, first_shock, shock_cells, shock_rows
  use pj_tourism, only: tourism_model, above_rho
  use pj_solve_options, only: solve_options, kept_nodes
  use pj_row, only: grid_row, new_row, move_row
  use pj_feedback_row, only: choose_directions
  use pj_relaxation, only: relax_row
  use pj_direct, only: direct_workspace, new_workspace, solve_row
  implicit none
  private
  public :: sweep, kept_axis, grid_value, shock_on_grid

contains

  !> Only the four latest rows are held in full, so memory beyond the result is O(n).
  subroutine sweep(model, options, payoff, values, iterations, cycled, monitor, status)
    type(tourism_model), intent(in) :: model
    type(solve_options), intent(in) :: options            !< resolved
    real(dp), intent(in) :: payoff(0:)                    !< (0:n): f(j/n); read only above rho
    real(dp), intent(inout), contiguous :: values(0:, 0:) !< V on kept_axis by kept_axis; zero on entry
    integer, intent(out) :: iterations(0:)                !< (0:n): sweeps or linear solves of each row
    logical, intent(out) :: cycled(0:)                    !< (0:n): rows where the filter cycled
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(grid_row) :: row
    type(direct_workspace) :: work
    real(dp), allocatable :: rows(:, :)
    integer :: n, stride, last, first, j, now

    n = nint(options%n)
    stride = nint(options%stride)
    last = kept_nodes(options) - 1
    row = new_row(model, options%discount, n, options%method == "filtered")
    work = new_workspace(n)
    allocate (rows(-3:n + 3, 0:3), source=0.0_dp)
    iterations = 0
    cycled = .false.
    first = count(.not. above_rho(model, [(real(j, dp)/n, j=0, n)]))
    do j = first, n
      now = modulo(j, 4)
      call move_row(row, model, j, payoff(j), rows(0:n, modulo(j - 1, 4)), rows(0:n, modulo(j - 2, 4)), &
                    rows(0:n, modulo(j - 3, 4)))
      if (acts_on_x(model%feedback) .and. row%filtered) call choose_directions(row)
      rows(n, now) = payoff(j)
      if (options%solver == "relaxation") then
        call relax_row(row, options, rows(:, now), iterations(j), cycled(j), monitor, status)
      else
        call solve_row(row, work, rows(:, now), iterations(j), cycled(j), monitor, status)
      end if
      call checkpoint(monitor, status, real(j - first + 1, dp)/(n - first + 1))
      if (failed(status)) return
      if (mod(j, stride) /= 0 .and. j < n) cycle
      values(:last - 1, (j + stride - 1)/stride) = rows(0:n - 1:stride, now)
      values(last, (j + stride - 1)/stride) = rows(n, now)
    end do
  end subroutine sweep

  !> The coordinates of the kept nodes, the same in x and in z.
  pure function kept_axis(options) result(axis)
    type(solve_options), intent(in) :: options
    real(dp), allocatable :: axis(:)
    integer :: k

    axis = [(min(k*options%stride, options%n)/options%n, k=0, kept_nodes(options) - 1)]
  end function kept_axis

  pure real(dp) function grid_value(model, axis, values, x, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: axis(:), values(:, :), x, z

    grid_value = 0
    if (above_rho(model, z)) grid_value = bilinear(axis, axis, values, x, z)
  end function grid_value

  pure function shock_on_grid(model, payoff, axis, values) result(message)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: axis(:), values(:, :)
    character(len=message_length) :: message
    real(dp) :: x(0:shock_cells), z(shock_rows)
    integer :: i, k

    message = ""
    if (.not. may_shock(model)) return
    call shock_points(model, 1.0_dp, x, z)
    message = shock_on_end(model, payoff)
    if (message == "") then
      message = first_shock(model, z, [((grid_value(model, axis, values, x(i), z(k)), i=0, shock_cells), k=1, shock_rows)])
    end if
    if (message /= "") message = trim(message)//"; a grid that does not resolve it can misplace it, so compare with a larger n"
  end function shock_on_grid
end module pj_sweep
