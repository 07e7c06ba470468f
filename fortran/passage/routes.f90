!> Which routes are tried for a question of first passage, and in what order. docs/method.md has the same table.
module pj_routes
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, not_converged, bad_input, text, rounded
  use pj_checks, only: unset, given, need_choice, word_length
  use pj_coefficients, only: jacobi_process, centred, settling_time
  use pj_scales, only: scales, scales_of, long_time
  use pj_epochs, only: epochs, epochs_of
  use pj_policy, only: stray_share
  implicit none
  private
  public :: new_question, routes_for, refuse_method, refuse_long_drive, curve_budget

  character(len=7), parameter, public :: methods(3) = ["auto   ", "contour", "march  "]
  real(dp), parameter, public :: rough_tol = 1.0e-3_dp  !< from here on, a tiny probability is not worth more work

  !> Each is tried for the answers that still miss their tolerance: tol, and from `saddle` on, rtol.
  integer, parameter, public :: feller = 1, contour = 2, brief_relative_march = 3, brief_march = 4, forward_march = 5, march = 6, &
                                absolute_march = 7, saddle = 8, relative_march = 9
  character(len=7), parameter, public :: route_names(relative_march) = [character(len=7) :: &
    "feller", "contour", "march", "march", "forward", "march", "march", "saddle", "march"]

  !> About the element systems of one curve with a driver: at this tol, and over this many settling times. They grow as
  !> this power of 1/tol. Where X's own noise is weak, the backward march follows sharp fronts that no path may ever meet;
  !> so once it has cost as much as a curve from each start, the probabilities are taken from those.
  real(dp), parameter :: curve_work = 20000, curve_tol = 1.0e-5_dp, curve_times = 10, curve_power = 0.6_dp
  real(dp), parameter :: renewal_rounding = 4.0e-14_dp  !< the least tol, for each time that the driver forgets its past

  type, public :: hitting_question
    type(jacobi_process) :: process  !< centred
    type(epochs) :: steps
    real(dp) :: horizon = 0, tol = 0, rtol = unset, discount = 0
    real(dp) :: stray = 0            !< with a driver: the share of tol that its leaving the axis may take, on each side
    character(len=word_length) :: method = "auto", chosen_by = "method"
  end type hitting_question

contains

  pure function routes_for(q, curve) result(list)
    type(hitting_question), intent(in) :: q
    logical, intent(in) :: curve  !< whether that is wanted, in place of the probabilities
    integer, allocatable :: list(:)
    logical :: tried(relative_march), endless, constant, driven
    integer :: k

    endless = q%horizon > huge(q%horizon) .and. q%discount <= 0
    constant = size(q%steps%lengths) == 1 .or. (endless .and. settling_time(q%process) <= 0)
    driven = q%process%driver%active .and. q%discount <= 0
    tried(feller) = endless .and. constant
    tried(contour) = size(q%steps%lengths) > 0
    tried(brief_relative_march) = endless .and. .not. constant .and. q%tol < rough_tol
    tried(brief_march) = driven
    tried(forward_march) = driven
    tried(march) = .not. tried(feller)
    tried(absolute_march) = tried(march)
    tried(saddle) = given(q%rtol) .and. tried(contour) .and. constant
    tried(relative_march) = given(q%rtol) .and. tried(march)
    list = [(k, k=1, size(tried))]
    if (curve) tried = list == forward_march .or. (list == contour .and. constant)
    if (q%method /= "auto") tried = tried .and. ((list == contour .or. list == saddle) .eqv. q%method == "contour")
    list = pack(list, tried)
  end function routes_for

  !> Unless the method says otherwise, the environment variable PYJACOBI_ROUTE chooses, for a process without a driver.
  subroutine new_question(process, horizon, tol, q, status, method)
    type(jacobi_process), intent(in) :: process
    real(dp), intent(in) :: horizon, tol
    type(hitting_question), intent(out) :: q
    type(outcome), intent(inout) :: status
    character(len=*), intent(in), optional :: method  !< blank means "auto"
    character(len=word_length) :: forced

    q%process = centred(process, horizon, stray_share*tol)
    q%horizon = horizon
    q%tol = tol
    if (present(method)) q%method = method
    if (q%method == "") q%method = "auto"
    call need_choice("method", q%method, methods, status)
    if (q%process%driver%active) then
      q%stray = stray_share
      allocate (q%steps%lengths(0))
      return
    end if
    q%steps = epochs_of(q%process, horizon)
    call get_environment_variable("PYJACOBI_ROUTE", forced)
    if (forced == "" .or. q%method /= "auto") return
    q%method = forced
    q%chosen_by = "PYJACOBI_ROUTE"
    call need_choice("PYJACOBI_ROUTE", forced, methods(2:), status)
  end subroutine new_question

  !> Where the marcher is needed, and may not be used.
  pure subroutine refuse_method(q, status)
    type(hitting_question), intent(in) :: q
    type(outcome), intent(inout) :: status

    if (q%method == "contour") call fail(status, not_converged, trim(q%chosen_by)//" is contour, which cannot solve this problem")
  end subroutine refuse_method

  pure integer(i8) function curve_budget(q)
    type(hitting_question), intent(in) :: q
    type(scales) :: bounds

    bounds = scales_of(q%process, q%horizon)
    curve_budget = nint(curve_work*max(curve_tol/q%tol, 1.0_dp)**curve_power*max(q%horizon*bounds%settling/curve_times, 1.0_dp), i8)
  end function curve_budget

  pure subroutine refuse_long_drive(q, can_hit, status)
    type(hitting_question), intent(in) :: q
    logical, intent(in) :: can_hit
    type(outcome), intent(inout) :: status
    type(scales) :: bounds

    if (q%stray <= 0) return
    bounds = scales_of(q%process, q%horizon)
    if (q%horizon*bounds%motion > long_time .and. can_hit) then
      call fail(status, bad_input, "a horizon past "//trim(text(rounded(long_time/bounds%motion, 2)))//" is not offered for " &
                //"this process with a driver, since a slow leak could go unseen; simulate it instead")
    end if
    if (renewal_rounding*q%process%driver%rate*q%horizon > q%tol) then
      call fail(status, bad_input, "a driver's rate past "//trim(text(rounded(q%tol/(renewal_rounding*q%horizon), 2))) &
                //" is not offered at this horizon and tol, since rounding would add up; use a larger tol, or simulate")
    end if
  end subroutine refuse_long_drive
end module pj_routes
