!> The equation is collocated at each element's inner Lobatto nodes. A node between two elements balances the
!> jump in V_s against their weighted residuals (Galerkin), leaning upwind where the drift dominates.
!> This is the spectral element method (Canuto, Hussaini, Quarteroni and Zang, Spectral Methods, 2007, chapter 5).
module pj_collocation
  use pj_kinds, only: dp, negligible
  use pj_sorted, only: cell_of
  use pj_piecewise, only: value_in
  use pj_instant, only: instant, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_dispatch, only: most_degree, most_stages, simd_width, first, second, own, inertia
  use pj_basis, only: basis
  use pj_chart, only: frame, point, terms, locate, terms_at, terms_over
  use pj_equation, only: kolmogorov_equation, frame_at, robin_exponent, dirichlet, natural
  use pj_mesh, only: element, node_offsets
  use pj_recording, only: recorded_values
  implicit none
  private
  public :: stage_data_of, single_instant, element_equations, stage_terms, close_equations, weigh_equations
  public :: points_of, source_at

  !> The coefficients at the stages of one step.
  type, public :: stage_data
    integer :: count = 0
    type(instant) :: at(most_stages)
    type(frame) :: span(most_stages)
    real(dp) :: times(most_stages) = 0
    logical :: travels = .false.               !< whether the mesh does, by this shift in s and at this velocity
    real(dp) :: shift(simd_width) = 0, velocity(simd_width) = 0
    real(dp) :: time_factor(simd_width) = 0    !< speed over half the step
    real(dp) :: scale(simd_width) = 0         !< of the equations
    real(dp) :: boundary(simd_width, 2) = 0   !< f, by side
    real(dp) :: robin(simd_width, 2) = 0       !< (c^2/2) max(alpha, 0), by side
    !> Take omega(V) V_t as the derivative of omega's integral. That is monotone in V, so Newton's iteration
    !> converges even across a jump; but V's own coefficients then understate the error of the step.
    logical :: conservative = .false.
  end type stage_data

contains

  pure function stage_data_of(equation, time, t, h) result(stage)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: time
    real(dp), intent(in) :: t, h
    type(stage_data) :: stage
    real(dp) :: offsets(time%degree)
    integer :: s, side

    s = time%degree
    stage%count = s
    offsets = h*(time%nodes(1:) + 1)/2
    stage%times(:s) = t + offsets
    stage%at(:s) = instant_at(equation%process, t, offsets)
    if (equation%moving) stage%span(:s) = frame_at(equation, t, offsets, t)
    stage%scale(:s) = 1
    if (.not. equation%steady) then
      stage%time_factor(:s) = 2*value_in(equation%speed, 1, t, offsets)/h
      stage%scale(:s) = stage%time_factor(1)/stage%time_factor(:s)
    end if
    do side = lower_side, upper_side
      stage%boundary(:s, side) = value_in(equation%boundary(side), cell_of(equation%boundary(side)%breaks, t), t, offsets)
      stage%robin(:s, side) = stage%at(:s)%c**2/2*robin_exponent(equation, stage%at(:s), side)
    end do
  end function stage_data_of

  !> For an equation with speed 1 whose thresholds stand still. The inertia is then the factor of V_t.
  pure function single_instant(equation, now) result(stage)
    type(kolmogorov_equation), intent(in) :: equation
    type(instant), intent(in) :: now
    type(stage_data) :: stage

    stage%count = 1
    stage%at(1) = now
    stage%time_factor(1) = 1
    stage%scale(1) = 1
    stage%robin(1, :) = now%c**2/2*robin_exponent(equation, now, [lower_side, upper_side])
  end function single_instant

  !> Half an element's width at stage k.
  elemental real(dp) function half_width(stage, part, k)
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    integer, intent(in) :: k

    half_width = ((part%right - part%left) + stage%shift(k)*(part%travel(2) - part%travel(1)))/2
  end function half_width

  !> An element's part in the equations of its nodes, in the form of simd/stages.f90. Each stage's are scaled so that
  !> those of a shared node add up, and so that the inertia does not vary with the speed.
  pure subroutine element_equations(equation, space, stage, part, outer, upwind, q, penalty)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2)  !< whether it is the last one towards each side
    logical, intent(in) :: upwind
    real(dp), intent(out) :: q(simd_width, 4, 0:space%degree)
    real(dp), intent(out) :: penalty(simd_width, 2)  !< the equation of each side's outer node also has penalty (V - f)

    call stage_terms(equation, space, stage, part, q)
    call close_equations(equation, space, stage, part, outer, upwind, q, penalty)
  end subroutine element_equations

  !> The same, from the table of stage_terms.
  pure subroutine close_equations(equation, space, stage, part, outer, upwind, q, penalty)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    logical, intent(in) :: outer(2), upwind
    real(dp), intent(inout) :: q(simd_width, 4, 0:space%degree)
    real(dp), intent(out) :: penalty(simd_width, 2)
    real(dp) :: half(simd_width)
    integer :: n, i, k, side

    n = space%degree
    half = half_width(stage, part, [(k, k=1, simd_width)])
    do side = lower_side, upper_side
      if (.not. outer(side) .or. equation%condition(side) /= natural) cycle
      i = merge(0, n, side == lower_side)
      q(:, first, i) = natural_drift(q(:, first, i), q(:, second, i), space%nodes(i)*space%weights(0)*half)
    end do
    call weigh_equations(space, stage%count, half, stage%scale, stage%time_factor, equation%discount, upwind, q)
    penalty = 0
    do side = lower_side, upper_side
      if (.not. outer(side)) cycle
      penalty(:, side) = stage%scale*stage%robin(:, side)/space%weights(0)
      if (equation%condition(side) /= dirichlet) cycle
      ! A row of the same size as its neighbour's keeps its accuracy when rows are exchanged.
      i = merge(0, n, side == lower_side)
      penalty(:stage%count, side) = sum(abs(q(1, :, abs(i - 1))))
      q(:, :, i) = 0
    end do
  end subroutine close_equations

  !> From a table of terms to the equations of an element that has this half width at each stage.
  pure subroutine weigh_equations(space, count, half, scale, time_factor, discount, upwind, q)
    type(basis), intent(in) :: space
    integer, intent(in) :: count  !< of the stages
    real(dp), intent(in) :: half(simd_width), scale(simd_width), time_factor(simd_width), discount
    logical, intent(in) :: upwind
    real(dp), intent(inout) :: q(simd_width, 4, 0:space%degree)
    real(dp), dimension(simd_width) :: by_bend, by_discount, by_time
    real(dp) :: share
    integer :: i, k

    by_bend = -scale/half
    by_discount = discount*scale*half
    by_time = time_factor*scale*half
    do i = 0, space%degree
      q(:, first, i) = -scale*q(:, first, i)
      q(:, second, i) = by_bend*q(:, second, i)
      q(:, own, i) = by_discount*q(:, inertia, i)
      q(:, inertia, i) = by_time*q(:, inertia, i)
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
  pure subroutine stage_terms(equation, space, stage, part, table)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    real(dp), intent(out) :: table(simd_width, 4, 0:space%degree)
    type(element) :: moved
    type(terms) :: at(0:most_degree)
    integer :: n, k

    n = space%degree
    if (.not. (stage%travels .or. equation%moving)) then
      call terms_over(equation%chart, stage%span(1), stage%at(:stage%count), equation%dual, part%w(:n), part%rest(:n), table)
      return
    end if
    table = 0
    do k = 1, stage%count
      moved = at_stage(equation, space, stage, part, k)
      at(:n) = terms_at(equation%chart, stage%span(k), stage%at(k), equation%dual, moved%w(:n), moved%rest(:n))
      table(k, first, :) = at(:n)%drift + at(:n)%mass*stage%velocity(k) &
                           *(part%travel(1)*(1 - space%nodes) + part%travel(2)*(1 + space%nodes))/2
      table(k, second, :) = at(:n)%diffusion
      table(k, inertia, :) = at(:n)%mass
    end do
  end subroutine stage_terms

  !> Where an element is at stage k, without its values.
  pure type(element) function at_stage(equation, space, stage, part, k) result(moved)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    integer, intent(in) :: k

    moved%left = part%left + stage%shift(k)*part%travel(1)
    moved%right = part%right + stage%shift(k)*part%travel(2)
    moved%w = part%w
    moved%rest = part%rest
    if (.not. stage%travels) return
    call locate(equation%chart, moved%left, half_width(stage, part, k)*(space%nodes + 1), moved%w(:space%degree), &
                moved%rest(:space%degree))
  end function at_stage

  pure function points_of(space, span, part) result(points)
    type(basis), intent(in) :: space
    type(frame), intent(in) :: span
    type(element), intent(in) :: part
    type(point) :: points(0:space%degree)

    points%x = span%gap(1) + span%width*part%w(:space%degree)
    points%rest = span%gap(2) + span%width*part%rest(:space%degree)
    points%edge = part%left
    points%offset = node_offsets(space, part, part%left)
  end function points_of

  !> The source's part in the load of each stage and node. It has the weight of the terms in V and in V_t.
  pure function source_at(equation, space, stage, part, q) result(load)
    type(kolmogorov_equation), intent(in) :: equation
    type(basis), intent(in) :: space
    type(stage_data), intent(in) :: stage
    type(element), intent(in) :: part
    real(dp), intent(in) :: q(simd_width, 4, 0:space%degree)  !< from element_equations
    real(dp) :: load(simd_width, 0:space%degree)
    integer :: k

    load = 0
    do k = 1, stage%count
      load(k, :) = equation%source%at(points_of(space, stage%span(k), at_stage(equation, space, stage, part, k))) &
                   *merge(q(k, own, :), q(k, inertia, :), equation%steady) &
                   /merge(equation%discount, stage%time_factor(k), equation%steady)
      if (.not. allocated(equation%factor) .or. all(abs(load(k, :)) <= 0)) cycle
      load(k, :) = load(k, :)*recorded_values(equation%factor, stage%times(k), node_offsets(space, part, 0.0_dp))
    end do
  end function source_at

  !> On a natural side, an outward drift counts only as far as its layer is resolved, and so not at all at an end of (0, 1).
  !> To drop a resolved one would halve the order of the side's value, and that error adds up over a long wait.
  elemental real(dp) function natural_drift(drift, diffusion, cell)
    real(dp), intent(in) :: drift, diffusion
    real(dp), intent(in) :: cell  !< the width that the side's node stands for, negative on the lower side

    natural_drift = drift
    if (drift*cell > 0) natural_drift = drift*diffusion**2/(diffusion**2 + (drift*cell)**2 + tiny(cell))
  end function natural_drift

  !> Of the residual at an edge that the drift leaves by. A threshold that touches its end of (0, 1) has no diffusion.
  pure real(dp) function upwind_share(transport, diffusion) result(share)
    real(dp), intent(in) :: transport, diffusion

    share = negligible
    if (diffusion > sqrt(negligible)*abs(transport)) share = 1/(1 + (transport/diffusion)**2)
  end function upwind_share
end module pj_collocation
