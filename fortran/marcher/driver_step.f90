!> A march with a driver keeps V on the lines of pj_driver_axis. Its own V and its changes are those of one summary of them,
!> which is what callers read: backward, the line of Y's mean; and in the dual, the mean over Y.
module pj_driver_step
  use pj_kinds, only: dp
  use pj_dispatch, only: simd_width, most_degree, most_stages
  use pj_equation, only: frame_at, natural
  use pj_collocation, only: points_of
  use pj_driver_axis, only: line_count, places_of, mean_shares, point_shares, importance
  use pj_driver_mesh, only: plan_path, depth_weight
  use pj_gmres, only: solve_system
  use pj_marcher, only: marcher
  use pj_step, only: prepare_step, leftover
  use pj_step_error, only: line_errors, weigh_errors, step_error
  use pj_profile, only: profile, profile_of
  use pj_terminal, only: load_terminal
  implicit none
  private
  public :: spread_over_lines, solve_lines, judge_lines, accept_lines, take_over_lines

  real(dp), parameter :: telling_lines(*) = [-3.0_dp, -1.5_dp, 0.0_dp, 1.5_dp, 3.0_dp]  !< in u: a new mesh must resolve these

contains

  !> The lines start with the march's V.
  pure subroutine spread_over_lines(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, size(m%mesh)
      allocate (m%mesh(e)%lines(0:m%space%degree, line_count(m%axis)))
      m%mesh(e)%lines(:, :) = spread(m%mesh(e)%v(:m%space%degree), 2, line_count(m%axis))
    end do
  end subroutine spread_over_lines

  pure function summary(m, edges) result(shares)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: shares(:)

    if (m%equation%dual) then
      shares = mean_shares(m%axis, edges)
    else
      shares = point_shares(m%axis%space, edges, 0.0_dp)
    end if
  end function summary

  subroutine solve_lines(m, h, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    logical, intent(out) :: solved
    real(dp) :: shares(simd_width, line_count(m%axis)), start(line_count(m%axis))
    integer :: n, e, i, j, k

    n = m%space%degree
    call prepare_step(m, h)
    call plan_path(m, h)
    call solve_system(m, h, leftover*m%tol, solved)
    if (.not. solved) return
    start = summary(m, m%axis%edges)
    shares = 0
    do k = 1, m%time%degree
      shares(k, :) = start
      if (any(m%axis%pinned > 0)) shares(k, :) = summary(m, m%axis%path(k, :))
    end do
    m%change = 0
    do e = 1, size(m%mesh)
      m%mesh(e)%v(:n) = matmul(m%mesh(e)%lines, start)
      do j = 1, size(start)
        do i = 0, n
          m%change(:, i, e) = m%change(:, i, e) &
                              + shares(:, j)*((m%mesh(e)%lines(i, j) - m%mesh(e)%v(i)) + m%axis%change(:, i, e, j))
        end do
      end do
    end do
  end subroutine solve_lines

  !> Each element's errors are their means over the lines.
  pure subroutine judge_lines(m, h, allowed, time_error)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h, allowed
    real(dp), intent(out) :: time_error
    real(dp) :: weights(line_count(m%axis)), mean(2), errors(2), unused(0:most_stages, 0:most_degree), last(2)
    integer :: n, s, e, j, side

    n = m%space%degree
    s = m%time%degree
    weights = importance(m%axis)
    do e = 1, size(m%mesh)
      mean = 0
      do j = 1, size(weights)
        call line_errors(m, m%mesh(e)%lines(:, j), m%axis%change(:, :, e, j), unused, errors)
        mean = mean + weights(j)*errors
      end do
      m%mesh(e)%error = mean(1)
      m%mesh(e)%time_error = mean(2)*sqrt(max(depth_weight(m, m%mesh(e), 0), depth_weight(m, m%mesh(e), n)))
    end do
    call weigh_errors(m, h, allowed)
    time_error = maxval(m%mesh%time_error)
    ! The dual's values at the sides that stop paths are the result, so their errors count in full.
    do side = 1, 2
      if (.not. m%equation%dual .or. m%equation%condition(side) /= natural) cycle
      last = abs(matmul(m%time%to_chebyshev(s - 1:, 1:), m%change(:s, (side - 1)*n, merge(1, size(m%mesh), side == 1))))
      time_error = max(time_error, step_error(last(2), last(1)))
    end do
  end subroutine judge_lines

  pure subroutine accept_lines(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, size(m%mesh)
      m%mesh(e)%lines(:, :) = m%mesh(e)%lines + m%axis%change(m%time%degree, :, e, :)
    end do
    m%axis%edges(:) = m%axis%path(m%time%degree, :)
  end subroutine accept_lines

  !> For a march that goes on from where another has finished.
  pure subroutine take_over_lines(m, before)
    type(marcher), intent(inout) :: m
    type(marcher), intent(in) :: before
    type(profile), allocatable :: lines(:)
    integer :: e, j

    allocate (lines(line_count(before%axis)))
    do j = 1, size(lines)
      lines(j) = profile_of(before, reshape([(before%mesh(e)%lines(:, j), e=1, size(before%mesh))], &
                                            [before%space%degree + 1, size(before%mesh)]))
    end do
    deallocate (m%axis%edges)
    allocate (m%axis%edges(0:size(before%axis%errors)), source=before%axis%edges)
    m%axis%errors = 0*before%axis%errors
    m%axis%head_start = before%axis%head_start
    do j = 1, size(telling_lines)
      call load_terminal(m, lines(minloc(abs(places_of(before%axis%space, m%axis%edges) - telling_lines(j)), 1)))
    end do
    do e = 1, size(m%mesh)
      deallocate (m%mesh(e)%lines)
      allocate (m%mesh(e)%lines(0:m%space%degree, size(lines)))
      do j = 1, size(lines)
        m%mesh(e)%lines(:, j) = lines(j)%at(points_of(m%space, frame_at(m%equation, m%t, 0.0_dp, m%t), m%mesh(e)))
      end do
      m%mesh(e)%v(:m%space%degree) = matmul(m%mesh(e)%lines, summary(m, m%axis%edges))
    end do
  end subroutine take_over_lines
end module pj_driver_step
