!> Marches a diffusion_problem in time, adapting steps and elements so that the polynomial of every
!> element and step meets a tolerance throughout.
module pj_march
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, checkpoint, monitor_size
  use pj_instant, only: largest_drift
  use pj_dispatch, only: choose_kernels
  use pj_basis, only: lobatto_basis, radau_basis
  use pj_modes, only: modes_of
  use pj_problem, only: diffusion_problem, stops_of, held
  use pj_mesh, only: new_mesh, splittable, adapt, most_degree, most_elements
  use pj_marcher, only: marcher
  use pj_tracking, only: find_front
  use pj_wells, only: grade_mesh, keep_grading
  use pj_rows, only: on_short_row, stride
  use pj_step, only: solve_step, accept
  use pj_weights, only: relaxation
  use pj_step_error, only: estimate_errors
  use pj_strip, only: new_strip, importance
  use pj_strip_mesh, only: fit_strip, strip_errors, split_strip, merge_strip
  use pj_gmres, only: sheet_nodes, most_nodes, most_iterations
  use pj_lines, only: spread_over_lines
  implicit none
  private
  public :: start_march, advance, finished

  ! The orders that are cheapest for each range of tolerances. Each product is a multiple of the dense kernel's tile.
  real(dp), parameter :: level_below(3) = [1.0e-4_dp, 5.0e-7_dp, 5.0e-10_dp]
  integer, parameter :: level_stages(4) = [4, 7, 6, 7], level_degree(4) = [8, 8, 12, 16]
  integer, parameter :: strip_degree(4) = [8, 12, 12, 16]
  integer, parameter :: feedback_stages(4) = [4, 5, 6, 7]  !< whose stages are always eliminated together
  integer, parameter :: most_attempts = 20000  !< between two stops
  integer, parameter :: spell = 25000000       !< in squares of the size of an element's system, summed over elements
  integer, parameter :: most_idle_spells = 6

contains

  !> V starts at 0; the caller may set it on m%mesh before the first step.
  subroutine start_march(problem, edges, tol, m, status, orders)
    type(diffusion_problem), intent(in) :: problem
    real(dp), intent(in) :: edges(:)
    real(dp), intent(in) :: tol(2)  !< relative to the size of V, which sets the orders, and absolute
    type(marcher), intent(out) :: m
    type(outcome), intent(inout) :: status
    integer, intent(in), optional :: orders(2)  !< the degree in s and the stages, if positive, in place of those that tol sets
    integer :: level, chosen(2)

    level = 1 + count(tol(1) < level_below)
    chosen = [level_degree(level), merge(feedback_stages(level), level_stages(level), problem%feedback%active)]
    if (present(orders)) chosen = merge(orders, chosen, orders > 0)
    if (problem%steady) chosen = [most_degree, 1]
    call choose_kernels(m%kernels, status)
    m%problem = problem
    m%space = lobatto_basis(chosen(1))
    m%time = radau_basis(chosen(2))
    m%modes = modes_of(m%space, m%time)
    if (problem%process%driver%active) m%strip = new_strip(problem%process%driver, strip_degree(level), m%time, problem%dual)
    m%mesh = new_mesh(m%space, problem%chart, edges)
    m%tol = tol(2)
    m%t = problem%start
    m%spell_start = problem%start
    m%last_shock = -huge(1.0_dp)
    m%stops = stops_of(problem)
    m%next_h = min(problem%start_window, problem%finish - problem%start)*sqrt(tol(1))
    if (problem%first_step > 0) m%next_h = problem%first_step
    if (problem%steady) m%next_h = problem%finish - problem%start
  end subroutine start_march

  pure logical function finished(m)
    type(marcher), intent(in) :: m

    finished = m%next_stop > size(m%stops)
  end function finished

  !> Take one step, trying again with a shorter one or finer elements until it is accurate.
  subroutine advance(m, monitor, status)
    type(marcher), intent(inout) :: m
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp) :: h, arrival, allowed, time_error, shortest, remaining, exponent, factor
    integer :: rejections, stalls
    logical :: solved, refine, shorten, opening, driven

    driven = m%problem%process%driver%active
    if (driven) call spread_over_lines(m)
    if (on_short_row(m)) then
      call stride(m, monitor, status, solved)
      if (solved .or. failed(status)) return
    end if
    if (m%h > 0) call anticipate(m)
    remaining = m%stops(m%next_stop) - m%t
    shortest = max(8*spacing(m%t), 1.0e-100_dp)
    exponent = 1.0_dp/(m%time%degree + 1)
    rejections = 0
    stalls = 0
    h = m%next_h
    do
      m%attempts = m%attempts + 1
      call checkpoint(monitor, status)
      if (m%problem%tracking) call watch_pace(m, status)
      if (driven) then
        h = min(h, 1.05_dp*remaining)
        call fit_strip(m, h)
        if (sheet_nodes(m) > most_nodes) m%budget = -1
      end if
      if (m%attempts > most_attempts .or. m%budget < 0 .or. size(m%mesh) > most_elements) then
        call fail(status, not_converged, "the solution is too sharp to resolve within the limits on steps and elements")
      end if
      if (failed(status)) return
      if (h < remaining/1.05_dp .and. h > remaining/2) h = remaining/2
      arrival = m%t + max(h, shortest)
      if (max(h, shortest) >= remaining/1.05_dp) arrival = m%stops(m%next_stop)
      h = arrival - m%t
      allowed = m%tol*relaxation(m, arrival)
      call grade_mesh(m, h)
      call solve_step(m, h, allowed, solved)
      if (solved) then
        call estimate_errors(m, h, allowed, time_error)
        ! What the last step left unresolved in s relaxes at once, and no shorter step would follow that.
        time_error = time_error/max(allowed, m%inherited)
        shorten = time_error > 1 .and. h > 1.1_dp*shortest
        refine = any(m%mesh%error > 1 .and. splittable(m%mesh))
        if (driven) then
          call strip_errors(m, allowed)
          if (any(m%strip%errors > 1) .and. time_error < 30) then
            call split_strip(m, 0.5_dp)
            if (.not. (shorten .or. refine)) cycle
          end if
        end if
        if (.not. (shorten .or. refine)) exit
        ! A jump between f and V at the start shrinks with no step, until the elements beside it are thin.
        opening = m%h <= 0 .and. any(m%problem%condition == held) .and. refine
        if (refine .and. (time_error < 30 .or. opening .or. .not. shorten)) then
          call adapt(m%space, m%problem%chart, m%mesh, m%mesh%error > 0.5_dp .and. splittable(m%mesh), 0.0_dp)
        end if
        if (.not. shorten) cycle
        ! A second failure means a singularity at the start of the step, where the order is about 1.
        h = h*max(0.8_dp/time_error**merge(exponent, 0.7_dp, rejections == 0), merge(0.5_dp, 1.0e-3_dp, opening))
        rejections = rejections + 1
      else if (h > 1.1_dp*shortest .and. .not. m%problem%steady) then
        h = h/4
      else if (stalls < 7) then
        ! A front or a well inside a wide element can defeat the iteration however short the step.
        stalls = stalls + 1
        call adapt(m%space, m%problem%chart, m%mesh, &
                   m%mesh%right - m%mesh%left > maxval(m%mesh%right - m%mesh%left)/2, 0.0_dp)
      else
        call fail(status, not_converged, "the equations of a step could not be solved")
      end if
    end do
    time_error = max(time_error, 1.0e-8_dp)
    factor = 0.88_dp/time_error**exponent
    ! Gustafsson's predictor follows steps that grow geometrically.
    if (m%time_error > 1.0e-3_dp .and. time_error > 1.0e-3_dp) then
      factor = factor*min(max((h/m%h)*(m%time_error/time_error)**exponent, 0.7_dp), 1.6_dp)**0.8_dp
    end if
    factor = min(factor, merge(5.0_dp, 2.0_dp, rejections == 0))
    if (m%strip%iterations > 0) factor = min(factor, (0.6_dp*most_iterations/m%strip%iterations)**2)
    m%next_h = max(h*factor, merge(m%next_h, 0.0_dp, rejections == 0 .and. h < m%next_h .and. factor > 1))
    call accept(m, arrival, h, allowed, time_error)
  end subroutine advance

  !> Give up after several spells of work that each gained next to nothing, both beside the time since the last
  !> stop and beside the time to the next; or that follow a front so thin that rounding blurs it.
  pure subroutine watch_pace(m, status)
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status

    m%spell_work = m%spell_work + size(m%mesh)*(m%space%degree*m%time%degree)**2
    if (m%spell_work < spell) return
    associate (now => m%stage%at(1))
      if (m%t - m%spell_start < min(m%t - m%last_stop, m%stops(m%next_stop) - m%t)/10 &
          .or. largest_drift(now) > 1.0e11_dp*now%c**2) m%idle_spells = m%idle_spells + 1
    end associate
    m%spell_work = 0
    m%spell_start = m%t
    if (m%idle_spells < most_idle_spells) return
    call fail(status, not_converged, "the solution is too sharp to resolve, since the noise is too weak beside the drift " &
              //"or beside the motion of a threshold")
  end subroutine watch_pace

  !> Split the elements whose error is on course to pass the tolerance, and merge the idle ones.
  pure subroutine anticipate(m)
    type(marcher), intent(inout) :: m
    logical :: split(size(m%mesh))
    real(dp), allocatable :: weights(:)
    real(dp) :: slack, allowed

    ! A merge that must soon be undone costs a whole step. The mean field's V steers seeded paths, so its rule is fixed.
    slack = merge(0.1_dp, 0.007_dp, m%problem%feedback%active)
    if (m%problem%tracking) call find_front(m)
    split = m%mesh%error*min(max(m%mesh%error/max(m%mesh%earlier_error, 1.0e-30_dp), 1.5_dp), 30.0_dp) > 1
    call keep_grading(m)
    allowed = m%tol*relaxation(m, m%t + m%next_h)
    if (m%problem%process%driver%active) then
      call split_strip(m, 0.6_dp)
      call merge_strip(m, allowed)
      weights = importance(m%strip)
    end if
    call adapt(m%space, m%problem%chart, m%mesh, split .and. splittable(m%mesh), slack*allowed, m%problem%dual, weights)
    m%mesh%earlier_error = m%mesh%error
  end subroutine anticipate
end module pj_march
