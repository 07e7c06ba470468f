!> The solution at one time as a function of x, apart from the march that made it.
module pj_profile
  use pj_kinds, only: dp, largest_log
  use pj_piecewise, only: piecewise, new_piecewise, value_at
  use pj_instant, only: instant, settling_rate, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_chart, only: chart, frame, point, coordinate, locate
  use pj_equation, only: kolmogorov_equation, function_of_x, frame_at, robin_exponent, robin
  use pj_mesh, only: edges_through
  use pj_marcher, only: marcher
  implicit none
  private
  public :: profile_of, profile_at, profile_gap, place_in, series_ends, edges_after

  real(dp), parameter :: probes(*) = [0.1_dp, 0.45_dp, 0.8_dp]  !< uneven shares of a piece, so that none is a node of two solves
  real(dp), parameter :: far_out = 30  !< in s: no kink so far out needs an edge

  type, extends(function_of_x), public :: profile
    type(chart) :: chart = chart()
    type(frame) :: span = frame()
    type(piecewise) :: series      !< in s
    !> Past each end of the series, V = outside + (its value at that end - outside) exp(-exponent distance in s).
    real(dp) :: outside(2) = 0, exponent(2) = 0
    logical :: is_cut(2) = .false.
    real(dp) :: layer = 0          !< the distance from an end of (0, 1) within which V has settled on that form
    type(piecewise) :: slope_error  !< of the series, once a second solve has checked it
    real(dp) :: blur(2) = 0  !< by side: closer than this to its end of (0, 1), V is not held to any tolerance
  contains
    procedure :: at => profile_values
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
    p%chart = m%equation%chart
    p%span = frame_at(m%equation, m%t, 0.0_dp, during)
    p%series = new_piecewise([m%mesh%left, m%equation%ends(upper_side)], series)
    p%outside = [v(0, 1), v(n, size(m%mesh))]
    p%is_cut = m%equation%condition == robin
    now = instant_at(m%equation%process, m%t, piece_at=during)
    do side = lower_side, upper_side
      p%exponent(side) = robin_exponent(m%equation, now, side)
      if (p%is_cut(side)) p%outside(side) = value_at(m%equation%boundary(side), m%t)
    end do
    p%layer = now%c**2*min(1/settling_rate(now), max(m%t - max(m%equation%start, m%last_jump), m%h))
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
      value = p%outside(side) + (value - p%outside(side))*exp(-min(p%exponent(side)*past(side), 2*largest_log))
    end do
  end function profile_at

  pure function profile_values(self, points) result(values)
    class(profile), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points))

    values = profile_at(self, points%x, points%rest)
  end function profile_values

  !> The largest difference, at a few points of each piece of the finer one.
  pure real(dp) function profile_gap(rough, fine) result(gap)
    type(profile), intent(in) :: rough, fine
    real(dp), dimension(size(probes)) :: w, rest
    integer :: k

    gap = maxval(abs(rough%outside - fine%outside))
    do k = 1, size(fine%series%coefficients, 2)
      call locate(fine%chart, fine%series%breaks(k - 1), &
                  (fine%series%breaks(k) - fine%series%breaks(k - 1))*probes, w, rest)
      w = fine%span%gap(1) + fine%span%width*w
      rest = fine%span%gap(2) + fine%span%width*rest
      gap = max(gap, maxval(abs(profile_at(rough, w, rest) - profile_at(fine, w, rest)), &
                            w >= fine%blur(lower_side) .and. rest >= fine%blur(upper_side)))
    end do
  end function profile_gap

  !> Coarse edges for a march that goes on from this profile, which has a kink where its own range ended.
  pure function edges_after(p, equation) result(edges)
    type(profile), intent(in) :: p
    type(kolmogorov_equation), intent(in) :: equation
    real(dp), allocatable :: edges(:), kinks(:)
    real(dp) :: w(2), rest(2)

    call locate(p%chart, series_ends(p), 0.0_dp, w, rest)
    kinks = place_in(equation%chart, frame_at(equation, equation%start, 0.0_dp, equation%start), &
                     p%span%gap(1) + p%span%width*w, p%span%gap(2) + p%span%width*rest)
    kinks = pack(kinks, abs(kinks + equation%chart%origin) < far_out)
    if (allocated(equation%pins)) kinks = equation%pins  ! its thresholds stand still
    edges = edges_through(equation%chart, equation%ends, kinks)
  end function edges_after
end module pj_profile
