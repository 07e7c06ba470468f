!> The Jacobi diffusion as the user gives it, and what its coefficients do over time.
!> The kernels read it one instant at a time; pj_instant has the equation.
module pj_coefficients
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of, merged
  use pj_piecewise, only: piecewise, constant, value_in, value_range, reversed, breaks_between, steepest_slope, jumps_at
  use pj_algebra, only: level_from, excerpt, weighted_sum
  use pj_instant, only: instant, selection_rate
  use pj_driver, only: ou_driver, mean_path, unit_variance, depth_for
  implicit none
  private
  public :: varies, number_at, series_of, assign_series, instant_at, range_of, extremes, slope_of, fastest_change
  public :: break_times, has_jump, settling_time, leg_of, centred

  real(dp), parameter, public :: default_threshold(2) = [0, 1]

  !> What may vary in time, besides b: the thresholds, in the slots lower_side and upper_side, and these.
  integer, parameter, public :: a_slot = 3, c_slot = 4, s_slot = 5, slots = 5

  !> Programs construct this by position, so a new component goes last and has a default.
  type, public :: jacobi_process
    real(dp) :: a = 1, c = 1
    type(piecewise) :: b
    real(dp) :: threshold(2) = default_threshold  !< by side
    real(dp) :: s = 0, h = 0.5_dp
    logical :: reflects(2) = .false.              !< by side; such a side keeps its default threshold
    type(piecewise) :: varying(slots) = piecewise(null(), null())  !< one that is set replaces the number of its slot
    type(ou_driver) :: driver = ou_driver()
  end type jacobi_process

contains

  elemental logical function varies(process, slot)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot

    varies = allocated(process%varying(slot)%breaks)
  end function varies

  pure real(dp) function fixed_number(process, slot)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot
    real(dp) :: numbers(slots)

    numbers = [process%threshold, process%a, process%c, process%s]
    fixed_number = numbers(slot)
  end function fixed_number

  pure function series_of(process, slot) result(f)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot
    type(piecewise) :: f

    if (varies(process, slot)) then
      f = process%varying(slot)
    else
      f = constant(fixed_number(process, slot))
    end if
  end function series_of

  !> A series that keeps one value is stored as that number.
  pure subroutine assign_series(process, slot, f)
    type(jacobi_process), intent(inout) :: process
    integer, intent(in) :: slot
    type(piecewise), intent(in) :: f

    if (level_from(f) > -huge(1.0_dp)) then
      process%varying(slot) = f
      return
    end if
    if (varies(process, slot)) deallocate (process%varying(slot)%breaks, process%varying(slot)%coefficients)
    select case (slot)
    case (a_slot)
      process%a = f%coefficients(0, 1)
    case (c_slot)
      process%c = f%coefficients(0, 1)
    case (s_slot)
      process%s = f%coefficients(0, 1)
    case default
      process%threshold(slot) = min(max(f%coefficients(0, 1), 0.0_dp), 1.0_dp)
    end select
  end subroutine assign_series

  !> The arguments after the slot are those of instant_at.
  elemental real(dp) function number_at(process, slot, t, later_by, piece_at)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot
    real(dp), intent(in) :: t
    real(dp), intent(in), optional :: later_by, piece_at

    if (varies(process, slot)) then
      number_at = series_at(process%varying(slot), t, later_by, piece_at)
    else
      number_at = fixed_number(process, slot)
    end if
  end function number_at

  pure real(dp) function series_at(f, t, later_by, piece_at)
    type(piecewise), intent(in) :: f
    real(dp), intent(in) :: t
    real(dp), intent(in), optional :: later_by, piece_at
    real(dp) :: anchor

    anchor = t
    if (present(piece_at)) anchor = piece_at
    series_at = value_in(f, cell_of(f%breaks, anchor), t, later_by)
  end function series_at

  elemental type(instant) function instant_at(process, t, later_by, piece_at) result(now)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: t
    real(dp), intent(in), optional :: later_by  !< added to t, without rounding and without passing a break
    real(dp), intent(in), optional :: piece_at  !< a time that picks the side of a break, in place of t

    now = instant(a=number_at(process, a_slot, t, later_by, piece_at), b=series_at(process%b, t, later_by, piece_at), &
                  c=number_at(process, c_slot, t, later_by, piece_at), s=number_at(process, s_slot, t, later_by, piece_at), &
                  h=process%h)
  end function instant_at

  pure function range_of(process, slot, first, last) result(bounds)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot
    real(dp), intent(in) :: first, last
    real(dp) :: bounds(2)

    bounds = fixed_number(process, slot)
    if (varies(process, slot)) bounds = value_range(process%varying(slot), first, last)
  end function range_of

  !> The least value of each coefficient on [first, last), and the greatest.
  pure function extremes(process, first, last)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    type(instant) :: extremes(2)

    extremes%a = range_of(process, a_slot, first, last)
    extremes%b = value_range(process%b, first, last) + [-1, 1]*process%driver%reach
    extremes%c = range_of(process, c_slot, first, last)
    extremes%s = range_of(process, s_slot, first, last)
    extremes%h = process%h
  end function extremes

  !> The scale of a slot's |d/dt| between two times that no break separates.
  pure real(dp) function slope_of(process, slot, first, last) result(slope)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: slot
    real(dp), intent(in) :: first, last

    slope = 0
    if (.not. varies(process, slot)) return
    slope = steepest_slope(process%varying(slot), cell_of(process%varying(slot)%breaks, first + (last - first)/2), first, last)
  end function slope_of

  !> The same for the drift.
  pure real(dp) function fastest_change(process, first, last)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last

    fastest_change = steepest_slope(process%b, cell_of(process%b%breaks, first + (last - first)/2), first, last) &
                     + slope_of(process, a_slot, first, last) &
                     + selection_rate(instant(s=slope_of(process, s_slot, first, last), h=process%h))
  end function fastest_change

  !> The times in (first, last) at which a coefficient or a threshold may have a kink or a jump.
  pure function break_times(process, first, last) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: times(:)
    integer :: slot

    times = breaks_between(process%b, first, last)
    do slot = 1, slots
      if (varies(process, slot)) times = merged(times, breaks_between(process%varying(slot), first, last))
    end do
  end function break_times

  !> Whether any of them jumps at t: see jumps_at.
  pure logical function has_jump(process, t, brief)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: t, brief
    integer :: slot

    has_jump = jumps_at(process%b, t, brief)
    do slot = 1, slots
      if (varies(process, slot)) has_jump = has_jump .or. jumps_at(process%varying(slot), t, brief)
    end do
  end function has_jump

  !> The time from which nothing changes.
  pure real(dp) function settling_time(process) result(time)
    type(jacobi_process), intent(in) :: process
    integer :: slot

    time = max(level_from(process%b), 0.0_dp)
    do slot = 1, slots
      if (varies(process, slot)) time = max(time, level_from(process%varying(slot)))
    end do
  end function settling_time

  !> The process between two times, on a clock of its own that runs from 0: forward from the first, or back from the last.
  pure function leg_of(process, first, last, backward) result(leg)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    logical, intent(in) :: backward
    type(jacobi_process) :: leg
    integer :: slot

    leg = jacobi_process(process%a, process%c, part_of(process%b), process%threshold, process%s, process%h, process%reflects)
    leg%driver = process%driver
    leg%driver%elapsed = process%driver%elapsed + merge(last, first, backward)
    leg%driver%heading = merge(-1, 1, backward)
    do slot = 1, slots
      if (varies(process, slot)) call assign_series(leg, slot, part_of(process%varying(slot)))
    end do

  contains

    pure function part_of(f) result(part)
      type(piecewise), intent(in) :: f
      type(piecewise) :: part

      part = excerpt(f, first, last)
      if (backward) part = reversed(part, last - first)
    end function part_of
  end function leg_of

  !> Up to the horizon, the same process with the driver's mean path as a part of b. A driver without noise then goes.
  pure type(jacobi_process) function centred(process, horizon, chance) result(same)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    real(dp), intent(in) :: chance  !< that the driver may stray beyond its reach

    same = process
    associate (driver => process%driver)
      if (.not. driver%active) return
      if (abs(driver%start) > 0) same%b = weighted_sum(spanning(process%b), mean_path(driver, horizon), [1.0_dp, 1.0_dp])
      same%driver = ou_driver(driver%sigma > 1.0e-100_dp, driver%rate, driver%sigma)
      if (.not. same%driver%active) return
      same%driver%depth = depth_for(driver%rate, horizon, chance)
      same%driver%reach = same%driver%depth*driver%sigma*sqrt(unit_variance(driver%rate, horizon))
    end associate

  contains

    !> A level piece at the end has no break of its own.
    pure type(piecewise) function spanning(f) result(part)
      type(piecewise), intent(in) :: f

      part = excerpt(f, 0.0_dp, horizon)
      if (level_from(part) < horizon) part%breaks(ubound(part%breaks, 1)) = max(horizon, part%breaks(ubound(part%breaks, 1)))
    end function spanning
  end function centred
end module pj_coefficients
