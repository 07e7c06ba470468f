!> The name under which each field of a model or of a set of options meets the outside. Namelist keys, the values
!> that Python sends and the defaults that it gets back all go through these lists.
module pj_names
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input
  use pj_checks, only: word_length
  use pj_control, only: work_stats
  use pj_piecewise, only: piecewise, constant
  use pj_instant, only: lower_side, upper_side, side_names
  use pj_process, only: jacobi_process, check_coefficient, check_thresholds, assign_series, default_threshold, &
                        a_slot, c_slot, s_slot
  use pj_driver, only: ou_driver, check_driver
  use pj_population, only: noise_of, reversion_of
  use pj_tourism, only: tourism_model
  use pj_solve_options, only: solve_options
  use pj_profile, only: profile
  use pj_passage, only: passage_options
  use pj_simulation, only: simulate_options
  use pj_exchange, only: exchange, no_form, number_form, word_form, series_form
  implicit none
  private
  public :: take_process, take_driver, take_population, take_passage, gives_process, gives_population, pass_fields, pass_profile

  interface pass_fields
    module procedure pass_model, pass_solve_options, pass_passage_options, pass_simulate_options, pass_stats
  end interface pass_fields

contains

  !> The coefficients, and the sides that move or reflect. Thresholds that stand still come with the options of the task.
  subroutine take_process(other, process, status)
    class(exchange), intent(inout) :: other
    type(jacobi_process), intent(out) :: process
    type(outcome), intent(inout) :: status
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
    call take_driver(other, process%driver, status)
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

  !> The rate and sigma go together, and the start needs them.
  subroutine take_driver(other, driver, status)
    class(exchange), intent(inout) :: other
    type(ou_driver), intent(out) :: driver
    type(outcome), intent(inout) :: status
    logical :: has(3)

    has = [other%has("driver_rate"), other%has("driver_sigma"), other%has("driver_start")]
    driver%active = any(has)
    if (.not. driver%active) return
    if (.not. all(has(:2))) call fail(status, bad_input, "a driver needs both driver_rate and driver_sigma")
    call other%number("driver_rate", driver%rate, status)
    call other%number("driver_sigma", driver%sigma, status)
    call other%number("driver_start", driver%start, status)
    call check_driver(driver, status)
  end subroutine take_driver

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

  !> With kappa, n is the number of cells of a solve.
  logical function gives_population(other)
    class(exchange), intent(in) :: other

    gives_population = other%form("N") /= no_form
    if (other%form("a") /= no_form) gives_population = .false.
    if (other%has("kappa")) gives_population = .false.
  end function gives_population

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
