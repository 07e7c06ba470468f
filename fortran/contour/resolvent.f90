!> The Laplace transform in time of V, while the coefficients are constant. On the marcher's elements the equation is
!> M V_t + K V = inflow, so the transform solves (z M + K) u = M V(0) + inflow/z. It is found for both sides at once:
!> V(:, :, side) has f = 1 on that side, and 0 on the other.
module pj_resolvent
  use pj_kinds, only: dp
  use pj_instant, only: instant
  use pj_dispatch, only: kernel_set, shifts, simd_width, first, second, own, inertia
  use pj_basis, only: basis
  use pj_equation, only: kolmogorov_equation
  use pj_mesh, only: element, move_edges
  use pj_collocation, only: stage_data, single_instant, element_equations
  implicit none
  private
  public :: discretise, mirrored, transform, inverted

  !> Each element's equations are scaled by its width, so that those of a shared node add up.
  type, public :: resolvent
    real(dp), allocatable :: stiffness(:, :, :)  !< K: (:, i, e) is the equation of node i
    real(dp), allocatable :: mass(:, :)          !< the diagonal of M
    real(dp) :: inflow(2) = 0                    !< at each side's own end
  end type resolvent

contains

  pure subroutine discretise(equation, now, space, edges, r)
    type(kolmogorov_equation), intent(in) :: equation  !< gives the chart, the conditions and the discount
    type(instant), intent(in) :: now
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(0:)
    type(resolvent), intent(out) :: r
    type(stage_data) :: stage
    type(element) :: part
    real(dp) :: q(simd_width, 4, 0:space%degree), penalty(simd_width, 2)
    integer :: n, last, e, i

    n = space%degree
    last = ubound(edges, 1)
    stage = single_instant(equation, now)
    allocate (r%stiffness(0:n, 0:n, last), r%mass(0:n, last))
    do e = 1, last
      call move_edges(space, equation%chart, part, edges(e - 1:e))
      call element_equations(equation, space, stage, part, e == [1, last], .false., q, penalty)
      q(1, own, [0, n]) = q(1, own, [0, n]) + penalty(1, :)
      r%inflow = r%inflow + penalty(1, :)
      r%mass(:, e) = q(1, inertia, :)
      do i = 0, n
        r%stiffness(:, i, e) = q(1, first, i)*space%slope(:, i) + q(1, second, i)*space%bend(:, i)
        r%stiffness(i, i, e) = r%stiffness(i, i, e) + q(1, own, i)
      end do
    end do
  end subroutine discretise

  !> The same with its nodes, its elements and its sides in reverse order.
  pure type(resolvent) function mirrored(r)
    type(resolvent), intent(in) :: r
    integer :: n, last

    n = ubound(r%mass, 1)
    last = size(r%mass, 2)
    mirrored = r
    mirrored%stiffness(:, :, :) = r%stiffness(n:0:-1, n:0:-1, last:1:-1)
    mirrored%mass(:, :) = r%mass(n:0:-1, last:1:-1)
    mirrored%inflow = r%inflow([2, 1])
  end function mirrored

  pure subroutine transform(kernels, r, start, z, u, shapes)
    type(kernel_set), intent(in) :: kernels
    type(resolvent), intent(in) :: r
    real(dp), intent(in) :: start(0:, :, :)               !< V(0), by node, element and side
    complex(dp), intent(in) :: z(:)                       !< a multiple of `shifts` in number
    complex(dp), allocatable, intent(out) :: u(:, :, :, :)  !< by z, and then as V
    logical, intent(in) :: shapes                         !< see solve_shifted
    real(dp), allocatable :: loads(:, :, :), scratch(:), parts(:, :, :, :, :)
    real(dp) :: some(shifts, 2)
    integer :: n, elements, k

    n = ubound(start, 1)
    elements = size(start, 2)
    allocate (u(size(z), 0:n, elements, 2), parts(shifts, 2, 0:n, elements, 2), loads(0:n, elements, 2))
    allocate (scratch(2*shifts*(n + 3)*(n + 1)*elements))
    do k = 1, 2
      loads(:, :, k) = r%mass*start(:, :, k)
    end do
    do k = 0, size(z) - 1, shifts
      some(:, 1) = real(z(k + 1:k + shifts))
      some(:, 2) = aimag(z(k + 1:k + shifts))
      call kernels%solve_shifted(n, elements, r%stiffness, r%mass, loads, r%inflow, some, shapes, scratch, parts)
      u(k + 1:k + shifts, :, :, :) = cmplx(parts(:, 1, :, :, :), parts(:, 2, :, :, :), dp)
    end do
  end subroutine transform

  !> V from its transform, and the weights of pj_parabola.
  pure function inverted(u, weights) result(v)
    complex(dp), intent(in), contiguous :: u(:, :, :, :), weights(:)
    real(dp), allocatable :: v(:, :, :)
    integer :: i, e, k

    allocate (v(size(u, 2), size(u, 3), size(u, 4)))
    do concurrent (k=1:size(u, 4), e=1:size(u, 3), i=1:size(u, 2))
      v(i, e, k) = sum(real(weights)*real(u(:, i, e, k)) - aimag(weights)*aimag(u(:, i, e, k)))
    end do
  end function inverted
end module pj_resolvent
