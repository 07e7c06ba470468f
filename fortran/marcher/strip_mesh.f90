!> The elements of the driver's axis. Where Y switches an end on or off, the boundary condition has a kink in u, so an
!> edge is pinned there and moves with it. The other edges keep their places between the pinned ones, and split and merge.
module pj_strip_mesh
  use pj_kinds, only: dp
  use pj_sorted, only: merged
  use pj_piecewise, only: value_at
  use pj_instant, only: switching_push, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_ends, only: is_interior
  use pj_problem, only: cut_off
  use pj_strip, only: line_count, variance_at, places_of, importance, transferred, widest_element
  use pj_marcher, only: marcher
  use pj_weights, only: depth_weight
  use pj_step_error, only: space_error
  implicit none
  private
  public :: fit_strip, plan_path, strip_errors, split_strip, merge_strip

  real(dp), parameter :: least_room = 0.3_dp  !< between a pinned edge and another one, or an end of the strip
  integer, parameter :: looks = 4             !< at the switches, in a step

contains

  !> u at which an end switches, this long after the march's time.
  elemental real(dp) function switch_at(m, side, later_by) result(u)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side
    real(dp), intent(in) :: later_by
    real(dp) :: push, spread

    associate (process => m%problem%process)
      push = switching_push(instant_at(process, m%t, later_by), side, process%reflects(side))
      spread = process%driver%sigma*sqrt(variance_at(m%strip, process%driver, m%t + later_by))
      u = sign(1.0e3_dp, push)
      if (abs(push) < 1.0e3_dp*spread) u = push/spread
      if (is_interior(process, side)) u = 1.0e3_dp
    end associate
  end function switch_at

  !> Pin the switches that matter, and shorten the step until the edges can follow them.
  pure subroutine fit_strip(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(inout) :: h
    real(dp) :: u(0:looks, 2), harm(2), gaps(0:looks, 3)
    integer :: side, k, round
    logical :: wanted(2), inside(2), fits

    do round = 1, 60
      do side = lower_side, upper_side
        u(:, side) = switch_at(m, side, h*[(k, k=0, looks)]/looks)
        harm(side) = harm_of(m, side, u(:, side), h)
      end do
      wanted = harm > merge(0.03_dp, 0.3_dp, m%strip%pinned > 0)*m%tol
      inside = abs(u(0, :)) < m%problem%process%driver%depth - least_room
      ! One that is still outside may come just far enough in to be pinned.
      fits = .not. any(wanted .and. .not. inside .and. nearest_to_mean(u) < m%problem%process%driver%depth - 4*least_room)
      wanted = wanted .and. inside
      if (all(wanted) .and. abs(u(0, 1) - u(0, 2)) < least_room) wanted(minloc(harm, 1)) = .false.
      gaps(:, 1:2) = m%problem%process%driver%depth - abs(u)
      gaps(:, 3) = u(:, 2) - u(:, 1)
      do k = 1, 3
        if (.not. merge(all(wanted), wanted(min(k, 2)), k == 3)) cycle
        fits = fits .and. all(gaps(:, k)/gaps(0, k) > 0.5_dp .and. gaps(:, k)/gaps(0, k) < 2 .and. abs(gaps(:, k) - gaps(0, k)) < 2)
      end do
      if (fits) exit
      h = 0.7_dp*h
    end do
    do side = lower_side, upper_side
      if (m%strip%pinned(side) == 0) cycle
      if (.not. wanted(side) .or. abs(m%strip%edges(m%strip%pinned(side)) - u(0, side)) > 1.0e-6_dp) m%strip%pinned(side) = 0
    end do
    do side = lower_side, upper_side
      if (wanted(side) .and. m%strip%pinned(side) == 0) call pin(m, side, u(0, side))
    end do
  end subroutine fit_strip

  !> The least |u| on each of these ways.
  pure function nearest_to_mean(u) result(least)
    real(dp), intent(in) :: u(:, :)
    real(dp) :: least(size(u, 2))

    least = max(minval(u, 1), -maxval(u, 1), 0.0_dp)
  end function nearest_to_mean

  !> The error that a switch would leave if no edge followed it: that of a quadrature across the kink in the flux at its
  !> end. The flux is about Y's distance from the switch, times what V does near that end.
  pure real(dp) function harm_of(m, side, u, h) result(harm)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side
    real(dp), intent(in) :: u(0:looks), h
    real(dp) :: least(1), bounds(2), duration
    integer :: e, j

    harm = 0
    least = nearest_to_mean(reshape(u, [looks + 1, 1]))
    if (least(1) > m%problem%process%driver%depth) return
    j = minloc(abs(places_of(m%strip%space, m%strip%edges) - sign(least(1), u(0))), 1)
    bounds = [huge(h), -huge(h)]
    if (m%problem%condition(side) == cut_off) bounds = value_at(m%problem%boundary(side), m%t)
    do e = 1, size(m%mesh)
      associate (part => m%mesh(e), n => m%space%degree)
        associate (near => merge(part%w(:n), part%rest(:n), side == lower_side) < 0.15_dp)
          bounds = [min(bounds(1), minval(part%lines(:, j), near)), max(bounds(2), maxval(part%lines(:, j), near))]
        end associate
      end associate
    end do
    duration = min(m%problem%finish - m%problem%start, 3*h/max(maxval(u) - minval(u), 1.0e-10_dp))
    associate (driver => m%problem%process%driver)
      harm = 0.1_dp*exp(-least(1)**2/2)*driver%sigma*sqrt(variance_at(m%strip, driver, m%t + h/2))*duration*(bounds(2) - bounds(1))
    end associate
  end function harm_of

  !> An edge that would leave a sliver gives way.
  pure subroutine pin(m, side, u)
    type(marcher), intent(inout) :: m
    integer, intent(in) :: side
    real(dp), intent(in) :: u
    logical :: kept(0:ubound(m%strip%edges, 1))
    integer :: k, last

    last = ubound(m%strip%edges, 1)
    kept = .true.
    do k = 1, last - 1
      associate (edge => m%strip%edges(k))
        kept(k) = any(m%strip%pinned == k) .or. abs(edge - u) > abs(m%strip%edges(merge(k + 1, k - 1, u > edge)) - edge)/4
      end associate
    end do
    call set_edges(m, merged(pack(m%strip%edges, kept), [u]))
    m%strip%pinned(side) = minloc(abs(m%strip%edges - u), 1) - 1
  end subroutine pin

  !> They include the pinned ones.
  pure subroutine set_edges(m, edges)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: matrix(:, :), lines(:, :)
    integer :: e, side

    allocate (matrix, source=transferred(m%strip%space, m%strip%edges, edges))
    do e = 1, size(m%mesh)
      allocate (lines(0:m%space%degree, size(matrix, 2)))
      lines(:, :) = matmul(m%mesh(e)%lines, matrix)
      call move_alloc(lines, m%mesh(e)%lines)
    end do
    do side = lower_side, upper_side
      if (m%strip%pinned(side) > 0) m%strip%pinned(side) = minloc(abs(edges - m%strip%edges(m%strip%pinned(side))), 1) - 1
    end do
    deallocate (m%strip%edges, m%strip%errors)
    allocate (m%strip%edges(0:size(edges) - 1), source=edges)
    allocate (m%strip%errors(size(edges) - 1), source=0.5_dp)
  end subroutine set_edges

  !> Where the edges are at each stage of a step.
  pure subroutine plan_path(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    integer, allocatable :: anchors(:)
    integer :: last, side, k, e

    last = ubound(m%strip%edges, 1)
    if (allocated(m%strip%path)) deallocate (m%strip%path)
    allocate (m%strip%path(0:m%time%degree, 0:last))
    associate (path => m%strip%path, edges => m%strip%edges)
      path(:, :) = spread(edges, 1, m%time%degree + 1)
      do side = lower_side, upper_side
        if (m%strip%pinned(side) > 0) path(1:, m%strip%pinned(side)) = switch_at(m, side, h*(m%time%nodes(1:) + 1)/2)
      end do
      anchors = pack([(e, e=0, last)], [(any([0, last, m%strip%pinned] == e), e=0, last)])
      do k = 2, size(anchors)
        associate (low => anchors(k - 1), high => anchors(k))
          do e = low + 1, high - 1
            path(1:, e) = path(1:, low) + (path(1:, high) - path(1:, low))*((edges(e) - edges(low))/(edges(high) - edges(low)))
          end do
        end associate
      end do
    end associate
  end subroutine plan_path

  !> Of each element at the end of the step, as a share of what is allowed.
  pure subroutine strip_errors(m, allowed)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: allowed
    real(dp) :: weights(line_count(m%strip))
    integer :: n, e, k

    n = m%strip%space%degree
    weights = importance(m%strip)
    m%strip%errors = 0
    do k = 1, size(m%strip%errors)
      associate (from => n*(k - 1) + 1, to => n*k + 1, error => m%strip%errors(k))
        do e = 1, size(m%mesh)
          error = max(error, tail_error(m, e, m%mesh(e)%lines(:, from:to) + m%strip%change(m%time%degree, :, e, from:to)))
        end do
        error = error*min(2*sum(weights(from:to)), 1.0_dp)/allowed
      end associate
    end do
  end subroutine strip_errors

  !> In u, for the values where an element in x meets one in u.
  pure real(dp) function tail_error(m, e, values) result(error)
    type(marcher), intent(in) :: m
    integer, intent(in) :: e
    real(dp), intent(in) :: values(0:m%space%degree, 0:m%strip%space%degree)
    real(dp) :: tail(0:m%space%degree, 4)
    integer :: i, j, k

    tail = 0
    do j = 0, m%strip%space%degree
      do k = 1, 4
        tail(:, k) = tail(:, k) + m%strip%space%to_chebyshev(m%strip%space%degree + 1 - k, j)*values(:, j)
      end do
    end do
    tail = abs(tail)
    error = 0
    do i = 0, m%space%degree
      error = max(error, depth_weight(m, m%mesh(e), i)*space_error(tail(i, 1) + tail(i, 2), tail(i, 3) + tail(i, 4)))
    end do
    error = error/m%problem%lenience
  end function tail_error

  !> Halve the elements whose errors pass this share of the tolerance.
  pure subroutine split_strip(m, share)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: share
    integer :: last

    last = size(m%strip%errors)
    if (all(m%strip%errors <= share)) return
    call set_edges(m, merged(m%strip%edges, pack(m%strip%edges(1:) + m%strip%edges(:last - 1), m%strip%errors > share)/2))
  end subroutine split_strip

  !> The first two neighbours that one element would serve with ease.
  pure subroutine merge_strip(m, allowed)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: allowed
    real(dp), allocatable :: matrix(:, :)
    real(dp) :: weights(line_count(m%strip)), error
    integer :: n, k, e

    n = m%strip%space%degree
    weights = importance(m%strip)
    do k = 1, size(m%strip%errors) - 1
      associate (edges => m%strip%edges, from => n*(k - 1) + 1, to => n*(k + 1) + 1)
        if (any(m%strip%pinned == k) .or. any(m%strip%errors(k:k + 1) > 0.1_dp)) cycle
        if (edges(k + 1) - edges(k - 1) > widest_element) cycle
        matrix = transferred(m%strip%space, edges(k - 1:k + 1), edges([k - 1, k + 1]))
        error = maxval([(tail_error(m, e, matmul(m%mesh(e)%lines(:, from:to), matrix)), e=1, size(m%mesh))])
        if (error*min(2*sum(weights(from:to)), 1.0_dp) > 0.1_dp*allowed) cycle
      end associate
      call set_edges(m, [m%strip%edges(:k - 1), m%strip%edges(k + 1:)])
      return
    end do
  end subroutine merge_strip
end module pj_strip_mesh
