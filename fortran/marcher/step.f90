!> One step of a march, of a given length and on the mesh as it is.
module pj_step
  use pj_kinds, only: dp
  use pj_instant, only: settling_rate
  use pj_dispatch, only: simd_width, most_stages
  use pj_feedback, only: steepest_rise, rise_of
  use pj_equation, only: is_jump, is_nonlinear
  use pj_collocation, only: stage_data_of
  use pj_stage_system, only: newton_iteration
  use pj_corrections, only: correct
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  use pj_tracking, only: follow_front, carry_mesh
  implicit none
  private
  public :: prepare_step, solve_step, accept

  real(dp), parameter, public :: leftover = 0.1_dp  !< of the tolerance, that an iteration on a linear step may leave
  real(dp), parameter :: stalled_rounding = 1.0e-12_dp  !< where a refinement may stall: 1% of the least tol that users can ask
  real(dp), parameter :: very_long = 1.0e4_dp   !< a step, in settling times, whose rounding could pass 1e-12
  real(dp), parameter :: brief_share = 1.0e-3_dp  !< of the window after a jump: a change within this time is one too
  ! Newton's iteration for the mean field. Seeded paths follow that V, so none of these may change.
  real(dp), parameter :: newton_share = 0.03_dp, rise_share = 1.0e-3_dp  !< an update is small beside both tol and omega's rise
  real(dp), parameter :: fast_rate = 0.1_dp, fast_order = 1.5_dp          !< below this rate, the next update is foreseen
  integer, parameter :: most_iterations = 12, first_iterations = 4        !< after the first few, updates must shrink
  integer, parameter :: most_after_jump = 60                              !< there, a shorter step is no easier
  real(dp), parameter :: jump_parts = 10                                  !< that holds for the first of these, of its window

contains

  pure subroutine prepare_step(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h

    if (allocated(m%change)) then
      if (size(m%change, 3) /= size(m%mesh)) deallocate (m%change, m%coefficients)
    end if
    if (.not. allocated(m%change)) then
      allocate (m%change(simd_width, 0:m%space%degree, size(m%mesh)), &
                m%coefficients(0:most_stages, 0:m%space%degree, size(m%mesh)))
    end if
    m%stage = stage_data_of(m%equation, m%time, m%t, h)
    call follow_front(m, h)
  end subroutine prepare_step

  !> By corrections where they converge, and else by elimination.
  subroutine solve_step(m, h, allowed, solved, looser, corrections)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    logical, intent(out) :: solved
    real(dp), intent(in), optional :: looser      !< a factor on what the corrections may leave
    integer, intent(in), optional :: corrections  !< solve it as a step that had this value of m%corrections
    real(dp) :: enough

    call prepare_step(m, h)
    m%corrections = 0
    solved = .not. (is_nonlinear(m%equation) .or. is_very_long(m, h))
    if (present(corrections)) solved = corrections > 0
    if (solved) then
      enough = leftover*m%tol
      if (present(looser)) enough = looser*enough
      m%budget = m%budget - size(m%mesh)
      call correct(m, enough, corrections)
    end if
    if (m%corrections > 0) return
    call eliminate(m, h, allowed, solved)
    if (solved .and. is_very_long(m, h) .and. .not. is_nonlinear(m%equation)) call restore_digits(m, solved)
  end subroutine solve_step

  !> A step far longer than the process's own time loses digits to rounding.
  pure logical function is_very_long(m, h)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h

    is_very_long = m%equation%steady .or. h*settling_rate(m%stage%at(m%time%degree)) >= very_long
  end function is_very_long

  !> Iterative refinement. If the updates stop shrinking while they are large, the step is too long for its digits to be right.
  subroutine restore_digits(m, solved)
    type(marcher), intent(inout) :: m
    logical, intent(out) :: solved
    real(dp), allocatable :: before(:, :)
    real(dp) :: update, previous, largest
    integer :: n, s, e
    logical :: singular

    n = m%space%degree
    s = m%time%degree
    previous = huge(previous)
    do
      before = m%change(s, :, :)
      m%budget = m%budget - size(m%mesh)
      call newton_iteration(m%kernels, m%equation, m%space, m%time, m%stage, m%mesh, m%change, m%storage, update, singular)
      update = 0
      do e = 1, size(m%mesh)
        ! Rounding goes by an element's largest value. Its small ones get their digits when it is split.
        largest = maxval(abs(m%mesh(e)%v(:n) + m%change(s, :, e)))
        update = max(update, maxval(abs(m%change(s, :, e) - before(:, e)))*size_weight(m, m%stage%span(s), m%mesh(e), [largest]))
      end do
      solved = update <= leftover*m%tol .and. .not. singular
      if (solved .or. singular) return
      if (update > previous/2) exit
      previous = update
    end do
    solved = update <= stalled_rounding
  end subroutine restore_digits

  !> With all the stages together, and by Newton's iteration if the equation is nonlinear.
  subroutine eliminate(m, h, allowed, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    logical, intent(out) :: solved
    type(steepest_rise) :: rise
    real(dp) :: update, previous, enough
    integer :: e, k, iteration
    logical :: singular, after_jump

    m%change = 0
    do e = 1, merge(size(m%mesh), 0, is_nonlinear(m%equation))
      do k = 1, m%time%degree
        m%change(k, :, e) = m%mesh(e)%trend(:m%space%degree)*min(h, 2*m%h)*(m%time%nodes(k) + 1)/2
      end do
    end do
    rise = rise_of(m%equation%feedback)
    enough = min(newton_share*allowed, rise_share*rise%width)
    previous = 0
    solved = .false.
    after_jump = m%last_jump > m%equation%start .and. m%t - m%last_jump < m%settings%jump_window/jump_parts
    m%stage%conservative = after_jump
    do iteration = 1, merge(most_after_jump, most_iterations, after_jump)
      m%budget = m%budget - size(m%mesh)
      call newton_iteration(m%kernels, m%equation, m%space, m%time, m%stage, m%mesh, m%change, m%storage, update, singular)
      if (singular) return
      solved = update <= enough .or. .not. is_nonlinear(m%equation)
      if (update < fast_rate*previous) solved = solved .or. update*(update/previous)**fast_order <= enough
      if (solved .or. (iteration > first_iterations .and. update > previous .and. .not. after_jump)) return
      previous = update
    end do
  end subroutine eliminate

  pure subroutine accept(m, arrival, h, allowed, time_error)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: arrival, h, allowed, time_error
    integer :: n, s, e

    n = m%space%degree
    s = m%time%degree
    do e = 1, size(m%mesh)
      m%mesh(e)%v(:n) = m%mesh(e)%v(:n) + m%change(s, :, e)
      if (is_nonlinear(m%equation)) m%mesh(e)%trend(:n) = m%change(s, :, e)/h
    end do
    ! Two elements get the same change at their edge, so a gap that rounding left there would last, however far V falls.
    if (m%settings%scale%floor < 1 .and. .not. m%equation%dual) m%mesh(2:)%v(0) = m%mesh(:size(m%mesh) - 1)%v(n)
    call carry_mesh(m)
    m%mesh%age = m%mesh%age + 1
    if (allowed <= m%tol) m%worst = max(m%worst, time_error*max(1.0_dp, m%inherited/allowed), maxval(m%mesh%error))
    m%inherited = allowed*maxval(m%mesh%error)
    m%time_error = time_error
    m%t = arrival
    m%h = h
    if (arrival < m%stops(m%next_stop)) return
    m%next_stop = m%next_stop + 1
    m%attempts = 0
    m%idle_batches = 0
    m%last_stop = arrival
    if (is_jump(m%equation, arrival, brief_share*m%settings%jump_window)) m%last_jump = arrival
  end subroutine accept
end module pj_step
