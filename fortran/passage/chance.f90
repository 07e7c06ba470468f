!> h(x, t), the chance of an event from x at time t, wherever the paths go that are conditioned on it.
!> Under that condition 1/h is a supermartingale, so h falls to a share of its first value with at most that probability.
module pj_chance
  use pj_kinds, only: dp, i8, pi
  use pj_status, only: outcome, fail, failed, bad_input, not_converged, text, monitor_size
  use pj_checks, only: unset, given, need
  use pj_control, only: resolution, work_stats
  use pj_instant, only: no_side, lower_side, upper_side, side_names
  use pj_coefficients, only: jacobi_process, settling_time
  use pj_ends, only: ever_attainable, side_at_start, need_plain_sides
  use pj_scales, only: scales, scales_of
  use pj_march_settings, only: error_scale
  use pj_recording, only: recording
  use pj_feller, only: exit_table, tabulate_exit, table_degrees
  use pj_payoff, only: payoff_rule, final_process
  use pj_backward, only: backward_route, new_backward, brief_window
  use pj_rare, only: lower_floor, for_rtol
  use pj_policy, only: natural_scale
  implicit none
  private
  public :: check_event, solve_chance

  real(dp), parameter, public :: chance_tol = 1.0e-6_dp  !< relative: far below the standard error of any run
  real(dp), parameter :: floor_share = 1.0e-4_dp  !< of h at the start, down to which that holds
  real(dp), parameter :: most_gap = 0.05_dp       !< from the rough solve that found h at the start, to 1%

  !> A first hit on one side by the horizon; or no hit, and X at the horizon.
  type, public :: event
    integer :: side = no_side
    real(dp) :: arrival = unset
  end type event

  type, public :: chance
    type(recording), allocatable :: legs(:)     !< in the order of time, while the process changes or has a horizon
    real(dp) :: floor = 0                       !< of their errors
    type(exit_table), allocatable :: final      !< after that
  end type chance

contains

  pure subroutine check_event(process, horizon, x, wanted, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x
    type(event), intent(in) :: wanted
    type(outcome), intent(inout) :: status

    call need_plain_sides(process, "given", status)
    if (given(wanted%arrival)) then
      call need(wanted%arrival > process%threshold(lower_side) .and. wanted%arrival < process%threshold(upper_side), "given", &
                "lie between the thresholds, or be 'lower' or 'upper'", wanted%arrival, status)
      call need(horizon <= huge(horizon), "horizon", "be finite if the value there is given", horizon, status)
    else if (.not. ever_attainable(process, wanted%side, horizon)) then
      call fail(status, bad_input, "given is '"//side_names(wanted%side)//"', but that side cannot be hit")
    end if
    if (all(side_at_start(process, x) /= [no_side, wanted%side])) then
      call fail(status, bad_input, "what is given cannot happen, since x has already hit the "// &
                side_names(side_at_start(process, x))//" side")
    end if
  end subroutine check_event

  !> For a start that has not hit.
  subroutine solve_chance(process, horizon, x, wanted, found, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x
    type(event), intent(in) :: wanted
    type(chance), intent(out) :: found
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(backward_route) :: solver
    type(work_stats) :: stats
    real(dp) :: floor, rough(1)

    allocate (found%legs(0))
    if (horizon > huge(horizon)) then
      if (ever_attainable(final_process(process), wanted%side, horizon)) then
        allocate (found%final)
        call tabulate_exit(final_process(process), wanted%side, 0.0_dp, table_degrees(1), found%final, monitor, status)
      end if
      if (settling_time(process) <= 0 .or. failed(status)) return
    end if
    call new_backward(process, horizon, payoff_for(process, horizon, wanted), [x], &
                      natural_scale(process, [x], wanted%side, chance_tol), solver)
    floor = floor_share
    rough = 0
    call lower_floor(solver, for_rtol, floor, rough, stats, monitor, status)
    if (.not. failed(status) .and. rough(1) < floor) then
      call fail(status, not_converged, "it is too rare: its probability is under "//trim(text(floor)))
    end if
    if (.not. failed(status)) then
      found%floor = floor_share*rough(1)
      solver%scale = error_scale(found%floor)
      solver%at = resolution(chance_tol)
      solver%records = .true.
      call solver%solve(monitor, status)
      if (abs(solver%fine(1) - rough(1)) > most_gap*rough(1)) call fail(status, not_converged, "two solves for it disagree")
    end if
    if (.not. failed(status)) call move_alloc(solver%legs, found%legs)
    if (status%code == not_converged) status%message = "paths cannot be conditioned on what is given: "//trim(status%message)
  end subroutine solve_chance

  !> An arrival is blurred by the noise of a time that is brief beside the process's own, and beside that to reach a side.
  pure type(payoff_rule) function payoff_for(process, horizon, wanted) result(payoff)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    type(event), intent(in) :: wanted
    type(scales) :: bounds

    payoff = payoff_rule(wanted%side)
    if (wanted%side /= no_side) return
    bounds = scales_of(process, horizon)
    payoff%arrival = wanted%arrival
    payoff%blur = sqrt(brief_window)*min(bounds%noise(1)*sqrt(bounds%time), &
                                         minval(2*abs(asin(sqrt(process%threshold)) - asin(sqrt(wanted%arrival)))), pi)
  end function payoff_for
end module pj_chance
