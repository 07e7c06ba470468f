!> V of the linear tourism model at one point, and its derivatives by the parameters there. That takes far less work
!> than all of V. The derivatives are differences between marches that take the same steps.
module pj_point
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, not_converged, text, checkpoint, monitor_size
  use pj_checks, only: word_length
  use pj_control, only: route, resolution, evidence, work_stats, refine
  use pj_piecewise, only: piecewise
  use pj_scales, only: scales_of
  use pj_tourism, only: tourism_model, named_payoff, speed, value_bounds
  use pj_equation, only: kolmogorov_equation
  use pj_march_settings, only: solve_settings, smoothing_for
  use pj_marcher, only: marcher
  use pj_march, only: start_march, advance, finished
  use pj_profile, only: profile_of, profile_at
  use pj_replay, only: step_log, note_step, replay
  use pj_spectral, only: tourism_equation, tourism_settings
  implicit none
  private
  public :: solve_point

  integer, parameter, public :: parameters = 3  !< delta, c and R
  ! The tolerances of the solves, as shares of the answer's. Held to that by the study in validation/weak_noise.py.
  real(dp), parameter :: value_shares(*) = [0.25_dp, 0.025_dp, 0.0025_dp]
  real(dp), parameter :: slope_shares(*) = [1.0e-3_dp, 1.0e-4_dp, 3.0e-6_dp, 3.0e-7_dp]
  real(dp), parameter :: nudge = 2.0e-7_dp      !< of a parameter, as a share of it
  ! With weak noise, V is a step in log delta and log R whose width is about c. No one-sided difference then beats both
  ! its bend and its rounding, so a central one is taken over this share of the width.
  real(dp), parameter :: weak_noise = 0.1_dp, central_nudge = 3.0e-4_dp

  type, public :: point_question
    type(tourism_model) :: model = tourism_model()
    character(len=word_length) :: payoff = ""  !< its name
    real(dp) :: discount = 0, x = 0, z = 0     !< x is below 1, and z above rho
    logical :: slopes = .false.                !< whether they are wanted, in place of V
  end type point_question

  type, extends(route) :: point_route
    type(point_question) :: q = point_question()
    real(dp), dimension(parameters) :: rough = 0, fine = 0, scale = 1, shared = 0  !< V is the first alone
  contains
    procedure :: solve => march_to_point
    procedure :: compare => compare_points
  end type point_route

contains

  !> tol is relative to max(1, max |f|) for V, and to each derivative where that is above 1.
  subroutine solve_point(q, tol, found, monitor, status)
    type(point_question), intent(in) :: q
    real(dp), intent(in) :: tol
    real(dp), intent(out) :: found(parameters)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(point_route) :: solver
    type(work_stats) :: stats
    real(dp) :: errors(parameters)
    integer :: k

    solver%q = q
    if (q%slopes) then
      call refine(solver, [(resolution(slope_shares(k)*tol), k=1, size(slope_shares))], tol/2, errors, stats, monitor, status)
    else
      call refine(solver, [(resolution(value_shares(k)*tol), k=1, size(value_shares))], tol, errors, stats, monitor, status)
    end if
    found = solver%fine
    if (status%code /= not_converged) return
    status%message = trim(merge("the derivatives do", "V does            ", q%slopes))//" not settle to "//trim(text(tol)) &
                     //": "//trim(status%message)
  end subroutine solve_point

  subroutine compare_points(self, found)
    class(point_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)

    found%gap = abs(self%fine - self%rough)/self%scale
    found%shared = self%shared
  end subroutine compare_points

  !> Successive solves nudge the parameters in opposite directions, or by different amounts, so the error of the
  !> differences shows in their gap too.
  subroutine march_to_point(self, monitor, status)
    class(point_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(marcher) :: m
    type(step_log) :: taken
    real(dp) :: given(parameters), nudges(parameters), moves(parameters, 2), values(2)
    integer :: j
    logical :: central

    self%rough = self%fine
    call set_out(self%q, self%q%model, self%at%tol, m, status)
    do while (.not. (finished(m) .or. failed(status)))
      call advance(m, monitor, status)
      if (.not. failed(status)) call note_step(taken, m)
    end do
    if (failed(status)) return
    self%fine(1) = profile_at(profile_of(m), self%q%x, 1 - self%q%x)
    self%scale = m%settings%magnitude
    self%shared = self%at%tol/value_shares(1)
    if (.not. self%q%slopes) return
    associate (model => self%q%model)
      central = model%c < weak_noise
      given = [model%delta, model%c, model%rate]
      nudges = [min(given(1), 1 - given(1)), given(2:)]*merge(central_nudge/self%level*[model%c, 1.0_dp, model%c], nudge, central)
    end associate
    nudges = (given + nudges) - given  ! as rounding leaves them
    do j = 1, parameters
      moves = 0
      moves(j, :) = (-1)**self%level*nudges(j)*[merge(-1, 0, central), 1]
      if (central .or. j == 1) call retrace(given + moves(:, 1), values(1))
      call retrace(given + moves(:, 2), values(2))
      self%fine(j) = (values(2) - values(1))/(moves(j, 2) - moves(j, 1))
    end do
    self%scale = max(abs(self%fine), 1.0_dp)
    ! A nudge that is lost in the rounding of V would give two solves the same wrong answer.
    self%shared = 4*epsilon(nudge)*abs(values(1))/nudges/self%scale

  contains

    subroutine retrace(moved, value)
      real(dp), intent(in) :: moved(parameters)
      real(dp), intent(out) :: value

      value = 0
      call checkpoint(monitor, status)
      if (.not. failed(status)) call set_out(self%q, tourism_model(moved(1), moved(2), moved(3)), self%at%tol, m, status)
      if (.not. failed(status)) call replay(taken, m, status)
      if (.not. failed(status)) value = profile_at(profile_of(m), self%q%x, 1 - self%q%x)
    end subroutine retrace
  end subroutine march_to_point

  !> For a model like the question's own, which sets the ends of the mesh.
  subroutine set_out(q, model, tol, m, status)
    type(point_question), intent(in) :: q
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: tol
    type(marcher), intent(out) :: m
    type(outcome), intent(inout) :: status
    type(kolmogorov_equation) :: equation, pattern
    type(solve_settings) :: settings
    type(piecewise) :: payoff

    call named_payoff(model, q%payoff, payoff, status)
    equation = tourism_equation(model, payoff, q%discount, tol)
    pattern = tourism_equation(q%model, payoff, q%discount, tol)
    equation%ends = pattern%ends
    equation%finish = q%z
    settings = tourism_settings(tol, max(1.0_dp, maxval(abs(value_bounds(model, payoff, q%z)))))
    settings%smoothing = smoothing_for(tol)
    settings%wanted = q%x
    settings%bounds = scales_of(equation%process, q%z)
    settings%greatest_speed = speed(model, q%z)
    call start_march(m, equation, settings, status)
  end subroutine set_out
end module pj_point
