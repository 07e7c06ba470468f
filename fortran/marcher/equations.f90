!> The equation is collocated at each element's inner Lobatto nodes. A node between two elements balances the
!> jump in V_s against their weighted residuals (Galerkin), leaning upwind where the drift dominates.
module pj_equations
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of
  use pj_piecewise, only: value_in
  use pj_instant, only: instant, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_dispatch, only: most_degree, most_stages, simd_width, first, second, own, inertia
  use pj_basis, only: basis
  use pj_chart, only: frame, terms, locate, terms_at, terms_over
  use pj_problem, only: diffusion_problem, frame_at, leak_exponent, held, free
  use pj_mesh, only: element
  implicit none
  private
  public :: stage_data_of, single_instant, element_equations, stage_terms, close_equations, weigh_equations

  !> The coefficients at the stages of one step.
  type, public :: stage_data
    integer :: count = 0
    type(instant) :: at(most_stages)
    type(frame) :: span(most_stages)
    logical :: travels = .false.               !< whether the mesh does, by this shift in s and at this velocity
    real(dp) :: shift(simd_width) = 0, velocity(simd_width) = 0
    real(dp) :: pace(simd_width) = 0          !< speed over half the step
    real(dp) :: scale(simd_width) = 0         !< of the equations
    real(dp) :: boundary(simd_width, 2) = 0   !< f, by side
    real(dp) :: leak(simd_width, 2) = 0       !< (c^2/2) max(alpha, 0), by side
    !> Take omega(V) V_t as the derivative of omega's integral. That is monotone in V, so Newton's iteration
    !> converges even across a jump; but V's own coefficients then understate the error of the step.
    logical :: conservative = .false.
  end type stage_data

contains

  pure function stage_data_of(problem, time, t, h) result(stage)
    type(diffusion_problem), intent(in) :: problem
    type(basis), intent(in) :: time
    real(dp), intent(in) :: t, h
    type(stage_data) :: stage
    real(dp) :: offsets(time%degree)
    integer :: s, side

    s = time%degree
    stage%count = s
    offsets = h*(time%nodes(1:) + 1)/2
    stage%at(:s) = instant_at(problem%process, t, offsets)
    if (problem%moving) stage%span(:s) = frame_at(problem, t, offsets, t)
    stage%scale(:s) = 1
    if (.not. problem%steady) then
      stage%pace(:s) = 2*value_in(problem%speed, 1, t, offsets)/h
      stage%scale(:s) = stage%pace(1)/stage%pace(:s)
    end if
    do side = lower_side, upper_side
      stage%boundary(:s, side) = value_in(problem%boundary(side), cell_of(problem%boundary(side)%breaks, t), t, offsets)
      stage%leak(:s, side) = stage%at(:s)%c**2/2*leak_exponent(problem, stage%at(:s), side)
    end do
  end function stage_data_of

  !> For a problem with speed 1 whose thresholds stand still. The inertia is then the factor of V_t.
  pure function single_instant(problem, now) result(stage)
    type(diffusion_problem), intent(in) :: problem
    type(instant), intent(in) :: now
    type(stage_data) :: stage

    stage%count = 1
    stage%at(1) = now
    stage%pace(1) = 1
    stage%scale(1) = 1
    stage%leak(1, :) = now%c**2/2*leak_exponent(problem, now, [lower_side, upper_side])
  end function single_instant

  !> Half an element's width at stage k.
  elemental real(dp) function half_width(stage, part, k)
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    integer, intent(in) :: k

    half_width = ((part%right - part%left) + stage%shift(k)*(part%sway(2) - part%sway(1)))/2
  end function half_width

  !> An element's part in the equations of its nodes, in the form of simd/stages.f90. Each stage's are scaled so that
  !> those of a shared node add up, and so that the inertia does not vary with the speed.
  pure subroutine element_equations(problem, space, stage, part, outer, upwind, q, pull)
    type(diffusion_problem), intent(in) :: problem
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2)  !< whether it is the last one towards each side
    logical, intent(in) :: upwind
    real(dp), intent(out) :: q(simd_width, 4, 0:space%degree)
    real(dp), intent(out) :: pull(simd_width, 2)  !< the equation of each side's outer node also has pull (V - f)

    call stage_terms(problem, space, stage, part, q)
    call close_equations(problem, space, stage, part, outer, upwind, q, pull)
  end subroutine element_equations

  !> The same, from the table of stage_terms.
  pure subroutine close_equations(problem, space, stage, part, outer, upwind, q, pull)
    type(diffusion_problem), intent(in) :: problem
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2), upwind
    real(dp), intent(inout) :: q(simd_width, 4, 0:space%degree)
    real(dp), intent(out) :: pull(simd_width, 2)
    real(dp) :: half(simd_width)
    integer :: n, i, k, side

    n = space%degree
    half = half_width(stage, part, [(k, k=1, simd_width)])
    do side = lower_side, upper_side
      if (.not. outer(side) .or. problem%condition(side) /= free) cycle
      i = merge(0, n, side == lower_side)
      q(:, first, i) = free_drift(q(:, first, i), q(:, second, i), space%nodes(i)*space%weights(0)*half)
    end do
    call weigh_equations(space, stage%count, half, stage%scale, stage%pace, problem%discount, upwind, q)
    pull = 0
    do side = lower_side, upper_side
      if (.not. outer(side)) cycle
      pull(:, side) = stage%scale*stage%leak(:, side)/space%weights(0)
      if (problem%condition(side) /= held) cycle
      ! A row of the same size as its neighbour's keeps its accuracy when rows are exchanged.
      i = merge(0, n, side == lower_side)
      pull(:stage%count, side) = sum(abs(q(1, :, abs(i - 1))))
      q(:, :, i) = 0
    end do
  end subroutine close_equations

  !> From a table of terms to the equations of an element that has this half width at each stage.
  pure subroutine weigh_equations(space, count, half, scale, pace, discount, upwind, q)
    type(basis), intent(in) :: space
    integer, intent(in) :: count  !< of the stages
    real(dp), intent(in) :: half(simd_width), scale(simd_width), pace(simd_width), discount
    logical, intent(in) :: upwind
    real(dp), intent(inout) :: q(simd_width, 4, 0:space%degree)
    real(dp), dimension(simd_width) :: by_bend, by_discount, by_pace
    real(dp) :: share
    integer :: i, k

    by_bend = -scale/half
    by_discount = discount*scale*half
    by_pace = pace*scale*half
    do i = 0, space%degree
      q(:, first, i) = -scale*q(:, first, i)
      q(:, second, i) = by_bend*q(:, second, i)
      q(:, own, i) = by_discount*q(:, inertia, i)
      q(:, inertia, i) = by_pace*q(:, inertia, i)
    end do
    do i = 0, space%degree, space%degree
      do k = 1, count
        share = 1
        if (upwind .and. space%nodes(i)*q(k, first, i) < 0) share = upwind_share(q(k, first, i)*space%weights(0), -q(k, second, i))
        q(k, first, i) = share*q(k, first, i) - q(k, second, i)*(space%nodes(i)/space%weights(0))
        q(k, second:, i) = share*q(k, second:, i)
      end do
    end do
  end subroutine weigh_equations

  !> The table of terms_over, as the nodes see it when they travel.
  pure subroutine stage_terms(problem, space, stage, part, table)
    type(diffusion_problem), intent(in) :: problem
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    real(dp), intent(out) :: table(simd_width, 4, 0:space%degree)
    real(dp), dimension(0:most_degree) :: w, rest
    type(terms) :: at(0:most_degree)
    integer :: n, k

    n = space%degree
    if (.not. (stage%travels .or. problem%moving)) then
      call terms_over(problem%chart, stage%span(1), stage%at(:stage%count), problem%dual, part%w(:n), part%rest(:n), table)
      return
    end if
    table = 0
    w = part%w
    rest = part%rest
    do k = 1, stage%count
      if (stage%travels) then
        call locate(problem%chart, part%left + stage%shift(k)*part%sway(1), half_width(stage, part, k)*(space%nodes + 1), &
                    w(:n), rest(:n))
      end if
      at(:n) = terms_at(problem%chart, stage%span(k), stage%at(k), problem%dual, w(:n), rest(:n))
      table(k, first, :) = at(:n)%drift + at(:n)%mass*stage%velocity(k) &
                           *(part%sway(1)*(1 - space%nodes) + part%sway(2)*(1 + space%nodes))/2
      table(k, second, :) = at(:n)%diffusion
      table(k, inertia, :) = at(:n)%mass
    end do
  end subroutine stage_terms

  !> On a free side, an outward drift counts only as far as its layer is resolved, and so not at all at an end of (0, 1).
  !> To drop a resolved one would halve the order of the side's value, and that error adds up over a long wait.
  elemental real(dp) function free_drift(drift, diffusion, cell)
    real(dp), intent(in) :: drift, diffusion
    real(dp), intent(in) :: cell  !< the width that the side's node stands for, negative on the lower side

    free_drift = drift
    if (drift*cell > 0) free_drift = drift*diffusion**2/(diffusion**2 + (drift*cell)**2 + tiny(cell))
  end function free_drift

  !> Of the residual at an edge that the drift leaves by. A threshold that touches its end of (0, 1) has no diffusion.
  pure real(dp) function upwind_share(transport, diffusion) result(share)
    real(dp), intent(in) :: transport, diffusion

    share = 1.0e-100_dp
    if (diffusion > 1.0e-50_dp*abs(transport)) share = 1/(1 + (transport/diffusion)**2)
  end function upwind_share
end module pj_equations
