!> Whether an element resolves where the paths are. This is read off the exact coefficients, and never off V.
!>
!> Across an element, the scale density changes by exp(Pe), where Pe = |drift| width/diffusion is the Peclet number. A
!> polynomial cannot follow that once Pe passes its degree, and as Pe grows, the barrier that it sees falls to nothing.
!> Paths then leak out of a well, V settles on a constant, and no test of V's smoothness can tell. So wherever Pe is large,
!> elements must be graded towards the places that hold paths up: a well, a ridge, a stretch where the drift nearly
!> vanishes, and a threshold from which it points away.
!> The scale density is Feller's (Ann. Math. 55, 1952).
!>
!> The way to a threshold that is close to an end of (0, 1) is a barrier too, of the logarithm of their distance. The dual is
!> all but constant there, yet the flow over the threshold is its slope divided by that distance. So it needs narrow elements.
module pj_wells
  use pj_kinds, only: dp
  use pj_instant, only: instant, lower_side, upper_side
  use pj_coefficients, only: instant_at, range_of, default_threshold
  use pj_ends, only: is_interior
  use pj_scales, only: scales
  use pj_march_settings, only: solve_settings
  use pj_chart, only: frame, terms, terms_at
  use pj_equation, only: kolmogorov_equation, frame_at, dirichlet, natural
  use pj_mesh, only: splittable, adapt, most_elements
  use pj_marcher, only: marcher
  use pj_step_error, only: least_change
  implicit none
  private
  public :: watch_leaks, misses_paths, grade_mesh

  !> V is far more accurate at the edges of elements, which set the rate of a leak, than within them. So errors may add up over
  !> this many of the process's own times before they count. With 100, the study of long waits finds no leak that matters.
  real(dp), parameter, public :: unseen_times = 100
  real(dp), parameter :: widest_by_degree = 1.0_dp/8  !< in s: degree 8 then follows exp(1.5 s) to eight digits of its least value
  real(dp), parameter :: close_to_end = 0.05_dp  !< a threshold further in lies in the coarse mesh's middle, which is narrow
  real(dp), parameter :: most_contrast = 4  !< of the drift: a zero of it is then a third of the element's width away
  integer, parameter, public :: samples = 5 !< the drift is a cubic, so it cannot be even at these and vanish between them

contains

  !> Makes a march see a leak that adds up over this time. A change in V of the size of the leak's floor, on a barrier,
  !> could move V by `unseen_times` over it.
  pure subroutine watch_leaks(equation, bounds, time, settings)
    type(kolmogorov_equation), intent(in) :: equation
    type(scales), intent(in) :: bounds
    real(dp), intent(in) :: time
    type(solve_settings), intent(inout) :: settings
    real(dp) :: distance
    integer :: side

    do side = lower_side, upper_side
      if (.not. (equation%dual .and. is_interior(equation%process, side))) cycle
      distance = minval(abs(range_of(equation%process, side, equation%start, equation%finish) - default_threshold(side)))
      settings%near_end(side) = bounds%noise(2)**2*time > unseen_times*distance .and. distance < close_to_end
    end do
    settings%leak_floor = unseen_times/max(bounds%motion*time, unseen_times)
    if (settings%leak_floor < 1 .or. any(settings%near_end)) settings%leak_time = time
  end subroutine watch_leaks

  !> An element of degree n gives exp(n) to about three digits, so that is the largest Peclet number that it may have.
  pure logical function misses_paths(equation, span, now, degree, edges, w, rest, time, near_end)
    type(kolmogorov_equation), intent(in) :: equation
    type(frame), intent(in) :: span
    type(instant), intent(in) :: now
    integer, intent(in) :: degree
    real(dp), intent(in) :: edges(2)
    real(dp), intent(in) :: w(samples), rest(samples)  !< from edge to edge: see pj_chart
    real(dp), intent(in) :: time  !< over which a leak would add up
    logical, intent(in) :: near_end(2)  !< see solve_settings
    type(terms) :: at(samples)
    real(dp) :: width, inward(2)

    width = edges(2) - edges(1)
    at = terms_at(equation%chart, span, now, equation%dual, w, rest)
    if (any(near_end) .and. width > widest_by_degree*degree) then
      misses_paths = any(near_end .and. 2*[w(1), rest(samples)] < 1 &
                         .and. at([1, samples])%diffusion*time > unseen_times*at([1, samples])%mass)
      if (misses_paths) return
    end if
    misses_paths = maxval(abs(at%drift))*width > degree*maxval(at%diffusion)
    ! Until the drift has had time to cross the element, whatever it does to V is still there to be seen.
    misses_paths = misses_paths .and. any(abs(at%drift)*time > at%mass*width)
    if (.not. misses_paths) return
    inward = [1, -1]*merge(-1, 1, equation%dual)*at([1, samples])%drift
    misses_paths = .not. (is_even(at%drift) .or. is_even(at%drift*(minval(at%mass)/at%mass))) &
                   .or. any(equation%condition == merge(natural, dirichlet, equation%dual) .and. inward > 0 &
                            .and. [edges(1) <= equation%ends(lower_side), edges(2) >= equation%ends(upper_side)])
  end function misses_paths

  !> Halves a march's elements until none misses the paths at the end of a step of this length.
  pure subroutine grade_mesh(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    type(instant) :: now
    type(frame) :: span
    integer :: nodes(samples), e, k

    if (m%settings%leak_time <= 0) return
    now = instant_at(m%equation%process, m%t, h)
    span = frame_at(m%equation, m%t, h, m%t)
    nodes = [(e*m%space%degree/(samples - 1), e=0, samples - 1)]
    e = 1
    do while (e <= size(m%mesh) .and. size(m%mesh) <= most_elements)
      if (misses_paths(m%equation, span, now, m%space%degree, [m%mesh(e)%left, m%mesh(e)%right], m%mesh(e)%w(nodes), &
                       m%mesh(e)%rest(nodes), m%settings%leak_time, m%settings%near_end) .and. splittable(m%mesh(e))) then
        call adapt(m%space, m%equation%chart, m%mesh, [(k == e, k=1, size(m%mesh))], 0.0_dp)
      else
        e = e + 1
      end if
    end do
    if (m%settings%leak_floor*m%tol < least_change) call resolve_flanks(m, span, now, nodes)
  end subroutine grade_mesh

  !> Over a very long time, a leak needs so little slope in V that rounding hides it, and no test of V resolves the foot of
  !> the barrier. So the flanks of each well are resolved outright, as high as paths can climb in that time.
  pure subroutine resolve_flanks(m, span, now, nodes)
    type(marcher), intent(inout) :: m
    type(frame), intent(in) :: span
    type(instant), intent(in) :: now
    integer, intent(in) :: nodes(samples)
    type(terms) :: at(samples)
    real(dp), allocatable :: rise(:), peclet(:)  !< by element; the rise is that of the logarithm of the scale density
    logical, allocatable :: reached(:), split(:)
    real(dp) :: largest, width
    integer :: n, e

    ! At the edges of an element of degree n, the error of exp(Pe) is below (Pe/n)^(2 n).
    largest = m%space%degree*m%tol**(1.0_dp/(2*m%space%degree))
    do
      n = size(m%mesh)
      allocate (rise(n), peclet(n), source=0.0_dp)
      do e = 1, n
        at = terms_at(m%equation%chart, span, now, m%equation%dual, m%mesh(e)%w(nodes), m%mesh(e)%rest(nodes))
        width = m%mesh(e)%right - m%mesh(e)%left
        if (any(m%equation%condition == natural .and. e == [1, n])) then
          ! A natural end may itself be a well. Its own drift makes a power of the distance, which needs no elements;
          ! but beside that power the error is of half the order, below (2 Pe/n)^n.
          peclet(e) = sqrt(2*m%space%degree*(maxval(at%drift) - minval(at%drift))*width/maxval(at%diffusion))
        else
          peclet(e) = maxval(abs(at%drift))*width/maxval(at%diffusion)
          rise(e) = merge(1, -1, m%equation%dual)*sum(at%drift)*width/sum(at%diffusion)
        end if
      end do
      reached = heights(rise) < log(unseen_times/m%settings%leak_floor)
      where (reached) m%mesh%age = 0  ! so that they do not merge
      split = reached .and. peclet > largest .and. splittable(m%mesh)
      if (.not. any(split) .or. n > most_elements) return
      call adapt(m%space, m%equation%chart, m%mesh, split, 0.0_dp)
      deallocate (rise, peclet)
    end do
  end subroutine resolve_flanks

  !> Of each element's lower edge above the bottom of its slope, given the rise across each.
  pure function heights(rise)
    real(dp), intent(in) :: rise(:)
    real(dp) :: heights(size(rise))
    integer :: e

    heights = 0
    do e = 2, size(rise)
      if (min(rise(e - 1), rise(e)) > 0) heights(e) = heights(e - 1) + rise(e - 1)
    end do
    do e = size(rise) - 1, 1, -1
      if (max(rise(e), rise(e + 1)) < 0) heights(e) = heights(e + 1) - rise(e + 1)
    end do
  end function heights

  pure logical function is_even(drift)
    real(dp), intent(in) :: drift(:)

    is_even = most_contrast*max(minval(drift), minval(-drift)) > maxval(abs(drift))
  end function is_even
end module pj_wells
