!> Whether an element resolves where the paths are. This is read off the exact coefficients, and never off V.
!>
!> Across an element, the scale density changes by exp(Pe), where Pe = |drift| width/diffusion is the Peclet number. A
!> polynomial cannot follow that once Pe passes its degree, and as Pe grows, the barrier that it sees falls to nothing.
!> Paths then leak out of a well, V settles on a constant, and no test of V's smoothness can tell. So wherever Pe is large,
!> elements must be graded towards the places that hold paths up: a well, a ridge, a stretch where the drift nearly
!> vanishes, and a threshold from which it points away. Those elements alone keep a barrier of about exp(40).
module pj_wells
  use pj_kinds, only: dp
  use pj_instant, only: instant, lower_side, upper_side
  use pj_chart, only: frame, terms, locate, terms_at
  use pj_problem, only: diffusion_problem, held
  implicit none
  private
  public :: misses_paths

  real(dp), parameter :: most_peclet = 12   !< degree 12 gives exp(12) to three digits
  real(dp), parameter :: most_contrast = 4  !< of the drift: a zero of it is then a third of the element's width away
  integer, parameter :: samples = 9         !< the drift is a cubic, so it cannot hide a zero between these

contains

  pure logical function misses_paths(problem, span, now, edges, time)
    type(diffusion_problem), intent(in) :: problem
    type(frame), intent(in) :: span
    type(instant), intent(in) :: now
    real(dp), intent(in) :: edges(2)
    real(dp), intent(in) :: time  !< for which V goes unseen
    type(terms) :: at(samples)
    real(dp) :: w(samples), rest(samples), width
    integer :: k

    width = edges(2) - edges(1)
    call locate(problem%chart, edges(1), width*[(k, k=0, samples - 1)]/(samples - 1), w, rest)
    at = terms_at(problem%chart, span, now, problem%dual, w, rest)
    misses_paths = maxval(abs(at%drift))*width > most_peclet*maxval(at%diffusion)
    ! Until the drift has had time to cross the element, whatever it does to V is still there to be seen.
    misses_paths = misses_paths .and. any(abs(at%drift)*time > at%mass*width)
    if (.not. misses_paths) return
    misses_paths = .not. (is_even(at%drift) .or. is_even(at%drift*(minval(at%mass)/at%mass)))
    if (problem%condition(lower_side) == held .and. edges(1) <= problem%ends(lower_side)) then
      misses_paths = misses_paths .or. at(1)%drift > 0
    end if
    if (problem%condition(upper_side) == held .and. edges(2) >= problem%ends(upper_side)) then
      misses_paths = misses_paths .or. at(samples)%drift < 0
    end if
  end function misses_paths

  pure logical function is_even(drift)
    real(dp), intent(in) :: drift(:)

    is_even = most_contrast*max(minval(drift), minval(-drift)) > maxval(abs(drift))
  end function is_even
end module pj_wells
