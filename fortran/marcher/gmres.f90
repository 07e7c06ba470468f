!> Solves a step with a driver by restarted GMRES (Saad and Schultz), in a norm that weighs each line by its importance.
!> Sums run over the lines in order, so the result does not depend on the threads.
module pj_gmres
!$ use omp_lib, only: omp_get_max_threads
  use pj_kinds, only: dp, i8
  use pj_dispatch, only: simd_width
  use pj_strip, only: line_count, importance
  use pj_sheet, only: sheet, pose_sheet, preconditioned_load, preconditioned_product
  use pj_marcher, only: marcher
  use pj_weights, only: depth_weight
  implicit none
  private
  public :: solve_sheet, sheet_nodes

  integer, parameter, public :: most_nodes = 60000
  integer, parameter, public :: most_iterations = 200
  integer, parameter :: restart_after = 30
  integer, parameter :: most_numbers = 22000000  !< in the storage
  real(dp), parameter :: least_weight = 0.003_dp  !< of a node far out towards an end

contains

  pure integer function sheet_nodes(m)
    type(marcher), intent(in) :: m

    sheet_nodes = (m%space%degree + 1)*size(m%mesh)*line_count(m%strip)
  end function sheet_nodes

  !> Sets m%strip%change, and m%strip%iterations, for a step whose stage data and path are set.
  subroutine solve_sheet(m, h, enough, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, enough  !< the second is the root mean square of the error that may be left
    logical, intent(out) :: solved
    real(dp), allocatable, target :: storage(:)
    real(dp), pointer, contiguous :: vectors(:, :, :)
    type(sheet) :: system
    integer(i8) :: began, ended, ticks
    integer :: threads

    call system_clock(began, ticks)
    threads = 1
!$  threads = min(omp_get_max_threads(), 1 + sheet_nodes(m)/4000)
    ! On a busy machine threads wait for each other, so the faster way is kept. The other is tried again now and then.
    if (m%strip%pace(1) < m%strip%pace(2)) threads = 1
    call move_alloc(m%storage, storage)
    call pose_sheet(m, h, threads, min(restart_after + 2, most_numbers/(simd_width*sheet_nodes(m)) - m%space%degree - 6), &
                    storage, system, vectors)
    call iterate(m, system, enough/system%shortfall, size(vectors, 1), system%lines, size(vectors, 3), vectors, solved)
    call move_alloc(storage, m%storage)
    m%budget = m%budget - sheet_nodes(m)*(m%strip%iterations + 2)/200
    call system_clock(ended)
    m%strip%pace = 0.98_dp*m%strip%pace
    m%strip%pace(min(threads, 2)) = real(ended - began, dp)/ticks/(sheet_nodes(m)*(m%strip%iterations + 2.0_dp))
  end subroutine solve_sheet

  subroutine iterate(m, system, enough, length, lines, room, v, solved)
    type(marcher), intent(inout) :: m
    type(sheet), intent(inout) :: system
    real(dp), intent(in) :: enough
    integer, intent(in) :: length, lines, room
    real(dp), intent(out) :: v(length, lines, room)
    logical, intent(out) :: solved
    real(dp) :: weights(lines), hessenberg(room, room), residual(room), turn(2, room), sizes(room), column(room), before
    real(dp), allocatable :: by_node(:)
    integer :: k, i, e

    allocate (by_node(length))
    by_node(:) = [((spread(max(depth_weight(m, m%mesh(e), i), least_weight)**2, 1, simd_width), &
                    i=0, m%space%degree), e=1, size(m%mesh))]
    weights = importance(m%strip)/(m%time%degree*system%nodes)
    if (allocated(m%strip%change)) deallocate (m%strip%change)
    allocate (m%strip%change(simd_width, 0:m%space%degree, size(m%mesh), lines), source=0.0_dp)
    call preconditioned_load(m, system, v(:, :, 2), v(:, :, 1))
    m%strip%iterations = 0
    do
      call build_basis()
      do i = k, 1, -1
        column(i) = (residual(i) - sum(hessenberg(i, i + 1:k)*column(i + 1:k)))/hessenberg(i, i)
      end do
      ! Give up as soon as this pace would not get there.
      if (.not. solved .and. .not. on_course()) return
      call combine(k, column(:k)/sizes(:k), m%strip%change)
      if (solved) return
      column(k + 1) = residual(k + 1)
      do i = k, 1, -1
        column(i:i + 1) = column(i + 1)*[-turn(2, i), turn(1, i)]
      end do
      v(:, :, room) = 0
      call combine(k + 1, column(:k + 1)/sizes(:k + 1), v(:, :, room))
      v(:, :, 1) = v(:, :, room)
    end do

  contains

    !> From the residual in the first vector. The vectors keep their sizes, which saves a pass over each.
    subroutine build_basis()
      sizes(1:1) = sqrt(products(1, 1, 1))
      residual(1) = sizes(1)
      before = sizes(1)
      k = 0
      do
        solved = abs(residual(k + 1)) <= merge(enough, 1.0e-3_dp*enough, m%strip%iterations > 0)
        if (solved .or. k + 2 == room .or. .not. sizes(k + 1) < 1.0e30_dp) return
        k = k + 1
        m%strip%iterations = m%strip%iterations + 1
        call preconditioned_product(m, system, v(:, :, k), v(:, :, k + 1))
        column(:k) = products(k + 1, 1, k)/sizes(:k)
        call combine(k, -column(:k)/sizes(:k), v(:, :, k + 1))
        sizes(k + 1:k + 1) = max(sqrt(products(k + 1, k + 1, 1)), 1.0e-140_dp)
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
      on_course = k + 2 == room .and. abs(residual(k + 1)) < before
      if (.not. on_course) return
      on_course = log(abs(residual(k + 1))/enough)*k < log(before/abs(residual(k + 1)))*(most_iterations - m%strip%iterations)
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
