!> The Jacobi diffusion dX = (b(t) - a X) dt + c sqrt(X (1 - X)) dB, stopped at two thresholds.
module pj_process
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input, text
  use pj_checks, only: need, need_range, need_count
  use pj_sorted, only: merged
  use pj_piecewise, only: piecewise, value_at, value_range, crossings, breaks_between
  implicit none
  private
  public :: check_coefficients, check_table, check_coverage, check_passage
  public :: end_exponent, is_interior, ever_attainable, side_at_start, change_times

  integer, parameter, public :: no_side = 0, lower_side = 1, upper_side = 2
  real(dp), parameter, public :: largest_rate = 1.0e12_dp  !< limit on a, |b| and c^2
  real(dp), parameter, public :: longest_horizon = 1.0e15_dp
  real(dp), parameter, public :: most_table_rows = 1.0e6_dp

  type, public :: jacobi_process
    real(dp) :: a = 1, c = 1
    type(piecewise) :: b
    real(dp) :: threshold(2) = [0, 1]  !< by side
  end type jacobi_process

contains

  pure subroutine check_coefficients(a, b, c, status)
    real(dp), intent(in) :: a, b(:), c  !< b: any values that the source takes
    type(outcome), intent(inout) :: status
    integer :: k

    call need_range("a", a, 0.0_dp, largest_rate, status)
    call need_range("c", c, 1/sqrt(largest_rate), sqrt(largest_rate), status)
    do k = 1, size(b)
      call need_range("b", b(k), -largest_rate, largest_rate, status)
    end do
  end subroutine check_coefficients

  !> The times of a table of b must not fall. One time may stand twice, for a jump.
  pure subroutine check_table(times, status)
    real(dp), intent(in) :: times(:)
    type(outcome), intent(inout) :: status
    integer :: k

    if (size(times) < 2) then
      call fail(status, bad_input, "a table of b needs at least two rows")
      return
    end if
    call need_count("the number of rows of b", real(size(times), dp), most_table_rows, status)
    do k = 2, size(times)
      if (times(k) < times(k - 1)) call fail(status, bad_input, "the times of b must ascend, but " &
                                             //trim(text(times(k)))//" follows "//trim(text(times(k - 1))))
    end do
    do k = 3, size(times)
      if (times(k) <= times(k - 2)) call fail(status, bad_input, "the times of b hold " &
                                              //trim(text(times(k)))//" more than twice")
    end do
    if (times(size(times)) <= times(1)) call fail(status, bad_input, "the times of b must span an interval")
  end subroutine check_table

  !> A table is never extrapolated.
  pure subroutine check_coverage(first, last, horizon, status)
    real(dp), intent(in) :: first, last, horizon
    type(outcome), intent(inout) :: status

    if (first <= 0 .and. last >= horizon*(1 - 1.0e-12_dp)) return
    call fail(status, bad_input, "the table of b covers times "//trim(text(first))//" to "//trim(text(last)) &
              //", but must cover 0 to the horizon, "//trim(text(horizon)))
  end subroutine check_coverage

  pure subroutine check_passage(threshold, starts, horizon, endless_allowed, status)
    real(dp), intent(in) :: threshold(2), starts(:), horizon
    logical, intent(in) :: endless_allowed  !< whether the horizon may be infinite
    type(outcome), intent(inout) :: status
    integer :: k

    call need_range("lower", threshold(lower_side), 0.0_dp, 1.0_dp, status)
    call need_range("upper", threshold(upper_side), 0.0_dp, 1.0_dp, status)
    call need(threshold(lower_side) < threshold(upper_side), "lower", &
              "be below upper = "//trim(text(threshold(upper_side))), threshold(lower_side), status)
    do k = 1, size(starts)
      call need_range("x", starts(k), 0.0_dp, 1.0_dp, status)
    end do
    if (horizon > huge(horizon)) then
      call need(endless_allowed, "horizon", "be finite, except for first passage with a constant b", horizon, status)
    else
      call need_range("horizon", horizon, 1/longest_horizon, longest_horizon, status)
    end if
  end subroutine check_passage

  !> The exponent alpha of an end: it can be hit while alpha > 0, and near it V = f + A distance^alpha.
  !> A value within rounding of zero is zero, so that rounding does not decide the borderline case.
  elemental real(dp) function end_exponent(a, b, c, side) result(alpha)
    real(dp), intent(in) :: a, b, c
    integer, intent(in) :: side

    alpha = c**2/2 - merge(b, a - b, side == lower_side)
    if (abs(alpha) <= 4*epsilon(alpha)*max(abs(b), c**2/2)) alpha = 0
    alpha = 2*alpha/c**2
  end function end_exponent

  pure logical function is_interior(process, side)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side

    is_interior = process%threshold(side) > 0 .and. process%threshold(side) < 1
  end function is_interior

  pure logical function ever_attainable(process, side, horizon)
    type(jacobi_process), intent(in) :: process
    integer, intent(in) :: side
    real(dp), intent(in) :: horizon

    ever_attainable = is_interior(process, side) .or. &
                      any(end_exponent(process%a, value_range(process%b, 0.0_dp, horizon), process%c, side) > 0)
  end function ever_attainable

  !> The side that a start has already hit: it lies on or past a threshold that is attainable at time 0.
  elemental integer function side_at_start(process, x) result(side)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: x

    side = no_side
    if (x <= process%threshold(lower_side)) side = lower_side
    if (x >= process%threshold(upper_side)) side = upper_side
    if (side == no_side) return
    if (is_interior(process, side)) return
    if (end_exponent(process%a, value_at(process%b, 0.0_dp), process%c, side) <= 0) side = no_side
  end function side_at_start

  !> The times in (first, last) that no step may cross: breaks of b, and an end switching on or off.
  pure function change_times(process, first, last) result(times)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: first, last
    real(dp), allocatable :: times(:)

    times = breaks_between(process%b, first, last)
    if (.not. is_interior(process, lower_side)) then
      times = merged(times, crossings(process%b, process%c**2/2, first, last))
    end if
    if (.not. is_interior(process, upper_side)) then
      times = merged(times, crossings(process%b, process%a - process%c**2/2, first, last))
    end if
  end function change_times
end module pj_process
