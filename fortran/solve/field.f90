!> A spectral solution over all of its steps: on each element of each step, a Chebyshev series in s and t.
module pj_field
  use pj_kinds, only: dp
  use pj_status, only: outcome, fail, no_memory
  use pj_sorted, only: cell_of
  use pj_basis, only: chebyshev_values
  use pj_mesh, only: most_degree
  use pj_dispatch, only: most_stages
  use pj_marcher, only: marcher
  implicit none
  private
  public :: append_step, trim_field, move_field, field_value

  !> Step k has the elements last(k - 1) + 1 to last(k), with the edges edges(last(k - 1) + k : last(k) + k).
  type, public :: field
    integer :: steps = 0
    real(dp), allocatable :: times(:)               !< (0:steps)
    integer, allocatable :: last(:)                 !< (0:steps)
    real(dp), allocatable :: edges(:)               !< (elements + steps)
    real(dp), allocatable :: coefficients(:, :, :)  !< (0:degree, 0:stages, elements)
  end type field

contains

  !> Add the step that the marcher has just taken. The arrays keep spare room until trim_field.
  pure subroutine append_step(f, m, series, status)
    type(field), intent(inout) :: f
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: series(0:, 0:, :)  !< its coefficients, or those of what is paid
    type(outcome), intent(inout) :: status
    integer :: used, k, n, e

    if (f%steps == 0) then
      allocate (f%times(0:0), source=m%equation%start)
      allocate (f%last(0:0), source=0)
      allocate (f%edges(0), f%coefficients(0:m%space%degree, 0:m%time%degree, 0))
    end if
    used = f%last(f%steps)
    n = size(m%mesh)
    k = f%steps + 1
    if (k > ubound(f%times, 1) .or. used + n > size(f%coefficients, 3)) then
      call resize(f, 2*k + 128, 3*(used + n) + 300, status)
      if (used + n > size(f%coefficients, 3) .or. k > ubound(f%times, 1)) return
    end if
    f%steps = k
    f%times(k) = m%t
    f%last(k) = used + n
    f%edges(used + k:used + k + n) = [m%mesh%left, m%mesh(n)%right]
    do e = 1, n
      f%coefficients(:, :, used + e) = transpose(series(:m%time%degree, :, e))
    end do
  end subroutine append_step

  pure subroutine trim_field(f, status)
    type(field), intent(inout) :: f
    type(outcome), intent(inout) :: status

    call resize(f, f%steps + 0, f%last(f%steps) + 0, status)
  end subroutine trim_field

  pure subroutine resize(f, steps, elements, status)
    type(field), intent(inout) :: f
    integer, intent(in) :: steps, elements
    type(outcome), intent(inout) :: status
    type(field) :: new
    integer :: used, stat

    allocate (new%times(0:steps), new%last(0:steps), new%edges(elements + steps), &
              new%coefficients(0:ubound(f%coefficients, 1), 0:ubound(f%coefficients, 2), elements), stat=stat)
    if (stat /= 0) then
      call fail(status, no_memory, "there is not enough memory for the solution; try a larger tol")
      return
    end if
    used = f%last(f%steps)
    new%times(:f%steps) = f%times(:f%steps)
    new%last(:f%steps) = f%last(:f%steps)
    new%edges(:used + f%steps) = f%edges(:used + f%steps)
    new%coefficients(:, :, :used) = f%coefficients(:, :, :used)
    new%steps = f%steps
    call move_field(new, f)
  end subroutine resize

  !> Without a copy.
  pure subroutine move_field(from, to)
    type(field), intent(inout) :: from
    type(field), intent(out) :: to

    to%steps = from%steps
    call move_alloc(from%times, to%times)
    call move_alloc(from%last, to%last)
    call move_alloc(from%edges, to%edges)
    call move_alloc(from%coefficients, to%coefficients)
  end subroutine move_field

  !> Takes the arrays of a field, not the type, so that Python's copies serve as they are.
  !> Beyond the outer edges the value is that at the edge.
  pure real(dp) function field_value(times, last, edges, coefficients, s, t, by_t) result(value)
    real(dp), intent(in), contiguous :: times(0:), edges(:), coefficients(0:, 0:, :)
    integer, intent(in), contiguous :: last(0:)
    real(dp), intent(in) :: s, t
    logical, intent(in), optional :: by_t  !< if present, the derivative by t instead
    real(dp) :: in_space(0:most_degree), in_time(0:most_stages), line(0:most_degree), left, right
    integer :: n, k, e, j

    n = ubound(coefficients, 1)
    k = cell_of(times, t)
    e = last(k - 1) + cell_of(edges(last(k - 1) + k:last(k) + k), s)
    left = edges(e + k - 1)
    right = edges(e + k)
    call chebyshev_values(n, 2*(min(max(s, left), right) - left)/(right - left) - 1, in_space)
    call chebyshev_values(ubound(coefficients, 2), 2*(t - times(k - 1))/(times(k) - times(k - 1)) - 1, in_time)
    if (present(by_t)) in_time = slopes_of(in_time(:ubound(coefficients, 2)))*(2/(times(k) - times(k - 1)))
    line(:n) = 0
    do j = 0, ubound(coefficients, 2)
      line(:n) = line(:n) + in_time(j)*coefficients(:, j, e)
    end do
    value = sum(line(:n)*in_space(:n))
  end function field_value

  !> From the values of Chebyshev's polynomials at a point to their derivatives there.
  pure function slopes_of(values) result(slopes)
    real(dp), intent(in) :: values(0:)
    real(dp) :: slopes(0:most_stages)
    integer :: j

    slopes = 0
    slopes(1) = 1
    do j = 2, ubound(values, 1)
      slopes(j) = 2*(values(j - 1) + values(1)*slopes(j - 1)) - slopes(j - 2)
    end do
  end function slopes_of
end module pj_field
