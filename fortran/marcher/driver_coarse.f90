!> The second level of a step's preconditioner. Over a step much longer than the driver's memory, the first level deals with
!> every error except one that is the same on all lines. One more solve in x, with the mean of the lines' equations, finds it:
!> a coarse correction by aggregation (Nicolaides, SIAM J. Numer. Anal. 24, 1987).
module pj_driver_coarse
  use pj_kinds, only: dp
  use pj_dispatch, only: simd_width, first, second, inertia
  use pj_basis, only: basis
  use pj_marcher, only: marcher
  implicit none
  private
  public :: pose_mean_line, solve_mean_line

  type, public :: mean_line
    real(dp), allocatable :: shares(:, :, :)  !< by stage, node in x and line: the weights under which the driver's terms cancel
    real(dp), allocatable :: factors(:)
  end type mean_line

contains

  !> The arguments are components of a driver_system.
  subroutine pose_mean_line(m, along, across, over_mass, line)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: along(:, :, :, :), across(:, :, 0:, :), over_mass(:, :)
    type(mean_line), intent(out) :: line
    real(dp), allocatable :: law(:, :), mean(:, :, :), total(:, :)
    integer :: n, s, i, j, k

    n = m%space%degree
    s = m%time%degree
    allocate (law, source=balance(m%axis%space, across(:s, :, :, :))/over_mass(:s, :))
    allocate (line%shares(simd_width, size(along, 3), size(along, 4)), mean(simd_width, 4, size(along, 3)), source=0.0_dp)
    allocate (total(s, size(along, 3)), source=0.0_dp)
    do j = 1, size(along, 4)
      associate (share => line%shares(:s, :, j))
        ! The driver's terms come with the inertia, which the lean upwind changes from line to line.
        share = along(:s, inertia, :, j)
        do i = n + 1, size(along, 3) - 1, n + 1
          share(:, i) = share(:, i) + share(:, i + 1)
          share(:, i + 1) = share(:, i)
        end do
        do i = 1, size(along, 3)
          share(:, i) = law(:, j)/max(share(:, i), sqrt(tiny(law)))
        end do
        total = total + abs(share)
      end associate
    end do
    do j = 1, size(along, 4)
      line%shares(:s, :, j) = line%shares(:s, :, j)/total
      do k = 1, 4
        mean(:, k, :) = mean(:, k, :) + line%shares(:, :, j)*along(:, k, :, j)
      end do
    end do
    allocate (line%factors(simd_width*(n + 1)*size(along, 3)))
    call m%kernels%factor_means(n, s, size(m%mesh), m%space%slope, m%space%bend, mean, m%modes%rates, line%factors)
  end subroutine pose_mean_line

  !> For each stage, the combination of the equations in u that leaves nothing: the last row of the inverse of L in L U.
  pure function balance(space, q) result(weights)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: q(:, :, 0:, :)
    real(dp), allocatable :: weights(:, :), a(:, :, :, :)
    integer :: n, e, i, j, k

    n = space%degree
    allocate (a(size(q, 1), 0:n, 0:n, size(q, 4)), weights(size(q, 1), n*size(q, 4) + 1), source=0.0_dp)
    do e = 1, size(q, 4)
      do concurrent (i=0:n, j=0:n)
        a(:, j, i, e) = q(:, first, i, e)*space%slope(j, i) + q(:, second, i, e)*space%bend(j, i)
      end do
      if (e > 1) a(:, 0, 0, e) = a(:, 0, 0, e) + a(:, n, n, max(e - 1, 1))
      do k = 0, n - 1
        do i = k + 1, n
          a(:, k, i, e) = a(:, k, i, e)/sign(max(abs(a(:, k, k, e)), epsilon(a)**2), a(:, k, k, e))
          do j = k + 1, n
            a(:, j, i, e) = a(:, j, i, e) - a(:, k, i, e)*a(:, j, k, e)
          end do
        end do
      end do
    end do
    weights(:, size(weights, 2)) = 1
    do e = size(q, 4), 1, -1
      do k = n - 1, 0, -1
        weights(:, n*(e - 1) + k + 1) = -sum(a(:, k, k + 1:, e)*weights(:, n*(e - 1) + k + 2:n*e + 1), 2)
      end do
    end do
  end function balance

  !> The mean of the lines' residuals becomes the correction to all of them.
  pure subroutine solve_mean_line(m, line, x)
    type(marcher), intent(in) :: m
    type(mean_line), intent(in) :: line
    real(dp), intent(inout), contiguous :: x(:, :)
    real(dp), allocatable :: modes(:, :)

    allocate (modes, mold=x)
    call m%kernels%mix(size(x, 2), m%modes%to_modes, x, modes)
    call m%kernels%solve_modes(m%space%degree, size(m%mesh), line%factors, modes)
    call m%kernels%mix(size(x, 2), m%modes%from_modes, modes, x)
  end subroutine solve_mean_line
end module pj_driver_coarse
