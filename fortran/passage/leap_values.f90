!> The probabilities of both sides by one contour integral for each epoch, back from the horizon. A second solve, of a
!> higher degree and on another contour, gives the answer, and its gap from the first is the error.
module pj_leap_values
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_basis, only: basis, lobatto_basis
  use pj_chart, only: coordinate
  use pj_problem, only: diffusion_problem
  use pj_parabola, only: parabola, new_parabola, weights_at
  use pj_grid, only: zeros_on, values_at, with_neighbours
  use pj_resolvent, only: inverted
  use pj_leap, only: demand, first_edges, leap, fitted_leap, more_nodes, rough_degree, fine_degree
  use pj_route, only: epochs, pose
  use pj_refinement, only: rounding
  implicit none
  private
  public :: leap_values

  real(dp), parameter, public :: cut_share = 1.0e-3_dp  !< of tol: what cutting off an end may add to the error
  integer, parameter, public :: most_rounds = 4

contains

  !> To tol/2 on each side, relative to the value plus that side's floor where that is below 1; or else not `found`.
  subroutine leap_values(steps, discount, x, tol, floor, attainable, values, errors, found, monitor, status)
    type(epochs), intent(in) :: steps
    real(dp), intent(in) :: discount, x(:), tol, floor(2)  !< no start has already hit
    logical, intent(in) :: attainable(2)
    real(dp), intent(inout) :: values(:, :), errors(:, :)  !< set only for those sides
    logical, intent(out) :: found
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(diffusion_problem) :: problem
    type(kernel_set) :: kernels
    type(basis) :: coarse, fine
    type(demand) :: need
    type(parabola) :: path
    real(dp), allocatable :: edges(:), v(:, :, :), probes(:), rough(:, :), rough_at_edges(:, :), answer(:, :)
    complex(dp), allocatable :: u(:, :, :, :)
    real(dp) :: gap(2)
    integer :: last, round, k

    call pose(steps, discount, x, minval(steps%lengths), cut_share*tol*minval(floor), problem, found)
    if (.not. found) return
    call choose_kernels(kernels, status)
    coarse = lobatto_basis(rough_degree)
    fine = lobatto_basis(fine_degree)
    last = size(steps%lengths)
    allocate (answer(0, 0), rough(0, 0), rough_at_edges(0, 0))  ! or gfortran warns that their bounds may be unset
    edges = first_edges(problem, steps%during(last), steps%lengths(last), attainable)
    need = demand(2*min(tol, 1.0e-5_dp), floor, merge(12, 16, tol > 1.0e-9_dp*last))
    do round = 1, most_rounds
      call zeros_on(coarse, edges, v)
      do k = last, 1, -1
        call fitted_leap(kernels, problem, steps%during(k), coarse, steps%lengths(k:k), need, edges, v, path, u, found)
        call pause(last - k + 1)
        if (.not. found) return
        v(:, :, :) = inverted(u, weights_at(path, steps%lengths(k)))
      end do
      probes = with_neighbours(edges, coordinate(problem%chart, x, 1 - x))
      rough = values_at(coarse, edges, v, probes)
      rough_at_edges = v(0, :, :)
      need%nodes = more_nodes(need%nodes)
      call zeros_on(fine, edges, v)
      do k = last, 1, -1
        path = new_parabola(need%nodes, steps%lengths(k), steps%lengths(k))
        call leap(kernels, problem, steps%during(k), fine, edges, v, path, u)
        v(:, :, :) = inverted(u, weights_at(path, steps%lengths(k)))
        found = all(abs(v) < 1.0e6_dp)
        call pause(2*last - k + 1)
        if (.not. found) return
      end do
      answer = values_at(fine, edges, v, probes)
      gap = [(maxval(abs(answer(:, k) - rough(:, k))/min(floor(k) + abs(answer(:, k)), 1.0_dp)), k=1, 2)]
      ! Beside a front both solves ripple, and can agree around a start by chance. So the whole mesh is looked at.
      where (floor >= 1) gap = max(gap, maxval(abs(v(0, :, :) - rough_at_edges), 1), [ripple(1 - v(:, :, 1)), ripple(v(:, :, 2))])
      gap = gap + cut_share*tol + 10*rounding
      found = all(gap <= tol/2)
      if (found) exit
      need%level = need%level/8
    end do
    do k = 1, 2
      if (.not. (found .and. attainable(k))) cycle
      values(:, k) = min(max(answer(:size(x), k), 0.0_dp), 1.0_dp)
      errors(:, k) = gap(k)*min(floor(k) + values(:, k), 1.0_dp)
    end do

  contains

    !> A few leaps are over before anyone could ask them to stop.
    subroutine pause(leaps)
      integer, intent(in) :: leaps

      if (mod(leaps, 32) == 0) call checkpoint(monitor, status, leaps/(2.0_dp*last))
      if (failed(status)) found = .false.
    end subroutine pause
  end subroutine leap_values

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
end module pj_leap_values
