!> What a planner expects to pay until the hit: the cost times the effort. It obeys the linear equation that Newton's iteration
!> for the value has just solved, with the payment as its source and 0 on the boundary. So it takes one more solve in each step,
!> on the same elements.
module pj_payments
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, not_converged
  use pj_stage_system, only: newton_iteration
  use pj_marcher, only: marcher
  use pj_step_error, only: line_errors
  implicit none
  private
  public :: open_account, add_payments

  !> Of its errors, beside the value's. An error in the speed moves it at first order, and the value only at second.
  real(dp), parameter, public :: payment_weight = 0.01_dp

contains

  pure subroutine open_account(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, size(m%mesh)
      allocate (m%mesh(e)%lines(0:m%space%degree, 1), source=0.0_dp)
    end do
  end subroutine open_account

  !> For a step that is about to be accepted.
  subroutine add_payments(m, status)
    type(marcher), intent(inout) :: m
    type(outcome), intent(inout) :: status
    real(dp), allocatable :: change(:, :, :)
    real(dp) :: update, errors(2)
    integer :: e
    logical :: singular

    allocate (change, mold=m%change)
    change = 0
    call newton_iteration(m%kernels, m%equation, m%space, m%time, m%stage, m%mesh, change, m%storage, update, singular, m%change)
    if (singular) call fail(status, not_converged, "the equations of a step could not be solved")
    m%paid = m%coefficients
    do e = 1, size(m%mesh)
      call line_errors(m, m%mesh(e)%lines(:, 1), change(:, :, e), m%paid(:, :, e), errors)
      m%mesh(e)%lines(:, 1) = m%mesh(e)%lines(:, 1) + change(m%time%degree, :, e)
    end do
  end subroutine add_payments
end module pj_payments
