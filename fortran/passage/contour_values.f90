!> The probabilities of both sides, by the contour integral.
module pj_contour_values
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, monitor_size
  use pj_control, only: evidence, work_stats, refine, relative_gap, rounding
  use pj_sorted, only: cell_of
  use pj_instant, only: lower_side, upper_side
  use pj_chart, only: coordinate
  use pj_epochs, only: pose, cut_share
  use pj_grid, only: values_at
  use pj_contour_step, only: contour_route, prepare_contour, paired_ladder, loosest_fit, rough, fine
  use pj_policy, only: natural_scale
  use pj_routes, only: hitting_question
  implicit none
  private
  public :: contour_values

  ! Held to the tolerance by the study in validation/routes.py.
  real(dp), parameter, public :: finer_pair = 8
  integer, parameter, public :: most_pairs = 4
  integer, parameter :: first_nodes(2) = [12, 16]     !< pj_parabola's error is then 1e-11, or for a tol below this, 3e-15
  real(dp), parameter :: fine_tol = 1.0e-9_dp
  real(dp), parameter :: magnified = 10               !< rounding, by the contour
  real(dp), parameter :: probes(2) = [0.29_dp, 0.65_dp]  !< uneven shares of an element, so that neither is a node

  type, extends(contour_route) :: value_route
    real(dp), allocatable :: s(:), values(:, :)
    real(dp) :: tol = 0
  contains
    procedure :: compare => compare_sides
  end type value_route

contains

  !> To tol/2 on each side, on its natural scale. Where that fails, the arrays stay as they are.
  subroutine contour_values(q, x, attainable, values, errors, stats, monitor, status)
    type(hitting_question), intent(in) :: q
    real(dp), intent(in) :: x(:)  !< no start has already hit
    logical, intent(in) :: attainable(2)
    real(dp), intent(inout) :: values(:, :), errors(:, :)
    type(work_stats), intent(inout) :: stats
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(value_route) :: solver
    real(dp) :: found(2)
    integer :: side
    logical :: posed

    do side = lower_side, upper_side
      associate (scale => natural_scale(q%process, x, side, q%tol))
        solver%floor(side) = scale%floor
      end associate
    end do
    call pose(q%steps, q%discount, x, minval(q%steps%lengths), cut_share*q%tol*minval(solver%floor), .false., &
              solver%equation, posed)
    if (.not. posed) return
    call prepare_contour(solver, status)
    solver%lengths = q%steps%lengths
    solver%during = q%steps%during
    solver%sides = attainable
    solver%nodes = first_nodes(merge(1, 2, q%tol > fine_tol*size(solver%lengths)))
    solver%s = coordinate(solver%equation%chart, x, 1 - x)
    solver%tol = q%tol
    call refine(solver, paired_ladder(2*min(q%tol, loosest_fit), finer_pair, most_pairs), q%tol/2, found, stats, monitor, status)
    do side = lower_side, upper_side
      if (failed(status) .or. .not. attainable(side)) cycle
      values(:, side) = min(max(solver%values(:size(x), side), 0.0_dp), 1.0_dp)
      errors(:, side) = found(side)*min(solver%floor(side) + values(:, side), 1.0_dp)
    end do
  end subroutine contour_values

  !> Two solves can agree at one point by chance, so they are also compared nearby. Beside a front both ripple, so an
  !> absolute error is held on the whole mesh, and V must be monotone and in [0, 1].
  subroutine compare_sides(self, found)
    class(value_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)
    real(dp), allocatable :: points(:), before(:, :), left(:), width(:)
    logical :: holds(size(self%edges) - 1)
    integer :: k

    holds = .false.
    do k = 1, size(self%s)
      holds(cell_of(self%edges, self%s(k))) = .true.
    end do
    allocate (left, source=pack(self%edges(:size(holds)), holds))
    allocate (width, source=pack(self%edges(2:), holds) - left)
    points = [self%s, left + probes(1)*width, left + probes(2)*width]
    associate (one => self%solution(rough), two => self%solution(fine))
      before = values_at(one%space, self%edges, one%v, points)
      self%values = values_at(two%space, self%edges, two%v, points)
      do k = lower_side, upper_side
        found(k) = evidence(maxval(relative_gap(before(:, k), self%values(:, k), self%floor(k))), 0, &
                            cut_share*self%tol + magnified*rounding)
        if (self%floor(k) < 1) cycle
        found(k)%gap = max(found(k)%gap, maxval(abs(two%v(1, :, k) - one%v(1, :, k))))
        found(k)%defect = ripple(merge(1 - two%v(:, :, k), two%v(:, :, k), k == lower_side))
      end do
    end associate
  end subroutine compare_sides

  !> From crest to trough, in the nodal values of a function that should rise with x and stay in [0, 1].
  pure real(dp) function ripple(v)
    real(dp), intent(in) :: v(:, :)
    real(dp) :: crest
    integer :: j, e

    ripple = maxval(abs(2*v - 1)) - 1
    crest = 0
    do e = 1, size(v, 2)
      do j = 1, size(v, 1)
        crest = max(crest, v(j, e))
        ripple = max(ripple, crest - v(j, e))
      end do
    end do
  end function ripple
end module pj_contour_values
