!> What is read off a spectral solution at points (x, z). It comes as the arrays of a field, so that Python's copies serve.
module pj_evaluate
  use pj_kinds, only: dp
  use pj_status, only: text, message_length
  use pj_sorted, only: cell_of
  use pj_piecewise, only: piecewise, value_at, breaks_between
  use pj_feedback, only: acts_on_x
  use pj_end_condition, only: open_end, end_seen_from
  use pj_tourism, only: tourism_model, rho, above_rho, source
  use pj_chart, only: logit
  use pj_field, only: field_value
  use pj_spectral, only: rho_margin, jump_margin
  implicit none
  private
  public :: margin_warning, evaluate_spectral

contains

  !> For the first of these points at which the tolerance does not hold; blank if there is none.
  pure function margin_warning(model, payoff, x, z) result(message)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: x(:), z(:)
    character(len=message_length) :: message
    real(dp), allocatable :: jumps(:)
    real(dp) :: near
    integer :: k

    allocate (jumps, source=breaks_between(payoff, rho(model), 1.0_dp))
    ! A fitted payoff may miss a kink by a little, and resolves one with brief pieces; neither is a jump.
    jumps = pack(jumps, abs(value_at(payoff, jumps + jump_margin/100) - value_at(payoff, jumps - jump_margin/100)) &
                 > 1.0e-5_dp*maxval(abs(payoff%coefficients)))
    jumps = [rho(model), jumps, 2.0_dp]
    near = rho(model) + rho_margin*(1 - 1.0e-9_dp)
    message = ""
    do k = 1, size(x)
      if (x(k) >= 1 .or. z(k) <= jumps(1) + 4*epsilon(near)) cycle
      if (z(k) < near) then
        message = trim(text(rho_margin))//" above rho = "//text(rho(model))
      else if (z(k) < jumps(cell_of(jumps, z(k))) + jump_margin*(1 - 1.0e-6_dp)) then
        message = trim(text(jump_margin))//" above the payoff's jump at "//text(jumps(cell_of(jumps, z(k))))
      end if
      if (message == "") cycle
      message = "V may miss its tolerance at z = "//trim(text(z(k)))//", most of all for x near 1: that is less than "//message
      return
    end do
  end function margin_warning

  !> V, held within the bounds that the true V obeys.
  pure subroutine evaluate_spectral(model, payoff, bounds, times, last, edges, coefficients, x, z, values)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    real(dp), intent(in) :: bounds(2)  !< from value_bounds
    real(dp), intent(in), contiguous :: times(:), edges(:), coefficients(:, :, :)
    integer, intent(in), contiguous :: last(:)
    real(dp), intent(in) :: x(:), z(:)
    real(dp), intent(out) :: values(:)
    type(open_end) :: beyond
    integer :: k

    do k = 1, size(x)
      if (.not. above_rho(model, z(k))) then
        values(k) = 0
      else if (x(k) < 1) then
        values(k) = field_value(times, last, edges, coefficients, logit(x(k)), z(k))
      else if (acts_on_x(model%feedback)) then
        beyond = end_seen_from(model%feedback%on_x, source(model, z(k)), model%c, &
                               field_value(times, last, edges, coefficients, logit(x(k)), z(k)), value_at(payoff, z(k)))
        values(k) = beyond%worth
      else
        values(k) = value_at(payoff, z(k))
      end if
    end do
    values = min(max(values, bounds(1)), bounds(2))
  end subroutine evaluate_spectral
end module pj_evaluate
