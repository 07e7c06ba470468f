!> The tourism model (9) and (24): demand X follows a Jacobi diffusion whose source falls with Z.
module pj_tourism
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_checks, only: need, need_range, need_choice
  use pj_feedback, only: feedback_law
  use pj_feedback_range, only: check_feedback, span_of, fit_to_range
  use pj_piecewise, only: piecewise, new_piecewise, constant, linear_table, value_range, chebyshev_points, &
                          chebyshev_coefficients
  use pj_process, only: jacobi_process, check_discount
  implicit none
  private
  public :: check_model, feedback_span, fit_feedback, check_points, rho, above_rho, source, speed, z_after, time_to_rho
  public :: named_payoff, value_bounds, as_process, with_top_speed_1
  public :: check_discount  ! programs import it from here

  real(dp), parameter, public :: default_x = 0.1_dp, default_z = 1  !< the start of the paper's tables
  character(len=*), parameter, public :: default_payoff = "f1"

  type, public :: tourism_model
    real(dp) :: delta = 0.5_dp
    real(dp) :: c = 0.4_dp
    real(dp) :: rate = 0.2_dp  !< the paper's R
    type(feedback_law) :: feedback = feedback_law()
  end type tourism_model

contains

  pure subroutine check_model(model, status)
    type(tourism_model), intent(in) :: model
    type(outcome), intent(inout) :: status
    real(dp) :: limit

    call need(model%delta > 0 .and. model%delta < 1, "delta", "lie strictly between 0 and 1", model%delta, status)
    call need_range("c", model%c, 1.0e-6_dp, 1.0_dp, status)
    call need_range("R", model%rate, 1.0e-9_dp, 1.0e9_dp, status)
    if (model%feedback%active) call check_feedback(model%feedback, status)
    if (failed(status)) return
    limit = 2*min(model%delta, 1 - model%delta)
    if (model%c**2 >= limit) then
      call fail(status, bad_input, "condition (7), c^2 < 2 min(delta, 1 - delta), is broken: with delta = " &
                //trim(text(model%delta))//", c must be below "//trim(text(sqrt(limit)))//", got "//trim(text(model%c)))
    end if
  end subroutine check_model

  !> The values of V at which a feedback is needed.
  pure function feedback_span(model, payoff) result(span)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp) :: span(2)

    span = span_of(value_bounds(model, payoff, 1.0_dp))
  end function feedback_span

  !> A feedback that has a speed, a drift or a noise needs this before any solve.
  pure subroutine fit_feedback(model, payoff, status)
    type(tourism_model), intent(inout) :: model
    type(piecewise), intent(in) :: payoff
    type(outcome), intent(inout) :: status

    if (failed(status) .or. .not. model%feedback%active) return
    call fit_to_range(model%feedback, model%c, source(model, rho(model)), value_bounds(model, payoff, 1.0_dp), status)
  end subroutine fit_feedback

  pure subroutine check_points(x, z, status)
    real(dp), intent(in) :: x(:), z(:)
    type(outcome), intent(inout) :: status
    integer :: k

    do k = 1, size(x)
      call need_range("x", x(k), 0.0_dp, 1.0_dp, status)
      call need_range("z", z(k), 0.0_dp, 1.0_dp, status)
      if (failed(status)) return
    end do
  end subroutine check_points

  !> X can hit 1 only while Z > rho (Proposition 3).
  pure real(dp) function rho(model)
    type(tourism_model), intent(in) :: model

    rho = 0.5_dp - model%c**2/(4*model%delta)
  end function rho

  !> A z within rounding of rho counts as rho: a grid row that falls on it is not part of Gamma.
  elemental logical function above_rho(model, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z

    above_rho = z > rho(model) + 4*epsilon(z)
  end function above_rho

  !> The source Y of (8).
  elemental real(dp) function source(model, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z

    source = 2*model%delta*z + 1 - model%delta
  end function source

  !> -dZ/dt in (9).
  elemental real(dp) function speed(model, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z

    speed = 2*model%delta*model%rate*(crowding(model)*z + 1)*z
  end function speed

  pure real(dp) function crowding(model)
    type(tourism_model), intent(in) :: model

    crowding = 2*model%delta/(1 - model%delta)
  end function crowding

  !> Z of the linear model at time t after starting from z.
  elemental real(dp) function z_after(model, z, t)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z, t
    real(dp) :: half

    half = min(model%delta*model%rate*t, 300.0_dp)
    z_after = z*exp(-2*half)/(1 + crowding(model)*z*2*exp(-half)*sinh(half))
  end function z_after

  !> How long Z of the linear model takes from z down to rho.
  pure real(dp) function time_to_rho(model, z) result(time)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z
    real(dp) :: level, excess

    time = 0
    if (.not. above_rho(model, z)) return
    level = max(rho(model), epsilon(z))
    excess = (z - level)/(level*(1 + crowding(model)*z))
    ! log(1 + excess), without losing a small excess.
    time = asinh(excess*(2 + excess)/(2*(1 + excess)))/(2*model%delta*model%rate)
  end function time_to_rho

  !> The paper's payoffs on [rho, 1]. With s = 20 delta (z - rho): f1 = 1, f2 = min(1, s), f3 = s^2.
  pure subroutine named_payoff(model, name, payoff, status)
    type(tourism_model), intent(in) :: model
    character(len=*), intent(in) :: name
    type(piecewise), intent(out) :: payoff
    type(outcome), intent(inout) :: status
    real(dp) :: top

    call need_choice("payoff", name, ["f1", "f2", "f3"], status)
    top = 20*model%delta*(1 - rho(model))
    if (name == "f3") then
      payoff = new_piecewise([rho(model), 1.0_dp], reshape(top**2*[3, 4, 1]/8, [3, 1]))
    else if (name /= "f2") then
      payoff = constant(1.0_dp)
    else if (top > 1) then
      payoff = linear_table([rho(model), rho(model) + 1/(20*model%delta), 1.0_dp], [0.0_dp, 1.0_dp, 1.0_dp])
    else
      payoff = linear_table([rho(model), 1.0_dp], [0.0_dp, top])
    end if
  end subroutine named_payoff

  !> V lies between these: the range of the payoff on [rho, z], widened to include 0.
  pure function value_bounds(model, payoff, z) result(bounds)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: z
    real(dp) :: bounds(2), noise

    bounds = 0
    if (.not. above_rho(model, z)) return
    bounds = value_range(payoff, rho(model), z)
    bounds = [min(bounds(1), 0.0_dp), max(bounds(2), 0.0_dp)]
    ! A fitted payoff may overshoot 0 or 1 by its rounding; a probability must not.
    noise = 1.0e-11_dp*maxval(abs(bounds))
    where (abs(bounds) < noise) bounds = 0
    if (abs(bounds(2) - 1) < min(noise, 1.0e-11_dp)) bounds(2) = 1
  end function value_bounds

  !> The same model, with the greatest omega taken into R. Z is then never faster than in its linear model.
  pure type(tourism_model) function with_top_speed_1(model) result(same)
    type(tourism_model), intent(in) :: model
    real(dp) :: top

    same = model
    if (.not. allocated(model%feedback%weight)) return
    top = maxval(model%feedback%weight%at_turns)
    same%rate = model%rate*top
    same%feedback%weight%f%coefficients = model%feedback%weight%f%coefficients/top
    same%feedback%weight%at_turns = model%feedback%weight%at_turns/top
  end function with_top_speed_1

  !> The linear model started from z, as a process on [0, horizon] with b(t) = Y(t) to rounding.
  pure function as_process(model, z, horizon) result(process)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z, horizon
    type(jacobi_process) :: process
    integer, parameter :: degree = 12, most_pieces = 400
    real(dp), allocatable :: breaks(:), coefficients(:, :)
    real(dp) :: now
    integer :: n

    allocate (breaks(0:most_pieces), coefficients(0:degree, most_pieces))
    breaks(0) = 0
    do n = 1, most_pieces
      ! Each piece is short beside its distance from the logistic curve's pole.
      now = z_after(model, z, breaks(n - 1))
      breaks(n) = min(horizon, breaks(n - 1) + 0.25_dp/(model%delta*model%rate*(crowding(model)*now + 1)))
      if (now < epsilon(now)**2 .or. n == most_pieces) breaks(n) = horizon
      coefficients(:, n) = chebyshev_coefficients( &
                           source(model, z_after(model, z, chebyshev_points(breaks(n - 1), breaks(n), degree))))
      if (breaks(n) >= horizon) exit
    end do
    process = jacobi_process(a=1, c=model%c, b=new_piecewise(breaks(:n), coefficients(:, :n)))
  end function as_process
end module pj_tourism
