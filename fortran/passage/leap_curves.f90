!> The hitting-time curves of many starts at once, for a constant process. One contour serves a window of times, and the
!> windows go back from the horizon until no start has had time to hit. Two solves give the error, as in pj_leap_values.
module pj_leap_curves
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_instant, only: instant
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_basis, only: basis, lobatto_basis, interpolation
  use pj_chart, only: coordinate
  use pj_problem, only: diffusion_problem
  use pj_parabola, only: parabola, new_parabola, weights_at
  use pj_grid, only: shares_at, zeros_on
  use pj_leap, only: demand, first_edges, leap, fitted_leap, drop_sides, more_nodes, rough_degree, fine_degree
  use pj_route, only: epochs, pose
  use pj_curve, only: curve, final_cdfs, new_curve, bernstein_matrix, add_piece, trim_curve, survival_series, &
                      degree => most_curve_degree
  use pj_refinement, only: rounding
  use pj_leap_values, only: cut_share, most_rounds
  implicit none
  private
  public :: leap_curves

  integer, parameter :: most_windows = 40
  real(dp), parameter :: window_ratio = 4  !< of its last time to its first
  real(dp), parameter :: unseen = 0.02_dp  !< of tol: a curve starts where it passes this

  type :: window
    real(dp), allocatable :: times(:)               !< (0:pieces)
    real(dp), allocatable :: values(:, :, :, :)     !< (0:degree, pieces, side, start), at the Lobatto nodes in t
    integer, allocatable :: starts(:)               !< the places in x of those that it holds
  end type window

  type :: toolkit
    type(kernel_set) :: kernels
    type(basis) :: coarse, fine, time
    type(diffusion_problem) :: problem
    type(instant) :: now
    logical :: sides(2) = .true.  !< those that some start has had time to hit
  end type toolkit

contains

  !> A curve that is not found to tol is left without pieces.
  subroutine leap_curves(steps, x, tol, floors, curves, errors, monitor, status)
    type(epochs), intent(in) :: steps       !< only one
    real(dp), intent(in) :: x(:), tol       !< no start has already hit
    real(dp), intent(in) :: floors(:, :)    !< (side, start): see the type curve
    type(curve), intent(out) :: curves(:)
    real(dp), intent(out) :: errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(toolkit) :: kit
    type(window) :: windows(most_windows)
    real(dp), allocatable :: gaps(:)
    integer, allocatable :: active(:)
    real(dp) :: last
    integer :: count, k
    logical, allocatable :: seen(:, :)
    logical :: posed

    call choose_kernels(kit%kernels, status)
    kit%coarse = lobatto_basis(rough_degree)
    kit%fine = lobatto_basis(fine_degree)
    kit%time = lobatto_basis(degree)
    kit%now = steps%during(1)
    errors = 0
    active = [(k, k=1, size(x))]
    allocate (seen(2, size(x)))
    last = steps%lengths(1)
    count = 0
    do while (size(active) > 0 .and. count < most_windows)
      if (count*size(x) > 500) call checkpoint(monitor, status)
      call pose(steps, 0.0_dp, x(active), last/window_ratio, cut_share*tol*minval(floors), kit%problem, posed)
      if (failed(status) .or. .not. posed) exit
      count = count + 1
      call solve_window(kit, [last/window_ratio, last], x(active), tol, floors(:, active), windows(count), gaps)
      windows(count)%starts = active
      errors(active) = max(errors(active), gaps)
      seen = abs(windows(count)%values(0, 1, :, :)) > unseen*tol*floors(:, active) .and. spread(gaps <= tol/2, 1, 2)
      kit%sides = any(seen, 2)
      active = pack(active, any(seen, 1))
      last = last/window_ratio
    end do
    errors(active) = 1
    where (errors > tol/2) errors = 1
    errors = 1.5_dp*errors + (2*unseen + 2*cut_share)*tol + rounding
    call join_windows(windows(:count), bernstein_matrix(kit%time%nodes), errors <= tol, tol, floors, curves)
    ! A CDF cannot fall. So where one was levelled up to an earlier ripple, both solves were off by that much.
    do k = 1, size(x)
      if (curves(k)%pieces == 0) cycle
      associate (ends => windows(1)%values(degree, size(windows(1)%values, 2), :, k))
        errors(k) = max(errors(k), 2*sum((final_cdfs(curves(k)) - ends)/min(floors(:, k) + abs(ends), 1.0_dp)))
      end associate
      if (errors(k) > tol) curves(k) = curve()
    end do
  end subroutine leap_curves

  pure subroutine solve_window(kit, times, x, tol, floors, found, gaps)
    type(toolkit), intent(in) :: kit
    real(dp), intent(in) :: times(2), x(:), tol, floors(:, :)
    type(window), intent(out) :: found
    real(dp), allocatable, intent(out) :: gaps(:)  !< by start, and of the two sides together
    type(demand) :: need
    type(parabola) :: paths(2)
    real(dp), allocatable :: edges(:), zero(:, :, :), rough(:, :), s(:)
    complex(dp), allocatable :: u(:, :, :, :)
    integer :: round
    logical :: fits

    allocate (gaps(size(x)), source=1.0_dp)
    allocate (found%values(0:degree, 1, 2, size(x)), source=0.0_dp)
    s = coordinate(kit%problem%chart, x, 1 - x)
    edges = first_edges(kit%problem, kit%now, times(1), kit%sides)
    need = demand(min(tol, 1.0e-5_dp), minval(floors, 2), merge(20, 28, tol > 1.0e-8_dp), kit%sides)
    do round = 1, most_rounds
      call zeros_on(kit%coarse, edges, zero)
      call fitted_leap(kit%kernels, kit%problem, kit%now, kit%coarse, times, need, edges, zero, paths(1), u, fits)
      if (.not. fits) return
      rough = transform_at(kit%coarse, edges, u, s)
      need%nodes = more_nodes(need%nodes)
      paths(2) = new_parabola(need%nodes, times(1), times(2))
      call zeros_on(kit%fine, edges, zero)
      call leap(kit%kernels, kit%problem, kit%now, kit%fine, edges, zero, paths(2), u)
      call drop_sides(need, u)
      call fit_pieces(kit%time, times, paths, rough, transform_at(kit%fine, edges, u, s), tol, floors, found, gaps)
      if (all(gaps <= tol/2)) return
      need%level = need%level/8
    end do
  end subroutine solve_window

  !> A column for each side of each point: the real parts at the contour's nodes, then the imaginary parts.
  pure function transform_at(space, edges, u, s) result(columns)
    type(basis), intent(in) :: space
    real(dp), intent(in) :: edges(:), s(:)
    complex(dp), intent(in) :: u(:, 0:, :, :)
    real(dp), allocatable :: columns(:, :)
    real(dp) :: shares(0:space%degree)
    integer :: n, k, side, e, i

    n = size(u, 1)
    allocate (columns(2*n, 2*size(s)), source=0.0_dp)
    do k = 1, size(s)
      call shares_at(space, edges, s(k), e, shares)
      do side = 1, 2
        do i = 0, space%degree
          columns(:n, 2*k - 2 + side) = columns(:n, 2*k - 2 + side) + shares(i)*real(u(:, i, e, side))
          columns(n + 1:, 2*k - 2 + side) = columns(n + 1:, 2*k - 2 + side) + shares(i)*aimag(u(:, i, e, side))
        end do
      end do
    end do
  end function transform_at

  !> A row for each time, and the columns of transform_at.
  pure function inverse_at(path, columns, times) result(values)
    type(parabola), intent(in) :: path
    real(dp), intent(in) :: columns(:, :), times(:)
    real(dp), allocatable :: values(:, :), weights(:, :)
    complex(dp) :: row(size(path%z))
    integer :: j

    allocate (weights(size(times), size(columns, 1)))
    do j = 1, size(times)
      row = weights_at(path, times(j))
      weights(j, :) = [real(row), -aimag(row)]
    end do
    values = matmul(weights, columns)
  end function inverse_at

  !> The pieces are halved until they follow the fine solve between their nodes. There, they are compared with the rough one.
  pure subroutine fit_pieces(time, times, paths, rough, fine, tol, floors, found, gaps)
    type(basis), intent(in) :: time
    real(dp), intent(in) :: times(2), rough(:, :), fine(:, :), tol, floors(:, :)
    type(parabola), intent(in) :: paths(2)  !< of rough and of fine
    type(window), intent(out) :: found
    real(dp), intent(out) :: gaps(:)
    real(dp), parameter :: between(4) = [-0.97_dp, -0.35_dp, 0.12_dp, 0.78_dp]
    real(dp), allocatable :: values(:, :), fitted(:, :), scale(:, :), miss(:), gap(:)
    integer :: pieces, k

    allocate (values(degree + 1 + size(between), size(floors)), miss(size(floors)), gap(size(floors)))
    allocate (fitted(size(between), size(floors)), scale(size(between), size(floors)))
    pieces = 2
    do
      if (allocated(found%times)) deallocate (found%times, found%values)
      allocate (found%times(0:pieces), found%values(0:degree, pieces, 2, size(gaps)))
      found%times(:) = times(2)/window_ratio**[(real(pieces - k, dp)/pieces, k=0, pieces)]
      miss = 0
      gap = 0
      do k = 1, pieces
        associate (first => found%times(k - 1), half => (found%times(k) - found%times(k - 1))/2)
          values = inverse_at(paths(2), fine, first + half*([time%nodes, between] + 1))
          found%values(:, k, :, :) = reshape(values(:degree + 1, :), [degree + 1, 2, size(gaps)])
          fitted = matmul(interpolation(time, between), values(:degree + 1, :))
          scale = min(abs(fitted) + spread(reshape(floors, [size(floors)]), 1, size(between)), 1.0_dp)
          miss = max(miss, maxval(abs(fitted - values(degree + 2:, :))/scale, 1))
          gap = max(gap, maxval(abs(fitted - inverse_at(paths(1), rough, first + half*(between + 1)))/scale, 1))
        end associate
      end do
      if (all(miss <= tol/20 .or. gap > 30*miss) .or. pieces >= 16) exit
      pieces = 2*pieces
    end do
    gaps = (gap(1::2) + miss(1::2)) + (gap(2::2) + miss(2::2))
  end subroutine fit_pieces

  pure subroutine join_windows(windows, to_bernstein, wanted, tol, floors, curves)
    type(window), intent(in) :: windows(:)  !< the latest first
    real(dp), intent(in) :: to_bernstein(0:, 0:), tol, floors(:, :)
    logical, intent(in) :: wanted(:)
    type(curve), intent(inout) :: curves(:)
    real(dp) :: piece(0:degree, 3)
    integer :: w, j, k, side

    do w = size(windows), 1, -1
      do j = 1, size(windows(w)%starts)
        associate (start => windows(w)%starts(j), times => windows(w)%times, values => windows(w)%values)
          if (.not. wanted(start)) cycle
          if (curves(start)%pieces == 0) curves(start) = new_curve(degree, [0.0_dp, 0.0_dp, 1.0_dp], times(0))
          curves(start)%floor = floors(:, start)
          do k = 1, size(values, 2)
            do side = 1, 2
              piece(:, side) = values(0, k, side, j) + matmul(to_bernstein, values(:, k, side, j) - values(0, k, side, j))
            end do
            piece(:, survival_series) = (1 - maxval(piece(:, :2), 2)) - minval(piece(:, :2), 2)
            call add_piece(curves(start), times(k), piece, 0.01_dp*tol*minval(floors(:, start)), 5, absolute=.true.)
          end do
          if (w == 1) call trim_curve(curves(start))
        end associate
      end do
    end do
  end subroutine join_windows
end module pj_leap_curves
