!> A population over time, as a row of pieces with constant coefficients.
module pj_history
  use pj_kinds, only: dp
  use pj_instant, only: instant, drift
  use pj_coefficients, only: jacobi_process, instant_at, extremes, break_times, slope_of, fastest_change, c_slot
  implicit none
  private
  public :: pieces_between, divided, same_equation, piece_drift, logit_rate

  type, public :: population
    type(jacobi_process) :: process
    real(dp) :: heterosis = 0  !< added to the heterozygote's fitness
  end type population

  type, public :: piece
    type(instant) :: now = instant()
    real(dp) :: heterosis = 0, begins = 0, duration = 0
  end type piece

contains

  !> In the order of time. Where coefficients vary, each step is two pieces, which makes it the commutator-free Magnus step
  !> of order 4 (Blanes and Moan, Appl. Numer. Math. 56, 2006).
  pure function pieces_between(group, first, last, fineness) result(pieces)
    type(population), intent(in) :: group
    real(dp), intent(in) :: first, last
    integer, intent(in) :: fineness  !< a factor on the number of those steps
    type(piece), allocatable :: pieces(:)
    real(dp), parameter :: gauss(2) = 0.5_dp + [-1, 1]*sqrt(3.0_dp)/6
    real(dp), allocatable :: edges(:)
    integer, allocatable :: steps(:)
    type(instant) :: samples(2)
    real(dp) :: h
    integer :: k, j, n

    allocate (pieces(0))
    if (last <= first) return
    edges = [first, break_times(group%process, first, last), last]
    allocate (steps(size(edges) - 1))
    do k = 1, size(steps)
      steps(k) = fineness*least_steps(group%process, edges(k), edges(k + 1))
    end do
    pieces = spread(piece(), 1, sum(max(2*steps, 1)))
    n = 0
    do k = 1, size(steps)
      h = (edges(k + 1) - edges(k))/max(steps(k), 1)
      if (steps(k) == 0) pieces(n + 1) = piece(instant_at(group%process, edges(k) + h/2), group%heterosis, edges(k), h)
      do j = 0, steps(k) - 1
        samples = instant_at(group%process, edges(k) + (j + gauss)*h)
        pieces(n + 2*j + 1) = piece(leaning(samples(1), samples(2)), group%heterosis, edges(k) + j*h, h/2)
        pieces(n + 2*j + 2) = piece(leaning(samples(2), samples(1)), group%heterosis, edges(k) + (j + 0.5_dp)*h, h/2)
      end do
      n = n + max(2*steps(k), 1)
    end do
  end function pieces_between

  !> Each into so many equal parts.
  pure function divided(long, parts) result(short)
    type(piece), intent(in) :: long(:)
    integer, intent(in) :: parts(:)
    type(piece), allocatable :: short(:)
    integer :: i, j, n

    allocate (short(sum(parts)))
    n = 0
    do i = 1, size(long)
      do j = 0, parts(i) - 1
        n = n + 1
        short(n) = piece(long(i)%now, long(i)%heterosis, long(i)%begins + j*long(i)%duration/parts(i), long(i)%duration/parts(i))
      end do
    end do
  end function divided

  !> Between two times that no break separates: 0 if nothing changes, and else enough for each step to change little.
  pure integer function least_steps(process, first, last) result(steps)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    real(dp), parameter :: most = 1000  ! the gap between solves shows whether more are needed
    type(instant) :: extreme(2)

    extreme = extremes(process, first, last)
    steps = ceiling(min((last - first)*(slope_of(process, c_slot, first, last)/sqrt(extreme(1)%c*extreme(2)%c) &
                                        + sqrt(fastest_change(process, first, last))), most))
  end function least_steps

  !> The coefficients at one Gauss point, and a little beyond it from the other. No rate may turn negative by that.
  pure type(instant) function leaning(near, far) result(now)
    type(instant), intent(in) :: near, far
    real(dp), parameter :: beyond = 1/sqrt(3.0_dp) - 0.5_dp

    now = near
    now%s = near%s + beyond*(near%s - far%s)
    now%b = max(near%b + beyond*(near%b - far%b), 0.0_dp)
    now%a = max(near%a + beyond*(near%a - far%a), now%b)
    now%c = sqrt(max(near%c**2 + beyond*(near%c**2 - far%c**2), near%c**2/2))
  end function leaning

  elemental logical function same_equation(one, other)
    type(piece), intent(in) :: one, other

    same_equation = all(abs([one%now%a - other%now%a, one%now%b - other%now%b, one%now%c - other%now%c, &
                             one%now%s - other%now%s]) <= 0)
  end function same_equation

  elemental real(dp) function piece_drift(part, x, rest)
    type(piece), intent(in) :: part
    real(dp), intent(in) :: x, rest

    piece_drift = drift(part%now, x, rest) + part%heterosis*x*rest*(rest - x)
  end function piece_drift

  !> The fastest that selection moves logit(X).
  elemental real(dp) function logit_rate(now, heterosis)
    type(instant), intent(in) :: now
    real(dp), intent(in) :: heterosis

    logit_rate = max(abs(now%s*now%h + heterosis), abs(now%s*(1 - now%h) - heterosis))
  end function logit_rate
end module pj_history
