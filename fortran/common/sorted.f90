!> Making, searching and merging ascending arrays.
module pj_sorted
  use pj_kinds, only: dp
  implicit none
  private
  public :: order_of, cell_of, merged, bilinear

contains

  !> The places of the keys, from the least on; equal keys keep their order. It is a merge sort.
  pure function order_of(keys) result(order)
    real(dp), intent(in) :: keys(:)
    integer, allocatable :: order(:), runs(:)
    integer :: width, first, middle, last, i, j, k
    logical :: from_left

    order = [(k, k=1, size(keys))]
    width = 1
    do while (width < size(keys))
      runs = order
      do first = 1, size(keys) - width, 2*width
        middle = first + width
        last = min(middle + width - 1, size(keys))
        i = first
        j = middle
        do k = first, last
          from_left = j > last
          if (.not. from_left .and. i < middle) from_left = keys(runs(i)) <= keys(runs(j))
          order(k) = runs(merge(i, j, from_left))
          if (from_left) i = i + 1
          if (.not. from_left) j = j + 1
        end do
      end do
      width = 2*width
    end do
  end function order_of

  !> The k with edges(k - 1) <= point < edges(k); the first or last cell for a point outside.
  pure integer function cell_of(edges, point) result(cell)
    real(dp), intent(in) :: edges(0:), point
    integer :: width, half

    cell = 0
    width = ubound(edges, 1)
    do while (width > 1)
      half = width/2
      cell = merge(cell + half, cell, edges(cell + half) <= point)
      width = width - half
    end do
    cell = cell + 1
  end function cell_of

  !> The union of two ascending arrays, each value once.
  pure function merged(first, second) result(union)
    real(dp), intent(in) :: first(:), second(:)
    real(dp), allocatable :: union(:)
    real(dp) :: next
    integer :: i, j, n
    logical :: from_first

    allocate (union(size(first) + size(second)))
    i = 1
    j = 1
    n = 0
    do while (i <= size(first) .or. j <= size(second))
      from_first = j > size(second)
      if (.not. from_first .and. i <= size(first)) from_first = first(i) <= second(j)
      if (from_first) then
        next = first(i)
        i = i + 1
      else
        next = second(j)
        j = j + 1
      end if
      if (n > 0) then
        if (next <= union(n)) cycle
      end if
      n = n + 1
      union(n) = next
    end do
    union = union(:n)
  end function merged

  !> Interpolate values(i, j), given at (xs(i), zs(j)).
  pure real(dp) function bilinear(xs, zs, values, x, z)
    real(dp), intent(in) :: xs(0:), zs(0:), values(0:, 0:), x, z
    real(dp) :: u, w
    integer :: i, j

    i = cell_of(xs, x)
    j = cell_of(zs, z)
    u = (x - xs(i - 1))/(xs(i) - xs(i - 1))
    w = (z - zs(j - 1))/(zs(j) - zs(j - 1))
    bilinear = (1 - w)*((1 - u)*values(i - 1, j - 1) + u*values(i, j - 1)) &
               + w*((1 - u)*values(i - 1, j) + u*values(i, j))
  end function bilinear
end module pj_sorted
