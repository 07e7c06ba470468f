!> The task passage of the jacobi program, and the reading of a process, which simulate shares.
module pj_passage_task
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, bad_input, message_length, monitor_size
  use pj_checks, only: unset, given, default_to, need_absent
  use pj_control, only: work_stats
  use pj_digits, only: supported, is_bound
  use pj_instant, only: side_names
  use pj_coefficients, only: instant_at
  use pj_process, only: jacobi_process, check_discount, check_thresholds, default_discount, lower_side, upper_side
  use pj_profile, only: profile
  use pj_curve, only: curve, curve_at, curve_outputs, survival_series
  use pj_masses, only: read_masses, blur_warning
  use pj_rare, only: rarest
  use pj_digits_wanted, only: start_digits, loose_warning, own_curves, remedy
  use pj_passage, only: passage_options, resolve_passage_options, hit_values, hitting_curve, running_masses, mean_time, either_side
  use pj_sojourn, only: sojourn_time
  use pj_discrete, only: mutation_warning, selection_warning
  use pj_names, only: take_process, gives_population, pass_fields
  use pj_settings, only: refuse_unused
  use pj_memory, only: driver_sum
  use pj_inputs, only: namelist_input
  use pj_report, only: say_measured, say_error, say_stats, warn, exact, open_csv, csv_line, csv_row
  implicit none
  private
  public :: passage_task, take_started_process, warn_of_population

  integer, parameter :: rows = 200  !< of a CSV file, after the first

contains

  subroutine passage_task(input, output, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: output
    type(outcome), intent(inout) :: status
    type(jacobi_process) :: process
    type(passage_options) :: options
    type(work_stats) :: stats
    real(dp) :: x(1), discount, density_at, p(1, 2), errors(1, 2), worth(1, 2), worth_errors(1, 2), error
    real(dp), allocatable :: within(:)
    integer(i8) :: monitor(monitor_size)

    monitor = 0
    x = unset
    density_at = unset
    discount = default_discount
    call input%number("x", x(1), status)
    call pass_fields(input, options, status)
    call input%number("discount", discount, status)
    call input%number("density_at", density_at, status)
    call input%list("sojourn", within, status)
    if (input%has("sojourn") .and. .not. failed(status)) then
      if (size(within) /= 2) call fail(status, bad_input, "sojourn must have two values, low and high")
    end if
    call take_started_process(input, options%horizon, process, x(1), status)
    call resolve_passage_options(options, x, .true., status, process%driver)
    call refuse_unused(input%settings, "task 'passage' with this process", status)
    call need_absent("density_at", given(density_at) .and. output == "", "a run without output", status)
    call check_discount(discount, status)
    process%threshold = [options%lower, options%upper]
    call check_thresholds(process, options%horizon, status)
    call open_csv(output, status)
    if (failed(status)) return
    call hit_values(process, options%horizon, 0.0_dp, x, options%tol, p, error, monitor, status, options%rtol, errors, &
                    options%method, stats)
    if (gives_population(input)) call warn_of_population(process, options%horizon, x(1), status)
    if (failed(status)) return
    call report_sides("p_", p, errors, process, options%rtol)
    call say_error("error", error)
    call say_error("error_lower", errors(1, lower_side))
    call say_error("error_upper", errors(1, upper_side))
    call say_stats(stats)
    if (input%has("discount")) then
      call hit_values(process, options%horizon, discount, x, options%tol, worth, error, monitor, status, options%rtol, &
                      worth_errors, options%method)
      if (failed(status)) return
      call report_sides("value_", worth, worth_errors, process, options%rtol)
      call say_error("value_error", error)
    end if
    if (options%horizon > huge(error)) call report_means(process, options, x, p(1, :), output /= "" .and. .not. given(density_at))
    if (input%has("sojourn")) call report_sojourns(process, options, x, within, status)
    if (failed(status)) return
    if (given(density_at)) then
      call write_density(process, options, x(1), density_at, status)
    else if (output /= "" .and. options%horizon <= huge(error)) then
      call write_curve(process, options, x(1), p(1, :), errors(1, :), status)
    end if
  end subroutine passage_task

  subroutine report_sides(prefix, values, errors, process, rtol)
    character(len=*), intent(in) :: prefix
    real(dp), intent(in) :: values(1, 2), errors(1, 2), rtol
    type(jacobi_process), intent(in) :: process
    integer :: side

    do side = lower_side, upper_side
      call say_measured(prefix//side_names(side), values(1, side), errors(1, side))
      if (given(rtol) .or. .not. is_bound(values(1, side), errors(1, side))) cycle
      call warn(prefix//side_names(side)//" "//trim(supported(values(1, side), errors(1, side))) &
                //" is below its error; "//trim(remedy(rtol, process%driver%active, "set", "")))
    end do
    call warn(loose_warning(values, errors, rtol))
  end subroutine report_sides

  !> A population starts from one copy, unless x is given.
  subroutine take_started_process(input, horizon, process, x, status, drivers)
    type(namelist_input), intent(inout) :: input
    real(dp), intent(in) :: horizon
    type(jacobi_process), intent(out) :: process
    real(dp), intent(inout) :: x
    type(outcome), intent(inout) :: status
    type(driver_sum), intent(out), optional :: drivers  !< see take_process

    input%horizon = horizon
    call take_process(input, process, status, drivers)
    if (.not. gives_population(input) .or. failed(status)) return
    associate (now => instant_at(process, 0.0_dp))
      call default_to(x, now%c**2)
    end associate
  end subroutine take_started_process

  subroutine warn_of_population(process, horizon, x, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x
    type(outcome), intent(inout) :: status
    character(len=message_length) :: message
    integer(i8) :: monitor(monitor_size)

    if (failed(status)) return
    monitor = 0
    call mutation_warning(process, horizon, [x], message, monitor, status)
    call warn(message)
    call warn(selection_warning(process, horizon))
  end subroutine warn_of_population

  !> A mean that is out of reach is left out, with a warning, so that the others still appear.
  subroutine report_means(process, options, x, p, to_file)
    type(jacobi_process), intent(in) :: process
    type(passage_options), intent(in) :: options
    real(dp), intent(in) :: x(1), p(2)
    logical, intent(in) :: to_file
    character(len=10), parameter :: names(either_side) = ["mean_lower", "mean_upper", "mean_time "]
    character(len=:), allocatable :: row
    type(outcome) :: trial
    real(dp) :: mean(1), error
    integer(i8) :: monitor(monitor_size)
    integer :: side

    monitor = 0
    row = exact(p(lower_side))//","//exact(p(upper_side))
    do side = lower_side, either_side
      trial = outcome()
      call mean_time(process, side, x, options%tol, mean, error, monitor, trial)
      row = row//","
      if (failed(trial)) then
        call warn("no "//trim(names(side))//": "//trial%message)
      else
        call say_measured(trim(names(side)), mean(1), options%tol*min(mean(1), 1.0e305_dp))
        row = row//exact(mean(1))
      end if
    end do
    if (to_file) call csv_line("p_lower,p_upper,mean_lower,mean_upper,mean_time")
    if (to_file) call csv_line(row)
  end subroutine report_means

  !> As report_means.
  subroutine report_sojourns(process, options, x, within, status)
    type(jacobi_process), intent(in) :: process
    type(passage_options), intent(in) :: options
    real(dp), intent(in) :: x(1), within(2)
    type(outcome), intent(inout) :: status
    character(len=13), parameter :: names(either_side) = ["sojourn_lower", "sojourn_upper", "sojourn      "]
    type(outcome) :: trial
    real(dp) :: mean(1)
    integer(i8) :: monitor(monitor_size)
    integer :: side

    monitor = 0
    do side = lower_side, either_side
      trial = outcome()
      call sojourn_time(process, options%horizon, side, within, x, options%tol, mean, monitor, trial)
      if (trial%code == bad_input) then
        status = trial
        return
      end if
      if (failed(trial)) call warn("no "//trim(names(side))//": "//trial%message)
      if (.not. failed(trial)) call say_measured(trim(names(side)), mean(1), options%tol*min(mean(1), 1.0e305_dp))
    end do
  end subroutine report_sojourns

  subroutine write_curve(process, options, x, p, errors, status)
    type(jacobi_process), intent(in) :: process
    type(passage_options), intent(in) :: options
    real(dp), intent(in) :: x, p(2), errors(2)
    type(outcome), intent(inout) :: status
    type(curve) :: found, sides(2)
    type(outcome) :: trial
    real(dp) :: error, floors(2), tol, t, row(curve_outputs), own(curve_outputs)
    integer(i8) :: monitor(monitor_size)
    integer :: k, side

    monitor = 0
    call hitting_curve(process, options%horizon, x, options%tol, found, error, monitor, status, method=options%method)
    sides = found
    do side = lower_side, upper_side
      if (failed(status) .or. .not. given(options%rtol)) exit
      trial = outcome()
      call own_curves(start_digits(x, p, errors, found%floor, options%tol, options%rtol, side == [lower_side, upper_side]), &
                      floors, tol, trial)
      if (floors(side) >= 1 .or. failed(trial)) cycle
      call hitting_curve(process, options%horizon, x, tol, sides(side), error, monitor, status, side, floors(side), options%method)
    end do
    if (failed(status)) return
    call csv_line("t,cdf_lower,cdf_upper,survival,pdf_lower,pdf_upper")
    do k = 0, rows
      t = options%horizon*k/rows
      row = curve_at(found%edges, found%coefficients, t)
      do side = lower_side, upper_side
        own = curve_at(sides(side)%edges, sides(side)%coefficients, t)
        row(side + [0, survival_series]) = own(side + [0, survival_series])
        if (given(options%rtol) .and. p(side) < rarest) row(side + [0, survival_series]) = 0
      end do
      call csv_row([t, row])
    end do
  end subroutine write_curve

  subroutine write_density(process, options, start, t, status)
    type(jacobi_process), intent(in) :: process
    type(passage_options), intent(in) :: options
    real(dp), intent(in) :: start, t
    type(outcome), intent(inout) :: status
    type(profile) :: masses(1)
    real(dp), dimension(0:rows) :: x, below, density, error
    integer(i8) :: monitor(monitor_size)
    integer :: k

    monitor = 0
    call running_masses(process, options%horizon, start, [t], options%tol, masses, monitor, status)
    if (failed(status)) return
    x = [(real(k, dp)/rows, k=0, rows)]
    call read_masses(masses(1), x, below, density, error)
    call warn(blur_warning(masses(1), x, options%tol))
    call csv_line("x,density,mass_below,density_error")
    do k = 0, rows
      call csv_row([x(k), density(k), below(k), error(k)])
    end do
  end subroutine write_density
end module pj_passage_task
