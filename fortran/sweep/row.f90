!> One row z = z_j of the paper's finite-difference schemes (32) and (42).
!>
!> For i < n, with m = omega upwinded as in (37):
!>   (discount + own) v(i) + west (v(i) - v(i-1)) + east (v(i) - v(i+1)) + south m (v(i) - below(i, 1)) = load + G
!> where G is zero in the monotone scheme, and own and load are zero but for pj_feedback_row. v(n) is the payoff.
module pj_row
  use pj_kinds, only: dp
  use pj_feedback, only: feedback_law
  use pj_tourism, only: tourism_model, source, speed
  implicit none
  private
  public :: new_row, move_row

  !> Third-order minus first-order one-sided difference, (48) - (46) and (49) - (47), from the node outward.
  real(dp), parameter, public :: correction(0:3) = [-5.0_dp/6, 2.0_dp, -1.5_dp, 1.0_dp/3]

  type, public :: grid_row
    integer :: n = 0, j = 0
    logical :: filtered = .false.
    type(feedback_law) :: feedback
    real(dp) :: discount = 0, c = 0, payoff = 0
    real(dp) :: balance = 0        !< n b: the plain drift vanishes at this i
    real(dp) :: south = 0          !< C of (35) without omega
    real(dp) :: filter_limit = 0   !< sqrt(h): a correction counts while its size is at most this
    integer :: last_forward = 0    !< the drift is >= 0 up to this node, negative after it
    real(dp), allocatable :: diffusion(:)      !< (0:n)
    real(dp), allocatable :: west(:), east(:)  !< (0:n), A and B of (33) and (34)
    real(dp), allocatable :: transport(:)      !< (0:n), |drift|/h where (44) applies, else 0
    real(dp), allocatable :: own(:), load(:)   !< (0:n)
    logical, allocatable :: correctable(:)     !< (0:n), for pj_feedback_row
    real(dp), allocatable :: below(:)          !< (0:n), the row j - 1
    real(dp), allocatable :: history(:)        !< (0:n), the earlier rows' share of the correction in z
  end type grid_row

contains

  pure function new_row(model, discount, n, filtered) result(row)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: discount
    integer, intent(in) :: n
    logical, intent(in) :: filtered
    type(grid_row) :: row
    integer :: i

    row%n = n
    row%filtered = filtered
    row%feedback = model%feedback
    row%discount = discount
    row%c = model%c
    row%filter_limit = sqrt(1.0_dp/n)
    allocate (row%diffusion(0:n), row%west(0:n), row%east(0:n), row%transport(0:n), row%below(0:n), &
              row%history(0:n), row%own(0:n), row%load(0:n), source=0.0_dp)
    allocate (row%correctable(0:n), source=.false.)
    do i = 0, n
      row%diffusion(i) = model%c**2/2*i*(n - i)
    end do
  end function new_row

  !> Set the coefficients for row j from the three rows before it.
  pure subroutine move_row(row, model, j, payoff, first_below, second_below, third_below)
    type(grid_row), intent(inout) :: row
    type(tourism_model), intent(in) :: model
    integer, intent(in) :: j
    real(dp), intent(in) :: payoff
    real(dp), intent(in), contiguous :: first_below(0:), second_below(0:), third_below(0:)
    real(dp) :: z, balance
    integer :: i, n

    n = row%n
    z = real(j, dp)/n
    balance = source(model, z)*n
    row%j = j
    row%payoff = payoff
    row%balance = balance
    row%south = speed(model, z)*n
    row%last_forward = min(floor(balance), n - 1)
    row%below(:) = first_below
    do i = 0, n
      row%west(i) = row%diffusion(i) + max(i - balance, 0.0_dp)
      row%east(i) = row%diffusion(i) + max(balance - i, 0.0_dp)
    end do
    if (.not. row%filtered) return
    do i = 3, n - 3
      row%transport(i) = abs(balance - i)
    end do
    row%history(:) = correction(1)*first_below + correction(2)*second_below + correction(3)*third_below
  end subroutine move_row
end module pj_row
