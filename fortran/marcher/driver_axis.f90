!> The driver's axis. Its coordinate u is Y's distance from its mean, in standard deviations, so a small sigma costs no
!> accuracy. Backward, and for the dual given Y, the equation then gains mixing (V_uu - u V_u), where
!> mixing = sigma^2/(2 variance). V is held on lines: one function of x for each node in u (the method of lines).
module pj_driver_axis
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of
  use pj_driver, only: ou_driver, unit_variance
  use pj_dispatch, only: simd_width, first, second, inertia
  use pj_basis, only: basis, lobatto_basis, interpolation
  use pj_modes, only: modes, modes_of
  use pj_collocation, only: weigh_equations
  implicit none
  private
  public :: new_axis, line_count, variance_at, places_of, axis_equations, mean_shares, point_shares, importance, transferred

  real(dp), parameter, public :: widest_element = 6  !< in u: on it, `fine_degree` integrates Y's density to rounding
  integer, parameter :: fine_degree = 24
  real(dp), parameter :: head_share = 0.1_dp  !< of the time over which Y's variance builds up
  real(dp), parameter :: weight_spread = 3    !< the importance falls as exp(-u^2/this), where Y's density has 2

  type, public :: driver_axis
    type(basis) :: space, fine          !< the second is for integrals
    real(dp), allocatable :: to_fine(:, :)
    type(modes) :: modes
    real(dp), allocatable :: edges(:)   !< (0:elements)
    real(dp), allocatable :: errors(:)  !< of each element in the last step, as shares of the tolerance
    integer :: pinned(2) = 0            !< by side: the edge that follows the switch of that end, if any
    !> Added to Y's time. Backward, this keeps the axis from closing to a point, which no step could follow.
    real(dp) :: head_start = 0
    ! The step last taken.
    real(dp), allocatable :: path(:, :)          !< (0:stages, 0:elements): the edges
    real(dp), allocatable :: change(:, :, :, :)  !< as the marcher's, for each line
    real(dp) :: seconds(2) = 0                   !< that a unit of work last took: on one thread, and on all
    integer :: threads = 0                       !< all of them; asked for once, since that reads files
  end type driver_axis

contains

  pure type(driver_axis) function new_axis(driver, degree, time, dual) result(axis)
    type(ou_driver), intent(in) :: driver
    integer, intent(in) :: degree
    type(basis), intent(in) :: time
    logical, intent(in) :: dual
    integer :: elements, e

    axis%space = lobatto_basis(degree)
    axis%fine = lobatto_basis(fine_degree)
    axis%to_fine = interpolation(axis%space, axis%fine%nodes)
    axis%modes = modes_of(axis%space, time)
    elements = ceiling(2*driver%depth/widest_element)
    allocate (axis%edges(0:elements), source=[(driver%depth*(2*e - elements)/elements, e=0, elements)])
    allocate (axis%errors(elements), source=0.0_dp)
    if (.not. dual) axis%head_start = head_share*unit_variance(driver%rate/2, driver%elapsed)
  end function new_axis

  pure integer function line_count(axis)
    type(driver_axis), intent(in) :: axis

    line_count = axis%space%degree*ubound(axis%edges, 1) + 1
  end function line_count

  !> For sigma = 1, at a time on the clock of a leg.
  elemental real(dp) function variance_at(axis, driver, t)
    type(driver_axis), intent(in) :: axis
    type(ou_driver), intent(in) :: driver
    real(dp), intent(in) :: t

    variance_at = unit_variance(driver%rate, max(driver%elapsed + driver%heading*t, 0.0_dp) + axis%head_start)
  end function variance_at

  !> u on each line.
  pure function places_of(space, edges) result(u)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: u(:)
    integer :: e

    u = [edges(1), (edges(e) + (edges(e + 1) - edges(e))*(space%nodes(1:) + 1)/2, e=1, size(edges) - 1)]
  end function places_of

  !> In the form of simd/stages.f90, for the step whose path is set. The inertia is the mass.
  pure subroutine axis_equations(axis, time, h, mixing, q)
    type(driver_axis), intent(in) :: axis
    type(basis), intent(in) :: time
    real(dp), intent(in) :: h, mixing(time%degree)
    real(dp), intent(out) :: q(simd_width, 4, 0:axis%space%degree, ubound(axis%edges, 1))
    real(dp) :: half(simd_width), unit(simd_width), velocity(time%degree, 2), share
    integer :: s, e, i, k

    s = time%degree
    unit = merge(1, 0, [(k <= s, k=1, simd_width)])
    half = 1
    q = 0
    do e = 1, size(q, 4)
      associate (ends => axis%path(:, e - 1:e))
        half(:s) = (ends(2:, 2) - ends(2:, 1))/2
        do k = 1, 2
          velocity(:, k) = (2/h)*matmul(ends(:, k) - ends(1, k), time%slope(:, 1:))
        end do
        do i = 0, axis%space%degree
          share = (axis%space%nodes(i) + 1)/2
          q(:s, first, i, e) = ((1 - share)*velocity(:, 1) + share*velocity(:, 2)) - mixing*(ends(2:, 1) + 2*share*half(:s))
          q(:s, second, i, e) = mixing
          q(:s, inertia, i, e) = 1
        end do
      end associate
      call weigh_equations(axis%space, s, half, unit, unit, 0.0_dp, .true., q(:, :, :, e))
    end do
  end subroutine axis_equations

  !> Each line's share of the mean over Y.
  pure function mean_shares(axis, edges) result(shares)
    type(driver_axis), intent(in) :: axis
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: shares(:)
    integer :: n, e

    n = axis%space%degree
    allocate (shares(n*(size(edges) - 1) + 1), source=0.0_dp)
    do e = 1, size(edges) - 1
      associate (part => shares(n*(e - 1) + 1:n*e + 1), half => (edges(e + 1) - edges(e))/2)
        part = part + matmul(half*axis%fine%weights*exp(-(edges(e) + half*(axis%fine%nodes + 1))**2/2), axis%to_fine)
      end associate
    end do
    shares = shares/sum(shares)
  end function mean_shares

  !> Each line's share of the value at u.
  pure function point_shares(space, edges, u) result(shares)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:), u
    real(dp), allocatable :: shares(:)
    real(dp) :: own(1, 0:space%degree)
    integer :: e

    allocate (shares(space%degree*(size(edges) - 1) + 1), source=0.0_dp)
    e = cell_of(edges, u)
    own = interpolation(space, [2*(u - edges(e))/(edges(e + 1) - edges(e)) - 1])
    shares(space%degree*(e - 1) + 1:space%degree*e + 1) = own(1, :)
  end function point_shares

  !> Each line's weight in an error. It falls more slowly than Y's density, so that no line is left to grow unseen.
  pure function importance(axis) result(weights)
    type(driver_axis), intent(in) :: axis
    real(dp), allocatable :: weights(:)
    integer :: n, e

    n = axis%space%degree
    allocate (weights(line_count(axis)), source=0.0_dp)
    do e = 1, ubound(axis%edges, 1)
      weights(n*(e - 1) + 1:n*e + 1) = weights(n*(e - 1) + 1:n*e + 1) + axis%space%weights*(axis%edges(e) - axis%edges(e - 1))
    end do
    weights = weights*exp(-places_of(axis%space, axis%edges)**2/weight_spread)
    weights = weights/sum(weights)
  end function importance

  !> The matrix that takes the lines of some edges to those of others.
  pure function transferred(space, from, to) result(matrix)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: from(:), to(:)
    real(dp), allocatable :: matrix(:, :), u(:)
    integer :: j

    allocate (u, source=places_of(space, to))
    allocate (matrix(space%degree*(size(from) - 1) + 1, size(u)))
    do j = 1, size(u)
      matrix(:, j) = point_shares(space, from, u(j))
    end do
  end function transferred
end module pj_driver_axis
