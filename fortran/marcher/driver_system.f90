!> The equations of a step in x and u together, and their preconditioner. That is one step of Peaceman and Rachford (J. SIAM
!> 3, 1955) on the frozen equations: a solve in x along each line, then one in u across the lines. A vector holds the stages
!> at every node of every line, as (stage, nodes of all the elements in x, lines).
module pj_driver_system
  use pj_kinds, only: dp
  use pj_instant, only: pushed, lower_side, upper_side
  use pj_dispatch, only: pairs, simd_width, first, own, inertia
  use pj_equation, only: robin_exponent
  use pj_collocation, only: stage_data, stage_terms, close_equations, source_at
  use pj_stage_system, only: reserve
  use pj_driver_axis, only: line_count, variance_at, places_of, axis_equations
  use pj_marcher, only: marcher
  use pj_driver_coarse, only: mean_line, pose_mean_line, solve_mean_line
  implicit none
  private
  public :: pose_system, preconditioned_load, preconditioned_product

  type, public :: driver_system
    integer :: nodes = 0, lines = 0, threads = 1, iterations = 0
    real(dp), pointer, contiguous :: along(:, :, :, :), factors(:, :)  !< in x, by line
    real(dp), pointer, contiguous :: work(:, :, :)
    real(dp), allocatable :: penalty(:, :, :)                  !< by stage, side and line
    real(dp), allocatable :: across(:, :, :, :), cross_factors(:)  !< in u, and without inertia
    real(dp), allocatable :: over_mass(:, :), mean_mass(:)  !< in u, by line; the first is divided by the time factor too
    real(dp) :: from_modes(simd_width, simd_width) = 0    !< times the preconditioner's middle factor
    real(dp) :: shortfall = 1                               !< by which the preconditioner understates a smooth error
    logical :: two_levels = .false.
    type(mean_line) :: coarse
  end type driver_system

contains

  !> For a step whose stage data and path are set. The system points into the storage, and `spare` is space for vectors there.
  subroutine pose_system(m, h, threads, vectors, storage, system, spare)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h
    integer, intent(in) :: threads, vectors
    real(dp), allocatable, intent(inout), target :: storage(:)
    type(driver_system), intent(out) :: system
    real(dp), pointer, contiguous, intent(out) :: spare(:, :, :)
    real(dp), allocatable :: terms(:, :, :, :), pushes(:, :)
    real(dp) :: variance(m%time%degree), rates(pairs, 2)
    integer :: n, from, block, e, j, k

    n = m%space%degree
    system%threads = threads
    system%nodes = (n + 1)*size(m%mesh)
    system%lines = line_count(m%axis)
    block = simd_width*system%nodes*system%lines
    call reserve(storage, block*(n + 6 + vectors), from)
    system%along(1:simd_width, 1:4, 1:system%nodes, 1:system%lines) => storage(from:)
    system%factors(1:simd_width*(n + 1)*system%nodes, 1:system%lines) => storage(from + 4*block:)
    system%work(1:simd_width, 1:system%nodes, 1:system%lines) => storage(from + (n + 5)*block:)
    spare(1:simd_width*system%nodes, 1:system%lines, 1:vectors) => storage(from + (n + 6)*block:)

    variance = variance_at(m%axis, m%equation%process%driver, m%t + h*(m%time%nodes(1:) + 1)/2)
    call pose_across(m, h, 1/(2*variance), system, rates)
    allocate (terms(simd_width, 4, 0:n, size(m%mesh)), system%penalty(simd_width, 2, system%lines))
    allocate (pushes(simd_width, system%lines), source=0.0_dp)
    do e = 1, size(m%mesh)
      call stage_terms(m%equation, m%space, m%stage, m%mesh(e), terms(:, :, :, e))
    end do
    do k = 1, m%time%degree
      pushes(k, :) = m%equation%process%driver%sigma*sqrt(variance(k))*places_of(m%axis%space, m%axis%path(k, :))
    end do
    !$omp parallel do num_threads(threads) default(none) shared(m, n, system, terms, pushes, rates)
    do j = 1, system%lines
      call pose_line(m, n, terms, pushes(:, j), system%along(:, :, :, j), system%penalty(:, :, j))
      call m%kernels%factor_means(n, m%time%degree, size(m%mesh), m%space%slope, m%space%bend, system%along(:, :, :, j), rates, &
                                  system%factors(:, j))
    end do
    if (system%two_levels) call pose_mean_line(m, system%along, system%across, system%over_mass, system%coarse)
  end subroutine pose_system

  pure subroutine pose_line(m, n, terms, push, q, penalties)
    type(marcher), intent(in) :: m
    integer, intent(in) :: n
    real(dp), intent(in) :: terms(simd_width, 4, 0:n, size(m%mesh)), push(simd_width)  !< the push is Y less its mean
    real(dp), intent(out) :: q(simd_width, 4, 0:n, size(m%mesh)), penalties(simd_width, 2)
    type(stage_data) :: stage
    real(dp) :: penalty(simd_width, 2)
    integer :: e, i, side

    stage = m%stage
    associate (at => stage%at(:stage%count))
      at = pushed(at, push(:stage%count))
      do side = lower_side, upper_side
        stage%robin(:stage%count, side) = at%c**2/2*robin_exponent(m%equation, at, side)
      end do
    end associate
    q = terms
    penalties = 0
    do e = 1, size(m%mesh)
      do i = 0, n
        q(:, first, i, e) = q(:, first, i, e) + merge(-1, 1, m%equation%dual)*push
      end do
      call close_equations(m%equation, m%space, stage, m%mesh(e), e == [1, size(m%mesh)], .true., q(:, :, :, e), penalty)
      penalties = penalties + penalty
    end do
    q(:, own, 0, 1) = q(:, own, 0, 1) + penalties(:, lower_side)
    q(:, own, n, size(m%mesh)) = q(:, own, n, size(m%mesh)) + penalties(:, upper_side)
  end subroutine pose_line

  !> Both solves take the modes' rates plus a shift, which balances smooth errors against those that are stiff both ways.
  subroutine pose_across(m, h, mixing, system, rates)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h, mixing(:)
    type(driver_system), intent(inout) :: system
    real(dp), intent(out) :: rates(pairs, 2)
    real(dp) :: shift, slowest, stiffest, middle(pairs, 2)
    integer :: n, s, last, e, k

    n = m%axis%space%degree
    s = m%time%degree
    last = ubound(m%axis%edges, 1)
    allocate (system%across(simd_width, 4, 0:n, last), system%cross_factors(simd_width*(n + 1)**2*last))
    allocate (system%over_mass(simd_width, system%lines), source=0.0_dp)
    call axis_equations(m%axis, m%time, h, mixing, system%across)
    do e = 1, last
      associate (mass => system%over_mass(:, n*(e - 1) + 1:n*e + 1))
        mass = mass + system%across(:, inertia, :, e)
      end associate
    end do
    system%mean_mass = sum(system%over_mass, 1)/s
    system%over_mass(:s, :) = (h/2)/system%over_mass(:s, :)
    stiffest = (h/2)*sum(mixing)/s*(n/minval(m%axis%edges(1:) - m%axis%edges(:last - 1)))**2
    system%two_levels = (h/2)*sum(mixing)/s > s/2.0_dp
    slowest = merge((h/2)*sum(mixing)/s, 0.0_dp, system%two_levels)
    shift = (sqrt((s + slowest)*(s + slowest + 2*stiffest)) - s)/2
    system%shortfall = max((s + shift)*(s + shift + slowest)/((s + slowest)*(s + 2*shift)), 1.0_dp)
    rates = m%modes%rates
    rates(:, 1) = rates(:, 1) + shift
    call m%kernels%factor_means(n, s, last, m%axis%space%slope, m%axis%space%bend, system%across, (2/h)*rates, &
                                system%cross_factors)
    system%across(:, inertia, :, :) = 0
    middle = (2/h)*rates
    middle(:, 1) = middle(:, 1) + (2/h)*shift
    do k = 1, pairs
      associate (re => m%modes%from_modes(:, k), im => m%modes%from_modes(:, pairs + k))
        system%from_modes(:, k) = middle(k, 1)*re + middle(k, 2)*im
        system%from_modes(:, pairs + k) = middle(k, 1)*im - middle(k, 2)*re
      end associate
    end do
  end subroutine pose_across

  !> For the change from the lines at the start of the step.
  subroutine preconditioned_load(m, system, scratch, load)
    type(marcher), intent(in) :: m
    type(driver_system), intent(inout) :: system
    real(dp), intent(out) :: scratch(simd_width, 0:m%space%degree, size(m%mesh), system%lines)
    real(dp), intent(out) :: load(simd_width, system%nodes, system%lines)
    real(dp) :: still(simd_width, simd_width), unit(simd_width)
    integer :: e, i, j

    unit = merge(-1, 0, [(i <= m%time%degree, i=1, simd_width)])
    do concurrent (j=1:system%lines, e=1:size(m%mesh), i=0:m%space%degree)
      scratch(:, i, e, j) = unit*m%mesh(e)%lines(i, j)
    end do
    still = 0
    call apply(m, system, still, .true., scratch, load)
  end subroutine preconditioned_load

  subroutine preconditioned_product(m, system, x, product)
    type(marcher), intent(in) :: m
    type(driver_system), intent(inout) :: system
    real(dp), intent(in) :: x(simd_width, system%nodes, system%lines)
    real(dp), intent(out) :: product(simd_width, system%nodes, system%lines)

    call apply(m, system, m%modes%coupling, .false., x, product)
  end subroutine preconditioned_product

  subroutine apply(m, system, coupling, with_inflow, x, y)
    type(marcher), intent(in) :: m
    type(driver_system), intent(inout) :: system
    real(dp), intent(in) :: coupling(simd_width, simd_width), x(simd_width, system%nodes, system%lines)
    logical, intent(in) :: with_inflow
    real(dp), intent(out) :: y(simd_width, system%nodes, system%lines)
    real(dp), allocatable :: one(:, :, :), other(:, :, :), common(:, :)
    integer :: i, j, n

    n = m%axis%space%degree
    allocate (common(simd_width, system%nodes), source=0.0_dp)
    !$omp parallel num_threads(system%threads) default(none) shared(m, system, coupling, with_inflow, x, y, n, common) &
    !$omp private(one, other)
    allocate (one(simd_width, 0:n, size(system%across, 4)), other(simd_width, 0:n, size(system%across, 4)))
    !$omp do
    do i = 1, system%nodes
      call drive(m, system, n, size(one, 3), i, x, one, other, y)
    end do
    !$omp do
    do j = 1, system%lines
      call weigh(system%nodes, system%along(:, :, :, j), y(:, :, j))
      call m%kernels%subtract_equations(m%space%degree, size(m%mesh), m%modes%derivatives, coupling, system%along(:, :, :, j), &
                                        x(:, :, j), y(:, :, j))
      if (with_inflow) then
        y(:, [1, system%nodes], j) = y(:, [1, system%nodes], j) - system%penalty(:, :, j)*m%stage%boundary
        if (allocated(m%equation%source)) call subtract_source(m, system%along(:, :, :, j), y(:, :, j))
      end if
      call m%kernels%mix(system%nodes, m%modes%to_modes, y(:, :, j), system%work(:, :, j))
      call m%kernels%solve_modes(m%space%degree, size(m%mesh), system%factors(:, j), system%work(:, :, j))
    end do
    if (system%two_levels) then
      !$omp do
      do i = 1, system%nodes
        do j = 1, system%lines
          common(:, i) = common(:, i) + system%coarse%shares(:, i, j)*y(:, i, j)
        end do
      end do
      !$omp single
      call solve_mean_line(m, system%coarse, common)
      !$omp end single
    end if
    !$omp do
    do i = 1, system%nodes
      call solve_across(m, system, n, size(one, 3), i, system%work, common(:, i), one, other, y)
    end do
    !$omp end parallel
  end subroutine apply

  pure subroutine subtract_source(m, q, y)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: q(simd_width, 4, 0:m%space%degree, size(m%mesh))
    real(dp), intent(inout) :: y(simd_width, 0:m%space%degree, size(m%mesh))
    integer :: e

    do e = 1, size(m%mesh)
      y(:, :, e) = y(:, :, e) - source_at(m%equation, m%space, m%stage, m%mesh(e), q(:, :, :, e))
    end do
  end subroutine subtract_source

  !> Minus the driver's part of the equation at one node in x, over the inertia.
  pure subroutine drive(m, system, n, elements, i, x, values, sums, y)
    type(marcher), intent(in) :: m
    type(driver_system), intent(in) :: system
    integer, intent(in) :: n, elements, i
    real(dp), intent(in) :: x(simd_width, system%nodes, system%lines)
    real(dp), dimension(simd_width, 0:n, elements), intent(out) :: values, sums
    real(dp), intent(inout) :: y(simd_width, system%nodes, system%lines)
    integer :: e, k

    do e = 1, elements
      values(:, :, e) = x(:, i, n*(e - 1) + 1:n*e + 1)
    end do
    sums = 0
    call m%kernels%subtract_equations(n, elements, m%axis%modes%derivatives, m%modes%coupling, system%across, values, sums)
    do e = 1, elements
      if (e > 1) sums(:, 0, e) = sums(:, 0, e) + sums(:, n, max(e - 1, 1))
      do k = 0, merge(n, n - 1, e == elements)
        y(:, i, n*(e - 1) + k + 1) = system%over_mass(:, n*(e - 1) + k + 1)*sums(:, k, e)
      end do
    end do
  end subroutine drive

  pure subroutine weigh(nodes, q, y)
    integer, intent(in) :: nodes
    real(dp), intent(in) :: q(simd_width, 4, nodes)
    real(dp), intent(inout) :: y(simd_width, nodes)

    y = q(:, inertia, :)*y
  end subroutine weigh

  !> From the modes at one node in x to minus the stages there.
  pure subroutine solve_across(m, system, n, elements, i, x, common, values, stages, y)
    type(marcher), intent(in) :: m
    type(driver_system), intent(in) :: system
    integer, intent(in) :: n, elements, i
    real(dp), intent(in) :: x(simd_width, system%nodes, system%lines), common(simd_width)  !< the second is added to all lines
    real(dp), dimension(simd_width, 0:n, elements), intent(out) :: values, stages
    real(dp), intent(inout) :: y(simd_width, system%nodes, system%lines)
    integer :: e, k

    do e = 1, elements
      values(:, n, e) = 0
      do k = 0, merge(n, n - 1, e == elements)
        values(:, k, e) = -system%mean_mass(n*(e - 1) + k + 1)*x(:, i, n*(e - 1) + k + 1)
      end do
    end do
    call m%kernels%solve_modes(n, elements, system%cross_factors, values)
    call m%kernels%mix((n + 1)*elements, system%from_modes, values, stages)
    do e = 1, elements
      do k = 0, n
        y(:, i, n*(e - 1) + k + 1) = stages(:, k, e) - common
      end do
    end do
  end subroutine solve_across
end module pj_driver_system
