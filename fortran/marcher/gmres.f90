!> Solves a step with a driver by restarted GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986), in a norm
!> that weighs each line by its importance. Sums run over the lines in order, so the result
!> does not depend on the threads.
module pj_gmres
  use pj_kinds, only: dp, i8, negligible
  use pj_dispatch, only: simd_width
  use pj_driver_axis, only: line_count, importance
  use pj_driver_system, only: driver_system, pose_system, preconditioned_load, preconditioned_product
  use pj_marcher, only: marcher
  use pj_driver_mesh, only: depth_weight
  use pj_threads, only: default_threads
  implicit none
  private
  public :: solve_system, node_count

  integer, parameter, public :: most_nodes = 60000  !< with `most_numbers` in the storage, the memory stays under 300 MB
  integer, parameter :: most_numbers = 22000000
  integer, parameter :: restart_after = 30, most_iterations = 200  !< by then a shorter step is cheaper
  integer, parameter :: nodes_per_thread = 4000     !< fewer do not repay the start of a thread
  integer, parameter :: nodes_per_system = 200      !< an iteration on these costs about one element's elimination
  real(dp), parameter :: forgetting = 0.98_dp       !< of the time that the slower way took, in each step
  real(dp), parameter :: least_weight = 0.003_dp    !< of a node far out towards an end
  real(dp), parameter :: unproved_share = 1.0e-3_dp !< the first residual understates the error, which no iteration has yet probed
  real(dp), parameter :: diverged = 1.0e30_dp

contains

  pure integer function node_count(m)
    type(marcher), intent(in) :: m

    node_count = (m%space%degree + 1)*size(m%mesh)*line_count(m%axis)
  end function node_count

  !> Sets m%axis%change, for a step whose stage data and path are set.
  subroutine solve_system(m, h, enough, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, enough  !< the second is the root mean square of the error that may be left
    logical, intent(out) :: solved
    real(dp), allocatable, target :: storage(:)
    real(dp), pointer, contiguous :: vectors(:, :, :)
    type(driver_system) :: system
    integer(i8) :: began, ended, ticks
    integer :: threads

    call system_clock(began, ticks)
    if (m%axis%threads == 0) m%axis%threads = max(default_threads(), 1)
    threads = min(m%axis%threads, 1 + node_count(m)/nodes_per_thread)
    ! On a busy machine threads wait for each other, so the faster way is kept. The other is tried again now and then.
    if (m%axis%seconds(1) < m%axis%seconds(2)) threads = 1
    call move_alloc(m%storage, storage)
    call pose_system(m, h, threads, min(restart_after + 2, most_numbers/(simd_width*node_count(m)) - m%space%degree - 6), &
                    storage, system, vectors)
    call iterate(m, system, enough/system%shortfall, size(vectors, 1), system%lines, size(vectors, 3), vectors, solved)
    call move_alloc(storage, m%storage)
    m%budget = m%budget - node_count(m)*(system%iterations + 2)/nodes_per_system
    call system_clock(ended)
    m%axis%seconds = forgetting*m%axis%seconds
    m%axis%seconds(min(threads, 2)) = real(ended - began, dp)/ticks/(node_count(m)*(system%iterations + 2.0_dp))
  end subroutine solve_system

  subroutine iterate(m, system, enough, length, lines, capacity, v, solved)
    type(marcher), intent(inout) :: m
    type(driver_system), intent(inout) :: system
    real(dp), intent(in) :: enough
    integer, intent(in) :: length, lines, capacity
    real(dp), intent(out) :: v(length, lines, capacity)
    logical, intent(out) :: solved
    real(dp) :: weights(lines), hessenberg(capacity, capacity), turn(2, capacity), before
    real(dp), dimension(capacity) :: residual, sizes, column
    real(dp), allocatable :: by_node(:)
    integer :: k, i, e

    allocate (by_node(length))
    by_node(:) = [((spread(max(depth_weight(m, m%mesh(e), i), least_weight)**2, 1, simd_width), &
                    i=0, m%space%degree), e=1, size(m%mesh))]
    weights = importance(m%axis)/(m%time%degree*system%nodes)
    if (allocated(m%axis%change)) deallocate (m%axis%change)
    allocate (m%axis%change(simd_width, 0:m%space%degree, size(m%mesh), lines), source=0.0_dp)
    call preconditioned_load(m, system, v(:, :, 2), v(:, :, 1))
    do
      call build_basis()
      do i = k, 1, -1
        column(i) = (residual(i) - sum(hessenberg(i, i + 1:k)*column(i + 1:k)))/hessenberg(i, i)
      end do
      ! Give up as soon as this rate would not get there.
      if (.not. solved .and. .not. on_course()) return
      call combine(k, column(:k)/sizes(:k), m%axis%change)
      if (solved) return
      column(k + 1) = residual(k + 1)
      do i = k, 1, -1
        column(i:i + 1) = column(i + 1)*[-turn(2, i), turn(1, i)]
      end do
      v(:, :, capacity) = 0
      call combine(k + 1, column(:k + 1)/sizes(:k + 1), v(:, :, capacity))
      v(:, :, 1) = v(:, :, capacity)
    end do

  contains

    !> From the residual in the first vector. The vectors keep their sizes, which saves a pass over each.
    subroutine build_basis()
      sizes(1:1) = sqrt(products(1, 1, 1))
      residual(1) = sizes(1)
      before = sizes(1)
      k = 0
      do
        solved = abs(residual(k + 1)) <= merge(enough, unproved_share*enough, system%iterations > 0)
        if (solved .or. k + 2 == capacity .or. .not. sizes(k + 1) < diverged) return
        k = k + 1
        system%iterations = system%iterations + 1
        call preconditioned_product(m, system, v(:, :, k), v(:, :, k + 1))
        column(:k) = products(k + 1, 1, k)/sizes(:k)
        call combine(k, -column(:k)/sizes(:k), v(:, :, k + 1))
        sizes(k + 1:k + 1) = max(sqrt(products(k + 1, k + 1, 1)), negligible)
        column(k + 1) = sizes(k + 1)
        column(:k + 1) = column(:k + 1)/sizes(k)
        do i = 1, k
          if (i == k) turn(:, k) = column(k:k + 1)/max(hypot(column(k), column(k + 1)), tiny(enough))
          column(i:i + 1) = turn(1, i)*column(i:i + 1) + turn(2, i)*[column(i + 1), -column(i)]
        end do
        hessenberg(:k, k) = column(:k)
        residual(k:k + 1) = residual(k)*[turn(1, k), -turn(2, k)]
      end do
    end subroutine build_basis

    logical function on_course()
      on_course = k + 2 == capacity .and. abs(residual(k + 1)) < before
      if (.not. on_course) return
      on_course = log(abs(residual(k + 1))/enough)*k < log(before/abs(residual(k + 1)))*(most_iterations - system%iterations)
    end function on_course

    !> Of one vector with each of `count` others.
    function products(one, from, count)
      integer, intent(in) :: one, from, count
      real(dp), allocatable :: products(:), by_line(:, :)
      integer :: j

      allocate (by_line(count, lines))
      !$omp parallel do num_threads(system%threads) default(none) shared(m, v, by_line, length, lines, count, from, one, by_node)
      do j = 1, lines
        call m%kernels%inner_products(length, length*lines, count, v(1, j, from), by_node*v(:, j, one), by_line(:, j))
      end do
      products = matmul(by_line, weights)
    end function products

    !> Add multiples of the first vectors.
    subroutine combine(count, factors, x)
      integer, intent(in) :: count
      real(dp), intent(in) :: factors(count)
      real(dp), intent(inout) :: x(length, lines)
      integer :: j

      !$omp parallel do num_threads(system%threads) default(none) shared(m, v, factors, x, length, lines, count)
      do j = 1, lines
        call m%kernels%add_multiples(length, length*lines, count, v(1, j, 1), factors, x(:, j))
      end do
    end subroutine combine
  end subroutine iterate
end module pj_gmres
