!> The likelihood of many loci at one level, back from the last sample: multiply by a sample's probability, carry the
!> function back over the gap, and repeat (Bollback, York and Nielsen, Genetics 179, 2008). The loci share the propagators.
module pj_shared_pass
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_checks, only: given
  use pj_dispatch, only: kernel_set
  use pj_band, only: panel, tile, band_matrix, rows_of, new_tile, unit_tiles, tabulated, multiply
  use pj_frequency_grid, only: frequency_grid, uniform_weights, point_weights
  use pj_history, only: population, piece, pieces_between, same_equation
  use pj_propagator, only: propagator, new_propagator, set_equation, plan_powers, carry, is_sound
  use pj_samples, only: allele_counts, runs_of, is_carried, gap_before, log_chances, log_ratio
  use pj_count_resolution, only: cutoff_at, fineness_at
  implicit none
  private
  public :: shared_pass, start_weights, chances_on, plan_gaps, carry_over

  real(dp), parameter, public :: no_value = -huge(1.0_dp)  !< where a level is too coarse or too dear to give one
  integer, parameter :: tabulate_from = 2  !< loci for each node, from which a gap's matrix is made first
  integer, parameter :: cache_room = 2**17  !< numbers, or up to twice that

  !> The probabilities of the counts that were met last.
  type :: count_cache
    real(dp) :: misread = 0
    integer, allocatable :: keys(:, :)
    real(dp), allocatable :: logs(:, :), weights(:, :)
  end type count_cache

contains

  !> The values leave out constant_part.
  subroutine shared_pass(kernels, group, data, loci, level, grid, budget, values, rounding, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: loci(:), level
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(inout) :: budget  !< of multiplications; negative once it is spent
    real(dp), intent(out) :: values(:), rounding
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(propagator) :: p
    type(count_cache) :: cache
    type(tile), allocatable :: tiles(:), units(:)
    type(band_matrix) :: over_gap
    type(piece), allocatable :: pieces(:)
    integer, allocatable :: runs(:, :), powers(:), last_of(:), counts(:, :), sizes(:, :)
    real(dp), allocatable :: weights(:)
    integer :: n, r, k, j, t, earliest, posed

    n = size(grid%x)
    call new_propagator(p, kernels, n, cutoff_at(level), budget)
    call plan_gaps(group, data, fineness_at(level), pieces, last_of)
    call new_cache(cache, grid, data%misread, size(loci)*size(data%times))
    weights = start_weights(grid, data)
    allocate (runs, source=runs_of(data))
    allocate (tiles((size(loci) - 1)/panel + 1), powers(size(loci)))
    allocate (counts, source=transpose(data%counts(:, loci)))
    allocate (sizes, source=transpose(data%sizes(:, loci)))
    values = 0
    rounding = 0
    posed = size(pieces) + 1
    do r = size(runs, 2), 1, -1
      powers = 0
      do t = 1, size(tiles)
        call new_tile(tiles(t), n, min(panel, size(loci) - panel*(t - 1)))
        tiles(t)%span = [1, n/panel]
        tiles(t)%values(:, :tiles(t)%columns) = 1
      end do
      k = runs(2, r)
      do while (k >= runs(1, r))
        call checkpoint(monitor, status)
        if (failed(status) .or. .not. is_sound(p) .or. .not. is_carried(data, k)) exit
        earliest = k
        if (size(loci) > tabulate_from*n .and. last_of(k) > last_of(k - 1)) then
          call unit_tiles(units, n, [1, n/panel])
          call carry_over(p, grid, pieces(:last_of(k)), last_of(k - 1) + 1, posed, units)
          if (.not. is_sound(p)) exit
          call tabulated(over_gap, units, p%cutoff)
          ! A tile stays in the processor's cache over a row of like gaps.
          do earliest = k, runs(1, r) + 1, -1
            if (.not. same_gap(k, earliest - 1)) exit
          end do
          do t = 1, size(tiles)
            do j = k, earliest, -1
              call weigh(j, t)
              call multiply(kernels, over_gap, 1.0_dp, tiles(t), p%spare)
            end do
          end do
        else
          do t = 1, size(tiles)
            call weigh(k, t)
          end do
          call carry_over(p, grid, pieces(:last_of(k)), last_of(k - 1) + 1, posed, tiles)
        end if
        rounding = rounding + p%rounding*max(data%times(k) - gap_before(data, earliest), 0.0_dp)
        k = earliest - 1
      end do
      call add_logarithms(tiles, weights, powers, values)
    end do
    if (.not. is_sound(p)) values = no_value
    budget = p%budget

  contains

    subroutine weigh(sample, t)
      integer, intent(in) :: sample, t

      associate (first => panel*(t - 1) + 1, last => min(panel*t, size(loci)))
        call weigh_tile(p, cache, counts(first:last, sample), sizes(first:last, sample), tiles(t), powers(first:last))
      end associate
    end subroutine weigh

    pure logical function same_gap(one, other)
      integer, intent(in) :: one, other

      same_gap = all(last_of([one, other]) - last_of([one, other] - 1) == 1)
      if (.not. same_gap) return
      associate (a => pieces(last_of(one)), b => pieces(last_of(other)))
        same_gap = same_equation(a, b) .and. abs(a%duration - b%duration) <= 1.0e-13_dp*a%duration  ! the rounding of times
      end associate
    end function same_gap
  end subroutine shared_pass

  !> The pieces of the gap before each sample, one gap after another.
  pure subroutine plan_gaps(group, data, fineness, pieces, last_of)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: fineness
    type(piece), allocatable, intent(out) :: pieces(:)
    integer, allocatable, intent(out) :: last_of(:)
    type(piece), allocatable :: more(:)
    integer :: k

    allocate (pieces(size(data%times)), last_of(0:size(data%times)))
    last_of(0) = 0
    do k = 1, size(data%times)
      more = pieces_between(group, gap_before(data, k), data%times(k), fineness)
      last_of(k) = last_of(k - 1) + size(more)
      if (last_of(k) > size(pieces)) pieces = [pieces, pieces, more]
      pieces(last_of(k - 1) + 1:last_of(k)) = more
    end do
    pieces = pieces(:last_of(size(data%times)))
  end subroutine plan_gaps

  !> Back over the pieces from the last to `first`. Those before it are still to come, and may share the powers.
  subroutine carry_over(p, grid, pieces, first, posed, tiles)
    type(propagator), intent(inout) :: p
    type(frequency_grid), intent(in) :: grid
    type(piece), intent(in) :: pieces(:)
    integer, intent(in) :: first
    integer, intent(inout) :: posed  !< the propagator has the equation of the pieces from this one on
    type(tile), intent(inout) :: tiles(:)
    integer :: k, t

    do k = size(pieces), first, -1
      if (.not. is_sound(p)) return
      if (k < posed) then
        do posed = k, 2, -1
          if (.not. same_equation(pieces(posed - 1), pieces(k))) exit
        end do
        call set_equation(p, grid, pieces(k), [1, p%nodes/panel], 0.0_dp, 0.0_dp)
        call plan_powers(p, pieces(posed:k)%duration, sum(tiles%columns))
      end if
      do t = 1, size(tiles)
        call carry(p, pieces(k)%duration, tiles(t))
      end do
    end do
  end subroutine carry_over

  pure function start_weights(grid, data) result(weights)
    type(frequency_grid), intent(in) :: grid
    type(allele_counts), intent(in) :: data
    real(dp), allocatable :: weights(:)

    if (given(data%start)) weights = point_weights(grid, data%start)
    if (.not. given(data%start)) weights = uniform_weights(grid)
  end function start_weights

  !> log_chances at each node.
  pure function chances_on(grid, misread) result(logs)
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(in) :: misread
    real(dp), allocatable :: logs(:, :)
    integer :: i

    allocate (logs(size(grid%x), 2))
    do i = 1, size(grid%x)
      logs(i, :) = log_chances(misread, grid%x(i), grid%rest(i))
    end do
  end function chances_on

  pure subroutine new_cache(cache, grid, misread, uses)
    type(count_cache), intent(out) :: cache
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(in) :: misread
    integer, intent(in) :: uses

    cache%misread = misread
    cache%logs = chances_on(grid, misread)
    allocate (cache%keys(2, 0:2**exponent(real(min(uses, cache_room/size(grid%x)), dp)) - 1), source=-1)
    allocate (cache%weights(size(grid%x), 0:ubound(cache%keys, 2)))
  end subroutine new_cache

  !> By the probability of one sample.
  subroutine weigh_tile(p, cache, counts, sizes, x, powers)
    type(propagator), intent(in) :: p
    type(count_cache), intent(inout) :: cache
    integer, intent(in) :: counts(:), sizes(:)
    type(tile), intent(inout) :: x
    integer, intent(inout) :: powers(:)  !< of 2, by which each column has been divided
    integer :: l, slot, power, rows(2), kept(2)

    if (x%span(1) > x%span(2)) return
    rows = rows_of(x%span)
    kept = x%span([2, 1]) + [1, -1]
    do l = 1, size(counts)
      associate (count => counts(l), n => sizes(l))
        slot = int(iand(count + int(n, i8)*(n + 1)/2, ubound(cache%keys, 2, i8)))
        if (cache%keys(1, slot) /= count .or. cache%keys(2, slot) /= n) then
          cache%keys(:, slot) = [count, n]
          cache%weights(:, slot) = log_ratio(count, n, cache%misread, cache%logs)
          where (cache%weights(:, slot) > log(tiny(1.0_dp)) + 1)
            cache%weights(:, slot) = exp(cache%weights(:, slot))
          else where
            cache%weights(:, slot) = 0
          end where
        end if
      end associate
      call p%kernels%weigh_column(x%span, cache%weights(rows(1):, slot), p%cutoff, x%values(rows(1):, l), power, kept)
      powers(l) = powers(l) + power
    end do
    x%span = kept
  end subroutine weigh_tile

  pure subroutine add_logarithms(tiles, weights, powers, values)
    type(tile), intent(in) :: tiles(:)
    real(dp), intent(in) :: weights(:)
    integer, intent(in) :: powers(:)
    real(dp), intent(inout) :: values(:)
    real(dp) :: mean
    integer :: l, rows(2)

    do l = 1, size(values)
      associate (x => tiles((l - 1)/panel + 1))
        rows = rows_of(x%span)
        mean = sum(weights(rows(1):rows(2))*x%values(rows(1):rows(2), mod(l - 1, panel) + 1))
      end associate
      if (mean <= 0) values(l) = no_value
      if (values(l) > no_value) values(l) = values(l) + (log(mean) + powers(l)*log(2.0_dp))
    end do
  end subroutine add_logarithms
end module pj_shared_pass
