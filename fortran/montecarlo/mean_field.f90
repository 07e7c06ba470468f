!> Z of the mean-field model (24) along a cohort of paths, and the steps that it needs.
module pj_mean_field
  use pj_kinds, only: dp
  use pj_feedback, only: omega
  use pj_tourism, only: rho, speed
  use pj_dispatch, only: cohort_size
  use pj_thresholds, only: angle_of, from_upper
  use pj_value_table, only: feedback_speed
  use pj_schedule, only: step_at
  use pj_simulation, only: simulation
  implicit none
  private
  public :: move_z, choose_steps

contains

  !> Euler's rule with the Euler scheme, Heun's with the Bessel scheme. With no time elapsed, it only sets `falling`.
  pure subroutine move_z(run, euler, n, state, elapsed, z, falling)
    type(simulation), intent(in) :: run
    logical, intent(in) :: euler
    integer, intent(in) :: n
    real(dp), intent(in) :: state(n)  !< after the step: x for Euler, the angle for Bessel
    real(dp), intent(in) :: elapsed(n)
    real(dp), intent(inout) :: z(n), falling(n)  !< Z and -dZ/dt
    real(dp) :: theta(cohort_size), predicted(cohort_size), later(cohort_size)

    theta(:n) = state
    if (euler) theta(:n) = angle_of(state)
    theta(:n) = from_upper(theta(:n))
    predicted(:n) = max(z - elapsed*falling, 0.0_dp)
    call feedback_speed(run%model, run%table, n, theta, predicted, later)
    if (.not. euler) predicted(:n) = max(z - elapsed*(falling + later(:n))/2, 0.0_dp)
    z = predicted(:n)
    falling = later(:n)
  end subroutine move_z

  !> Where omega is small Z all but stands still, and the plan's steps are long. But beside x = 1 omega can be large,
  !> so a path there, or one whose Z moves fast, takes a step that changes z - rho by only a small share.
  pure subroutine choose_steps(run, n, time, angle, z, falling, dt)
    type(simulation), intent(in) :: run
    integer, intent(in) :: n
    real(dp), intent(in) :: time(n), angle(n), z(n), falling(n)
    real(dp), intent(out) :: dt(n)
    real(dp) :: level, least, allowed
    integer :: i

    level = rho(run%model)
    least = (run%options%z - level)*max(omega(run%model%feedback, 0.0_dp), 1.0e-3_dp)
    do i = 1, n
      allowed = run%fineness/8*max(z(i) - level, least)
      dt(i) = min(allowed/max(falling(i), 1.0e-100_dp), run%fineness/2*(from_upper(angle(i))/run%model%c)**2)
      dt(i) = max(dt(i), allowed/speed(run%model, z(i)))
      dt(i) = min(dt(i), step_at(run%plan, time(i)))
    end do
  end subroutine choose_steps
end module pj_mean_field
