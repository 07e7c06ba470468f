!> A simulation ready to run: its options checked and completed, and its time steps planned.
module pj_simulation
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, monitor_size
  use pj_checks, only: unset, word_length, given, default_to, need, need_range, need_count, need_choice, need_absent
  use pj_sorted, only: merged
  use pj_threads, only: check_threads
  use pj_piecewise, only: piecewise, linear_table, value_at
  use pj_feedback, only: omega_range, acts_on_x
  use pj_planner, only: planner
  use pj_response, only: response_of
  use pj_driver, only: ou_driver, need_horizon
  use pj_memory, only: driver_sum, drivers_of
  use pj_driving, only: centre_drivers
  use pj_process, only: jacobi_process, check_passage, check_discount, default_threshold, default_discount, ever_attainable, &
                        side_at_start, check_thresholds, longest_horizon, no_side, lower_side, upper_side
  use pj_tourism, only: tourism_model, check_points, default_x, default_z, above_rho, time_to_rho, as_process, value_bounds, &
                        z_after, with_top_speed_1
  use pj_mean_time, only: longest_stay, why_uncertain
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_schedule, only: schedule, plan_steps, count_steps
  use pj_conditioned, only: guide, step_edges, shorten_steps
  implicit none
  private
  public :: resolve_for_tourism, resolve_for_process, prepare_tourism, prepare_process, following, score

  real(dp), parameter :: most_paths = 1.0e13_dp
  real(dp), parameter :: negligible_discounting = 700  !< a hit later than this over the discount scores nothing
  real(dp), parameter :: most_stays = 1000  !< without a horizon, no path runs for this many times the longest mean
  real(dp), parameter :: rare_push = 0.02_dp  !< the chance that a driver goes further than the steps are planned for

  type, public :: simulate_options
    character(len=word_length) :: scheme = "", side = ""
    real(dp) :: x = unset, z = unset, discount = unset, paths = unset, dt = unset, threads = unset
    real(dp) :: horizon = unset, lower = unset, upper = unset
    character(len=word_length) :: noise = ""
  end type simulate_options

  type, public :: simulation
    type(simulate_options) :: options
    type(jacobi_process) :: process
    logical :: is_tourism = .false.
    type(tourism_model) :: model
    type(piecewise) :: payoff
    real(dp), allocatable :: table(:, :)  !< V for the mean field: see pj_value_table
    real(dp), allocatable :: times(:)     !< at which paths are sampled; empty for an estimate
    type(schedule) :: plan
    type(kernel_set) :: kernels
    real(dp) :: fineness = 0
    real(dp) :: bounds(2) = 0             !< of the score
    integer :: start_side = no_side       !< the side that the start has already hit
    logical :: must_finish = .false.      !< whether a path that outlives the plan is an error
    type(ou_driver), allocatable :: drivers(:), noisy(:)  !< as given, and those with noise: see centre_drivers
    type(guide), allocatable :: guide     !< for paths that are conditioned on an event
  end type simulation

contains

  pure subroutine resolve_shared(options, status)
    type(simulate_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    if (options%scheme == "") options%scheme = "bessel"
    call need_choice("scheme", options%scheme, ["bessel", "euler "], status)
    if (options%noise == "") options%noise = "double"
    call need_choice("noise", options%noise, ["double", "single"], status)
    call default_to(options%discount, default_discount)
    call check_discount(options%discount, status)
    call default_to(options%paths, 1.0e5_dp)
    call need_count("paths", options%paths, most_paths, status)
    if (options%scheme == "euler") call default_to(options%dt, 1.0e-4_dp)
    if (given(options%dt)) call need_range("dt", options%dt, 1.0e-30_dp, longest_horizon, status)
    call check_threads(options%threads, status)
  end subroutine resolve_shared

  pure subroutine resolve_for_tourism(options, status)
    type(simulate_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    call resolve_shared(options, status)
    call default_to(options%x, default_x)
    call default_to(options%z, default_z)
    call check_points([options%x], [options%z], status)
    call need_absent("horizon", given(options%horizon), "the tourism model", status)
    call need_absent("lower", given(options%lower), "the tourism model", status)
    call need_absent("upper", given(options%upper), "the tourism model", status)
    call need_absent("side", options%side /= "", "the tourism model", status)
  end subroutine resolve_for_tourism

  pure subroutine resolve_for_process(options, status)
    type(simulate_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    call resolve_shared(options, status)
    call need_absent("z", given(options%z), "a Jacobi process", status)
    if (options%side == "") options%side = "either"
    call need_choice("side", options%side, ["either", "lower ", "upper "], status)
    call default_to(options%lower, default_threshold(lower_side))
    call default_to(options%upper, default_threshold(upper_side))
    call check_passage([options%lower, options%upper], [options%x], options%horizon, .true., status)
  end subroutine resolve_for_process

  !> For the mean field the caller sets run%table afterwards.
  subroutine prepare_tourism(model, payoff, options, times, run, status)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    type(simulate_options), intent(in) :: options  !< resolved
    real(dp), intent(in) :: times(:)
    type(simulation), intent(out) :: run
    type(outcome), intent(inout) :: status
    real(dp) :: fastest, horizon, slowest, patience

    run%is_tourism = .true.
    allocate (run%noisy(0))
    run%model = with_top_speed_1(model)
    run%payoff = payoff
    run%bounds = value_bounds(model, payoff, options%z)
    if (options%x >= 1 .and. above_rho(model, options%z)) run%start_side = upper_side
    fastest = time_to_rho(run%model, options%z)
    horizon = fastest
    if (model%feedback%active) then
      slowest = 1.1_dp*fastest/minval(omega_range(run%model%feedback, minval(value_bounds(model, payoff, 1.0_dp))))
      if (given(options%dt) .and. fastest > 0) slowest = slowest + 2*options%dt
      patience = 1.0e4_dp*max(fastest, 1.0_dp)
      horizon = min(slowest, patience)
      run%must_finish = slowest > patience .and. options%discount*patience < negligible_discounting
    end if
    if (options%discount*horizon > negligible_discounting) horizon = negligible_discounting/options%discount
    call check_times(times, longest_horizon, status)
    if (failed(status)) return
    if (size(times) > 0) then
      horizon = times(size(times))
      run%must_finish = .false.
    end if
    run%process = as_process(run%model, options%z, max(horizon, 1/longest_horizon))
    if (.not. model%feedback%active .or. fastest <= 0) fastest = horizon
    call finish(options, times, horizon, fastest, run, status)
  end subroutine prepare_tourism

  !> The linear model whose paths follow a planner. Their table holds the speed itself.
  pure type(tourism_model) function following(model, chooser)
    type(tourism_model), intent(in) :: model
    type(planner), intent(in) :: chooser

    following = model
    following%feedback%active = .true.
    associate (span => [chooser%slowest, max(chooser%fastest, nearest(chooser%slowest, 1.0_dp))])
      following%feedback%weight = response_of(linear_table(span, span))
    end associate
  end function following

  subroutine prepare_process(process, options, times, run, status, drivers, condition)
    type(jacobi_process), intent(in) :: process    !< thresholds that stand still are taken from the options
    type(simulate_options), intent(in) :: options  !< resolved
    real(dp), intent(in) :: times(:)
    type(simulation), intent(out) :: run
    type(outcome), intent(inout) :: status
    type(driver_sum), intent(in), optional :: drivers  !< besides the process's own
    type(guide), intent(in), optional :: condition     !< for a process without drivers, and the scheme "bessel"
    integer(i8) :: monitor(monitor_size)
    real(dp) :: usual, horizon
    integer :: side
    logical :: attainable(2)

    call check_times(times, options%horizon, status)
    run%drivers = pack([process%driver], process%driver%active)
    if (present(drivers)) run%drivers = [run%drivers, drivers_of(drivers, min(options%horizon, longest_horizon))]
    if (size(run%drivers) > 0) call need_horizon(run%drivers(1), options%horizon, status)
    if (failed(status)) return
    run%process = process
    if (present(condition)) run%guide = condition
    call centre_drivers(run%drivers, options%horizon, rare_push, run%process, run%noisy)
    run%process%threshold = [options%lower, options%upper]
    call check_thresholds(run%process, options%horizon, status)
    if (failed(status)) return
    run%start_side = side_at_start(run%process, options%x)
    attainable = [(ever_attainable(run%process, side, options%horizon), side=lower_side, upper_side)]
    if (run%process%driver%active) attainable = .not. process%reflects
    if (any(attainable .and. options%side /= ["upper", "lower"])) run%bounds(2) = 1
    usual = options%horizon
    horizon = options%horizon
    if (horizon > huge(horizon)) then
      monitor = 0
      usual = 1
      if (run%start_side == no_side) then
        side = no_side
        if (present(condition)) side = condition%wanted%side
        if (side == no_side .and. why_uncertain(run%process) /= "") then
          call fail(status, bad_input, "horizon must be finite, since a hit is not certain: "//trim(why_uncertain(run%process)))
        end if
        if (.not. failed(status)) call longest_stay(run%process, side, usual, monitor, status)
      end if
      if (failed(status)) return
      usual = min(usual, 1.0e100_dp)
      horizon = maxval([most_stays*usual, times])
      run%must_finish = .true.
    end if
    call finish(options, times, horizon, usual, run, status)
  end subroutine prepare_process

  pure subroutine check_times(times, last, status)
    real(dp), intent(in) :: times(:), last
    type(outcome), intent(inout) :: status
    integer :: k

    do k = 1, size(times)
      call need_range("times", times(k), 0.0_dp, last, status)
      if (k > 1) call need(times(k) > times(max(k - 1, 1)), "times", "ascend", times(k), status)
    end do
  end subroutine check_times

  subroutine finish(options, times, horizon, usual, run, status)
    type(simulate_options), intent(in) :: options
    real(dp), intent(in) :: times(:), horizon, usual  !< see plan_steps
    type(simulation), intent(inout) :: run
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: landings(:)

    run%options = options
    run%times = times
    ! The bias goes with the square of the step, and the standard error with paths^(-1/2).
    ! A score that depends on the time of the hit needs shorter steps than a plain probability; so do the hit times
    ! of a process, and feedback. The constants come from the study in validation/bias.py.
    run%fineness = merge(2.5_dp, 4.2_dp, run%model%feedback%active)
    if (run%is_tourism .and. .not. run%model%feedback%active) then
      if (size(run%payoff%coefficients) == 1 .and. options%discount <= 0) run%fineness = 13.5_dp
    end if
    run%fineness = run%fineness/sqrt(sqrt(max(options%paths, 1.0e4_dp)))
    call choose_kernels(run%kernels, status)
    run%kernels%single = options%noise == "single"
    if (horizon > 0) then
      landings = times
      if (allocated(run%guide)) landings = merged(times, step_edges(run%guide, run%process, run%fineness))
      call plan_steps(run%process, options%x, horizon, options%dt, run%fineness, landings, usual, run%is_tourism, run%plan)
      if (allocated(run%guide)) call shorten_steps(run%guide, run%process, run%fineness, run%plan)
      call count_steps(run%plan, maxval([usual, times]), status)
    else
      allocate (run%plan%steps(0))
    end if
  end subroutine finish

  !> What a path earns by hitting this side at this time; z is read only for the mean field.
  pure real(dp) function score(run, side, time, z, worth)
    type(simulation), intent(in) :: run
    integer, intent(in) :: side
    real(dp), intent(in) :: time, z
    real(dp), intent(in), optional :: worth  !< of the end, which feedback on X needs: it may be less than the payoff

    if (acts_on_x(run%model%feedback)) then
      score = worth
    else if (run%model%feedback%active) then
      score = value_at(run%payoff, z)
    else if (run%is_tourism) then
      score = value_at(run%payoff, run%options%z)
      if (size(run%payoff%coefficients) > 1 .and. time > 0) then
        score = value_at(run%payoff, z_after(run%model, run%options%z, time))
      end if
    else
      score = merge(0, 1, run%options%side == merge("upper", "lower", side == lower_side))
    end if
    score = min(max(score, run%bounds(1)), run%bounds(2))
    if (run%options%discount > 0) score = score*exp(-min(run%options%discount*time, negligible_discounting))
  end function score
end module pj_simulation
