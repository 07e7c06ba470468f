!> What a user must know before trusting an estimate of the tourism model. Each message is blank if there is nothing to say.
module pj_cautions
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, bad_input, text, rounded, message_length
  use pj_checks, only: given
  use pj_feedback, only: steepest_rise, rise_of, has_tanh, acts_on_x
  use pj_tourism, only: tourism_model, above_rho
  use pj_tally, only: confidence_interval
  use pj_simulation, only: simulate_options
  implicit none
  private
  public :: check_steering, bias_warning, table_warning

contains

  !> Whether a solution by this method can steer paths.
  pure subroutine check_steering(model, method, status)
    type(tourism_model), intent(in) :: model
    character(len=*), intent(in) :: method
    type(outcome), intent(inout) :: status

    if (method == "spectral" .or. .not. acts_on_x(model%feedback)) return
    call fail(status, bad_input, "with feedback on X, paths must follow a spectral solution: whether they hit is decided " &
              //"within the last cell of a sweep")
  end subroutine check_steering

  !> The limits come from the study in validation/bias.py.
  pure function bias_warning(model, options) result(message)
    type(tourism_model), intent(in) :: model       !< that of the run
    type(simulate_options), intent(in) :: options  !< resolved
    character(len=message_length) :: message
    type(steepest_rise) :: rise
    logical :: mild

    message = ""
    if (given(options%dt) .or. options%x >= 1 .or. .not. above_rho(model, options%z)) return
    if (model%rate > 1 .and. model%c**2 > 0.49_dp*2*min(model%delta, 1 - model%delta)) then
      message = "with a fast policy and strong noise"
    end if
    if (model%feedback%active) then
      rise = rise_of(model%feedback)
      ! Only the paper's (26) is known to be milder: its omega is at least a half.
      mild = rise%middle <= 0 .and. has_tanh(model%feedback) .and. .not. acts_on_x(model%feedback)
      if (model%c < merge(0.1_dp, 0.3_dp, mild)) message = "with feedback and weak noise"
      if (.not. mild .and. rise%width < 0.2_dp) message = "under sharp feedback"
    end if
    if (message == "") return
    message = trim(message)//", the default step can leave a bias of a standard error or more, which the interval leaves out; " &
              //"prefer the solver's value, or pass a dt and halve it until the estimate settles"
  end function bias_warning

  !> Mean-field paths that follow a converged V, at the default step, must give V back.
  pure function table_warning(mean, stderr, paths, bounds, value, error) result(message)
    real(dp), intent(in) :: mean, stderr, paths, bounds(2)
    real(dp), intent(in) :: value, error  !< of V at the start
    character(len=message_length) :: message
    real(dp) :: limits(2)

    message = ""
    limits = confidence_interval(mean, stderr, paths, bounds, 1 - 1.0e-7_dp)
    if (value >= limits(1) - error .and. value <= limits(2) + error) return
    message = "the estimate "//trim(text(rounded(mean, 5)))//" disagrees with the V = "//trim(text(rounded(value, 5))) &
              //" that steers the paths; their table of V is probably too coarse for this feedback and payoff, " &
              //"so prefer the solver's value"
  end function table_warning
end module pj_cautions
