!> A coefficient with a kink in V, as a table has, is not seen well at an element's nodes. The miss acts as a source, whose
!> effect spreads far beyond the element and is thousands of times what its last coefficients show. So on an element that
!> holds a kink, what the coefficient's interpolant misses is integrated on many more points
!> (over-integration: Kirby and Karniadakis, J. Comput. Phys. 191, 2003). Newton's Jacobian leaves that out.
module pj_kinks
  use pj_kinds, only: dp, pi
  use pj_piecewise, only: value_at
  use pj_instant, only: drift
  use pj_feedback, only: feedback_law, omega, acts_on_x
  use pj_basis, only: basis, interpolation
  use pj_equation, only: kolmogorov_equation
  use pj_mesh, only: element
  use pj_collocation, only: stage_data
  implicit none
  private
  public :: add_fine_rule, holds_kink, missed_source

  integer, parameter :: fine_points = 192  !< the miss falls with their square, and is then about that of the last coefficients

contains

  !> Fejer's first rule.
  pure subroutine add_fine_rule(space)
    type(basis), intent(inout) :: space
    real(dp) :: angles(fine_points), weights(fine_points)
    integer :: j

    angles = pi*([(j, j=1, fine_points)] - 0.5_dp)/fine_points
    weights = 1
    do j = 1, fine_points/2
      weights = weights - 2*cos(2*j*angles)/(4*j**2 - 1)
    end do
    allocate (space%to_fine(fine_points, 0:space%degree), space%from_fine(0:space%degree, fine_points))
    space%to_fine(:, :) = interpolation(space, cos(angles))
    do j = 0, space%degree
      space%from_fine(j, :) = space%to_fine(:, j)*(2*weights/fine_points)/space%weights(j)
    end do
  end subroutine add_fine_rule

  pure logical function holds_kink(feedback, least, greatest)
    type(feedback_law), intent(in) :: feedback
    real(dp), intent(in) :: least, greatest  !< of V

    holds_kink = allocated(feedback%kinks)
    if (holds_kink) holds_kink = any(feedback%kinks > least .and. feedback%kinks < greatest)
  end function holds_kink

  !> At the nodes of stage k, in the equation of pj_nonlinear times x (1 - x).
  pure function missed_source(equation, space, stage, k, part, v, slope, rate) result(missed)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    integer, intent(in) :: k
    type(element), intent(in) :: part
    real(dp), dimension(0:space%degree), intent(in) :: v, slope, rate  !< the slope is in s
    real(dp) :: missed(0:space%degree), precision(0:space%degree)
    real(dp), dimension(fine_points) :: fine_v, fine_precision, total

    associate (feedback => equation%feedback, x => part%w(:space%degree), rest => part%rest(:space%degree))
      fine_v = matmul(space%to_fine, v)
      precision = 1
      fine_precision = 1
      total = 0
      if (acts_on_x(feedback)) then
        precision = value_at(feedback%on_x%precision%f, v)
        fine_precision = value_at(feedback%on_x%precision%f, fine_v)
        total = miss(fine_precision, precision, x*rest*equation%discount*v - drift(stage%at(k), x, rest)*slope) &
                - miss(value_at(feedback%on_x%push, fine_v), value_at(feedback%on_x%push, v), slope)
      end if
      total = total + miss(fine_precision*omega(feedback, fine_v), precision*omega(feedback, v), x*rest*stage%time_factor(k)*rate)
      missed = matmul(space%from_fine, total)
    end associate

  contains

    !> On the fine points, of a term that is this coefficient times this factor.
    pure function miss(fine, coefficient, factor)
      real(dp), intent(in) :: fine(fine_points), coefficient(0:space%degree), factor(0:space%degree)
      real(dp) :: miss(fine_points)

      miss = (fine - matmul(space%to_fine, coefficient))*matmul(space%to_fine, factor)
    end function miss
  end function missed_source
end module pj_kinks
