!> A march with a driver keeps V on the lines of pj_strip. Its own V and its changes are those of one summary of them, which
!> is what callers read: backward, the line of Y's mean; and in the dual, the mean over Y.
module pj_lines
  use pj_kinds, only: dp
  use pj_dispatch, only: simd_width
  use pj_strip, only: line_count, places_of, mean_shares, point_shares
  use pj_strip_mesh, only: plan_path
  use pj_gmres, only: solve_sheet
  use pj_marcher, only: marcher
  use pj_profile, only: profile, profile_of, profile_at, node_places, load_profile
  implicit none
  private
  public :: spread_over_lines, solve_lines, accept_lines, lines_of, load_lines

  !> What one leg hands to the next.
  type, public :: line_profiles
    type(profile), allocatable :: lines(:)
    real(dp), allocatable :: edges(:)
    real(dp) :: head_start = 0
  end type line_profiles

contains

  !> Unless they are set, the lines start with the march's V.
  pure subroutine spread_over_lines(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, size(m%mesh)
      if (allocated(m%mesh(e)%lines)) return
      allocate (m%mesh(e)%lines(0:m%space%degree, line_count(m%strip)))
      m%mesh(e)%lines(:, :) = spread(m%mesh(e)%v(:m%space%degree), 2, line_count(m%strip))
    end do
  end subroutine spread_over_lines

  pure function summary(m, edges) result(shares)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: edges(:)
    real(dp), allocatable :: shares(:)

    if (m%problem%dual) then
      shares = mean_shares(m%strip, edges)
    else
      shares = point_shares(m%strip%space, edges, 0.0_dp)
    end if
  end function summary

  !> For a step whose stage data are set.
  subroutine solve_lines(m, h, solved)
    type(marcher), intent(inout) :: m
    real(dp), intent(in) :: h
    logical, intent(out) :: solved
    real(dp) :: shares(simd_width, line_count(m%strip)), start(line_count(m%strip))
    integer :: n, e, i, j, k

    n = m%space%degree
    call plan_path(m, h)
    call solve_sheet(m, h, 0.1_dp*m%tol, solved)
    if (.not. solved) return
    start = summary(m, m%strip%edges)
    shares = 0
    do k = 1, m%time%degree
      shares(k, :) = start
      if (any(m%strip%pinned > 0)) shares(k, :) = summary(m, m%strip%path(k, :))
    end do
    m%change = 0
    do e = 1, size(m%mesh)
      m%mesh(e)%v(:n) = matmul(m%mesh(e)%lines, start)
      do j = 1, size(start)
        do i = 0, n
          m%change(:, i, e) = m%change(:, i, e) &
                              + shares(:, j)*((m%mesh(e)%lines(i, j) - m%mesh(e)%v(i)) + m%strip%change(:, i, e, j))
        end do
      end do
    end do
  end subroutine solve_lines

  pure subroutine accept_lines(m)
    type(marcher), intent(inout) :: m
    integer :: e

    do e = 1, size(m%mesh)
      m%mesh(e)%lines(:, :) = m%mesh(e)%lines + m%strip%change(m%time%degree, :, e, :)
    end do
    m%strip%edges(:) = m%strip%path(m%time%degree, :)
  end subroutine accept_lines

  !> None without a driver.
  pure type(line_profiles) function lines_of(m) result(found)
    type(marcher), intent(in) :: m
    integer :: e, j

    if (.not. allocated(m%mesh(1)%lines)) return
    found%edges = m%strip%edges(:)
    found%head_start = m%strip%head_start
    allocate (found%lines(line_count(m%strip)))
    do j = 1, size(found%lines)
      found%lines(j) = profile_of(m, reshape([(m%mesh(e)%lines(:, j), e=1, size(m%mesh))], [m%space%degree + 1, size(m%mesh)]))
    end do
  end function lines_of

  !> On a march that has taken no step. The mesh is refined for the lines that matter most.
  pure subroutine load_lines(m, before)
    type(marcher), intent(inout) :: m
    type(line_profiles), intent(in) :: before
    real(dp), allocatable :: x(:), rest(:), values(:, :), u(:)
    integer :: n, e, j

    if (.not. allocated(before%lines)) return
    n = m%space%degree
    deallocate (m%strip%edges, m%strip%errors)
    allocate (m%strip%edges(0:size(before%edges) - 1), source=before%edges)
    allocate (m%strip%errors(size(before%edges) - 1), source=0.0_dp)
    m%strip%head_start = before%head_start
    u = places_of(m%strip%space, before%edges)
    do j = -2, 2
      call load_profile(m, before%lines(minloc(abs(u - 1.5_dp*j), 1)))
    end do
    call spread_over_lines(m)
    call node_places(m, x, rest)
    do j = 1, size(before%lines)
      values = reshape(profile_at(before%lines(j), x, rest), [n + 1, size(m%mesh)])
      do e = 1, size(m%mesh)
        m%mesh(e)%lines(:, j) = values(:, e)
      end do
    end do
    do e = 1, size(m%mesh)
      m%mesh(e)%v(:n) = matmul(m%mesh(e)%lines, summary(m, m%strip%edges))
    end do
  end subroutine load_lines
end module pj_lines
