!> V throughout a march on a mesh that does not travel: the polynomials in t and s of each step.
module pj_recording
  use pj_kinds, only: dp
  use pj_sorted, only: cell_of
  use pj_piecewise, only: piecewise, new_piecewise
  use pj_basis, only: chebyshev_values
  use pj_chart, only: chart
  implicit none
  private
  public :: add_step, series_during, recorded_values

  type, public :: recorded_step
    real(dp), allocatable :: edges(:), coefficients(:, :, :)  !< (0:elements); and (0:stages, 0:degree, elements)
    logical :: relaxed = .false.  !< whether it lies in a window of solve_settings, where V is rough
  end type recorded_step

  type, public :: recording
    type(chart) :: chart = chart()
    real(dp) :: last = 0  !< the time on the process's clock from which the march ran back
    integer :: count = 0
    real(dp), allocatable :: times(:)  !< (0:), on the march's clock
    type(recorded_step), allocatable :: steps(:)
  end type recording

contains

  pure subroutine add_step(record, arrival, edges, coefficients, relaxed)
    type(recording), intent(inout) :: record
    real(dp), intent(in) :: arrival, edges(0:), coefficients(0:, 0:, :)
    logical, intent(in) :: relaxed
    type(recorded_step), allocatable :: steps(:)
    real(dp), allocatable :: times(:)

    if (.not. allocated(record%steps)) then
      allocate (record%steps(0))
      allocate (record%times(0:0), source=0.0_dp)
    end if
    associate (n => record%count)
      if (n == size(record%steps)) then
        allocate (steps(2*n + 1), times(0:2*n + 1))
        steps(:n) = record%steps
        times(:n) = record%times
        call move_alloc(steps, record%steps)
        call move_alloc(times, record%times)
      end if
      n = n + 1
      record%times(n) = arrival
      allocate (record%steps(n)%edges(0:ubound(edges, 1)), source=edges)
      allocate (record%steps(n)%coefficients(0:ubound(coefficients, 1), 0:ubound(coefficients, 2), size(coefficients, 3)), &
                source=coefficients)
      record%steps(n)%relaxed = relaxed
    end associate
  end subroutine add_step

  !> V as a function of s, at this share of a step.
  pure type(piecewise) function series_during(step, share) result(series)
    type(recorded_step), intent(in) :: step
    real(dp), intent(in) :: share
    real(dp) :: in_time(0:ubound(step%coefficients, 1))
    integer :: e

    call chebyshev_values(ubound(in_time, 1), 2*share - 1, in_time)
    series = new_piecewise(step%edges, step%coefficients(0, :, :))
    do e = 1, size(step%coefficients, 3)
      series%coefficients(:, e) = matmul(in_time, step%coefficients(:, :, e))
    end do
  end function series_during

  pure function recorded_values(record, t, s) result(values)
    type(recording), intent(in) :: record
    real(dp), intent(in) :: t, s(:)
    real(dp) :: values(size(s))
    integer :: k, e, i

    k = cell_of(record%times(:record%count), t)
    associate (edges => record%steps(k)%edges, c => record%steps(k)%coefficients)
      block
        real(dp) :: in_time(0:ubound(c, 1)), in_space(0:ubound(c, 2)), series(0:ubound(c, 2))
        integer :: known

        call chebyshev_values(ubound(c, 1), 2*(t - record%times(k - 1))/(record%times(k) - record%times(k - 1)) - 1, in_time)
        known = 0
        do i = 1, size(s)
          e = cell_of(edges, s(i))
          if (e /= known) series = matmul(in_time, c(:, :, e))
          known = e
          call chebyshev_values(ubound(c, 2), 2*(s(i) - edges(e - 1))/(edges(e) - edges(e - 1)) - 1, in_space)
          values(i) = sum(series*in_space)
        end do
      end block
    end associate
  end function recorded_values
end module pj_recording
