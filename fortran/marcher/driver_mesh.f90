!> The elements of the driver's axis. Where Y switches an end on or off, the boundary condition has a kink in u, so an
!> edge is pinned there and moves with it. The other edges keep their places between the pinned ones, and split and merge.
module pj_driver_mesh
  use pj_kinds, only: dp, negligible
  use pj_sorted, only: merged
  use pj_piecewise, only: value_at
  use pj_instant, only: switching_push, lower_side, upper_side
  use pj_coefficients, only: instant_at
  use pj_ends, only: is_interior
  use pj_equation, only: robin
  use pj_driver_axis, only: line_count, variance_at, places_of, importance, transferred, widest_element
  use pj_marcher, only: marcher
  use pj_mesh, only: element
  use pj_step_error, only: tail_error
  implicit none
  private
  public :: fit_axis, plan_path, axis_errors, split_axis, merge_axis, depth_weight

  real(dp), parameter :: least_gap = 0.3_dp     !< in u, between a pinned edge and another one, or an end of the axis
  real(dp), parameter :: out_of_reach = 1000    !< in u, for an end that never switches
  real(dp), parameter :: off_switch = 1.0e-6_dp !< in u: a pinned edge this far from its switch has been left by a jump
  integer, parameter :: looks = 4               !< at the switches, in a step
  real(dp), parameter :: shortening = 0.7_dp    !< of a step that the edges cannot follow, down to 1e-9 of it
  integer, parameter :: most_shortenings = 60
  ! Held to the tolerance by the study in validation/driven.py.
  real(dp), parameter :: pin_above = 0.3_dp, unpin_below = 0.03_dp  !< shares of the tolerance: see harm_of
  real(dp), parameter :: kink_error = 0.1_dp    !< of a quadrature across a kink of unit slope
  real(dp), parameter :: near_end = 0.15_dp     !< in x: how far from its end V sets the flux there
  real(dp), parameter :: crossing_width = 3     !< in u: a switch that moves does harm while it crosses this
  real(dp), parameter :: split_above = 0.5_dp, merge_below = 0.1_dp  !< shares of the tolerance
  real(dp), parameter :: usual_distance = 0.1_dp  !< from an end: closer in, V follows at once from what it is there

contains

  !> u at which an end switches, this long after the march's time.
  elemental real(dp) function switch_at(m, side, later_by) result(u)
    type(marcher), intent(in) :: m
    integer, intent(in) :: side
    real(dp), intent(in) :: later_by
    real(dp) :: push, spread

    associate (process => m%equation%process)
      push = switching_push(instant_at(process, m%t, later_by), side, process%reflects(side))
      spread = process%driver%sigma*sqrt(variance_at(m%axis, process%driver, m%t + later_by))
      u = sign(out_of_reach, push)
      if (abs(push) < out_of_reach*spread) u = push/spread
      if (is_interior(process, side)) u = out_of_reach
    end associate
  end function switch_at

  !> Pin the switches that matter, and shorten the step until the edges can follow them.
  pure subroutine fit_axis(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(inout) :: h
    real(dp) :: u(0:looks, 2), harm(2), gaps(0:looks, 3)
    integer :: side, k, round
    logical :: wanted(2), inside(2), fits

    do round = 1, most_shortenings
      do side = lower_side, upper_side
        u(:, side) = switch_at(m, side, h*[(k, k=0, looks)]/looks)
        harm(side) = harm_of(m, side, u(:, side), h)
      end do
      wanted = harm > merge(unpin_below, pin_above, m%axis%pinned > 0)*m%tol
      inside = abs(u(0, :)) < m%equation%process%driver%depth - least_gap
      ! One that is still outside may come just far enough in to be pinned.
      fits = .not. any(wanted .and. .not. inside .and. nearest_to_mean(u) < m%equation%process%driver%depth - 4*least_gap)
      wanted = wanted .and. inside
      if (all(wanted) .and. abs(u(0, 1) - u(0, 2)) < least_gap) wanted(minloc(harm, 1)) = .false.
      gaps(:, 1:2) = m%equation%process%driver%depth - abs(u)
      gaps(:, 3) = u(:, 2) - u(:, 1)
      do k = 1, 3
        if (.not. merge(all(wanted), wanted(min(k, 2)), k == 3)) cycle
        fits = fits .and. all(2*gaps(:, k)/gaps(0, k) > 1 .and. gaps(:, k)/gaps(0, k) < 2 .and. abs(gaps(:, k) - gaps(0, k)) < 2)
      end do
      if (fits) exit
      h = shortening*h
    end do
    do side = lower_side, upper_side
      if (m%axis%pinned(side) == 0) cycle
      if (.not. wanted(side) .or. abs(m%axis%edges(m%axis%pinned(side)) - u(0, side)) > off_switch) m%axis%pinned(side) = 0
    end do
    do side = lower_side, upper_side
      if (wanted(side) .and. m%axis%pinned(side) == 0) call pin(m, side, u(0, side))
    end do
  end subroutine fit_axis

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
    if (least(1) > m%equation%process%driver%depth) return
    j = minloc(abs(places_of(m%axis%space, m%axis%edges) - sign(least(1), u(0))), 1)
    bounds = [huge(h), -huge(h)]
    if (m%equation%condition(side) == robin) bounds = value_at(m%equation%boundary(side), m%t)
    do e = 1, size(m%mesh)
      associate (part => m%mesh(e), n => m%space%degree)
        associate (near => merge(part%w(:n), part%rest(:n), side == lower_side) < near_end)
          bounds = [min(bounds(1), minval(part%lines(:, j), near)), max(bounds(2), maxval(part%lines(:, j), near))]
        end associate
      end associate
    end do
    duration = min(m%equation%finish - m%equation%start, crossing_width*h/max(maxval(u) - minval(u), negligible))
    associate (driver => m%equation%process%driver)
      harm = kink_error*exp(-least(1)**2/2)*driver%sigma*sqrt(variance_at(m%axis, driver, m%t + h/2)) &
             *duration*(bounds(2) - bounds(1))
    end associate
  end function harm_of

  !> An edge that would leave a sliver gives way.
  pure subroutine pin(m, side, u)
    type(marcher), intent(inout) :: m
    integer, intent(in) :: side
    real(dp), intent(in) :: u
    logical :: kept(0:ubound(m%axis%edges, 1))
    integer :: k, last

    last = ubound(m%axis%edges, 1)
    kept = .true.
    do k = 1, last - 1
      associate (edge => m%axis%edges(k))
        kept(k) = any(m%axis%pinned == k) .or. abs(edge - u) > abs(m%axis%edges(merge(k + 1, k - 1, u > edge)) - edge)/4
      end associate
    end do
    call set_edges(m, merged(pack(m%axis%edges, kept), [u]))
    m%axis%pinned(side) = minloc(abs(m%axis%edges - u), 1) - 1
  end subroutine pin

  !> They include the pinned ones.
  pure subroutine set_edges(m, edges)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: matrix(:, :), lines(:, :)
    integer :: e, side

    allocate (matrix, source=transferred(m%axis%space, m%axis%edges, edges))
    do e = 1, size(m%mesh)
      allocate (lines(0:m%space%degree, size(matrix, 2)))
      lines(:, :) = matmul(m%mesh(e)%lines, matrix)
      call move_alloc(lines, m%mesh(e)%lines)
    end do
    do side = lower_side, upper_side
      if (m%axis%pinned(side) > 0) m%axis%pinned(side) = minloc(abs(edges - m%axis%edges(m%axis%pinned(side))), 1) - 1
    end do
    deallocate (m%axis%edges, m%axis%errors)
    allocate (m%axis%edges(0:size(edges) - 1), source=edges)
    allocate (m%axis%errors(size(edges) - 1), source=split_above)
  end subroutine set_edges

  !> Where the edges are at each stage of a step.
  pure subroutine plan_path(m, h)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    integer, allocatable :: anchors(:)
    integer :: last, side, k, e

    last = ubound(m%axis%edges, 1)
    if (allocated(m%axis%path)) deallocate (m%axis%path)
    allocate (m%axis%path(0:m%time%degree, 0:last))
    associate (path => m%axis%path, edges => m%axis%edges)
      path(:, :) = spread(edges, 1, m%time%degree + 1)
      do side = lower_side, upper_side
        if (m%axis%pinned(side) > 0) path(1:, m%axis%pinned(side)) = switch_at(m, side, h*(m%time%nodes(1:) + 1)/2)
      end do
      anchors = pack([(e, e=0, last)], [(any([0, last, m%axis%pinned] == e), e=0, last)])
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
  pure subroutine axis_errors(m, allowed)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: allowed
    real(dp) :: weights(line_count(m%axis))
    integer :: n, e, k

    n = m%axis%space%degree
    weights = importance(m%axis)
    m%axis%errors = 0
    do k = 1, size(m%axis%errors)
      associate (from => n*(k - 1) + 1, to => n*k + 1, error => m%axis%errors(k))
        do e = 1, size(m%mesh)
          error = max(error, axis_error(m, e, m%mesh(e)%lines(:, from:to) + m%axis%change(m%time%degree, :, e, from:to)))
        end do
        error = error*min(2*sum(weights(from:to)), 1.0_dp)/allowed
      end associate
    end do
  end subroutine axis_errors

  !> In u, for the values where an element in x meets one in u.
  pure real(dp) function axis_error(m, e, values) result(error)
    type(marcher), intent(in) :: m
    integer, intent(in) :: e
    real(dp), intent(in) :: values(0:m%space%degree, 0:m%axis%space%degree)
    integer :: i

    error = maxval([(depth_weight(m, m%mesh(e), i)*tail_error(m%axis%space, values(i, :)), i=0, m%space%degree)]) &
            /m%settings%smoothing
  end function axis_error

  !> Of an error in u or in t at a node close to an end that is cut off, and closer than any x that is wanted.
  pure real(dp) function depth_weight(m, part, node) result(weight)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    integer, intent(in) :: node
    real(dp) :: usual(2)

    usual = max(min(usual_distance, [m%settings%wanted(1), 1 - m%settings%wanted(2)]), negligible)
    weight = min(minval([part%w(node), part%rest(node)]/usual, m%equation%condition == robin), 1.0_dp)
  end function depth_weight

  pure subroutine split_axis(m)
    type(marcher), intent(inout) :: m

    associate (edges => m%axis%edges, last => size(m%axis%errors))
      call set_edges(m, merged(edges, pack(edges(1:) + edges(:last - 1), m%axis%errors > split_above)/2))
    end associate
  end subroutine split_axis

  !> The first two neighbours that one element would serve with ease.
  pure subroutine merge_axis(m, allowed)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: allowed
    real(dp), allocatable :: matrix(:, :)
    real(dp) :: weights(line_count(m%axis)), error
    integer :: n, k, e

    n = m%axis%space%degree
    weights = importance(m%axis)
    do k = 1, size(m%axis%errors) - 1
      associate (edges => m%axis%edges, from => n*(k - 1) + 1, to => n*(k + 1) + 1)
        if (any(m%axis%pinned == k) .or. any(m%axis%errors(k:k + 1) > merge_below)) cycle
        if (edges(k + 1) - edges(k - 1) > widest_element) cycle
        matrix = transferred(m%axis%space, edges(k - 1:k + 1), edges([k - 1, k + 1]))
        error = maxval([(axis_error(m, e, matmul(m%mesh(e)%lines(:, from:to), matrix)), e=1, size(m%mesh))])
        if (error*min(2*sum(weights(from:to)), 1.0_dp) > merge_below*allowed) cycle
      end associate
      call set_edges(m, [m%axis%edges(:k - 1), m%axis%edges(k + 1:)])
      return
    end do
  end subroutine merge_axis
end module pj_driver_mesh
