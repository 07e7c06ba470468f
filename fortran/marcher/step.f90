!> One step of a march, of a given length and on the mesh as it is.
module pj_step
  use pj_kinds, only: dp
  use pj_instant, only: settling_rate
  use pj_dispatch, only: simd_width, most_stages
  use pj_problem, only: is_shock
  use pj_equations, only: stage_data_of
  use pj_stage_system, only: newton_iteration
  use pj_corrections, only: correct
  use pj_lines, only: solve_lines, accept_lines
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  use pj_tracking, only: follow_front, carry_mesh
  implicit none
  private
  public :: solve_step, accept

  real(dp), parameter :: leftover = 0.1_dp  !< of the tolerance, that an iteration on a linear step may leave
  real(dp), parameter :: stalled_rounding = 1.0e-12_dp  !< where a refinement may stall: 1% of the least tol that users can ask

contains

  subroutine solve_step(m, h, allowed, solved, lenience, corrections)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    logical, intent(out) :: solved
    real(dp), intent(in), optional :: lenience    !< on what the corrections may leave
    integer, intent(in), optional :: corrections  !< solve it as a step that had this value of m%corrections
    real(dp) :: enough

    if (allocated(m%change)) then
      if (size(m%change, 3) /= size(m%mesh)) deallocate (m%change, m%coefficients)
    end if
    if (.not. allocated(m%change)) then
      allocate (m%change(simd_width, 0:m%space%degree, size(m%mesh)), &
                m%coefficients(0:most_stages, 0:m%space%degree, size(m%mesh)))
    end if
    m%stage = stage_data_of(m%problem, m%time, m%t, h)
    call follow_front(m, h)
    if (m%problem%process%driver%active) then
      call solve_lines(m, h, solved)
      return
    end if
    m%corrections = 0
    solved = .not. (m%problem%feedback%active .or. is_very_long(m, h))
    if (present(corrections)) solved = corrections > 0
    if (solved) then
      enough = leftover*m%tol
      if (present(lenience)) enough = lenience*enough
      m%budget = m%budget - size(m%mesh)
      call correct(m, enough, corrections)
    end if
    if (m%corrections > 0) return
    call eliminate(m, h, allowed, solved)
    if (solved .and. is_very_long(m, h) .and. .not. m%problem%feedback%active) call restore_digits(m, solved)
  end subroutine solve_step

  !> A step far longer than the process's own time loses digits to rounding.
  pure logical function is_very_long(m, h)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h

    is_very_long = m%problem%steady .or. h*settling_rate(m%stage%at(m%time%degree)) >= 1.0e4_dp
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
      call newton_iteration(m%kernels, m%problem, m%space, m%time, m%stage, m%mesh, m%change, m%storage, update, singular)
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

  !> With all the stages together, and by Newton's iteration if the problem is nonlinear.
  subroutine eliminate(m, h, allowed, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    logical, intent(out) :: solved
    real(dp) :: update, previous, enough
    integer :: e, k, iteration
    logical :: singular, patient

    m%change = 0
    do e = 1, merge(size(m%mesh), 0, m%problem%feedback%active)
      do k = 1, m%time%degree
        m%change(k, :, e) = m%mesh(e)%trend(:m%space%degree)*min(h, 2*m%h)*(m%time%nodes(k) + 1)/2
      end do
    end do
    enough = min(0.03_dp*allowed, 1.0e-3_dp*m%problem%feedback%kappa)
    previous = 0
    solved = .false.
    ! Just after a jump a shorter step is no easier, so the iteration is given longer.
    patient = m%last_shock > m%problem%start .and. m%t - m%last_shock < m%problem%jump_window/10
    m%stage%conservative = patient
    do iteration = 1, merge(60, 12, patient)
      m%budget = m%budget - size(m%mesh)
      call newton_iteration(m%kernels, m%problem, m%space, m%time, m%stage, m%mesh, m%change, m%storage, update, singular)
      if (singular) return
      solved = update <= enough .or. .not. m%problem%feedback%active
      if (update < 0.1_dp*previous) solved = solved .or. update*(update/previous)**1.5_dp <= enough
      if (solved .or. (iteration > 4 .and. update > previous .and. .not. patient)) return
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
      if (m%problem%feedback%active) m%mesh(e)%trend(:n) = m%change(s, :, e)/h
    end do
    if (m%problem%process%driver%active) call accept_lines(m)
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
    m%idle_spells = 0
    m%last_stop = arrival
    if (is_shock(m%problem, arrival)) m%last_shock = arrival
  end subroutine accept
end module pj_step
