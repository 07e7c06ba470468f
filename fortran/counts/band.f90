!> Functions on a grid, a few side by side, and the band matrices that act on them. Both leave out what is negligible.
module pj_band
  use pj_kinds, only: dp
  use pj_dispatch, only: kernel_set, panel
  implicit none
  private
  public :: panel, rows_of, new_tile, unit_tiles, swap, widen, trim_tile, new_band, tabulated, multiply

  !> Up to `panel` functions. They are 0 outside a span of panels, where the values are undefined.
  type, public :: tile
    integer :: span(2) = [1, 0], columns = 0
    real(dp), allocatable :: values(:, :)
  end type tile

  !> Each panel of rows keeps its columns from first to last, and column j is entries(:, offset + j).
  type, public :: band_matrix
    integer, allocatable :: first(:), last(:), offset(:)
    integer, allocatable :: top(:), bottom(:)  !< the panels of rows that each panel of columns reaches
    real(dp), allocatable :: entries(:, :)
  end type band_matrix

contains

  pure function rows_of(span) result(rows)
    integer, intent(in) :: span(2)
    integer :: rows(2)

    rows = [panel*(span(1) - 1) + 1, panel*span(2)]
  end function rows_of

  !> Of functions that are 0.
  pure subroutine new_tile(new, nodes, columns)
    type(tile), intent(inout) :: new
    integer, intent(in) :: nodes, columns

    if (.not. allocated(new%values)) allocate (new%values(nodes, panel))
    new%span = [1, 0]
    new%columns = columns
  end subroutine new_tile

  !> The columns of the identity in a span of panels.
  pure subroutine unit_tiles(tiles, nodes, span)
    type(tile), allocatable, intent(out) :: tiles(:)
    integer, intent(in) :: nodes, span(2)
    integer :: p, i

    allocate (tiles(span(1):span(2)))
    do p = span(1), span(2)
      call new_tile(tiles(p), nodes, panel)
      call widen(tiles(p), [p, p])
      do i = 1, panel
        tiles(p)%values(panel*(p - 1) + i, i) = 1
      end do
    end do
  end subroutine unit_tiles

  pure subroutine swap(one, other)
    type(tile), intent(inout) :: one, other
    type(tile) :: held

    held = tile(one%span, one%columns, null())
    call move_alloc(one%values, held%values)
    one = tile(other%span, other%columns, null())
    call move_alloc(other%values, one%values)
    other = tile(held%span, held%columns, null())
    call move_alloc(held%values, other%values)
  end subroutine swap

  !> With zeros, so that it covers this span too.
  pure subroutine widen(x, span)
    type(tile), intent(inout) :: x
    integer, intent(in) :: span(2)

    if (span(1) > span(2)) return
    if (x%span(1) > x%span(2)) x%span = span(1) - [0, 1]
    if (span(1) < x%span(1)) x%values(panel*(span(1) - 1) + 1:panel*(x%span(1) - 1), :x%columns) = 0
    if (span(2) > x%span(2)) x%values(panel*x%span(2) + 1:panel*span(2), :x%columns) = 0
    x%span = [min(x%span(1), span(1)), max(x%span(2), span(2))]
  end subroutine widen

  pure subroutine trim_tile(x, cutoff)
    type(tile), intent(inout) :: x
    real(dp), intent(in) :: cutoff
    integer :: side

    do side = 1, 2
      do while (x%span(1) <= x%span(2))
        if (any(abs(x%values(panel*(x%span(side) - 1) + 1:panel*x%span(side), :x%columns)) >= cutoff)) exit
        x%span(side) = x%span(side) + 3 - 2*side
      end do
    end do
  end subroutine trim_tile

  !> Of zeros, with the rows and columns of this span.
  pure subroutine new_band(a, span, first, last)
    type(band_matrix), intent(out) :: a
    integer, intent(in) :: span(2), first(span(1):), last(span(1):)
    integer :: p, q, stored

    allocate (a%first(span(1):span(2)), source=first)
    allocate (a%last(span(1):span(2)), source=last)
    allocate (a%offset, a%top, a%bottom, mold=a%first)
    a%top = span(2) + 1
    a%bottom = span(1) - 1
    stored = 0
    do p = span(1), span(2)
      a%offset(p) = stored + 1 - first(p)
      if (first(p) > last(p)) cycle
      stored = a%offset(p) + last(p)
      do q = max((first(p) - 1)/panel + 1, span(1)), min((last(p) - 1)/panel + 1, span(2))
        a%top(q) = min(a%top(q), p)
        a%bottom(q) = p
      end do
    end do
    allocate (a%entries(panel, stored), source=0.0_dp)
  end subroutine new_band

  !> The matrix whose columns are these, as unit_tiles orders them, without entries under the cutoff.
  pure subroutine tabulated(a, tiles, cutoff)
    type(band_matrix), intent(out) :: a
    type(tile), allocatable, intent(in) :: tiles(:)
    real(dp), intent(in) :: cutoff
    integer, allocatable :: first(:), last(:)
    integer :: q, p, j, column

    allocate (first(lbound(tiles, 1):ubound(tiles, 1)), source=panel*ubound(tiles, 1) + 1)
    allocate (last(lbound(tiles, 1):ubound(tiles, 1)), source=0)
    do q = lbound(tiles, 1), ubound(tiles, 1)
      do p = tiles(q)%span(1), tiles(q)%span(2)
        do j = 1, panel
          if (all(abs(tiles(q)%values(panel*(p - 1) + 1:panel*p, j)) < cutoff)) cycle
          last(p) = panel*(q - 1) + j
          first(p) = min(first(p), last(p))
        end do
      end do
    end do
    call new_band(a, [lbound(tiles, 1), ubound(tiles, 1)], first, last)
    do q = lbound(tiles, 1), ubound(tiles, 1)
      do p = tiles(q)%span(1), tiles(q)%span(2)
        do column = max(first(p), panel*(q - 1) + 1), min(last(p), panel*q)
          associate (part => tiles(q)%values(panel*(p - 1) + 1:panel*p, column - panel*(q - 1)))
            a%entries(:, a%offset(p) + column) = merge(part, 0.0_dp, abs(part) >= cutoff)
          end associate
        end do
      end do
    end do
  end subroutine tabulated

  !> x = factor A x. What lies outside the matrix's span is lost.
  subroutine multiply(kernels, a, factor, x, spare)
    type(kernel_set), intent(in) :: kernels
    type(band_matrix), intent(in) :: a
    real(dp), intent(in) :: factor
    type(tile), intent(inout) :: x, spare
    integer :: given(2)

    given = [max(x%span(1), lbound(a%top, 1)), min(x%span(2), ubound(a%top, 1))]
    call new_tile(spare, size(x%values, 1), x%columns)
    if (given(1) <= given(2)) spare%span = [minval(a%top(given(1):given(2))), maxval(a%bottom(given(1):given(2)))]
    if (spare%span(1) <= spare%span(2)) then
      associate (p => spare%span(1))
        call kernels%band_product(size(x%values, 1), x%columns, a%first(p:), a%last(p:), a%offset(p:), a%entries, factor, &
                                  given, x%values, spare%span, spare%values)
      end associate
    end if
    call swap(x, spare)
  end subroutine multiply
end module pj_band
