!> The paths of a forecast that share one draw of the parameters. They come in families, each of which also shares a draw
!> of the last state: Y and the coefficients of mu. So the spread between families is the uncertainty of the fit.
module pj_scenario
  use pj_kinds, only: dp, i8, pi
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_xoshiro, only: stream_count
  use pj_instant, only: lower_side, upper_side
  use pj_dispatch, only: kernel_set, cohort_size
  use pj_moments, only: settled
  use pj_transition, only: transition, transition_of
  use pj_dynamics, only: dynamics
  use pj_root_step, only: root_step
  implicit none
  private
  public :: run_scenario, lower_root

  integer, parameter, public :: family_size = 8, families = 8, scenario_paths = family_size*families
  real(dp), parameter :: most_steps = 5000  !< of a path, beyond one for each stretch

  !> What all scenarios share. Time 0 is the last observation.
  type, public :: outlook
    real(dp) :: x, phase, frequency      !< the last value, and the angle of the season then and its speed
    real(dp), allocatable :: thresholds(:, :)  !< (side, edge); outside [0, 1] where there is none
    real(dp), allocatable :: edges(:)    !< (0:): the ends of the stretches
    integer, allocatable :: date(:), mark(:)  !< where the end of each stretch is recorded, or 0
  end type outlook

  type, public :: scenario
    type(dynamics) :: model
    real(dp), allocatable :: mean(:), covariance(:, :)  !< of (Y, mu's level, cos1, sin1, ...)
  end type scenario

  type :: path_states
    real(dp), dimension(scenario_paths) :: x, y
    real(dp), dimension(scenario_paths) :: clear         !< the chance that the path has touched no threshold
    real(dp) :: mu(families)
    real(dp), allocatable :: coefficients(:, :)
  end type path_states

contains

  subroutine run_scenario(kernels, streams, plan, drawn, at_dates, at_marks, touched, coarse, monitor, status)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(outlook), intent(in) :: plan
    type(scenario), intent(in) :: drawn
    real(dp), intent(inout) :: at_dates(:, :)                !< (date, path): X
    real(dp), intent(inout) :: at_marks(:, :), touched(:, :) !< (path, mark): X, and the chance of a touch so far
    logical, intent(out) :: coarse  !< whether the steps were too long to follow X between dates
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(path_states) :: paths
    type(transition) :: law
    real(dp) :: step_rate, affordable, dt, t
    integer :: k, steps, step

    call start_paths(kernels, streams, plan, drawn, paths)
    step_rate = step_rate_of(plan, drawn)
    affordable = most_steps/plan%edges(size(plan%date))
    coarse = step_rate > 4*affordable
    do k = 1, size(plan%date)
      steps = max(ceiling((plan%edges(k) - plan%edges(k - 1))*min(step_rate, affordable)), 1)
      dt = (plan%edges(k) - plan%edges(k - 1))/steps
      law = transition_of(drawn%model%a, drawn%model%rate, dt)
      do step = 1, steps
        t = plan%edges(k - 1) + step*dt
        call take_step(kernels, streams, plan, drawn%model, law, t, dt, paths, &
                       threshold_at(real(step - 1, dp)/steps), threshold_at(real(step, dp)/steps))
      end do
      if (plan%date(k) > 0) at_dates(plan%date(k), :) = paths%x
      if (plan%mark(k) > 0) at_marks(:, plan%mark(k)) = paths%x
      if (plan%mark(k) > 0) touched(:, plan%mark(k)) = 1 - paths%clear
      call checkpoint(monitor, status)
      if (failed(status)) return
    end do

  contains

    pure function threshold_at(share) result(threshold)
      real(dp), intent(in) :: share  !< of the stretch
      real(dp) :: threshold(2)

      threshold = plan%thresholds(:, k - 1) + share*(plan%thresholds(:, k) - plan%thresholds(:, k - 1))
    end function threshold_at
  end subroutine run_scenario

  !> Steps in a unit of time. A bridge must be short beside X's memory and Y's, and beside the time in which the noise
  !> covers the way from a threshold to its end. Touching an end itself has an error of first order in c^2 dt.
  pure real(dp) function step_rate_of(plan, drawn) result(step_rate)
    type(outlook), intent(in) :: plan
    type(scenario), intent(in) :: drawn
    real(dp), allocatable :: margins(:, :)
    real(dp) :: noise

    noise = drawn%model%c**2
    allocate (margins, source=min(plan%thresholds, 1 - plan%thresholds))
    step_rate = max(5*drawn%model%a, 20*noise)
    if (any(margins >= 0)) then
      step_rate = max(step_rate, noise/minval(merge(max(margins, 1.0e-3_dp), 0.005_dp, margins > 0), margins >= 0))
    end if
    if (drawn%model%sigma > 0) step_rate = max(step_rate, 2*drawn%model%rate)
  end function step_rate_of

  subroutine start_paths(kernels, streams, plan, drawn, paths)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(outlook), intent(in) :: plan
    type(scenario), intent(in) :: drawn
    type(path_states), intent(out) :: paths
    real(dp), allocatable :: root(:, :), states(:, :)
    real(dp) :: z(cohort_size)
    integer :: k

    allocate (root, source=lower_root(drawn%covariance))
    allocate (states(size(drawn%mean), families))
    do k = 1, families, 2  ! in opposite pairs
      call kernels%normal(streams, kernels%single, size(drawn%mean), z)
      states(:, k) = drawn%mean + matmul(root, z(:size(drawn%mean)))
      states(:, k + 1) = 2*drawn%mean - states(:, k)
    end do
    paths%coefficients = states(2:, :)
    paths%mu = orbits(paths%coefficients, plan%phase)
    paths%x = plan%x
    paths%y = each_path(states(1, :))
    paths%clear = merge(1, 0, plan%thresholds(lower_side, 0) < plan%x .and. plan%x < plan%thresholds(upper_side, 0))
  end subroutine start_paths

  !> Cholesky's factor of a covariance that may be singular.
  pure function lower_root(covariance) result(root)
    real(dp), intent(in) :: covariance(:, :)
    real(dp), allocatable :: root(:, :)
    real(dp) :: pivot
    integer :: k

    allocate (root, source=0*covariance)
    do k = 1, size(covariance, 1)
      pivot = covariance(k, k) - sum(root(k, :k - 1)**2)
      if (pivot <= 1.0e-10_dp*abs(covariance(k, k))) cycle
      root(k:, k) = (covariance(k:, k) - matmul(root(k:, :k - 1), root(k, :k - 1)))/sqrt(pivot)
    end do
  end function lower_root

  pure function each_path(of_family)
    real(dp), intent(in) :: of_family(families)
    real(dp) :: each_path(scenario_paths)
    integer :: k

    do k = 1, families
      each_path((k - 1)*family_size + 1:k*family_size) = of_family(k)
    end do
  end function each_path

  !> Each family's mu.
  pure function orbits(coefficients, angle) result(mu)
    real(dp), intent(in) :: coefficients(:, :), angle
    real(dp) :: mu(families)
    complex(dp) :: turn, wave
    integer :: k

    turn = exp(cmplx(0, modulo(angle, 2*pi), dp))
    wave = 1
    mu = coefficients(1, :)
    do k = 1, size(coefficients, 1)/2
      wave = wave*turn
      mu = mu + (coefficients(2*k, :)*real(wave, dp) + coefficients(2*k + 1, :)*aimag(wave))
    end do
  end function orbits

  !> To time t. Y, and what it and mu add to X's mean, are exact.
  subroutine take_step(kernels, streams, plan, model, law, t, dt, paths, earlier, threshold)
    type(kernel_set), intent(in) :: kernels
    integer(i8), intent(inout) :: streams(stream_count, 4)
    type(outlook), intent(in) :: plan
    type(dynamics), intent(in) :: model
    type(transition), intent(in) :: law
    real(dp), intent(in) :: t, dt, earlier(2), threshold(2)  !< the last two by side, at the ends of the step
    type(path_states), intent(inout) :: paths
    real(dp), dimension(scenario_paths) :: before, mean
    real(dp) :: z(cohort_size), along
    integer :: reached(scenario_paths), side

    before = paths%x
    mean = law%keep_u*(paths%x - each_path(paths%mu)) + law%carry*paths%y
    paths%mu = orbits(paths%coefficients, plan%phase + plan%frequency*t)
    mean = mean + each_path(paths%mu)
    if (model%sigma > 0) then
      call kernels%normal(streams, kernels%single, 2*scenario_paths, z)
      along = law%uy/sqrt(law%uu)
      mean = mean + model%sigma*sqrt(law%uu)*z(:scenario_paths)
      paths%y = law%keep_y*paths%y &
                + model%sigma*(along*z(:scenario_paths) &
                               + sqrt(max(law%yy - along**2, 0.0_dp))*z(scenario_paths + 1:2*scenario_paths))
    end if
    ! The divisor stands for the term -c^2 v in the equation of the variance.
    call root_step(kernels, streams, scenario_paths, law%keep_u, &
                   spread(model%c**2*settled(model%a, dt)/(1 + model%c**2*dt/2), 1, scenario_paths), mean, paths%x, reached)
    do side = lower_side, upper_side
      call watch(earlier(side), threshold(side), side, model, dt, before, reached, paths)
    end do
  end subroutine take_step

  !> An end is touched or not. For a threshold inside, the chance is that of a Brownian bridge in the angle asin(sqrt(x)).
  pure subroutine watch(earlier, threshold, side, model, dt, before, reached, paths)
    real(dp), intent(in) :: earlier, threshold, dt, before(scenario_paths)
    integer, intent(in) :: side, reached(scenario_paths)
    type(dynamics), intent(in) :: model
    type(path_states), intent(inout) :: paths
    real(dp) :: exponent(scenario_paths), variance, heterozygosity, inward
    integer :: i

    heterozygosity = threshold*(1 - threshold)
    if (heterozygosity < 0) return
    inward = merge(1, -1, side == lower_side)
    where (reached == side .or. inward*(paths%x - threshold) <= 0) paths%clear = 0
    if (heterozygosity <= 0) return
    ! Y adds what gives the middle of the bridge its variance: sigma^2 dt^3/192 if it is slow, and (sigma/rate)^2 dt/4 if fast.
    variance = dt/4*(model%c**2*(1 + min(model%a*dt, 1.0_dp)**2/6) + (model%sigma*dt)**2/((48 + (model%rate*dt)**2)*heterozygosity))
    exponent = 2*sine_from(earlier, before)*sine_from(threshold, paths%x)/variance
    do i = 1, scenario_paths
      if (exponent(i) < 25 .and. paths%clear(i) > 0) paths%clear(i) = paths%clear(i)*(1 - exp(-max(exponent(i), 0.0_dp)))
    end do
  contains
    elemental real(dp) function sine_from(level, x)
      real(dp), intent(in) :: level, x

      sine_from = sqrt(x*(1 - level)) - sqrt(level*(1 - x))
    end function sine_from
  end subroutine watch
end module pj_scenario
