!> The name under which each field of a model or of a set of options meets the outside. Namelist keys, the values
!> that Python sends and the defaults that it gets back all go through these lists.
module pj_names
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input
  use pj_checks, only: unset, word_length, need_count
  use pj_control, only: work_stats
  use pj_piecewise, only: piecewise, constant
  use pj_algebra, only: polynomial
  use pj_instant, only: lower_side, upper_side, side_names
  use pj_process, only: jacobi_process, check_coefficient, check_thresholds, assign_series, default_threshold, &
                        a_slot, c_slot, s_slot
  use pj_driver, only: ou_driver, check_driver
  use pj_memory, only: long_memory, driver_sum, check_memory
  use pj_population, only: noise_of, reversion_of
  use pj_planner, only: planner, check_planner
  use pj_tourism, only: tourism_model, fit_feedback, feedback_span
  use pj_solve_options, only: solve_options
  use pj_profile, only: profile
  use pj_passage, only: passage_options
  use pj_chance, only: event
  use pj_simulation, only: simulate_options
  use pj_exchange, only: exchange, no_form, number_form, word_form, series_form
  implicit none
  private
  public :: take_process, take_driver, take_drivers, take_population, take_passage, take_tourism, take_feedback, take_planner
  public :: gives_process, gives_population, gives_planner, pass_fields, pass_profile, take_event

  interface pass_fields
    module procedure pass_model, pass_solve_options, pass_passage_options, pass_simulate_options, pass_stats
  end interface pass_fields

  real(dp), parameter :: most_drivers = 1000
  character(len=14), parameter :: feedback_names(3) = ["feedback_speed", "feedback_drift", "feedback_noise"]

contains

  !> The coefficients, and the sides that move or reflect. Thresholds that stand still come with the options of the task.
  subroutine take_process(other, process, status, drivers)
    class(exchange), intent(inout) :: other
    type(jacobi_process), intent(out) :: process
    type(outcome), intent(inout) :: status
    type(driver_sum), intent(out), optional :: drivers  !< for a simulation: then the process itself has none
    character(len=word_length) :: word
    integer :: side

    if (gives_population(other)) then
      call take_population(other, process, status)
    else
      call take_slot(other, "a", a_slot, process, status)
      call take_slot(other, "c", c_slot, process, status)
      call other%series("b", process%b, status)
    end if
    if (other%form("s") /= no_form) call take_slot(other, "s", s_slot, process, status)
    call other%number("h", process%h, status)
    call check_coefficient("h", [process%h], status)
    if (present(drivers)) call take_drivers(other, drivers, status)
    if (.not. present(drivers)) call take_driver(other, process%driver, status)
    do side = lower_side, upper_side
      select case (other%form(side_names(side)))
      case (word_form)
        word = ""
        call other%word(side_names(side), word, status)
        process%reflects(side) = word == "reflect"
        if (process%reflects(side)) cycle
        call fail(status, bad_input, side_names(side)//" must be a finite number or 'reflect', got '"//trim(word)//"'")
      case (series_form)
        ! Even a level one stays a series, since the options do not know it.
        call other%series(side_names(side), process%varying(side), status)
      case default
      end select
    end do
  end subroutine take_process

  !> One driver at most, which is all that the solvers of first passage take.
  subroutine take_driver(other, driver, status)
    class(exchange), intent(inout) :: other
    type(ou_driver), intent(out) :: driver
    type(outcome), intent(inout) :: status
    character(len=*), parameter :: advice = ", since each memory would add a dimension to its equation; use simulate"
    type(driver_sum) :: total

    call take_drivers(other, total, status)
    if (allocated(total%long)) call fail(status, bad_input, "first passage is not solved with a long memory (LongMemory)"//advice)
    if (size(total%short) > 1) call fail(status, bad_input, "first passage is not solved with a list of drivers"//advice)
    if (size(total%short) == 1) driver = total%short(1)
  end subroutine take_driver

  !> The rates and sigmas go together, and the starts need them. So do the three numbers of a long memory.
  subroutine take_drivers(other, total, status)
    class(exchange), intent(inout) :: other
    type(driver_sum), intent(out) :: total
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: rates(:), sigmas(:), starts(:)
    integer :: k

    call other%list("driver_rate", rates, status)
    call other%list("driver_sigma", sigmas, status)
    call other%list("driver_start", starts, status)
    if (size(starts) == 0) starts = 0*rates
    allocate (total%short(0))
    if (size(sigmas) == size(rates) .and. size(starts) == size(rates)) then
      total%short = [(ou_driver(.true., rates(k), sigmas(k), starts(k)), k=1, size(rates))]
    else if (min(size(rates), size(sigmas)) == 0) then
      call fail(status, bad_input, "a driver needs both driver_rate and driver_sigma")
    else
      call fail(status, bad_input, "driver_rate, driver_sigma and any driver_start must have one value for each driver")
    end if
    if (size(rates) > 0) call need_count("the number of drivers", real(size(rates), dp), most_drivers, status)
    do k = 1, size(total%short)
      call check_driver(total%short(k), status)
    end do
    if (.not. any([other%has("memory_sd"), other%has("memory_time"), other%has("memory_exponent")])) return
    total%long = long_memory(unset, unset, unset)
    call other%number("memory_sd", total%long%sd, status)
    call other%number("memory_time", total%long%time, status)
    call other%number("memory_exponent", total%long%exponent, status)
    call check_memory(total%long, status)
  end subroutine take_drivers

  subroutine take_slot(other, name, slot, process, status)
    class(exchange), intent(inout) :: other
    character(len=*), intent(in) :: name
    integer, intent(in) :: slot
    type(jacobi_process), intent(inout) :: process
    type(outcome), intent(inout) :: status
    type(piecewise) :: f

    call other%series(name, f, status)
    if (.not. failed(status)) call assign_series(process, slot, f)
  end subroutine take_slot

  !> a, b and c, from N, u and v.
  subroutine take_population(other, process, status)
    class(exchange), intent(inout) :: other
    type(jacobi_process), intent(inout) :: process
    type(outcome), intent(inout) :: status
    type(piecewise) :: individuals, u

    u = constant(0.0_dp)
    process%b = u
    call other%series("N", individuals, status)
    if (other%form("u") /= no_form) call other%series("u", u, status)
    if (other%form("v") /= no_form) call other%series("v", process%b, status)
    if (failed(status)) return
    call assign_series(process, a_slot, reversion_of(u, process%b))
    call assign_series(process, c_slot, noise_of(individuals))
  end subroutine take_population

  !> A process with the thresholds of options that are already resolved.
  subroutine take_passage(other, process, options, status)
    class(exchange), intent(inout) :: other
    type(jacobi_process), intent(out) :: process
    type(passage_options), intent(out) :: options
    type(outcome), intent(inout) :: status

    call take_process(other, process, status)
    call pass_passage_options(other, options, status)
    process%threshold = [options%lower, options%upper]
    call check_thresholds(process, options%horizon, status)
  end subroutine take_passage

  !> Rather than a tourism model.
  logical function gives_process(other)
    class(exchange), intent(in) :: other

    gives_process = other%form("a") /= no_form
    if (gives_population(other)) gives_process = .true.
  end function gives_process

  !> Where paths follow a solution, n is the number of its cells.
  logical function gives_population(other)
    class(exchange), intent(in) :: other
    integer :: k

    gives_population = other%form("N") /= no_form
    if (other%form("a") /= no_form) gives_population = .false.
    if (other%has("kappa")) gives_population = .false.
    do k = 1, size(feedback_names)
      if (other%form(trim(feedback_names(k))) /= no_form) gives_population = .false.
    end do
  end function gives_population

  logical function gives_planner(other)
    class(exchange), intent(in) :: other

    gives_planner = any([other%has("slowest"), other%has("fastest"), other%has("cost")])
  end function gives_planner

  !> In the options, a side that moves or reflects stands at its end of (0, 1).
  subroutine pass_threshold(other, side, value, status)
    class(exchange), intent(inout) :: other
    integer, intent(in) :: side
    real(dp), intent(inout) :: value
    type(outcome), intent(inout) :: status

    if (other%form(side_names(side)) <= number_form) then
      call other%number(side_names(side), value, status)
    else
      value = default_threshold(side)
    end if
  end subroutine pass_threshold

  subroutine pass_model(other, model, status)
    class(exchange), intent(inout) :: other
    type(tourism_model), intent(inout) :: model
    type(outcome), intent(inout) :: status

    call other%number("delta", model%delta, status)
    call other%number("c", model%c, status)
    call other%number("R", model%rate, status)
    model%feedback%active = other%has("kappa")
    if (.not. model%feedback%active) return
    call other%number("kappa", model%feedback%kappa, status)
    call other%number("center", model%feedback%center, status)
  end subroutine pass_model

  !> A model that has been checked, with its payoff as a series.
  subroutine take_tourism(other, model, payoff, status)
    class(exchange), intent(inout) :: other
    type(tourism_model), intent(out) :: model
    type(piecewise), intent(out) :: payoff
    type(outcome), intent(inout) :: status

    call pass_model(other, model, status)
    call other%series("payoff", payoff, status)
    if (.not. failed(status)) call take_feedback(other, model, payoff, status)
  end subroutine take_tourism

  !> The functions of V, for a model that has its numbers. The speed is 1 unless it or kappa is given.
  subroutine take_feedback(other, model, payoff, status)
    class(exchange), intent(inout) :: other
    type(tourism_model), intent(inout) :: model
    type(piecewise), intent(in) :: payoff
    type(outcome), intent(inout) :: status

    call take_function(feedback_names(1), model%feedback%speed)
    call take_function(feedback_names(2), model%feedback%drift)
    call take_function(feedback_names(3), model%feedback%noise)
    associate (feedback => model%feedback)
      if (feedback%active .and. allocated(feedback%speed)) call fail(status, bad_input, "give either kappa or feedback_speed")
      feedback%active = feedback%active .or. allocated(feedback%speed)
      if (.not. feedback%active .and. (allocated(feedback%drift) .or. allocated(feedback%noise))) then
        feedback%speed = polynomial([1.0_dp], feedback_span(model, payoff))
        feedback%active = .true.
      end if
    end associate
    call fit_feedback(model, payoff, status)

  contains

    subroutine take_function(name, f)
      character(len=*), intent(in) :: name
      type(piecewise), allocatable, intent(out) :: f

      if (other%form(name) == no_form) return
      allocate (f)
      call other%series(name, f, status)
    end subroutine take_function
  end subroutine take_feedback

  subroutine take_planner(other, chooser, status)
    class(exchange), intent(inout) :: other
    type(planner), intent(out) :: chooser
    type(outcome), intent(inout) :: status

    call other%number("slowest", chooser%slowest, status)
    call other%number("fastest", chooser%fastest, status)
    call other%number("cost", chooser%cost, status)
    call check_planner(chooser, status)
  end subroutine take_planner

  subroutine pass_solve_options(other, options, status)
    class(exchange), intent(inout) :: other
    type(solve_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    call other%word("method", options%method, status)
    call other%word("solver", options%solver, status)
    call other%number("discount", options%discount, status)
    call other%number("tol", options%tol, status)
    call other%number("n", options%n, status)
    call other%number("stride", options%stride, status)
    call other%number("weight", options%weight, status)
    call other%number("max_iterations", options%max_iterations, status)
  end subroutine pass_solve_options

  subroutine pass_passage_options(other, options, status)
    class(exchange), intent(inout) :: other
    type(passage_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    call other%number("horizon", options%horizon, status)
    call pass_threshold(other, lower_side, options%lower, status)
    call pass_threshold(other, upper_side, options%upper, status)
    call other%number("tol", options%tol, status)
    call other%number("rtol", options%rtol, status)
    call other%word("method", options%method, status)
  end subroutine pass_passage_options

  subroutine pass_simulate_options(other, options, status)
    class(exchange), intent(inout) :: other
    type(simulate_options), intent(inout) :: options
    type(outcome), intent(inout) :: status

    call other%word("scheme", options%scheme, status)
    call other%word("noise", options%noise, status)
    call other%word("side", options%side, status)
    call other%number("x", options%x, status)
    call other%number("z", options%z, status)
    call other%number("discount", options%discount, status)
    call other%number("paths", options%paths, status)
    call other%number("dt", options%dt, status)
    call other%number("threads", options%threads, status)
    call other%number("horizon", options%horizon, status)
    call pass_threshold(other, lower_side, options%lower, status)
    call pass_threshold(other, upper_side, options%upper, status)
  end subroutine pass_simulate_options

  subroutine pass_profile(other, prefix, p, status)
    class(exchange), intent(inout) :: other
    character(len=*), intent(in) :: prefix
    type(profile), intent(inout) :: p
    type(outcome), intent(inout) :: status
    real(dp) :: flag
    integer :: side

    call other%series(prefix//"series", p%series, status)
    call other%series(prefix//"slope_error", p%slope_error, status)
    call other%number(prefix//"origin", p%chart%origin, status)
    call other%number(prefix//"width", p%span%width, status)
    call other%number(prefix//"layer", p%layer, status)
    do side = lower_side, upper_side
      call other%number(prefix//side_names(side)//"_margin", p%chart%margin(side), status)
      call other%number(prefix//side_names(side)//"_anchor", p%chart%anchor(side), status)
      call other%number(prefix//side_names(side)//"_gap", p%span%gap(side), status)
      call other%number(prefix//side_names(side)//"_outside", p%outside(side), status)
      call other%number(prefix//side_names(side)//"_exponent", p%exponent(side), status)
      call other%number(prefix//side_names(side)//"_blur", p%blur(side), status)
      flag = merge(1, 0, p%is_cut(side))
      call other%number(prefix//side_names(side)//"_is_cut", flag, status)
      p%is_cut(side) = flag > 0
    end do
  end subroutine pass_profile

  !> "given" is the name of a side, or a value of X.
  subroutine take_event(other, wanted, status)
    class(exchange), intent(inout) :: other
    type(event), intent(out) :: wanted
    type(outcome), intent(inout) :: status
    character(len=word_length) :: word

    if (other%form("given") == number_form) then
      call other%number("given", wanted%arrival, status)
    else
      word = ""
      call other%word("given", word, status)
      wanted%side = findloc(side_names == word, .true., dim=1)
      if (wanted%side == 0) call fail(status, bad_input, "given must be 'lower', 'upper' or a number, got '"//trim(word)//"'")
    end if
  end subroutine take_event

  !> Outward only.
  subroutine pass_stats(other, stats, status)
    class(exchange), intent(inout) :: other
    type(work_stats), intent(inout) :: stats
    type(outcome), intent(inout) :: status
    real(dp) :: counts(2)

    counts = real([stats%solves, stats%steps], dp)
    call other%word("route", stats%route, status)
    call other%number("solves", counts(1), status)
    call other%number("steps", counts(2), status)
  end subroutine pass_stats
end module pj_names
