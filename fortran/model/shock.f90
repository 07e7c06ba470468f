!> Where the noise is weak, each level of V moves through x at its own velocity as z rises. With feedback that velocity depends
!> on V, so levels can run into each other. That is a shock (Whitham, Linear and Nonlinear Waves, 1974, chapter 4), and only
!> the noise gives it a width.
module pj_shock
  use pj_kinds, only: dp
  use pj_status, only: text, rounded, message_length
  use pj_piecewise, only: piecewise, value_at, linear_table
  use pj_feedback, only: omega, acts_on_x
  use pj_end_condition, only: end_switch, switches_of
  use pj_tourism, only: tourism_model, rho, source, speed
  implicit none
  private
  public :: find_switches, shock_on_end, may_shock, shock_points, first_shock

  integer, parameter, public :: shock_cells = 400  !< in x: twenty across the widest front that counts
  integer, parameter, public :: shock_rows = 24    !< in z, evenly in the logarithm of its height above rho
  real(dp), parameter :: lowest_row = 2.0e-3_dp    !< as a share of the highest
  real(dp), parameter :: foot = 0.25_dp     !< of its steepest slope, where a front ends
  real(dp), parameter :: widest = 0.05_dp, least_height = 0.1_dp  !< in x, and as a share of the row's range: else it is no jump
  real(dp), parameter :: least_crossings = 3  !< how often its two sides would have crossed since rho, without noise

contains

  !> Of the end 1; there are none without feedback on X.
  pure subroutine find_switches(model, payoff, switches)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    type(end_switch), allocatable, intent(out) :: switches(:)

    allocate (switches(0))
    if (.not. acts_on_x(model%feedback)) return
    associate (span => [rho(model), 1.0_dp])
      switches = switches_of(model%feedback%on_x, linear_table(span, source(model, span)), model%c, payoff, span)
    end associate
  end subroutine find_switches

  !> The noise vanishes on the end, so a shock there has no width at all. Blank if there is none.
  pure function shock_on_end(model, payoff) result(message)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    character(len=message_length) :: message
    type(end_switch), allocatable :: switches(:)
    integer :: k

    message = ""
    call find_switches(model, payoff, switches)
    do k = size(switches), 1, -1
      if (.not. switches(k)%jumps) cycle
      message = "the feedback makes a shock, since it weakens as V rises: V on the end jumps from " &
                //trim(text(rounded(switches(k)%worth(1), 3)))//" to "//trim(text(rounded(switches(k)%worth(2), 3))) &
                //" at z = "//text(rounded(switches(k)%time, 4))
    end do
  end function shock_on_end

  !> The paper's own omega rises with V, which spreads a front that the drift carries.
  pure logical function may_shock(model)
    type(tourism_model), intent(in) :: model

    may_shock = allocated(model%feedback%speed) .or. acts_on_x(model%feedback)
  end function may_shock

  !> Where first_shock needs V, up to this z.
  pure subroutine shock_points(model, last, x, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: last
    real(dp), intent(out) :: x(0:shock_cells), z(shock_rows)
    integer :: k

    x = [(real(k, dp)/shock_cells, k=0, shock_cells)]
    z = [(min(rho(model) + (last - rho(model))*lowest_row**(real(k, dp)/(shock_rows - 1)), last), k=shock_rows - 1, 0, -1)]
  end subroutine shock_points

  !> Blank if there is none.
  pure function first_shock(model, z, v) result(message)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z(shock_rows), v(0:shock_cells, shock_rows)
    character(len=message_length) :: message
    integer :: k

    do k = 1, shock_rows
      message = shock_in(model, z(k), v(:, k))
      if (message /= "") return
    end do
  end function first_shock

  !> The steepest front of one row is judged. The layer at x = 1 is not a front.
  pure function shock_in(model, z, v) result(message)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: z, v(0:shock_cells)
    character(len=message_length) :: message
    real(dp) :: rises(shock_cells), x, width, velocity(2)
    integer, parameter :: n = shock_cells
    integer :: peak, left, right

    message = ""
    rises = abs(v(1:) - v(:n - 1))
    peak = 1 + maxloc(rises(2:n - 1), 1, mask=rises(2:n - 1) >= max(rises(:n - 2), rises(3:)))
    if (peak == 1) return
    left = findloc(rises(:peak) <= foot*rises(peak), .true., 1, back=.true.)
    right = peak - 2 + findloc(rises(peak:) <= foot*rises(peak), .true., 1)
    width = real(right - left, dp)/n
    if (right < peak .or. width > widest .or. abs(v(right) - v(left)) <= least_height*(maxval(v) - minval(v))) return
    x = (peak - 0.5_dp)/n
    velocity = x - source(model, z)
    if (allocated(model%feedback%drift)) velocity = velocity - value_at(model%feedback%drift, v([left, right]))
    velocity = velocity/(speed(model, z)*omega(model%feedback, v([left, right])))
    if ((velocity(1) - velocity(2))*(z - rho(model)) < least_crossings*width) return
    message = "the feedback makes a shock, in which V jumps from "//trim(text(rounded(v(left), 2)))//" to " &
              //trim(text(rounded(v(right), 2)))//" near x = "//trim(text(rounded(x, 2)))//" at z = "//text(rounded(z, 3))
  end function shock_in
end module pj_shock
