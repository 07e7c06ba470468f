!> Marches a kolmogorov_equation in time, adapting steps and elements so that the polynomial of every element and step
!> meets a tolerance throughout. The choice of steps follows Hairer and Wanner, Solving Ordinary Differential Equations II,
!> IV.8. Seeded mean-field paths follow the V that these rules give, so a change to them must leave that V as it is.
module pj_march
  use pj_kinds, only: dp, i8, negligible
  use pj_status, only: outcome, fail, failed, not_converged, checkpoint, monitor_size
  use pj_instant, only: largest_drift
  use pj_dispatch, only: choose_kernels
  use pj_basis, only: lobatto_basis, radau_basis
  use pj_modes, only: modes_of
  use pj_equation, only: kolmogorov_equation, is_nonlinear, stops_of, dirichlet, time_rounding
  use pj_march_settings, only: solve_settings
  use pj_mesh, only: new_mesh, edges_through, splittable, adapt, most_degree, most_elements
  use pj_marcher, only: marcher
  use pj_profile, only: profile, profile_of, edges_after
  use pj_terminal, only: load_terminal
  use pj_tracking, only: find_front
  use pj_wells, only: grade_mesh
  use pj_rows, only: on_short_row, cross_row
  use pj_kinks, only: holds_kink, add_fine_rule
  use pj_step, only: solve_step, accept
  use pj_weights, only: relaxation
  use pj_payments, only: open_account, add_payments, payment_weight
  use pj_step_error, only: measure_errors, weigh_errors
  use pj_driver_axis, only: new_axis, importance
  use pj_driver_mesh, only: fit_axis, axis_errors, split_axis, merge_axis
  use pj_driver_step, only: spread_over_lines, solve_lines, judge_lines, accept_lines, take_over_lines
  use pj_gmres, only: node_count, most_nodes
  implicit none
  private
  public :: start_march, continue_march, advance, finished

  ! The orders that are cheapest for each range of tolerances. Each product is a multiple of the dense kernel's tile.
  real(dp), parameter :: level_below(3) = [1.0e-4_dp, 5.0e-7_dp, 5.0e-10_dp]
  integer, parameter :: level_stages(4) = [4, 7, 6, 7], level_degree(4) = [8, 8, 12, 16], axis_degree(4) = [8, 12, 12, 16]
  integer, parameter :: feedback_stages(4) = [4, 5, 6, 7]  !< whose stages are always eliminated together
  ! A step is scaled by a safety factor over error^(1/order), within limits.
  real(dp), parameter :: safety = 0.88_dp, safety_on_retry = 0.8_dp, least_error = 1.0e-8_dp
  real(dp), parameter :: most_growth = 5, growth_on_retry = 2, unsolved_cut = 4, deepest_cut = 1.0e-3_dp, opening_cut = 0.5_dp
  real(dp), parameter :: singular_exponent = 0.7_dp  !< a second rejection means a singularity, where the order is about 1
  real(dp), parameter :: stretch = 1.05_dp, barely = 1.1_dp  !< to reach a stop; and over the shortest step that rounding allows
  !> Gustafsson's predictor (ACM TOMS 20, 1994) follows steps that grow geometrically, if their errors are more than noise.
  real(dp), parameter :: telling_error = 1.0e-3_dp, trend_limits(2) = [0.7_dp, 1.6_dp], trend_gain = 0.8_dp
  real(dp), parameter :: too_long = 30  !< a step whose error in t is this many tolerances says nothing of the mesh
  real(dp), parameter :: split_above = 0.5_dp, growth_limits(2) = [1.5_dp, 30.0_dp]  !< the second, of an error in one step
  real(dp), parameter :: merge_slack = 0.007_dp, feedback_slack = 0.1_dp  !< of the tolerance: a merge undone costs a step
  ! The limits on work, which docs/choosing.md states.
  integer, parameter :: most_attempts = 20000, most_stalls = 7, most_idle_batches = 6
  integer, parameter :: batch = 25000000  !< of work, in squares of the size of an element's system
  real(dp), parameter :: idle_share = 0.1_dp, sharpest = 1.0e11_dp  !< the second, of the drift over c^2

contains

  subroutine start_march(m, equation, settings, status, edges)
    type(marcher), intent(out) :: m
    type(kolmogorov_equation), intent(in) :: equation
    type(solve_settings), intent(in) :: settings
    type(outcome), intent(inout) :: status
    real(dp), intent(in), optional :: edges(:)  !< in place of the coarse ones
    integer :: level, orders(2)

    level = 1 + count(settings%smoothing*settings%tol < level_below)
    orders = [level_degree(level), merge(feedback_stages(level), level_stages(level), is_nonlinear(equation))]
    orders = merge(settings%orders, orders, settings%orders > 0)
    if (equation%steady) orders = [most_degree, 1]
    call choose_kernels(m%kernels, status)
    m%equation = equation
    if (.not. allocated(equation%pins)) allocate (m%equation%pins(0))
    m%settings = settings
    m%space = lobatto_basis(orders(1))
    if (holds_kink(equation%feedback, -huge(m%t), huge(m%t))) call add_fine_rule(m%space)
    m%time = radau_basis(orders(2))
    m%modes = modes_of(m%space, m%time)
    if (present(edges)) m%mesh = new_mesh(m%space, equation%chart, edges)
    associate (map => equation%chart)
      if (.not. present(edges)) m%mesh = new_mesh(m%space, map, edges_through(map, equation%ends, m%equation%pins))
    end associate
    m%tol = settings%tol*settings%magnitude
    m%t = equation%start
    m%batch_start = equation%start
    m%last_jump = -huge(1.0_dp)
    m%stops = stops_of(equation)
    m%next_h = min(settings%start_window, equation%finish - equation%start)*sqrt(settings%smoothing*settings%tol)
    if (settings%first_step > 0) m%next_h = settings%first_step
    if (equation%steady) m%next_h = equation%finish - equation%start
    if (allocated(equation%terminal)) call load_terminal(m, equation%terminal)
    if (allocated(equation%planner)) call open_account(m)
    if (.not. equation%process%driver%active) return
    m%axis = new_axis(equation%process%driver, axis_degree(level), m%time, equation%dual)
    call spread_over_lines(m)
  end subroutine start_march

  !> With another equation, whose terminal function is the V at which the march has arrived.
  subroutine continue_march(m, equation, settings, status)
    type(marcher), intent(inout) :: m
    type(kolmogorov_equation), intent(in) :: equation
    type(solve_settings), intent(in) :: settings
    type(outcome), intent(inout) :: status
    type(marcher) :: before
    type(profile) :: arrived

    if (allocated(m%storage)) deallocate (m%storage)
    before = m
    arrived = profile_of(before)
    call start_march(m, equation, settings, status, edges_after(arrived, equation))
    call load_terminal(m, arrived)
    if (allocated(m%axis)) call take_over_lines(m, before)
  end subroutine continue_march

  pure logical function finished(m)
    type(marcher), intent(in) :: m

    finished = m%next_stop > size(m%stops)
  end function finished

  !> Take one step, trying again with a shorter one or finer elements until it is accurate.
  subroutine advance(m, monitor, status)
    type(marcher), intent(inout) :: m
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: h, arrival, allowed, time_error, shortest
    integer :: rejections, stalls
    logical :: solved, refine, shorten, opening, axis_refined

    if (on_short_row(m)) then
      call cross_row(m, monitor, status, solved)
      if (solved .or. failed(status)) return
    end if
    if (m%h > 0) call anticipate(m)
    shortest = max(time_rounding*spacing(m%t), negligible)
    rejections = 0
    stalls = 0
    h = m%next_h
    do
      call checkpoint(monitor, status)
      call plan_step(m, shortest, h, arrival, status)
      if (failed(status)) return
      allowed = m%tol*relaxation(m, arrival)
      call try_step(m, h, allowed, solved, time_error, axis_refined)
      if (solved) then
        shorten = time_error > 1 .and. h > barely*shortest
        refine = any(m%mesh%error > 1 .and. splittable(m%mesh))
        if (.not. (shorten .or. refine .or. axis_refined)) exit
        ! A jump between f and V at the start shrinks with no step, until the elements beside it are thin.
        opening = m%h <= 0 .and. any(m%equation%condition == dirichlet) .and. refine
        if (refine .and. (time_error < too_long .or. opening .or. .not. shorten)) then
          call adapt(m%space, m%equation%chart, m%mesh, m%mesh%error > split_above .and. splittable(m%mesh), 0.0_dp)
        end if
        if (.not. shorten) cycle
        h = h*max(safety_on_retry/time_error**merge(1.0_dp/(m%time%degree + 1), singular_exponent, rejections == 0), &
                  merge(opening_cut, deepest_cut, opening))
        rejections = rejections + 1
      else if (h > barely*shortest .and. .not. m%equation%steady) then
        h = h/unsolved_cut
      else if (stalls < most_stalls) then
        ! A front or a well inside a wide element can defeat the iteration however short the step.
        stalls = stalls + 1
        call adapt(m%space, m%equation%chart, m%mesh, m%mesh%right - m%mesh%left > maxval(m%mesh%right - m%mesh%left)/2, 0.0_dp)
      else
        call fail(status, not_converged, "the equations of a step could not be solved")
      end if
    end do
    time_error = max(time_error, least_error)
    m%next_h = next_step(m, h, time_error, rejections > 0)
    if (allocated(m%axis)) call accept_lines(m)
    if (allocated(m%equation%planner)) call add_payments(m, status)
    call accept(m, arrival, h, allowed, time_error)
  end subroutine advance

  !> Fits a step of about h to the next stop, and the mesh to that step; or fails at a limit on the work.
  pure subroutine plan_step(m, shortest, h, arrival, status)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: shortest
    real(dp), intent(inout) :: h
    real(dp), intent(out) :: arrival
    type(outcome), intent(inout) :: status
    real(dp) :: remaining

    remaining = m%stops(m%next_stop) - m%t
    m%attempts = m%attempts + 1
    if (m%settings%tracking) call watch_progress(m, status)
    if (allocated(m%axis)) then
      h = min(h, stretch*remaining)
      call fit_axis(m, h)
      if (node_count(m) > most_nodes) m%budget = -1
    end if
    if (m%attempts > most_attempts .or. m%budget < 0 .or. size(m%mesh) > most_elements) then
      call fail(status, not_converged, "the solution is too sharp to resolve within the limits on steps and elements")
    end if
    if (h < remaining/stretch .and. h > remaining/2) h = remaining/2
    arrival = merge(m%stops(m%next_stop), m%t + max(h, shortest), max(h, shortest) >= remaining/stretch)
    h = arrival - m%t
    if (.not. failed(status)) call grade_mesh(m, h)
  end subroutine plan_step

  !> Solves a step, and sets its errors as shares of what is allowed.
  subroutine try_step(m, h, allowed, solved, time_error, axis_refined)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    logical, intent(out) :: solved, axis_refined
    real(dp), intent(out) :: time_error

    time_error = 0
    axis_refined = .false.
    if (allocated(m%axis)) then
      call solve_lines(m, h, solved)
      if (.not. solved) return
      call judge_lines(m, h, allowed, time_error)
      call axis_errors(m, allowed)
      axis_refined = any(m%axis%errors > 1) .and. time_error < too_long*max(allowed, m%inherited)
      if (axis_refined) call split_axis(m)
    else
      call solve_step(m, h, allowed, solved)
      if (.not. solved) return
      call measure_errors(m)
      call weigh_errors(m, h, allowed)
      time_error = maxval(m%mesh%time_error)
    end if
    ! What the last step left unresolved in s relaxes at once, and no shorter step would follow that.
    time_error = time_error/max(allowed, m%inherited)
  end subroutine try_step

  !> After one of length h with this error, which is not yet accepted.
  pure real(dp) function next_step(m, h, time_error, retried)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h, time_error
    logical, intent(in) :: retried
    real(dp) :: exponent, factor

    exponent = 1.0_dp/(m%time%degree + 1)
    factor = safety/time_error**exponent
    if (min(m%time_error, time_error) > telling_error) then
      factor = factor*min(max((h/m%h)*(m%time_error/time_error)**exponent, trend_limits(1)), trend_limits(2))**trend_gain
    end if
    factor = min(factor, merge(growth_on_retry, most_growth, retried))
    next_step = h*factor
    if (.not. retried .and. h < m%next_h .and. factor > 1) next_step = max(next_step, m%next_h)  ! a stop cut it short
  end function next_step

  !> Give up after several batches of work that each gained next to nothing, both beside the time since the last
  !> stop and beside the time to the next; or that follow a front so thin that rounding blurs it.
  pure subroutine watch_progress(m, status)
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status

    m%batch_work = m%batch_work + size(m%mesh)*(m%space%degree*m%time%degree)**2
    if (m%batch_work < batch) return
    if (m%t - m%batch_start < idle_share*min(m%t - m%last_stop, m%stops(m%next_stop) - m%t) &
        .or. largest_drift(m%stage%at(1)) > sharpest*m%stage%at(1)%c**2) m%idle_batches = m%idle_batches + 1
    m%batch_work = 0
    m%batch_start = m%t
    if (m%idle_batches < most_idle_batches) return
    call fail(status, not_converged, "the solution is too sharp to resolve, since the noise is too weak beside the drift " &
              //"or beside the motion of a threshold")
  end subroutine watch_progress

  !> Split the elements whose error is on course to pass the tolerance, and merge the idle ones.
  pure subroutine anticipate(m)
    type(marcher), intent(inout) :: m
    logical :: split(size(m%mesh))
    real(dp), allocatable :: weights(:)
    real(dp) :: allowed
    integer :: k

    if (m%settings%tracking .and. .not. m%settings%fixed_mesh) call find_front(m)
    do k = 1, size(m%equation%pins)
      where (abs(m%mesh%right - m%equation%pins(k)) <= 0) m%mesh%age = 0  ! so that it does not merge
    end do
    split = m%mesh%error*min(max(m%mesh%error/max(m%mesh%earlier_error, negligible), growth_limits(1)), growth_limits(2)) > 1
    allowed = m%tol*relaxation(m, m%t + m%next_h)
    if (allocated(m%axis)) then
      call merge_axis(m, allowed)
      weights = importance(m%axis)
    end if
    if (allocated(m%equation%planner)) weights = [payment_weight]
    call adapt(m%space, m%equation%chart, m%mesh, split .and. splittable(m%mesh), &
               merge(feedback_slack, merge_slack, is_nonlinear(m%equation))*allowed, m%equation%dual, weights)
    m%mesh%earlier_error = m%mesh%error
  end subroutine anticipate
end module pj_march
