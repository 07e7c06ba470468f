!> The hitting-time curves of many starts at once, for a constant process. One contour serves a window of times, and the
!> windows go back from the horizon until no start has had time to hit.
module pj_contour_curves
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_control, only: evidence, work_stats, refine, relative_gap, rounding
  use pj_basis, only: basis, lobatto_basis, interpolation
  use pj_chart, only: coordinate
  use pj_epochs, only: pose, cut_share
  use pj_parabola, only: parabola, weights_at
  use pj_grid, only: shares_at
  use pj_contour_step, only: contour_route, prepare_contour, paired_ladder, loosest_fit, rough, fine
  use pj_routes, only: hitting_question
  use pj_contour_values, only: finer_pair, most_pairs
  use pj_curve, only: curve, final_cdfs, new_curve, bernstein_matrix, add_piece, trim_curve, survival_series, most_halvings, &
                      degree => most_curve_degree
  implicit none
  private
  public :: contour_curves

  real(dp), parameter :: window_ratio = 4  !< of its last time to its first: a wider one needs more nodes than it saves
  integer, parameter :: most_windows = 40, brief_windows = 500  !< the second, summed over starts, is over in a moment
  integer, parameter :: first_nodes(2) = [20, 28]  !< pj_parabola's error is then 3e-10, or for a tol below this, 5e-14
  real(dp), parameter :: fine_tol = 1.0e-8_dp
  ! Shares of tol, held to it by the study in validation/routes.py.
  real(dp), parameter :: unseen = 0.02_dp, levelled = 0.01_dp  !< a curve starts where it passes the first; see add_piece
  real(dp), parameter :: fit_share = 0.05_dp                   !< for the pieces in t
  real(dp), parameter :: between(4) = [-0.97_dp, -0.35_dp, 0.12_dp, 0.78_dp]  !< their nodes, where they are tested
  real(dp), parameter :: between_margin = 1.5_dp               !< for the times that those miss
  real(dp), parameter :: hopeless = 30                         !< beside a gap this many times larger, their fit does not matter
  integer, parameter :: most_pieces = 16

  type :: window
    real(dp), allocatable :: times(:)               !< (0:pieces)
    real(dp), allocatable :: values(:, :, :, :)     !< (0:degree, pieces, side, start), at the Lobatto nodes in t
    integer, allocatable :: starts(:)               !< the places in x of those that it holds
  end type window

  type, extends(contour_route) :: window_route
    type(basis) :: time
    real(dp), allocatable :: s(:), floors(:, :)
    real(dp) :: tol = 0
    type(window) :: found
  contains
    procedure :: compare => fit_pieces
  end type window_route

contains

  !> A curve that is not found to tol is left without pieces.
  subroutine contour_curves(q, x, floors, curves, errors, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:)          !< no start has already hit
    real(dp), intent(in) :: floors(:, :)  !< (side, start): see the type curve
    type(curve), intent(out) :: curves(:)
    real(dp), intent(out) :: errors(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(window_route) :: solver
    type(window) :: windows(most_windows)
    type(work_stats) :: stats
    type(outcome) :: attempt
    real(dp), allocatable :: gaps(:)
    integer, allocatable :: active(:)
    logical, allocatable :: seen(:, :)
    integer :: count, k
    logical :: posed

    call prepare_contour(solver, status)
    solver%time = lobatto_basis(degree)
    solver%during = q%steps%during
    solver%earliest = 1/window_ratio
    solver%tol = q%tol
    errors = 0
    active = [(k, k=1, size(x))]
    allocate (seen(2, size(x)), gaps(size(x)))
    count = 0
    do while (size(active) > 0 .and. count < most_windows)
      if (count*size(x) > brief_windows) call checkpoint(monitor, status)
      solver%lengths = q%steps%lengths/window_ratio**count
      call pose(q%steps, 0.0_dp, x(active), solver%lengths(1)/window_ratio, cut_share*q%tol*minval(floors), .false., &
                solver%equation, posed)
      if (failed(status) .or. .not. posed) exit
      solver%s = coordinate(solver%equation%chart, x(active), 1 - x(active))
      solver%floors = floors(:, active)
      solver%floor = minval(solver%floors, 2)
      solver%nodes = first_nodes(merge(1, 2, q%tol > fine_tol))
      attempt = outcome()
      call refine(solver, paired_ladder(min(q%tol, loosest_fit), finer_pair, most_pairs), q%tol/2, gaps(:size(active)), stats, &
                  monitor, attempt)
      if (all(gaps(:size(active)) > q%tol/2)) exit
      count = count + 1
      windows(count) = solver%found
      windows(count)%starts = active
      errors(active) = max(errors(active), gaps(:size(active)))
      seen = abs(solver%found%values(0, 1, :, :)) > unseen*q%tol*solver%floors .and. spread(gaps(:size(active)) <= q%tol/2, 1, 2)
      solver%sides = any(seen, 2)
      active = pack(active, any(seen, 1))
    end do
    errors(active) = 1
    where (errors > q%tol/2) errors = 1
    errors = between_margin*errors + 2*(unseen + cut_share)*q%tol + rounding
    call join_windows(windows(:count), bernstein_matrix(solver%time%nodes), errors <= q%tol, q%tol, floors, curves)
    ! A CDF cannot fall. So where one was levelled up to an earlier ripple, both solves were off by that much.
    do k = 1, size(x)
      if (curves(k)%pieces == 0) cycle
      associate (ends => windows(1)%values(degree, size(windows(1)%values, 2), :, k))
        errors(k) = max(errors(k), 2*sum(relative_gap(final_cdfs(curves(k)), ends, floors(:, k))))
      end associate
      if (errors(k) > q%tol) curves(k) = curve()
    end do
  end subroutine contour_curves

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
  subroutine fit_pieces(self, found)
    class(window_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)  !< by start, and of the two sides together
    real(dp), allocatable :: first(:, :), second(:, :), values(:, :), fitted(:, :), floors(:, :), miss(:), gap(:)
    integer :: pieces, k

    allocate (first, source=transform_at(self%solution(rough)%space, self%edges, self%solution(rough)%u, self%s))
    allocate (second, source=transform_at(self%solution(fine)%space, self%edges, self%solution(fine)%u, self%s))
    allocate (floors, source=spread(reshape(self%floors, [size(self%floors)]), 1, size(between)))
    allocate (values(degree + 1 + size(between), size(floors, 2)), miss(size(floors, 2)), gap(size(floors, 2)))
    allocate (fitted, mold=floors)
    pieces = 2
    do
      self%found = window(null(), null(), null())
      allocate (self%found%times(0:pieces), self%found%values(0:degree, pieces, 2, size(found)))
      self%found%times(:) = self%lengths(1)/window_ratio**[(real(pieces - k, dp)/pieces, k=0, pieces)]
      miss = 0
      gap = 0
      do k = 1, pieces
        associate (left => self%found%times(k - 1), half => (self%found%times(k) - self%found%times(k - 1))/2)
          values = inverse_at(self%solution(fine)%path, second, left + half*([self%time%nodes, between] + 1))
          self%found%values(:, k, :, :) = reshape(values(:degree + 1, :), [degree + 1, 2, size(found)])
          fitted = matmul(interpolation(self%time, between), values(:degree + 1, :))
          miss = max(miss, maxval(relative_gap(values(degree + 2:, :), fitted, floors), 1))
          gap = max(gap, maxval(relative_gap(inverse_at(self%solution(rough)%path, first, left + half*(between + 1)), fitted, &
                                             floors), 1))
        end associate
      end do
      if (all(miss <= fit_share*self%tol .or. gap > hopeless*miss) .or. pieces >= most_pieces) exit
      pieces = 2*pieces
    end do
    found%gap = gap(1::2) + gap(2::2)
    found%shared = miss(1::2) + miss(2::2)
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
            call add_piece(curves(start), times(k), piece, levelled*tol*minval(floors(:, start)), most_halvings, absolute=.true.)
          end do
          if (w == 1) call trim_curve(curves(start))
        end associate
      end do
    end do
  end subroutine join_windows
end module pj_contour_curves
