!> The likelihood of one locus, where the counts are very unlikely or very many. Then f is steep, and tiny where the paths are.
!> So it is carried as f exp(-tilt x), with the tilt that makes that level on the likeliest path, and only near that path.
!> The path steers the work, but the equation is exact, and the window widens with the level.
module pj_guided_pass
  use pj_kinds, only: dp, i8, pi, largest_log
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_checks, only: given
  use pj_sorted, only: cell_of
  use pj_dispatch, only: kernel_set
  use pj_band, only: panel, tile, rows_of, new_tile
  use pj_frequency_grid, only: frequency_grid, place_of
  use pj_history, only: population, piece, divided
  use pj_propagator, only: propagator, new_propagator, set_equation, plan_powers, carry, tilt_growth, is_sound
  use pj_samples, only: allele_counts, runs_of, is_carried, log_ratio
  use pj_count_resolution, only: cutoff_at, fineness_at
  use pj_shared_pass, only: no_value, start_weights, chances_on
  use pj_likeliest_path, only: likeliest_path, short_pieces
  implicit none
  private
  public :: guided_pass

  real(dp), parameter :: least_reach = 5, reach_per_level = 0.5_dp  !< of the window, in standard deviations
  integer, parameter :: spare_panels = 2  !< beyond that, and one more for each level: the window's edges make ripples

contains

  !> The value leaves out constant_part.
  subroutine guided_pass(kernels, group, data, locus, paths, level, grid, budget, value, rounding, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: locus, level
    type(likeliest_path), intent(in) :: paths(:)  !< of each replicate
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(inout) :: budget  !< of multiplications; negative once it is spent
    real(dp), intent(out) :: value, rounding
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(propagator) :: p
    type(tile) :: f
    type(piece), allocatable :: pieces(:)
    integer, allocatable :: runs(:, :)
    real(dp), allocatable :: logs(:, :), weights(:), pending(:)  ! the last: the logarithm of what f is still to be multiplied by
    real(dp) :: tilt, next_tilt, growth, x, mean
    integer :: n, r, k, j, span(2), rows(2)

    n = size(grid%x)
    call new_propagator(p, kernels, n, cutoff_at(level), budget)
    logs = chances_on(grid, data%misread)
    allocate (weights, source=start_weights(grid, data))
    allocate (runs, source=runs_of(data))
    allocate (pending(n))
    value = 0
    rounding = 0
    do r = 1, size(runs, 2)
      call new_tile(f, n, 1)
      f%span = [1, n/panel]
      f%values(:, 1) = 1
      pending = 0
      tilt = 0
      do k = runs(2, r), runs(1, r), -1
        if (.not. is_carried(data, k)) exit
        pending = pending + log_ratio(data%counts(k, locus), data%sizes(k, locus), data%misread, logs)
        pieces = short_pieces(group, data, k, fineness_at(level))
        pieces = divided(pieces, parts_for(paths(r), pieces))
        do j = size(pieces), 1, -1
          call checkpoint(monitor, status)
          if (failed(status) .or. .not. is_sound(p)) exit
          call guide(paths(r), pieces(j), grid, level, span, x, next_tilt)
          f%span = [max(f%span(1), span(1)), min(f%span(2), span(2))]
          call retilt(tilt - next_tilt)
          if (j == size(pieces)) pending = 0
          tilt = next_tilt
          growth = tilt_growth(pieces(j), tilt, x, 1 - x)
          call set_equation(p, grid, pieces(j), span, tilt, growth)
          call plan_powers(p, [pieces(j)%duration], 1)
          call carry(p, pieces(j)%duration, f)
          value = value + growth*pieces(j)%duration
          rounding = rounding + p%rounding*pieces(j)%duration + epsilon(value)*(abs(value) + abs(tilt))
        end do
      end do
      if (given(data%start)) value = value + tilt*data%start
      if (.not. given(data%start)) call retilt(tilt)
      rows = rows_of(f%span)
      mean = sum(weights(rows(1):rows(2))*f%values(rows(1):rows(2), 1))
      if (mean <= 0 .or. .not. is_sound(p)) exit
      value = value + log(mean)
    end do
    if (r <= size(runs, 2)) value = no_value
    budget = p%budget

  contains

    subroutine retilt(change)
      real(dp), intent(in) :: change
      real(dp), allocatable :: factors(:)
      real(dp) :: largest
      integer :: power, own(2), kept(2)

      if (f%span(1) > f%span(2)) return
      own = rows_of(f%span)
      factors = pending(own(1):own(2)) + change*grid%x(own(1):own(2))
      largest = maxval(factors)
      factors = merge(exp(max(factors - largest, -largest_log)), 0.0_dp, factors - largest > -largest_log)
      kept = f%span([2, 1]) + [1, -1]
      call kernels%weigh_column(f%span, factors, p%cutoff, f%values(own(1):, 1), power, kept)
      f%span = kept
      value = value + (largest + power*log(2.0_dp))
    end subroutine retilt
  end subroutine guided_pass

  !> The path's angle at the ends of a piece, and the step that holds it.
  pure subroutine locate(path, part, angle, i)
    type(likeliest_path), intent(in) :: path
    type(piece), intent(in) :: part
    real(dp), intent(out) :: angle(2)
    integer, intent(out) :: i

    i = cell_of(path%times, part%begins + part%duration/2)
    angle = path%angle(i - 1) + (path%angle(i) - path%angle(i - 1))*(part%begins + [0.0_dp, part%duration] - path%times(i - 1)) &
            /max(path%times(i) - path%times(i - 1), part%duration)
    angle = min(max(angle, 0.0_dp), pi/2)
  end subroutine locate

  !> One tilt levels f only over a short stretch of the path.
  elemental integer function parts_for(path, part) result(parts)
    type(likeliest_path), intent(in) :: path
    type(piece), intent(in) :: part
    real(dp), parameter :: longest_stretch = 4, most = 64  ! the first in standard deviations
    real(dp) :: angle(2)
    integer :: i

    call locate(path, part, angle, i)
    parts = int(min(abs(angle(2) - angle(1))/(longest_stretch*maxval(path%spread(i - 1:i))), most)) + 1
  end function parts_for

  !> For a piece: the panels near the path, a frequency on it, and the tilt.
  pure subroutine guide(path, part, grid, level, span, x, tilt)
    type(likeliest_path), intent(in) :: path
    type(piece), intent(in) :: part
    type(frequency_grid), intent(in) :: grid
    integer, intent(in) :: level
    integer, intent(out) :: span(2)
    real(dp), intent(out) :: x, tilt
    real(dp), parameter :: widest_factor = 100  ! its logarithm
    real(dp) :: angle(2), limits(2), factors(2), middle
    integer :: i, side

    call locate(path, part, angle, i)
    associate (spread => path%spread(i - 1:i), reach => least_reach + reach_per_level*level)
      ! Where selection drives the allele away from an end, it is the logit that is about normal, and not the angle.
      factors = exp(min(reach*spread/max(sin(angle)*cos(angle), epsilon(x)), widest_factor))
      limits(1) = max(minval(min(angle - reach*spread, atan2(sin(angle), cos(angle)*factors))), 0.0_dp)
      limits(2) = min(maxval(max(angle + reach*spread, atan2(sin(angle)*factors, cos(angle)))), pi/2)
      middle = sum(angle)/2
      tilt = path%slope(i)*sin(2*middle)/(sin(2*middle)**2 + sum(spread)**2)
    end associate
    x = sin(middle)**2
    do side = 1, 2
      span(side) = (nint(place_of(grid, sin(limits(side))**2)) - 1)/panel + 1 + (2*side - 3)*(spare_panels + level)
    end do
    span = min(max(span, 1), size(grid%x)/panel)
  end subroutine guide
end module pj_guided_pass
