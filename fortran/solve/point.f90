!> V of the linear tourism model at one point, and its derivatives by the parameters there. That takes far less work
!> than all of V. Solves at two tolerances give the error.
module pj_point
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, not_converged, text, checkpoint, monitor_size
  use pj_checks, only: word_length
  use pj_piecewise, only: piecewise
  use pj_tourism, only: tourism_model, named_payoff, source, speed, value_bounds
  use pj_problem, only: diffusion_problem
  use pj_mesh, only: coarse_edges
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_profile, only: profile_of, profile_at
  use pj_replay, only: itinerary, note_step, replay
  use pj_spectral, only: tourism_problem
  implicit none
  private
  public :: point_value, point_slopes

  integer, parameter, public :: parameters = 3  !< delta, c and R
  real(dp), parameter :: lenience = 200         !< see diffusion_problem
  real(dp), parameter :: nudge = 2.0e-7_dp      !< of a parameter, as a share of it
  ! With weak noise, V is a step in log delta and log R whose width is about c. No one-sided difference then beats both
  ! its bend and its rounding, so a central one is taken over this share of the width.
  real(dp), parameter :: weak_noise = 0.1_dp, central_nudge = 3.0e-4_dp

  type, public :: point_question
    type(tourism_model) :: model = tourism_model()
    character(len=word_length) :: payoff = ""  !< its name
    real(dp) :: discount = 0, x = 0, z = 0     !< x is below 1, and z above rho
  end type point_question

contains

  !> tol is relative to max(1, max |f|).
  subroutine point_value(q, tol, value, monitor, status)
    type(point_question), intent(in) :: q
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: value
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), parameter :: shares(*) = [0.25_dp, 0.025_dp, 0.0025_dp]
    type(itinerary) :: unused
    real(dp) :: rough, scale
    integer :: k

    value = 0
    do k = 1, size(shares)
      rough = value
      call march_to_point(q, shares(k)*tol, value, scale, unused, monitor, status)
      if (failed(status) .or. (k > 1 .and. abs(value - rough) <= (1 - 4*shares(k))*tol*scale)) return
    end do
    call fail(status, not_converged, "V does not settle to "//trim(text(tol)))
  end subroutine point_value

  !> To tol, relative to each derivative where that is above 1. The solves nudge the parameters in opposite directions,
  !> or by different amounts, so the error of the differences shows in their gap too.
  subroutine point_slopes(q, tol, slopes, monitor, status)
    type(point_question), intent(in) :: q
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: slopes(parameters)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    real(dp), parameter :: shares(*) = [1.0e-3_dp, 1.0e-4_dp, 3.0e-6_dp, 3.0e-7_dp]
    type(itinerary) :: route
    real(dp) :: rough(parameters), given(parameters), nudges(parameters), moves(parameters, 2), values(2), scale
    integer :: k, j
    logical :: central

    slopes = 0
    central = q%model%c < weak_noise
    given = [q%model%delta, q%model%c, q%model%rate]
    do k = 1, size(shares)
      rough = slopes
      nudges = [min(given(1), 1 - given(1)), given(2:)]*merge(central_nudge/k*[q%model%c, 1.0_dp, q%model%c], nudge, central)
      nudges = (given + nudges) - given  ! as rounding leaves them
      call march_to_point(q, shares(k)*tol, values(1), scale, route, monitor, status)
      do j = 1, parameters
        moves = 0
        moves(j, :) = (-1)**k*nudges(j)*[merge(-1, 0, central), 1]
        if (central .or. j == 1) call retrace(moved(q, moves(:, 1)), q, shares(k)*tol, route, values(1), monitor, status)
        call retrace(moved(q, moves(:, 2)), q, shares(k)*tol, route, values(2), monitor, status)
        if (failed(status)) return
        slopes(j) = (values(2) - values(1))/(moves(j, 2) - moves(j, 1))
      end do
      ! A nudge that is lost in the rounding of V would give two solves the same wrong answer.
      if (k > 1 .and. all(abs(slopes - rough) + 4*epsilon(tol)*abs(values(1))/nudges <= tol/2*max(abs(slopes), 1.0_dp))) return
    end do
    call fail(status, not_converged, "the derivatives do not settle to "//trim(text(tol)))
  end subroutine point_slopes

  pure type(point_question) function moved(q, by)
    type(point_question), intent(in) :: q
    real(dp), intent(in) :: by(parameters)

    moved = q
    moved%model = tourism_model(q%model%delta + by(1), q%model%c + by(2), q%model%rate + by(3))
  end function moved

  !> `like` sets the ends of the mesh.
  subroutine set_out(q, like, tol, m, scale, status)
    type(point_question), intent(in) :: q, like
    real(dp), intent(in) :: tol
    type(marcher), intent(out) :: m
    real(dp), intent(out) :: scale
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem, pattern
    type(piecewise) :: payoff

    call named_payoff(q%model, q%payoff, payoff, status)
    scale = max(1.0_dp, maxval(abs(value_bounds(q%model, payoff, q%z))))
    problem = tourism_problem(q%model, payoff, q%discount, tol)
    pattern = tourism_problem(like%model, payoff, q%discount, tol)
    problem%ends = pattern%ends
    problem%finish = q%z
    problem%lenience = max(min(lenience, 1.0e-3_dp/tol), 1.0_dp)
    problem%wanted = q%x
    problem%least_noise = q%model%c
    problem%fastest_settling = 1 + q%model%c**2
    problem%fastest_motion = problem%fastest_settling + source(q%model, q%z)
    problem%greatest_speed = speed(q%model, q%z)
    call start_march(problem, coarse_edges(problem%chart, problem%ends), [problem%lenience*tol, scale*tol], m, status)
  end subroutine set_out

  subroutine march_to_point(q, tol, value, scale, route, monitor, status)
    type(point_question), intent(in) :: q
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: value, scale
    type(itinerary), intent(out) :: route
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(marcher) :: m

    value = 0
    call set_out(q, q, tol, m, scale, status)
    do while (.not. (finished(m) .or. failed(status)))
      call advance(m, monitor, status)
      if (.not. failed(status)) call note_step(route, m)
    end do
    if (.not. failed(status)) value = profile_at(profile_of(m), q%x, 1 - q%x)
  end subroutine march_to_point

  subroutine retrace(q, like, tol, route, value, monitor, status)
    type(point_question), intent(in) :: q, like
    real(dp), intent(in) :: tol
    type(itinerary), intent(in) :: route
    real(dp), intent(out) :: value
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(marcher) :: m
    real(dp) :: scale

    value = 0
    call checkpoint(monitor, status)
    if (.not. failed(status)) call set_out(q, like, tol, m, scale, status)
    if (.not. failed(status)) call replay(route, m, status)
    if (.not. failed(status)) value = profile_at(profile_of(m), q%x, 1 - q%x)
  end subroutine retrace
end module pj_point
