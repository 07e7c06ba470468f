!> A namelist as the source of the kernels' models and options.
module pj_inputs
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text
  use pj_checks, only: unset, word_length, need_count
  use pj_piecewise, only: piecewise, constant
  use pj_algebra, only: step_table, polynomial
  use pj_table, only: join_rows, table_of_v, check_epochs, check_coverage, past_warning
  use pj_process, only: jacobi_process, check_coefficient
  use pj_planner, only: planner
  use pj_tourism, only: tourism_model, check_model, named_payoff, default_payoff, feedback_span, check_points, &
                        default_x, default_z
  use pj_solve_options, only: solve_options
  use pj_passage, only: passage_options
  use pj_simulation, only: simulate_options
  use pj_exchange, only: exchange, no_form, number_form, word_form, series_form
  use pj_names, only: take_process, take_population, take_feedback, take_planner, pass_fields
  use pj_namelist, only: setting
  use pj_tokens, only: lower_case
  use pj_settings, only: has, is_word, take_number, take_list, take_word, take_path, refuse_unused
  use pj_table_file, only: read_table
  use pj_report, only: is_same_file, warn
  implicit none
  private
  public :: known_keys, take_model, take_start

  type, extends(exchange), public :: namelist_input
    type(setting), allocatable :: settings(:)
    real(dp) :: horizon = 0  !< which a table must cover
    real(dp) :: span(2) = [0, 1]  !< of V, on which a feedback is needed
    character(len=:), allocatable :: output  !< which must not be a table's file
    character(len=word_length), allocatable :: asked(:)  !< while it is allocated, the keys asked for are listed here
  contains
    procedure :: has => has_key
    procedure :: form => form_of_key
    procedure :: number => read_number
    procedure :: list => read_numbers
    procedure :: word => read_word
    procedure :: series => read_series
  end type namelist_input

  character(len=7), parameter :: series_keys(5) = ["_times ", "_epochs", "_values", "_file  ", "_at    "]
  real(dp), parameter :: most_powers = 17  !< of a polynomial: in a longer one, rounding would show

contains

  !> The program's own keys, and those that any model or set of options asks for.
  subroutine known_keys(keys)
    character(len=word_length), allocatable, intent(out) :: keys(:)
    type(namelist_input) :: empty
    type(tourism_model) :: model
    type(piecewise) :: payoff
    type(planner) :: chooser
    type(jacobi_process) :: process
    type(solve_options) :: solving
    type(passage_options) :: passing
    type(simulate_options) :: simulating
    type(outcome) :: ignored

    allocate (empty%settings(0))
    empty%asked = [character(len=word_length) :: "task", "output", "seed", "density_at", "sojourn"]
    call take_model(empty, model, payoff, ignored)
    call take_planner(empty, chooser, ignored)
    call take_process(empty, process, ignored)
    call take_population(empty, process, ignored)
    call pass_fields(empty, solving, ignored)
    call pass_fields(empty, passing, ignored)
    call pass_fields(empty, simulating, ignored)
    call move_alloc(empty%asked, keys)
  end subroutine known_keys

  subroutine take_model(input, model, payoff, status)
    type(namelist_input), intent(inout) :: input
    type(tourism_model), intent(out) :: model
    type(piecewise), intent(out) :: payoff
    type(outcome), intent(inout) :: status
    character(len=word_length) :: name

    call pass_fields(input, model, status)
    name = default_payoff
    call input%word("payoff", name, status)
    call check_model(model, status)
    if (.not. failed(status)) call named_payoff(model, trim(name), payoff, status)
    if (failed(status)) return
    input%span = feedback_span(model, payoff)
    call take_feedback(input, model, payoff, status)
  end subroutine take_model

  !> The last keys that a task of the tourism model reads: any that are then left do not apply to it.
  subroutine take_start(input, task, x, z, status)
    type(namelist_input), intent(inout) :: input
    character(len=*), intent(in) :: task
    real(dp), intent(out) :: x, z
    type(outcome), intent(inout) :: status

    x = default_x
    z = default_z
    call input%number("x", x, status)
    call input%number("z", z, status)
    call refuse_unused(input%settings, task, status)
    call check_points([x], [z], status)
  end subroutine take_start

  !> While keys are being listed it claims every one, so that the keys that depend on another are asked for too.
  logical function has_key(self, name)
    class(namelist_input), intent(in) :: self
    character(len=*), intent(in) :: name

    has_key = allocated(self%asked)
    if (has(self%settings, lower_case(name))) has_key = .true.
  end function has_key

  integer function form_of_key(self, name) result(form)
    class(namelist_input), intent(in) :: self
    character(len=*), intent(in) :: name
    integer :: k

    form = no_form
    if (self%has(name)) form = merge(word_form, number_form, is_word(self%settings, lower_case(name)))
    do k = 1, size(series_keys)
      if (self%has(name//trim(series_keys(k)))) form = series_form
    end do
  end function form_of_key

  subroutine note(self, name)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    character(len=word_length) :: key

    key = lower_case(name)
    if (allocated(self%asked)) self%asked = [self%asked, key]
  end subroutine note

  subroutine read_number(self, name, value, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(inout) :: value
    type(outcome), intent(inout) :: status

    call note(self, name)
    call take_number(self%settings, lower_case(name), value, status)
  end subroutine read_number

  subroutine read_word(self, name, value, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    character(len=word_length), intent(inout) :: value
    type(outcome), intent(inout) :: status

    call note(self, name)
    call take_word(self%settings, lower_case(name), value, status)
  end subroutine read_word

  subroutine read_numbers(self, name, values, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), allocatable, intent(out) :: values(:)
    type(outcome), intent(inout) :: status

    call note(self, name)
    call take_list(self%settings, lower_case(name), .true., values, status)
  end subroutine read_numbers

  !> The coefficients of a polynomial, lowest power first; or a table under name_at and name_values.
  subroutine read_function_of_v(self, name, value, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    type(piecewise), intent(inout) :: value
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: powers(:), at(:), values(:)

    call self%list(name, powers, status)
    call read_list(self, name//"_at", at, status)
    call read_list(self, name//"_values", values, status)
    value = constant(0.0_dp)
    if (size(powers) > 0 .eqv. size(at) + size(values) > 0) then
      call fail(status, bad_input, "give either "//name//", or "//name//"_at and "//name//"_values")
    else if (size(powers) > 0) then
      call need_count("the number of coefficients of "//name, real(size(powers), dp), most_powers, status)
      call check_coefficient(name, powers, status)
      if (.not. failed(status)) value = polynomial(powers, self%span)
    else if (size(at) /= size(values)) then
      call fail(status, bad_input, name//"_at has "//trim(text(size(at)))//" values, but "//name//"_values has " &
                //text(size(values)))
    else
      call check_coefficient(name, values, status)
      call table_of_v(name, at, values, value, status)
    end if
  end subroutine read_function_of_v

  subroutine read_list(self, name, values, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), allocatable, intent(out) :: values(:)
    type(outcome), intent(inout) :: status

    call note(self, name)
    call take_list(self%settings, lower_case(name), .false., values, status)
  end subroutine read_list

  !> One number; a table under name_times and name_values, or in name_file; or epochs under name_epochs and name_values.
  subroutine read_series(self, name, value, status)
    class(namelist_input), intent(inout) :: self
    character(len=*), intent(in) :: name
    type(piecewise), intent(inout) :: value
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: path, key
    real(dp), allocatable :: times(:), starts(:), values(:)
    real(dp) :: level

    if (index(name, "feedback_") == 1) then
      call read_function_of_v(self, name, value, status)
      return
    end if
    level = unset
    call self%number(name, level, status)
    call read_list(self, name//"_times", times, status)
    call read_list(self, name//"_epochs", starts, status)
    call read_list(self, name//"_values", values, status)
    call note(self, name//"_file")
    call take_path(self%settings, lower_case(name)//"_file", path, status)
    if (self%form(name) /= series_form .or. allocated(self%asked)) then
      call check_coefficient(name, [level], status)
      value = constant(level)
      return
    end if
    if (count([self%has(name), size(times) > 0 .or. (size(values) > 0 .and. size(starts) == 0), size(starts) > 0, &
               self%has(name//"_file")]) > 1) then
      call fail(status, bad_input, "give either "//name//", or "//name//"_times and "//name//"_values, or "//name//"_epochs and " &
                //name//"_values, or "//name//"_file")
    end if
    if (self%has(name//"_file")) then
      call read_table(path, times, values, status)
      if (is_same_file(path, self%output)) call fail(status, bad_input, "output would overwrite "//name//"_file, '"//path//"'")
    end if
    key = name//trim(merge("_epochs", "_times ", size(starts) > 0))
    if (size(starts) > 0) times = starts
    if (size(times) /= size(values)) then
      call fail(status, bad_input, key//" has "//trim(text(size(times)))//" values, but "//name//"_values has " &
                //trim(text(size(values))))
    end if
    call check_coefficient(name, values, status)
    if (failed(status)) return
    if (size(starts) > 0) then
      call check_epochs(key, starts, status)
      value = step_table(starts, values)
    else
      call join_rows(name, times, values, value, status)
      call check_coverage(times(1), times(size(times)), self%horizon, status, name)
    end if
    if (.not. failed(status)) call warn(past_warning(name, times, values))
  end subroutine read_series
end module pj_inputs
