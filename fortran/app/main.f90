!> jacobi: runs the task that a namelist describes.
program jacobi
  use, intrinsic :: iso_c_binding, only: c_int
  use, intrinsic :: iso_fortran_env, only: error_unit
  use pj_status, only: outcome, fail, failed, bad_input
  use pj_checks, only: word_length, need_choice
  use pj_version, only: version
  use pj_text_file, only: read_text
  use pj_namelist, only: parse_group
  use pj_settings, only: take_word, take_path
  use pj_inputs, only: namelist_input, known_keys
  use pj_report, only: print_line, check_printed, warn, is_same_file, close_csv
  use pj_tasks, only: solve_task, simulate_task
  use pj_passage_task, only: passage_task
  use pj_policy_task, only: policy_task
  implicit none

  interface
    !> Fortran 2008's stop would print its code.
    subroutine quit(code) bind(c, name="exit")
      import :: c_int
      implicit none
      integer(c_int), intent(in), value :: code
    end subroutine quit
  end interface

  character(len=4096) :: argument
  type(outcome) :: status

  call get_command_argument(1, argument)
  if (command_argument_count() /= 1) then
    call fail(status, bad_input, "give one namelist file; see jacobi --help")
  else if (argument == "--help" .or. argument == "-h") then
    call print_help()
  else if (argument == "--version") then
    call print_line("jacobi "//version)
  else if (argument(1:1) == "-") then
    call fail(status, bad_input, "unknown option "//trim(argument)//"; see jacobi --help")
  else
    call run(trim(argument), status)
  end if
  call check_printed(status)
  if (failed(status)) then
    write (error_unit, "(a)") "jacobi: error: "//trim(status%message)
    call quit(merge(2, 1, status%code == bad_input))
  end if

contains

  subroutine run(path, status)
    character(len=*), intent(in) :: path
    type(outcome), intent(inout) :: status
    character(len=:), allocatable :: content, output, ignored
    character(len=word_length) :: task
    character(len=word_length), allocatable :: keys(:)
    type(namelist_input) :: input

    call read_text(path, content, status)
    if (failed(status)) return
    call known_keys(keys)
    call parse_group(content, "jacobi", keys, input%settings, ignored, status)
    task = "solve"
    call take_word(input%settings, "task", task, status)
    call take_path(input%settings, "output", output, status)
    input%output = output
    call need_choice("task", task, ["solve   ", "simulate", "passage ", "policy  "], status)
    if (is_same_file(path, output)) call fail(status, bad_input, "output would overwrite the input, '"//path//"'")
    if (failed(status)) return
    if (task == "solve") call solve_task(input, output, status)
    if (task == "simulate") call simulate_task(input, output, status)
    if (task == "passage") call passage_task(input, output, status)
    if (task == "policy") call policy_task(input, output, status)
    call close_csv(output, status)
    if (.not. failed(status)) call warn(ignored)
  end subroutine run

  subroutine print_help()
    character(len=*), parameter :: lines(*) = [character(len=120) :: &
      "usage: jacobi FILE.nml | --help | --version", &
      "", &
      "Will a Jacobi diffusion hit its limit, and when? FILE.nml holds a group such as", &
      "", &
      "  &jacobi  task = 'solve', payoff = 'f1', x = 0.1, z = 1, output = 'v.csv'  /", &
      "", &
      "task           'solve' (default), 'simulate', 'passage' or 'policy'", &
      "output         a CSV file to write", &
      "tourism model  delta, c, R; kappa and center for the mean field; payoff ('f1', 'f2', 'f3'); discount; x, z", &
      "feedback       feedback_speed, feedback_drift, feedback_noise: each a polynomial in V, lowest power first;", &
      "               or a table, under KEY_at and KEY_values. For example: feedback_drift = 0, -0.3", &
      "process        a, b, c; or a population's N, u, v; s, h; x, horizon; discount;", &
      "               lower, upper: each a threshold or 'reflect'", &
      "driver         driver_rate, driver_sigma, driver_start: add Y to b, with dY = -rate Y dt + sigma dW.", &
      "               simulate takes lists of these, and a long memory: memory_sd, memory_time, memory_exponent", &
      "varying        a, b, c, N, u, v, s, lower and upper each take one of these in place of a number:", &
      "               KEY_times and KEY_values, joined by straight lines; KEY_file, a file of those two columns;", &
      "               KEY_epochs and KEY_values, each value holding from its time on.", &
      "               For example: b_times = 0, 1, 2  b_values = 0.6, 1.2, 0.6", &
      "solve          method ('spectral', 'monotone', 'filtered'), tol, n, stride,", &
      "               solver ('direct', 'relaxation'), weight, max_iterations", &
      "simulate       scheme ('bessel', 'euler'), noise ('double', 'single'), paths, dt, seed, threads;", &
      "               side ('either', 'lower', 'upper').", &
      "               Simulates a process if a or N is set. The mean field also takes the keys of solve,", &
      "               and with those of policy the paths follow the best one.", &
      "policy         slowest, fastest, cost: the range of omega and the price of effort; tol", &
      "passage        a process; tol, the absolute error of a probability, and rtol, its relative error;", &
      "               method ('auto', 'contour', 'march'); sojourn = low, high, for the mean time between them;", &
      "               density_at, a time, to write the density instead of the hitting-time curve.", &
      "               If the process becomes constant, horizon may be inf. A driver allows neither that nor rtol.", &
      "", &
      "On a terminal, results show the digits that their error supports; in a pipe or a file, all 17.", &
      "A key that does not apply to the task is an error. Exit status: 2 for bad input, 1 for any other failure."]
    integer :: k

    do k = 1, size(lines)
      call print_line(trim(lines(k)))
    end do
  end subroutine print_help
end program jacobi
