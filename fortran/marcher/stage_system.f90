!> One Newton iteration on the stages of a Radau IIA step (Hairer and Wanner, Solving Ordinary Differential
!> Equations II, IV.8); for a linear equation, the whole step.
!> Elements are eliminated from left to right, so the cost is linear in their number.
!>
!> An element's unknowns are the value at its last node, and the others' differences from that. No derivative then acts on the
!> value, so what one element carries to the next keeps its digits however small it is. With plain values it would be
!> rounded by epsilon times the stiffness, and that acts as a discount which swamps a slow escape from a well.
module pj_stage_system
  use, intrinsic :: iso_c_binding, only: c_loc, c_intptr_t
  use pj_kinds, only: dp, negligible
  use pj_feedback, only: omega_integral, acts_on_x
  use pj_dispatch, only: kernel_set, tile, largest_order, most_degree, most_stages, simd_width, first, second, own, inertia
  use pj_basis, only: basis
  use pj_equation, only: kolmogorov_equation, is_nonlinear
  use pj_mesh, only: element
  use pj_collocation, only: stage_data, element_equations, source_at
  use pj_kinks, only: holds_kink, missed_source
  use pj_nonlinear, only: equations_under_feedback, weigh_by_omega, weigh_by_planner, divide_by_noise
  implicit none
  private
  public :: newton_iteration, reserve

contains

  !> Space for this many numbers, from an entry that starts a cache line. Vectors load much faster from there.
  subroutine reserve(storage, length, from)
    real(dp), allocatable, intent(inout), target :: storage(:)
    integer, intent(in) :: length
    integer, intent(out) :: from

    if (allocated(storage)) then
      if (size(storage) < length + tile) deallocate (storage)
    end if
    if (.not. allocated(storage)) allocate (storage(2*length + tile))
    from = 1 + int(modulo(-transfer(c_loc(storage), 0_c_intptr_t)/8, int(tile, c_intptr_t)))
  end subroutine reserve

  !> The unknowns are the stages' changes from V at the start of the step, which keeps rounding relative to them.
  !> The degree times the number of stages must be a multiple of the tile.
  subroutine newton_iteration(kernels, equation, space, time, stage, mesh, change, storage, update, singular, steering)
    type(kernel_set), intent(in) :: kernels
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space, time
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: mesh(:)
    real(dp), intent(inout) :: change(simd_width, 0:space%degree, size(mesh))
    real(dp), allocatable, intent(inout), target :: storage(:)  !< scratch that is kept between calls
    real(dp), intent(out) :: update  !< the largest correction made, if the equation is nonlinear
    logical, intent(out) :: singular
    !> The changes of a planner's value. With them, the unknown is what the planner pays, and its equation is linear.
    real(dp), intent(in), optional :: steering(simd_width, 0:space%degree, size(mesh))
    real(dp), pointer, contiguous :: a(:, :, :)
    real(dp) :: carry(most_stages + 1, most_stages), solution(largest_order)
    integer :: n, s, inner, total, order, from, e, k, triangular_from(size(mesh))
    logical :: stable

    n = space%degree
    s = time%degree
    inner = n*s
    total = inner + s
    order = inner + tile
    call reserve(storage, order**2*size(mesh), from)
    a(1:order, 1:order, 1:size(mesh)) => storage(from:)
    update = 0
    singular = .true.
    carry = 0
    do e = 1, size(mesh)
      do k = 1, 2
        associate (part => mesh(e), outer => e == [1, size(mesh)])
          if (present(steering)) then
            call assemble(kernels, equation, space, time, stage, part, outer, part%lines, change(:, :, e), steering(:, :, e), &
                          spread([0.0_dp, 0.0_dp], 1, simd_width), order, a(:, :, e))
          else
            call assemble(kernels, equation, space, time, stage, part, outer, part%v, change(:, :, e), change(:, :, e), &
                          stage%boundary, order, a(:, :, e))
          end if
        end associate
        ! What is left of the previous element goes to the first node.
        a(1:inner:n, 1:inner:n, e) = a(1:inner:n, 1:inner:n, e) + carry(:s, :s)
        a(inner + 1:total + 1, 1:inner:n, e) = a(inner + 1:total + 1, 1:inner:n, e) + carry(:s + 1, :s)
        if (k == 1) call kernels%eliminate_tiles(order, n == tile, a(:, :, e), stable)
        if (k == 2) call kernels%eliminate_rows(order, 1, inner, a(:, :, e), stable)
        triangular_from(e) = merge(inner + 1, 1, k == 1)
        if (stable) exit
      end do
      if (stable .and. e == size(mesh)) call kernels%eliminate_rows(order, inner + 1, total, a(:, :, e), stable)
      if (.not. stable) return
      carry(:s + 1, :s) = a(inner + 1:total + 1, inner + 1:total, e)
    end do
    solution = 0
    solution(total + 1) = -1
    do e = size(mesh), 1, -1
      solution(inner + 1:total) = solution(1:inner:n)
      call kernels%substitute_back(order, merge(total, inner, e == size(mesh)), triangular_from(e), a(:, :, e), solution)
      if (.not. sum(abs(solution(:total))) < 1/negligible) return
      do k = 1, s
        solution((k - 1)*n + 1:k*n) = solution((k - 1)*n + 1:k*n) + solution(inner + k)
        change(k, :n - 1, e) = change(k, :n - 1, e) + solution((k - 1)*n + 1:k*n)
        change(k, n, e) = change(k, n, e) + solution(inner + k)
      end do
      if (is_nonlinear(equation)) update = max(update, maxval(abs(solution(:total))))
    end do
    singular = .false.
  end subroutine newton_iteration

  !> The element's Jacobian, with minus its residual after the last unknown. Unknowns and equations run over nodes 0 to
  !> n - 1 for each stage in turn, then over the stages of node n.
  pure subroutine assemble(kernels, equation, space, time, stage, part, outer, start, change, steering, boundary, order, a)
    type(kernel_set), intent(in) :: kernels
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space, time
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2)
    real(dp), intent(in) :: start(0:space%degree), boundary(simd_width, 2)  !< of the unknown
    real(dp), dimension(simd_width, 0:space%degree), intent(in) :: change, steering
    integer, intent(in) :: order
    real(dp), intent(out) :: a(order, order)
    real(dp) :: q(simd_width, 4, 0:most_degree), penalty(simd_width, 2), flux(simd_width), outward(2)
    real(dp), dimension(simd_width, 0:most_degree) :: load, forcing, gain, weight, by_value
    real(dp), dimension(0:most_degree) :: v, rise, bend, rate, discounting, in_time
    integer :: n, s, i, j, k
    logical :: kinked

    n = space%degree
    s = time%degree
    if (acts_on_x(equation%feedback)) then
      call equations_under_feedback(equation, space, stage, part, outer, change, q, by_value, penalty, flux)
    else
      call element_equations(equation, space, stage, part, outer, .true., q, penalty)
    end if
    if (allocated(equation%source)) forcing(:, :n) = source_at(equation, space, stage, part, q)
    kinked = allocated(space%to_fine) .and. .not. stage%conservative
    if (kinked) kinked = holds_kink(equation%feedback, minval(start + minval(change(:s, :), 1)), &
                                    maxval(start + maxval(change(:s, :), 1)))
    gain(:, :n) = change
    do k = 1, merge(s, 0, stage%conservative .and. equation%feedback%active)
      gain(k, :n) = omega_integral(equation%feedback, start, change(k, :))
    end do
    do k = 1, s
      ! Derivatives act on differences, so that a constant has none even after rounding.
      v(:n) = (start - start(n/2)) + (change(k, :) - change(k, n/2))
      do i = 0, n
        rise(i) = sum(space%slope(:, i)*v(:n))
        bend(i) = sum(space%bend(:, i)*v(:n))
      end do
      v(:n) = start + change(k, :)
      discounting(:n) = q(k, own, :n)*v(:n)
      load(k, :n) = -(q(k, first, :n)*rise(:n) + q(k, second, :n)*bend(:n)) - discounting(:n)
      rate(:n) = 0
      do j = 1, s
        rate(:n) = rate(:n) + time%slope(j, k)*gain(j, :n)
      end do
      if (kinked) then
        associate (half => (part%right - part%left)/2)  ! a source has the weight of the diffusion, but for this
          load(k, :n) = load(k, :n) + q(k, second, :n)*(2*half**2/stage%at(k)%c**2) &
                        *missed_source(equation, space, stage, k, part, v, rise(:n)/half, rate)
        end associate
      end if
      if (allocated(equation%planner)) then
        call weigh_by_planner(equation%planner, stage%time_factor(k), matmul(time%slope(1:s, k), steering(:s, :)), rate(:n), &
                              q(k, inertia, :n), in_time(:n))
      else if (equation%feedback%active) then
        call weigh_by_omega(equation%feedback, stage%conservative, v(:n), rate(:n), q(k, own, :n), q(k, inertia, :n), &
                            in_time(:n), weight(k, :n))
      else
        in_time(:n) = q(k, inertia, :n)*rate(:n)
      end if
      outward = penalty(k, :)*((boundary(k, :) - start([0, n])) - change(k, [0, n]))
      if (acts_on_x(equation%feedback)) then
        call divide_by_noise(equation%feedback%on_x, v(:n), discounting(:n), q(k, own, :n), q(k, inertia, :n), in_time(:n))
        q(k, own, :n) = q(k, own, :n) + by_value(k, :n)*rise(:n)
        outward(2) = flux(k)
      end if
      load(k, :n) = load(k, :n) - in_time(:n)
      load(k, [0, n]) = load(k, [0, n]) + outward
      q(k, own, [0, n]) = q(k, own, [0, n]) + penalty(k, :)
    end do
    if (allocated(equation%source)) load(:s, :n) = load(:s, :n) + forcing(:s, :n)
    call kernels%lay_out(n, s, order, space%slope, space%bend, q, time%slope, load, &
                         equation%feedback%active .and. stage%conservative, weight, a)
  end subroutine assemble
end module pj_stage_system
