!> A step of paths whose X feels V. On the clock du = noise(V)^2 dt, X is the plain process with a source of its own.
!> The Bessel scheme freezes that source, and then corrects by the trapezoidal rule, which is Strang's splitting.
!> V varies with the logarithm of the distance to the end 1, so in both schemes the step shrinks with that distance.
!> No path would ever arrive, so the last, thin layer is crossed in one draw: it takes no time, and pj_end_condition solves it.
module pj_steered
  use pj_kinds, only: dp, i8
  use pj_piecewise, only: value_at
  use pj_instant, only: instant
  use pj_feedback, only: omega, acts_on_x
  use pj_end_condition, only: open_end, end_seen_from
  use pj_tourism, only: rho, source, speed
  use pj_xoshiro, only: stream_count
  use pj_dispatch, only: cohort_size, least_angle
  use pj_thresholds, only: angle_of, position_of, from_upper
  use pj_value_table, only: table_value
  use pj_simulation, only: simulation
  implicit none
  private
  public :: step_steered, worth_at_start

  ! From the study in validation/bias.py. Both are beside the time in which a path covers its distance to the end.
  real(dp), parameter :: bessel_share = 0.6_dp, euler_share = 0.25_dp  !< times the fineness, and times its square
  real(dp), parameter :: layer_time = 1.0e-5_dp  !< that the layer takes to cross, as a share of the model's shortest time
  real(dp), parameter :: way_back = 2            !< a path that leaves the layer is put this many times its angle from the end

  !> At a path's place, on the clock u.
  type :: rates
    real(dp) :: value, source, falling, time  !< V, X's own b, -dZ/du and dt/du
  end type rates

contains

  elemental type(rates) function rates_at(run, x, angle, z) result(here)
    type(simulation), intent(in) :: run
    real(dp), intent(in) :: x, angle, z

    associate (model => run%model)
      here%value = table_value(rho(model), run%table, from_upper(angle), z)
      here%time = value_at(model%feedback%on_x%precision%f, here%value)
      here%source = x + (source(model, z) - x)*here%time + value_at(model%feedback%on_x%push, here%value)
      here%falling = speed(model, z)*omega(model%feedback, here%value)*here%time
    end associate
  end function rates_at

  subroutine step_steered(run, streams, euler, n, dt, state, z, falling, whole, hit, worth)
    type(simulation), intent(in) :: run
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: euler
    integer, intent(in) :: n
    real(dp), intent(inout) :: dt(n)     !< the longest step; then the time that passed
    real(dp), intent(inout) :: state(n)  !< x for Euler, the angle for Bessel
    real(dp), intent(inout) :: z(n)
    real(dp), intent(out) :: falling(n)  !< -dZ/dt
    logical, intent(out) :: whole(n), hit(n)  !< the first: whether the end left the step as it was
    real(dp), intent(out) :: worth(n)    !< of a hit
    real(dp), dimension(cohort_size) :: x, angle, du, draws
    type(rates) :: before(cohort_size), after(cohort_size)
    integer :: i, hits

    if (euler) then
      x(:n) = state
      angle(:n) = angle_of(state)
    else
      x(:n) = position_of(state)
      angle(:n) = state
    end if
    before(:n) = rates_at(run, x(:n), angle(:n), z)
    du(:n) = merge(euler_share*run%fineness, bessel_share, euler)*run%fineness*(1 - x(:n)) &
             /(run%model%c**2 + 2*abs(before(:n)%source - x(:n)))
    whole = dt <= du(:n)*before(:n)%time
    du(:n) = min(du(:n), dt/before(:n)%time)
    if (euler) then
      call run%kernels%normal(streams, run%kernels%single, n, draws)
      x(:n) = x(:n) + (before(:n)%source - x(:n))*du(:n) + run%model%c*sqrt(x(:n)*(1 - x(:n))*du(:n))*draws(:n)
      x(:n) = min(max(x(:n), 0.0_dp), 1.0_dp)
      angle(:n) = angle_of(x(:n))
      after(:n) = before(:n)
    else
      call run%kernels%bessel(streams, run%kernels%single, n, instant(a=1, c=run%model%c), [.true., .false.], before(:n)%source, &
                              du, angle, draws, hits)
      x(:n) = position_of(angle(:n))
      after(:n) = rates_at(run, x(:n), angle(:n), max(z - du(:n)*before(:n)%falling, 0.0_dp))
      x(:n) = min(max(x(:n) + du(:n)/2*(after(:n)%source - before(:n)%source), x(:n)/2), (1 + x(:n))/2)
      angle(:n) = angle_of(x(:n))
    end if
    dt = du(:n)*(before(:n)%time + after(:n)%time)/2
    z = max(z - du(:n)*(before(:n)%falling + after(:n)%falling)/2, 0.0_dp)
    falling = after(:n)%falling/after(:n)%time
    hit = .false.
    associate (edge => layer_angle(run))
      do i = 1, n
        if (angle(i) < 0 .or. angle(i) > edge) cycle
        call run%kernels%uniform(streams, 1, draws)
        call cross_layer(run, [max(angle(i), least_angle), way_back*edge], z(i), draws(1), hit(i), worth(i))
        angle(i) = way_back*edge
        x(i) = position_of(angle(i))
      end do
    end associate
    state = merge(x(:n), angle(:n), euler)
  end subroutine step_steered

  pure real(dp) function layer_angle(run)
    type(simulation), intent(in) :: run
    real(dp), parameter :: thinnest = 1.0e-13_dp  ! of which x still has three digits

    associate (model => run%model, z => run%options%z)
      layer_angle = sqrt(max(layer_time*model%c**2/maxval(model%feedback%on_x%precision%at_turns) &
                             /(1 + run%options%discount + speed(model, z)/max(z - rho(model), epsilon(z))), thinnest))
    end associate
  end function layer_angle

  !> Whether a path at the first of these angles hits the end before it is back at the second. V is its scale function there,
  !> and the logarithm of V's gap to the end's worth falls at the rate `exponent` in s. That is summed by Simpson's rule.
  pure subroutine cross_layer(run, angles, z, uniform, hit, worth)
    type(simulation), intent(in) :: run
    real(dp), intent(in) :: angles(2), z, uniform
    logical, intent(out) :: hit
    real(dp), intent(out) :: worth
    type(open_end) :: seen(3)
    integer :: k

    associate (model => run%model, nodes => [angles(1), sqrt(angles(1)*angles(2)), angles(2)])
      seen = end_seen_from(model%feedback%on_x, source(model, z), model%c, &
                           [(table_value(rho(model), run%table, nodes(k), z), k=1, 3)], value_at(run%payoff, z))
      worth = seen(1)%worth
      hit = z > rho(model) .and. -log(uniform) < sum([1, 4, 1]*seen%exponent)/3*log(angles(2)/angles(1))
    end associate
  end subroutine cross_layer

  !> Of a start on the end. Without feedback on X it is not read.
  pure real(dp) function worth_at_start(run) result(worth)
    type(simulation), intent(in) :: run

    worth = 0
    if (acts_on_x(run%model%feedback)) worth = table_value(rho(run%model), run%table, 0.0_dp, run%options%z)
  end function worth_at_start
end module pj_steered
