!> The time steps of a simulation. All paths share them, so the coefficients are evaluated once a step.
module pj_schedule
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, bad_input, text
  use pj_checks, only: given
  use pj_sorted, only: cell_of, merged
  use pj_instant, only: instant, largest_drift, settling_rate, selection_rate, lower_side, upper_side
  use pj_coefficients, only: jacobi_process, c_slot, varies, range_of, extremes, slope_of, fastest_change
  use pj_ends, only: threshold_at, change_times, ever_attainable
  use pj_thresholds, only: angle_of, from_upper
  implicit none
  private
  public :: plan_steps, step_at, count_steps

  real(dp), parameter, public :: most_steps = 1.0e9_dp  !< of one path

  !> Stretch k runs from edges(k - 1) to edges(k) in steps(k) equal steps.
  type, public :: schedule
    real(dp), allocatable :: edges(:)
    integer(i8), allocatable :: steps(:)
  end type schedule

  !> What sets the step.
  type :: step_scales
    real(dp) :: rate       !< the fastest of the process's own time scales
    real(dp) :: swing      !< the range of the drift
    real(dp) :: noise(2)   !< the least and the greatest c
  end type step_scales

contains

  !> Stretches end at every change of the process and at every landing.
  pure subroutine plan_steps(process, x, horizon, dt, fineness, landings, usual, slowing, plan)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x, horizon
    real(dp), intent(in) :: dt           !< the longest step, or unset for the default
    real(dp), intent(in) :: fineness
    real(dp), intent(in) :: landings(:)  !< ascending times at which paths are sampled
    real(dp), intent(in) :: usual        !< the time that paths usually take, if that is less than the horizon
    logical, intent(in) :: slowing       !< whether feedback must be slowing b after that time
    type(schedule), intent(out) :: plan
    real(dp), allocatable :: edges(:)
    type(step_scales) :: overall, local
    real(dp) :: nearness, width, slope, rate, step, t, span, swings(c_slot)
    integer :: k

    span = min(horizon, usual)
    overall = step_scales_of(process, 0.0_dp, span)
    edges = change_times(process, 0.0_dp, span)
    local = local_scales(process, overall, 0.0_dp, minval([edges, span]))
    edges = merged(edges, pack(landings, landings > 0 .and. landings < horizon))
    nearness = max(time_to_threshold(process, x, span, local%rate), 1.0e-9_dp*span)
    if (.not. given(dt)) then
      edges = merged(edges, doublings(nearness, min(span, 1/local%rate)))
      edges = merged(edges, doublings(span, horizon))
    end if
    edges = merged(edges, [0.0_dp, horizon])
    swings = [(sum([-1, 1]*range_of(process, k, 0.0_dp, span)), k=1, c_slot)]
    allocate (plan%edges(0:size(edges) - 1), source=edges)
    allocate (plan%steps(size(edges) - 1))
    do k = 1, size(plan%steps)
      t = plan%edges(k - 1)
      width = plan%edges(k) - t
      step = dt
      if (.not. given(dt)) then
        if (slowing .and. usual < horizon) then
          local = overall
          slope = fastest_change(process, 0.0_dp, process%b%breaks(1))*min(1.0_dp, 2*span/(t + width))
        else
          local = local_scales(process, overall, t, plan%edges(k))
          slope = fastest_change(process, t, t + width)
        end if
        rate = local%rate + sqrt(slope) + outrunning(slope/(local%swing + local%noise(1)**2/8), local) + 2/max(span, t) &
               + other_changes(process, local, swings, t, plan%edges(k)) + driver_rate(process, local)
        ! This holds the second-order bias at a fixed share of the standard error. Under the root is the spread that the
        ! diffusion adds in the process's own time.
        step = fineness*sqrt(min(local%noise(1)/sqrt(local%rate), 1.0_dp))/rate
        ! A start close to a threshold feels b(t) on every time scale, down to its own.
        step = step*sqrt(min(1.0_dp, (t + nearness)*rate))
        ! One step must not carry a path from the middle to the far end.
        step = min(step, 0.04_dp/local%noise(2)**2)
      end if
      plan%steps(k) = ceiling(min(width/step*(1 - 1.0e-12_dp), 1.0e15_dp), i8)
      plan%steps(k) = max(plan%steps(k), 1_i8)
    end do
  end subroutine plan_steps

  elemental real(dp) function step_at(plan, t)
    type(schedule), intent(in) :: plan
    real(dp), intent(in) :: t

    associate (k => cell_of(plan%edges, t))
      step_at = (plan%edges(k) - plan%edges(k - 1))/plan%steps(k)
    end associate
  end function step_at

  pure type(step_scales) function step_scales_of(process, first, last) result(found)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    type(instant) :: extreme(2)

    extreme = extremes(process, first, last)
    found = step_scales(maxval(settling_rate(extreme) + largest_drift(extreme)), &
                 (extreme(2)%b - extreme(1)%b) + (extreme(2)%a - extreme(1)%a) &
                 + selection_rate(instant(s=extreme(2)%s - extreme(1)%s, h=process%h)), extreme%c)
  end function step_scales_of

  !> That of the whole run, unless a stretch is much calmer: a pulse must not set the step elsewhere.
  pure type(step_scales) function local_scales(process, overall, first, last) result(found)
    type(jacobi_process), intent(in) :: process
    type(step_scales), intent(in) :: overall
    real(dp), intent(in) :: first, last

    found = step_scales_of(process, first, last)
    if (overall%rate <= 2*found%rate) found%rate = overall%rate
    found%swing = min(overall%swing, 4*found%rate)
  end function local_scales

  !> The rate that a relative change per unit time adds. It counts for more where it outruns the process itself.
  pure real(dp) function outrunning(change, local)
    real(dp), intent(in) :: change
    type(step_scales), intent(in) :: local

    outrunning = change*(2.5_dp + 4.5_dp*(change/hypot(change, 2*local%rate))**2)
  end function outrunning

  !> The rate that changes of c and of the thresholds add.
  pure real(dp) function other_changes(process, local, swings, first, last) result(rate)
    type(jacobi_process), intent(in) :: process
    type(step_scales), intent(in) :: local
    real(dp), intent(in) :: swings(c_slot), first, last  !< swings: the range of each slot over the run
    real(dp) :: speed, change, levels(2), spread
    integer :: side

    rate = outrunning(slope_of(process, c_slot, first, last)/min(swings(c_slot) + local%noise(1)/8, local%noise(1)/2), local)
    do side = lower_side, upper_side
      if (.not. varies(process, side)) cycle
      speed = slope_of(process, side, first, last)
      levels = range_of(process, side, first, last)
      ! A step sees a threshold as straight, so its bend must be small beside the spread of the paths.
      change = speed/(min(swings(side), 4*maxval(min(levels, 1 - levels)) + levels(2) - levels(1)) + 1.0e-100_dp)
      spread = local%noise(1)*sqrt((maxval(levels*(1 - levels)) + 1.0e-100_dp)/(local%rate + change))
      rate = rate + outrunning(change, local) + 2*sqrt(speed*change/spread)
    end do
  end function other_changes

  !> The rate that a driver adds. A step sees only its mean, so what it does within one must be small beside X's own noise.
  pure real(dp) function driver_rate(process, local) result(rate)
    type(jacobi_process), intent(in) :: process
    type(step_scales), intent(in) :: local

    rate = 2*process%driver%sigma/local%noise(1)
  end function driver_rate

  !> Refuse a run whose paths would take too many steps to reach this time.
  pure subroutine count_steps(plan, until, status)
    type(schedule), intent(in) :: plan
    real(dp), intent(in) :: until
    type(outcome), intent(inout) :: status
    real(dp) :: total
    integer :: k

    total = 0
    do k = 1, size(plan%steps)
      if (plan%edges(k - 1) >= until) exit
      total = total + plan%steps(k)*min(1.0_dp, (until - plan%edges(k - 1))/(plan%edges(k) - plan%edges(k - 1)))
    end do
    if (total > most_steps) then
      call fail(status, bad_input, "a path would take at least "//trim(text(aint(total)))//" steps, past the limit of " &
                //trim(text(most_steps))//"; use a larger dt or a shorter horizon")
    end if
  end subroutine count_steps

  !> first, 2 first, 4 first, ... below last.
  pure function doublings(first, last) result(times)
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: times(:)
    integer :: k

    times = [(first*2.0_dp**k, k=0, ceiling(log(last/first)/log(2.0_dp)) - 1)]
    times = pack(times, times < last)
  end function doublings

  !> The time scale on which a path from x can reach a threshold.
  pure real(dp) function time_to_threshold(process, x, horizon, rate) result(time)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x, horizon, rate
    integer :: side

    time = horizon
    do side = lower_side, upper_side
      if (.not. ever_attainable(process, side, horizon)) cycle
      time = min(time, 4*(from_upper(angle_of(x)) - from_upper(angle_of(threshold_at(process, side, 0.0_dp))))**2/rate)
    end do
  end function time_to_threshold
end module pj_schedule
