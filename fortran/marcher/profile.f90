!> The solution at one time as a function of x, apart from the march that made it; and the start of a march from values.
module pj_profile
  use pj_kinds, only: dp
  use pj_sorted, only: merged
  use pj_piecewise, only: piecewise, new_piecewise, value_at
  use pj_instant, only: instant, settling_rate, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_chart, only: chart, frame, coordinate, locate
  use pj_problem, only: diffusion_problem, frame_at, leak_exponent, cut_off
  use pj_mesh, only: coarse_edges, splittable, adapt
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  use pj_step_error, only: space_error
  implicit none
  private
  public :: profile_of, profile_at, profile_gap, place_in, series_ends, edges_after, node_places, load_values, load_profile

  real(dp), parameter, public :: usual_resolution = 1.0e8_dp

  type, public :: profile
    type(chart) :: chart = chart()
    type(frame) :: span = frame()
    type(piecewise) :: series      !< in s
    !> Past each end of the series, V = outside + (its value at that end - outside) exp(-exponent distance in s).
    real(dp) :: outside(2) = 0, exponent(2) = 0
    logical :: is_cut(2) = .false.
    real(dp) :: layer = 0          !< the distance from an end of (0, 1) within which V has settled on that form
    type(piecewise) :: slope_error  !< of the series, once a second solve has checked it
    real(dp) :: blur(2) = 0  !< by side: closer than this to its end of (0, 1), V is not held to any tolerance
  end type profile

contains

  pure type(profile) function profile_of(m, values) result(p)
    type(marcher), intent(in) :: m
    real(dp), intent(in), optional :: values(0:, :)  !< on the march's mesh, in place of its V
    real(dp), allocatable :: v(:, :), series(:, :)
    type(instant) :: now
    real(dp) :: during
    integer :: n, e, side

    n = m%space%degree
    during = m%t - m%h/2
    allocate (series(0:n, size(m%mesh)), v(0:n, size(m%mesh)))
    do e = 1, size(m%mesh)
      v(:, e) = m%mesh(e)%v(:n)
      if (present(values)) v(:, e) = values(:, e)
      series(:, e) = matmul(m%space%to_chebyshev, v(:, e) - v(0, e))
      series(0, e) = series(0, e) + v(0, e)
    end do
    p%chart = m%problem%chart
    p%span = frame_at(m%problem, m%t, 0.0_dp, during)
    p%series = new_piecewise([m%mesh%left, m%problem%ends(upper_side)], series)
    p%outside = [v(0, 1), v(n, size(m%mesh))]
    p%is_cut = m%problem%condition == cut_off
    now = instant_at(m%problem%process, m%t, piece_at=during)
    do side = lower_side, upper_side
      p%exponent(side) = leak_exponent(m%problem, now, side)
      if (p%is_cut(side)) p%outside(side) = value_at(m%problem%boundary(side), m%t)
    end do
    p%layer = now%c**2*min(1/settling_rate(now), max(m%t - max(m%problem%start, m%last_shock), m%h))
  end function profile_of

  !> s of a point, or of the nearest one in the frame.
  elemental real(dp) function place_in(map, span, x, rest) result(s)
    type(chart), intent(in) :: map
    type(frame), intent(in) :: span
    real(dp), intent(in) :: x, rest  !< rest is 1 - x

    s = coordinate(map, min(max((x - span%gap(1))/span%width, 0.0_dp), 1.0_dp), &
                   min(max((rest - span%gap(2))/span%width, 0.0_dp), 1.0_dp))
  end function place_in

  pure function series_ends(p) result(ends)
    type(profile), intent(in) :: p
    real(dp) :: ends(2)

    ends = p%series%breaks([0, ubound(p%series%breaks, 1)])
  end function series_ends

  elemental real(dp) function profile_at(p, x, rest) result(value)
    type(profile), intent(in) :: p
    real(dp), intent(in) :: x, rest
    real(dp) :: s, past(2)
    integer :: side

    s = place_in(p%chart, p%span, x, rest)
    value = value_at(p%series, s)
    past = [-1, 1]*(s - series_ends(p))
    do side = lower_side, upper_side
      if (past(side) < 0) cycle
      value = p%outside(side) + (value - p%outside(side))*exp(-min(p%exponent(side)*past(side), 750.0_dp))
    end do
  end function profile_at

  !> The largest difference, at a few points of each piece of the finer one.
  pure real(dp) function profile_gap(rough, fine) result(gap)
    type(profile), intent(in) :: rough, fine
    real(dp), dimension(3) :: w, rest
    integer :: k

    gap = maxval(abs(rough%outside - fine%outside))
    do k = 1, size(fine%series%coefficients, 2)
      call locate(fine%chart, fine%series%breaks(k - 1), &
                  (fine%series%breaks(k) - fine%series%breaks(k - 1))*[0.1_dp, 0.45_dp, 0.8_dp], w, rest)
      w = fine%span%gap(1) + fine%span%width*w
      rest = fine%span%gap(2) + fine%span%width*rest
      gap = max(gap, maxval(abs(profile_at(rough, w, rest) - profile_at(fine, w, rest)), &
                            w >= fine%blur(lower_side) .and. rest >= fine%blur(upper_side)))
    end do
  end function profile_gap

  !> Coarse edges for a march that goes on from this profile, which has a kink where its own range ended.
  pure function edges_after(p, problem) result(edges)
    type(profile), intent(in) :: p
    type(diffusion_problem), intent(in) :: problem
    real(dp), allocatable :: edges(:), kinks(:)
    real(dp) :: w(2), rest(2), inset
    integer :: k

    call locate(p%chart, series_ends(p), 0.0_dp, w, rest)
    kinks = place_in(problem%chart, frame_at(problem, problem%start, 0.0_dp, problem%start), &
                     p%span%gap(1) + p%span%width*w, p%span%gap(2) + p%span%width*rest)
    inset = 1.0e-9_dp*min(problem%ends(2) - problem%ends(1), 1.0_dp)
    kinks = merged(problem%ends, pack(kinks, kinks > problem%ends(1) + inset .and. kinks < problem%ends(2) - inset &
                                      .and. abs(kinks + problem%chart%origin) < 30))
    edges = problem%ends
    do k = 2, size(kinks)
      edges = merged(edges, coarse_edges(problem%chart, kinks(k - 1:k)))
    end do
  end function edges_after

  !> x and 1 - x at the nodes of each element in turn, before the first step.
  pure subroutine node_places(m, x, rest)
    type(marcher), intent(in) :: m
    real(dp), allocatable, intent(out) :: x(:), rest(:)
    type(frame) :: span
    integer :: e

    span = frame_at(m%problem, m%t, 0.0_dp, m%t)
    x = span%gap(1) + span%width*[(m%mesh(e)%w(:m%space%degree), e=1, size(m%mesh))]
    rest = span%gap(2) + span%width*[(m%mesh(e)%rest(:m%space%degree), e=1, size(m%mesh))]
  end subroutine node_places

  !> Set V from its values at node_places. Elements that do not resolve them are halved, and the caller must then try
  !> again, until `done`.
  pure subroutine load_values(m, values, resolution, done)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: values(0:m%space%degree, size(m%mesh))
    real(dp), intent(in) :: resolution  !< errors count for less on elements narrower than 1 over this
    logical, intent(out) :: done
    real(dp) :: series(0:m%space%degree), error
    logical :: split(size(m%mesh))
    integer :: n, e

    n = m%space%degree
    do e = 1, size(m%mesh)
      m%mesh(e)%v(:n) = values(:, e)
      series = abs(matmul(m%space%to_chebyshev, values(:, e) - values(0, e)))
      error = size_weight(m, frame_at(m%problem, m%t, 0.0_dp, m%t), m%mesh(e), values(:, e)) &
              *space_error(sum(series(n - 1:)), sum(series(n - 3:n - 2)))
      split(e) = error*min(resolution*(m%mesh(e)%right - m%mesh(e)%left), 1.0_dp) > m%tol/4 .and. splittable(m%mesh(e))
    end do
    done = .not. any(split) .or. size(m%mesh) > 500
    if (.not. done) call adapt(m%space, m%problem%chart, m%mesh, split, 0.0_dp)
  end subroutine load_values

  pure subroutine load_profile(m, p)
    type(marcher), intent(inout) :: m
    type(profile), intent(in) :: p
    real(dp), allocatable :: x(:), rest(:)
    logical :: done

    done = .false.
    do while (.not. done)
      call node_places(m, x, rest)
      call load_values(m, profile_at(p, x, rest), usual_resolution, done)
    end do
  end subroutine load_profile
end module pj_profile
