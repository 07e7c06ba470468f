!> Solves the stages of a linear step by corrections from the equations with frozen coefficients (simd/stages.f90). Each
!> correction costs a small share of an elimination, and they shrink the faster the less the coefficients vary in the step.
!> This is the simplified Newton iteration of Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.
module pj_corrections
  use pj_kinds, only: dp, negligible
  use pj_instant, only: lower_side, upper_side
  use pj_dispatch, only: simd_width, most_degree, first, second, own
  use pj_collocation, only: element_equations, source_at
  use pj_stage_system, only: reserve
  use pj_marcher, only: marcher
  use pj_weights, only: size_weight
  implicit none
  private
  public :: correct

  integer, parameter :: most_corrections = 24  !< which cost about as much as an elimination
  real(dp), parameter :: diverged = 1.0e30_dp
  !> What is left is about the last correction times the rate. But the first rates are those of the largest parts of the
  !> error, and a slower part may hide behind them. So the rate counts this many times, and as at least this much.
  real(dp), parameter :: rate_margin = 3, least_rate = 0.3_dp

contains

  !> Sets m%change, and m%corrections to their number. Both stay as they are if the corrections shrink too slowly.
  subroutine correct(m, enough, count)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: enough          !< the error that may be left
    integer, intent(in), optional :: count  !< make just this many
    real(dp), allocatable :: storage(:)
    integer :: block, from

    block = simd_width*(m%space%degree + 1)*size(m%mesh)
    call move_alloc(m%storage, storage)
    call reserve(storage, block*(m%space%degree + 9), from)
    call iterate(m, m%space%degree, size(m%mesh), enough, storage(from:), storage(from + 4*block:), storage(from + 8*block:), count)
    call move_alloc(storage, m%storage)
  end subroutine correct

  subroutine iterate(m, n, elements, enough, equations, vectors, factors, count)
    type(marcher), intent(inout) :: m
    integer, intent(in) :: n, elements
    real(dp), intent(in) :: enough
    real(dp), intent(out) :: equations(simd_width, 4, 0:n, elements), vectors(simd_width, 0:n, elements, 4)
    real(dp), intent(out) :: factors(simd_width, 0:n, 0:n, elements)
    integer, intent(in), optional :: count
    integer, parameter :: loads = 1, correction = 2, total = 3, scratch = 4
    real(dp) :: sizes(elements), weights(elements), now, before, rate
    integer :: s, e, k

    s = m%time%degree
    do e = 1, elements
      call assemble(m, n, e, equations(:, :, :, e), vectors(:, :, e, loads))
    end do
    call m%kernels%factor_means(n, s, elements, m%space%slope, m%space%bend, equations, m%modes%rates, factors)
    vectors(:, :, :, total) = 0
    weights = 1
    before = 0
    do k = 1, most_corrections
      call m%kernels%correct_stages(n, elements, factors, m%modes%to_modes, m%modes%from_modes, vectors(:, :, :, loads), &
                                    vectors(:, :, :, correction), vectors(:, :, :, total), sizes, vectors(:, :, :, scratch))
      if (.not. all(sizes < diverged)) return
      do e = 1, merge(elements, 0, k <= 2 .and. m%settings%scale%floor < 1)
        weights(e) = size_weight(m, m%stage%span(s), m%mesh(e), m%mesh(e)%v(:n) + vectors(s, :, e, total))
      end do
      now = min(maxval(sizes*weights), 1/negligible)
      rate = now/max(before, now, tiny(now))
      before = now
      if (present(count)) then
        if (k == count) exit
      else
        if (k > 1 .and. now*max(rate_margin*rate, least_rate) <= enough) exit
        if (k > 2 .and. now*rate**(most_corrections - k) > enough) return
      end if
      call m%kernels%subtract_equations(n, elements, m%modes%derivatives, m%modes%coupling, equations, &
                                        vectors(:, :, :, correction), vectors(:, :, :, loads))
    end do
    if (k > most_corrections) return
    m%corrections = k
    m%change(:, :, :) = vectors(:, :, :, total)
  end subroutine iterate

  !> The equations of an element for the change from V at the start of the step.
  pure subroutine assemble(m, n, e, q, loads)
    type(marcher), intent(in) :: m
    integer, intent(in) :: n, e
    real(dp), intent(out) :: q(simd_width, 4, 0:n), loads(simd_width, 0:n)
    real(dp) :: penalty(simd_width, 2), v(0:most_degree), rise, bend
    integer :: i, side

    associate (part => m%mesh(e))
      call element_equations(m%equation, m%space, m%stage, part, e == [1, size(m%mesh)], .true., q, penalty)
      ! Derivatives act on differences, so that a constant has none even after rounding.
      v(:n) = part%v(:n) - part%v(n/2)
      do i = 0, n
        rise = sum(m%space%slope(:, i)*v(:n))
        bend = sum(m%space%bend(:, i)*v(:n))
        loads(:, i) = -(q(:, first, i)*rise + q(:, second, i)*bend) - q(:, own, i)*part%v(i)
      end do
      if (allocated(m%equation%source)) loads = loads + source_at(m%equation, m%space, m%stage, part, q)
      do side = lower_side, upper_side
        i = merge(0, n, side == lower_side)
        q(:, own, i) = q(:, own, i) + penalty(:, side)
        loads(:, i) = loads(:, i) + penalty(:, side)*(m%stage%boundary(:, side) - part%v(i))
      end do
    end associate
  end subroutine assemble
end module pj_corrections
