!> Which routes are tried for a question of first passage, and in what order. docs/method.md has the same table.
module pj_routes
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, not_converged
  use pj_checks, only: unset, given, need_choice, word_length
  use pj_coefficients, only: jacobi_process, centred, settling_time
  use pj_epochs, only: epochs, epochs_of
  use pj_policy, only: stray_share
  implicit none
  private
  public :: new_question, routes_for, refuse_method

  character(len=7), parameter, public :: methods(3) = ["auto   ", "contour", "march  "]
  real(dp), parameter, public :: rough_tol = 1.0e-3_dp  !< from here on, a tiny probability is not worth more work

  !> Each is tried for the answers that still miss their tolerance: tol, and from `saddle` on, rtol.
  integer, parameter, public :: feller = 1, contour = 2, brief_relative_march = 3, brief_march = 4, forward_march = 5, march = 6, &
                                absolute_march = 7, saddle = 8, relative_march = 9
  character(len=7), parameter, public :: route_names(relative_march) = [character(len=7) :: &
    "feller", "contour", "march", "march", "forward", "march", "march", "saddle", "march"]

  type, public :: hitting_question
    type(jacobi_process) :: process  !< centred
    type(epochs) :: steps
    real(dp) :: horizon = 0, tol = 0, rtol = unset, discount = 0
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
end module pj_routes
