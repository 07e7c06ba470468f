!> What stops a process on each side, and when: a threshold, which may move, or an end of (0, 1) unless it reflects.
module pj_ends
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, failed, bad_input, text, rounded
  use pj_sorted, only: cell_of, merged
  use pj_piecewise, only: piecewise, value_in, value_range, crossings
  use pj_algebra, only: is_level, weighted_sum, squared, first_fall
  use pj_instant, only: instant, end_exponent, no_side, lower_side, upper_side, side_names
  use pj_coefficients, only: jacobi_process, default_threshold, a_slot, c_slot, varies, number_at, series_of, instant_at, &
                             range_of, extremes, break_times, settling_time
  implicit none
  private
  public :: threshold_at, is_interior, can_stop, ever_attainable, reflecting_out_of_reach, side_at_start
  public :: change_times, leg_times, check_thresholds, need_plain_sides

  real(dp), parameter :: fit_error = 1.0e-9_dp  !< by which the polynomial of a user's function may miss it
  !> A threshold keeps this far from the ends while it moves, since the layer beside it is as thin as that gap.
  real(dp), parameter :: least_gap = 1.0e-13_dp

contains

  !> The arguments after the side are those of instant_at.
  elemental real(dp) function threshold_at(process, side, t, later_by, piece_at)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: t
    real(dp), intent(in), optional :: later_by, piece_at
    real(dp) :: anchor, gap

    gap = 0
    if (varies(process, side)) then
      anchor = t
      if (present(piece_at)) anchor = piece_at
      if (.not. is_level(process%varying(side), cell_of(process%varying(side)%breaks, anchor))) gap = least_gap
    end if
    threshold_at = min(max(number_at(process, side, t, later_by, piece_at), gap), 1 - gap)
  end function threshold_at

  !> Whether the threshold lies inside (0, 1): at time t, or else at any time.
  pure logical function is_interior(process, side, t)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in), optional :: t

    if (present(t)) then
      is_interior = abs(threshold_at(process, side, t) - default_threshold(side)) > 0
    else
      is_interior = varies(process, side) .or. abs(process%threshold(side) - default_threshold(side)) > 0
    end if
  end function is_interior

  !> Whether the side can be hit at time t.
  pure logical function can_stop(process, side, t)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: t

    can_stop = is_interior(process, side, t)
    if (.not. (can_stop .or. process%reflects(side))) can_stop = end_exponent(instant_at(process, t), side) > 0
  end function can_stop

  pure logical function ever_attainable(process, side, horizon)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: horizon  !< may be infinite
    real(dp), allocatable :: edges(:)
    real(dp) :: last
    integer :: k

    last = min(horizon, 2*settling_time(process) + 1)
    ever_attainable = any(abs(range_of(process, side, 0.0_dp, last) - default_threshold(side)) > 0)
    if (ever_attainable .or. process%reflects(side)) return
    if (process%driver%reach > 0 .or. .not. any(varies(process, [a_slot, c_slot]))) then
      ever_attainable = end_exponent(most_outward(extremes(process, 0.0_dp, last)), side) > 0
      return
    end if
    edges = merged(change_times(process, 0.0_dp, last), [0.0_dp, last])
    do k = 2, size(edges)
      ever_attainable = can_stop(process, side, (edges(k - 1) + edges(k))/2)
      if (ever_attainable) return
    end do

  contains

    pure type(instant) function most_outward(extreme)
      type(instant), intent(in) :: extreme(2)

      most_outward = instant(extreme(1)%a, extreme(side)%b, extreme(2)%c)
    end function most_outward
  end function ever_attainable

  !> An end that is out of reach may as well reflect, and V is smooth in x there.
  pure type(jacobi_process) function reflecting_out_of_reach(process, horizon) result(plain)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon

    plain = process
    plain%reflects = .not. [ever_attainable(process, lower_side, horizon), ever_attainable(process, upper_side, horizon)]
  end function reflecting_out_of_reach

  !> The side that a start has already hit: it lies on or past a threshold that is attainable at time 0.
  elemental integer function side_at_start(process, x) result(side)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x

    side = no_side
    if (x <= threshold_at(process, lower_side, 0.0_dp)) side = lower_side
    if (x >= threshold_at(process, upper_side, 0.0_dp)) side = upper_side
    if (side == no_side) return
    if (.not. can_stop(process, side, 0.0_dp)) side = no_side
  end function side_at_start

  !> The times in (first, last) that no step may cross: breaks, an end switching on or off, and the drift turning
  !> at an end that reflects.
  pure function change_times(process, first, last) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: times(:)
    integer :: side

    times = break_times(process, first, last)
    do side = lower_side, upper_side
      if (all(abs(range_of(process, side, first, last) - default_threshold(side)) > 0)) cycle
      times = merged(times, switch_times(process, side, first, last))
    end do
  end function change_times

  !> When the inward drift at an end passes c^2/2, or 0 if the end reflects.
  pure function switch_times(process, side, first, last) result(times)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: times(:)
    type(piecewise) :: excess
    real(dp) :: weights(2), level

    ! That is when b = weights(1) a + weights(2) c^2.
    weights = [side - 1.0_dp, merge(0.0_dp, 1.5_dp - side, process%reflects(side))]
    if (.not. any(varies(process, [a_slot, c_slot]) .and. abs(weights) > 0)) then
      times = crossings(process%b, weights(1)*process%a + weights(2)*process%c**2, first, last)
      return
    end if
    excess = weighted_sum(series_of(process, a_slot), squared(series_of(process, c_slot)), weights)
    excess = weighted_sum(process%b, excess, [1.0_dp, -1.0_dp])
    ! Raised to the size of b, so that the rounding of the difference is seen to be noise.
    level = maxval(abs(value_range(process%b, first, last)))
    excess%coefficients(0, :) = excess%coefficients(0, :) + level
    times = crossings(excess, level, first, last)
  end function switch_times

  !> 0, the horizon, and the times between at which a threshold jumps, comes to rest on its end of (0, 1), or leaves it.
  pure function leg_times(process, horizon) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon
    real(dp), allocatable :: times(:)
    logical, allocatable :: turns(:), resting(:)
    integer :: side, n, k

    times = merged([0.0_dp], [horizon])
    do side = lower_side, upper_side
      if (.not. varies(process, side)) cycle
      associate (f => process%varying(side))
        n = size(f%coefficients, 2)
        resting = [(is_level(f, k) .and. abs(f%coefficients(0, k) - default_threshold(side)) <= 0, k=1, n)]
        turns = [(abs(value_in(f, k, f%breaks(k)) - value_in(f, k + 1, f%breaks(k))) &
                  > merge(fit_error/100, 1.0e-14_dp, size(f%coefficients, 1) > 2), k=1, n - 1)]
        turns = turns .or. (resting(2:) .neqv. resting(:n - 1))
        times = merged(times, pack(f%breaks(1:n - 1), turns .and. f%breaks(1:n - 1) > 0 .and. f%breaks(1:n - 1) < horizon))
      end associate
    end do
  end function leg_times

  !> Thresholds that move must stay in [0, 1], and apart.
  pure subroutine check_thresholds(process, horizon, status)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon  !< may be infinite
    type(outcome), intent(inout) :: status
    type(piecewise) :: f
    character(len=24) :: when
    real(dp) :: last, slack, times(3)
    integer :: side

    if (failed(status)) return
    last = min(horizon, 2*settling_time(process) + 1)
    do side = lower_side, upper_side
      if (process%reflects(side) .and. is_interior(process, side)) then
        call fail(status, bad_input, "only an end of (0, 1) can reflect, but "//side_names(side)//" is a threshold inside it")
      end if
      f = series_of(process, side)
      slack = merge(fit_error, 4*epsilon(slack), size(f%coefficients, 1) > 2)
      times(side) = min(first_fall(f, -slack, 1, last), first_fall(f, 1 + slack, -1, last))
    end do
    f = weighted_sum(series_of(process, upper_side), series_of(process, lower_side), [1.0_dp, -1.0_dp])
    times(3) = first_fall(f, merge(1.0e-14_dp, 0.0_dp, size(f%coefficients, 1) > 1), 1, last)
    if (minval(times) > last) return
    side = minloc(times, 1)
    when = text(rounded(times(side), 6))  ! the digits that hold in spite of the slack
    if (side == 3) then
      call fail(status, bad_input, "lower must stay below upper, but they cross at t = "//trim(when))
    else
      call fail(status, bad_input, side_names(side)//" must stay in [0, 1], but leaves it at t = "//trim(when))
    end if
  end subroutine check_thresholds

  pure subroutine need_plain_sides(process, what, status)
    type(jacobi_process), intent(in) :: process
    character(len=*), intent(in) :: what
    type(outcome), intent(inout) :: status

    if (process%driver%active) call fail(status, bad_input, what//" is not offered with a driver")
    if (any(varies(process, [lower_side, upper_side]))) call fail(status, bad_input, what//" needs thresholds that stand still")
  end subroutine need_plain_sides
end module pj_ends
