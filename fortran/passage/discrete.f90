!> Where the diffusion stops describing a Wright-Fisher population of whole individuals.
!>
!> The population loses an allele when it has no copies. With mutation back to it, the diffusion comes ever closer to 0
!> without touching it, so it is lost too seldom: with 4 N v >= 1, never. The population behaves like a diffusion that
!> stops at a part of one copy instead. Solving that one too shows how much it matters.
module pj_discrete
  use pj_kinds, only: dp, i8, largest_log, negligible
  use pj_status, only: outcome, failed, text, rounded, checkpoint, message_length, monitor_size
  use pj_piecewise, only: linear_table, value_at
  use pj_instant, only: instant, inward_drift, selection_rate, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, instant_at, extremes, settling_time
  use pj_ends, only: is_interior, change_times, check_thresholds
  use pj_passage, only: hit_values, rough_tol
  implicit none
  private
  public :: mutation_warning, selection_warning

  real(dp), parameter :: notable = 0.05_dp  !< a relative difference that earns a warning
  !> From these on, the exact chain differs by that much.
  real(dp), parameter, public :: large_selection = 0.15_dp
  real(dp), parameter :: least_supply = 0.02_dp
  real(dp), parameter :: least_probability = 1.0e-8_dp, least_difference = 1.0e-9_dp  !< below these, none is looked for
  real(dp), parameter :: fixation_first = 1.001_dp  !< loss and fixation often differ alike, and the warning names fixation

contains

  !> Blank if there is nothing to say. Both limits come from the exact chain.
  pure function selection_warning(process, horizon) result(message)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    character(len=message_length) :: message
    type(instant) :: extreme(2)
    real(dp) :: difference, individuals, log_factor

    extreme = extremes(process, 0.0_dp, min(horizon, 2*settling_time(process) + 1))
    difference = max(maxval(abs(extreme%s)), maxval(selection_rate(extreme)))
    individuals = 1/(2*extreme(2)%c**2)
    log_factor = individuals*min(extreme(2)%s, 0.0_dp)**2*(abs(process%h) + abs(1 - process%h))
    message = ""
    if (difference > large_selection) then
      message = "fitness differs by "//trim(short(difference))//" between genotypes, but the diffusion takes such differences " &
                //"to be small; a population of whole individuals can differ from it by 5% or more"
    else if (log_factor > log(2.0_dp) .and. 2*individuals*abs(extreme(2)%s) < largest_log &
             .and. .not. is_interior(process, upper_side)) then
      message = "with N s^2 = "//trim(short(individuals*extreme(2)%s**2))//", the tiny probability that this harmful allele " &
                //"fixes can be twice as large in the diffusion as in a population of whole individuals, or more"
    end if
  end function selection_warning

  subroutine mutation_warning(process, horizon, x, message, monitor, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, x(:)
    character(len=message_length), intent(out) :: message  !< blank if there is nothing to say
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    character(len=*), parameter :: events(2) = ["loss    ", "fixation"], rates(2) = ["v", "u"]
    type(jacobi_process) :: counted
    type(outcome) :: trial
    real(dp), allocatable :: smooth(:, :), whole(:, :), excess(:, :)
    real(dp) :: supply(2), tol, error, other_error
    integer :: side, worst(2)

    message = ""
    counted = process
    do side = lower_side, upper_side
      call stop_short(process, side, horizon, supply(side), counted%threshold(side))
    end do
    if (all(supply <= 0)) return
    allocate (smooth(size(x), 2), whole(size(x), 2))
    call check_thresholds(counted, horizon, trial)
    if (.not. failed(trial)) call hit_values(process, horizon, 0.0_dp, x, rough_tol, smooth, error, monitor, trial)
    if (.not. failed(trial)) then
      tol = min(2*notable*minval(smooth, smooth > least_probability), rough_tol)
      if (tol < rough_tol) call hit_values(process, horizon, 0.0_dp, x, tol, smooth, error, monitor, trial)
    end if
    if (.not. failed(trial)) call hit_values(counted, horizon, 0.0_dp, x, tol, whole, other_error, monitor, trial)
    side = maxloc(supply, 1)
    message = "with 4 N "//rates(side)//" = "//trim(short(supply(side)))//", mutation keeps the diffusion from " &
              //trim(events(side))//" more than it does a population of whole individuals"
    if (failed(trial)) then
      call checkpoint(monitor, status)
      return
    end if
    excess = (abs(whole - smooth) - (error + other_error + least_difference))/max(whole, smooth, negligible)
    if (.not. any(excess > notable)) then
      message = ""
      return
    end if
    worst = maxloc(abs(whole - smooth)*merge(1.0_dp, 0.0_dp, excess > notable)*spread([1.0_dp, fixation_first], 1, size(x)))
    message = trim(message)//": from x = "//trim(short(x(worst(1))))//" its probability of "//trim(events(worst(2)))//" is " &
              //trim(short(smooth(worst(1), worst(2))))//", and the population's about "//trim(short(whole(worst(1), worst(2)))) &
              //". To let the allele come back, make that end 'reflect'"
  end subroutine mutation_warning

  !> The threshold that stands for an end of (0, 1), and the largest 4 N times the mutation rate there. That is 0, and the
  !> threshold stays, where the end stops no paths or mutation is too rare to matter.
  pure subroutine stop_short(process, side, horizon, supply, threshold)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: horizon
    real(dp), intent(out) :: supply
    real(dp), intent(inout) :: threshold
    type(instant), allocatable :: along(:)
    real(dp), allocatable :: supplies(:)
    real(dp) :: last
    integer :: k

    supply = 0
    if (process%reflects(side) .or. is_interior(process, side)) return
    last = min(horizon, 2*settling_time(process) + 1)
    along = instant_at(process, [0.0_dp, change_times(process, 0.0_dp, last), nearest(last, -1.0_dp)])
    supplies = 2*inward_drift(along, side)/along%c**2
    k = maxloc(supplies, 1)
    if (supplies(k) < least_supply) return
    supply = supplies(k)
    threshold = abs((side - 1) - min(along(k)%c, along(1)%c)**2*copies_left(supply))  ! one copy is c^2
  end subroutine stop_short

  !> Where the diffusion must stop for a neutral allele to fix as often as in the exact chain with N = 1000.
  !> It hardly depends on N or s; validation/chain.py checks that.
  pure real(dp) function copies_left(supply)
    real(dp), intent(in) :: supply
    real(dp), parameter :: supplies(9) = [0.0_dp, 0.2_dp, 0.4_dp, 0.8_dp, 1.2_dp, 2.0_dp, 4.0_dp, 8.0_dp, 16.0_dp]
    real(dp), parameter :: copies(9) = [0.0_dp, 0.057_dp, 0.112_dp, 0.213_dp, 0.283_dp, 0.346_dp, 0.425_dp, 0.497_dp, 0.549_dp]

    copies_left = value_at(linear_table(supplies, copies), min(supply, supplies(9)))
  end function copies_left

  !> To two digits.
  pure function short(value) result(digits)
    real(dp), intent(in) :: value
    character(len=24) :: digits

    digits = text(rounded(value, 2))
  end function short
end module pj_discrete
