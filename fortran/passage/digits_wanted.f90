!> What a tiny probability or a rare level needs: which curves serve it, when it is refused, and what the user is told.
module pj_digits_wanted
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, not_converged, text, rounded, message_length
  use pj_checks, only: given
  use pj_digits, only: supported
  use pj_instant, only: side_names, lower_side, upper_side
  use pj_rare, only: is_loose, rarest
  implicit none
  private
  public :: check_rtol, loose_warning, remedy, own_curves, plan_quantiles, level_error

  real(dp), parameter, public :: rtol_limits(2) = [1.0e-10_dp, 0.1_dp]
  real(dp), parameter :: rung = 1.0e-3_dp       !< a curve serves the levels down to this share of its floor
  real(dp), parameter :: on_rung = 1.0e-9_dp    !< in rungs: a level that is a power of ten stays on its own
  real(dp), parameter :: enough_digits = 1.0e4_dp  !< a level this many times a curve's error can do without one of its own
  real(dp), parameter :: known = 100            !< a probability is known if it is this many times its error,
  real(dp), parameter :: rough = 1.0e-4_dp      !< or if the user has asked for no better error than this
  real(dp), parameter :: driven_levels = 10     !< in units of tol: with a driver, no curve serves a lower one

  !> What is known of one start, and what was asked for.
  type, public :: start_digits
    real(dp) :: x, p(2), errors(2)
    real(dp) :: floors(2)  !< of its plain curve
    real(dp) :: tol, rtol
    logical :: sides(2)    !< that count
    logical :: endless = .false., driven = .false.
  end type start_digits

contains

  !> A value that rtol cannot reach fails the call only if nothing else was asked for, or if the caller cannot see its error.
  pure subroutine check_rtol(x, values, errors, rtol, sees_errors, status)
    real(dp), intent(in) :: x(:), values(:, :), errors(:, :), rtol
    logical, intent(in) :: sees_errors
    type(outcome), intent(inout) :: status
    character(len=message_length) :: reason
    integer :: k, side

    if (all(errors <= rtol*values)) return
    if (sees_errors .and. (all(any(errors > 0, 1)) .or. any(values > 0 .and. errors <= rtol*values))) return
    side = merge(upper_side, lower_side, any(errors(:, upper_side) > rtol*values(:, upper_side)))
    associate (value => values(:, side), error => errors(:, side))
      k = minloc(value + error, 1, error > rtol*value)
      reason = "its error estimate stays at "//text(rounded(error(k), 2))
      if (value(k) <= error(k)) reason = "it is below "//text(rounded(max(value(k) + error(k), rarest), 1))
    end associate
    call fail(status, not_converged, "first passage cannot reach rtol = "//trim(text(rtol))//" for the "//side_names(side) &
              //" side from x = "//trim(text(x(k)))//": "//trim(reason)//". Without rtol, you get a bound")
  end subroutine check_rtol

  !> Blank unless a side that has no relative accuracy could be taken for one that has.
  pure function loose_warning(values, errors, rtol) result(message)
    real(dp), intent(in) :: values(:, :), errors(:, :), rtol  !< by start and side; rtol may be unset
    character(len=message_length) :: message
    integer :: worst(2)

    message = ""
    if (.not. given(rtol)) return
    if (.not. any(is_loose(values, errors, rtol, rarest))) return
    worst = maxloc(errors, is_loose(values, errors, rtol, rarest))
    message = "rtol could not be reached on the "//side_names(worst(2))//" side, where an error of " &
              //trim(text(rounded(errors(worst(1), worst(2)), 2)))//" is left: see error_"//side_names(worst(2))
  end function loose_warning

  !> What to do for the digits of a probability that is below its error.
  pure function remedy(rtol, driven, verb, dashes)
    real(dp), intent(in) :: rtol
    logical, intent(in) :: driven
    character(len=*), intent(in) :: verb, dashes  !< how the user gives an option, and what stands before its name
    character(len=64) :: remedy

    remedy = verb//" "//dashes//"rtol to get its digits"
    if (driven) remedy = verb//" a smaller "//dashes//"tol to get its digits"
    if (given(rtol)) remedy = "it is too small even for "//dashes//"rtol"
  end function remedy

  !> For the CDF of the sides together to be accurate to rtol of their probability: the floor of each side that needs a
  !> curve of its own, and 1 for one that the plain curve serves. A probability that has no digits gets no curve.
  pure subroutine own_curves(start, floors, tol, status)
    type(start_digits), intent(in) :: start
    real(dp), intent(out) :: floors(2), tol  !< of those curves
    type(outcome), intent(inout) :: status

    floors = 1
    tol = start%tol
    if (.not. given(start%rtol)) return
    associate (p => start%p, rtol => start%rtol)
      where (start%sides .and. tol*min(start%floors + p, 1.0_dp) > rtol*p .and. p > 2*start%errors &
             .and. p > rtol/4*sum(p, start%sides)) floors = p
      tol = max(rtol/4, rtol_limits(1))
    end associate
    call refuse_floor(start, minval(floors), status)
  end subroutine own_curves

  pure subroutine refuse_floor(start, floor, status)
    type(start_digits), intent(in) :: start
    real(dp), intent(in) :: floor
    type(outcome), intent(inout) :: status

    if (floor >= rarest) return
    call fail(status, not_converged, "from x = "//trim(text(start%x))//", a curve cannot be followed below a probability of " &
              //trim(text(rarest)))
  end subroutine refuse_floor

  !> Most levels are read off the curves of own_curves. A rare one gets curves on the rung of a ladder of floors that is
  !> just above it, so that no answer depends on the other levels.
  pure subroutine plan_quantiles(start, levels, floors, tol, spared, certain, status)
    type(start_digits), intent(in) :: start
    real(dp), intent(in) :: levels(:)
    real(dp), intent(out) :: floors(2, size(levels)), tol  !< of those curves: 1 for a level that is not rare
    logical, intent(out) :: spared(size(levels))           !< whether it can do without them, if they fail
    logical, intent(out) :: certain(size(levels))          !< not without a horizon, and within the error of the CDF's limit
    type(outcome), intent(inout) :: status
    real(dp) :: total, error, own(2), floor, served
    logical :: hit(2)
    integer :: k

    total = sum(start%p, start%sides)
    error = sum(start%errors, start%sides)
    if (known*error > total .and. error < rough .and. any(levels > 0 .and. levels <= total + error)) then
      call fail(status, not_converged, "from x = "//trim(text(start%x))//", the probability of side '" &
                //trim(merge("either", side_names(count(start%sides(2:)) + 1)//" ", all(start%sides)))//"' (" &
                //trim(supported(total, error))//") has too few digits for a quantile within it; " &
                //trim(remedy(start%rtol, start%driven, "pass", "")))
    end if
    call own_curves(start, own, tol, status)
    if (given(start%rtol)) tol = min(max(start%tol, start%rtol/4), start%rtol)
    hit = start%sides .and. start%p + start%errors > 0
    floor = max(maxval(merge(own, start%floors, own < 1), hit), 0.0_dp)
    served = floor*merge(driven_levels*tol, rung, start%driven)
    floors = 1
    do k = 1, size(levels)
      spared(k) = levels(k) >= enough_digits*tol*floor
      certain(k) = .not. start%endless .or. levels(k) < total - 2*tol*min(floor + total, 1.0_dp)
      if (levels(k) <= 0 .or. levels(k) >= served .or. levels(k) > total + merge(0.0_dp, error, start%endless)) cycle
      if (start%driven) then
        call fail(status, not_converged, "with a driver, the quantile at "//trim(text(levels(k))) &
                  //" needs a tol below a tenth of that")
      end if
      where (hit) floors(:, k) = rung**int(log(levels(k))/log(rung) + on_rung)
      certain(k) = .not. start%endless .or. levels(k) < total - 2*tol*min(minval(floors(:, k)) + total, 1.0_dp)
      call refuse_floor(start, minval(floors(:, k)), status)
    end do
  end subroutine plan_quantiles

  !> Of the CDF that such a plan gives, at this level.
  elemental real(dp) function level_error(level, tol, rtol, driven)
    real(dp), intent(in) :: level, tol, rtol
    logical, intent(in) :: driven

    level_error = merge(min(level, tol), max(tol, rtol)*min(level/rung, 1.0_dp), driven)
  end function level_error
end module pj_digits_wanted
