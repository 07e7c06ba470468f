!> The Jacobi diffusion for programs: the conditions on its arguments, and the names that they need from its modules.
module pj_process
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input, text
  use pj_checks, only: need, need_range
  use pj_instant, only: end_exponent, largest_rate, no_side, lower_side, upper_side
  use pj_driver, only: ou_driver, check_driver
  use pj_coefficients, only: jacobi_process, default_threshold, assign_series, a_slot, c_slot, s_slot
  use pj_ends, only: is_interior, ever_attainable, side_at_start, change_times, check_thresholds
  use pj_population, only: size_limits
  use pj_table, only: check_table, check_coverage, most_table_rows
  implicit none
  private
  public :: check_coefficient, check_coefficients, check_passage, check_discount, largest_rate
  public :: jacobi_process, default_threshold, assign_series, a_slot, c_slot, s_slot, ou_driver, check_driver
  public :: is_interior, ever_attainable, side_at_start, change_times, check_thresholds
  public :: end_exponent, no_side, lower_side, upper_side, check_table, check_coverage, most_table_rows

  real(dp), parameter, public :: longest_horizon = 1.0e15_dp
  real(dp), parameter, public :: default_discount = 0

contains

  pure subroutine check_coefficient(name, values, status)
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: values(:)  !< any that it takes
    type(outcome), intent(inout) :: status
    real(dp) :: limits(2)
    integer :: k

    select case (name)
    case ("a")
      limits = [0.0_dp, largest_rate]
    case ("b", "s", "h", "feedback_speed", "feedback_drift", "feedback_noise")
      limits = [-largest_rate, largest_rate]
    case ("c")
      limits = [1/sqrt(largest_rate), sqrt(largest_rate)]
    case ("N")
      limits = size_limits
    case ("u", "v")
      limits = [0, 1]
    case ("lower", "upper")  ! check_thresholds holds them to [0, 1], and can tell when they leave it
      limits = [-largest_rate, largest_rate]
    case default
      call fail(status, bad_input, name//" is not a coefficient")
      return
    end select
    do k = 1, size(values)
      call need_range(name, values(k), limits(1), limits(2), status)
    end do
  end subroutine check_coefficient

  pure subroutine check_coefficients(a, b, c, status)
    real(dp), intent(in) :: a, b(:), c  !< b: any values that the source takes
    type(outcome), intent(inout) :: status

    call check_coefficient("a", [a], status)
    call check_coefficient("c", [c], status)
    call check_coefficient("b", b, status)
  end subroutine check_coefficients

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
      call need(endless_allowed, "horizon", "be finite unless the coefficients and thresholds become constant: numbers, " &
                //"epochs, or tables whose last time is inf", horizon, status)
    else
      call need_range("horizon", horizon, 1/longest_horizon, longest_horizon, status)
    end if
  end subroutine check_passage

  pure subroutine check_discount(discount, status)
    real(dp), intent(in) :: discount
    type(outcome), intent(inout) :: status

    call need_range("discount", discount, 0.0_dp, 1.0e100_dp, status)
  end subroutine check_discount
end module pj_process
