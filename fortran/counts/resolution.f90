!> The ladder of resolutions for the likelihood of counts. Each level is finer than the last in every way, so that no error
!> is shared: in the middle of the grid, at its ends, in time, and in what it leaves out.
module pj_count_resolution
  use pj_kinds, only: dp
  use pj_checks, only: given
  use pj_instant, only: instant
  use pj_coefficients, only: extremes
  use pj_frequency_grid, only: frequency_grid, new_grid
  use pj_history, only: population, logit_rate
  use pj_samples, only: allele_counts
  implicit none
  private
  public :: middle_nodes, first_level, grid_at, crowded_grid, drift_layer, cutoff_at, fineness_at

  real(dp), parameter :: coarsest = 32, growth = 1.39_dp  !< nodes; each level gains two digits or more once it resolves f
  real(dp), parameter :: nodes_per_root = 3    !< of a sample's size: a cell is then as wide as its standard error
  real(dp), parameter :: crowding_levels = 5   !< over which the nodes draw to the ends; most loci need none there
  real(dp), parameter :: plain_scale = 0.01_dp !< the frequency that a middling grid resolves without that
  !> The logarithm of the cutoff is a polynomial in the nodes: a little past the deepest tail that those resolve.
  real(dp), parameter :: depths(0:2) = [16.0_dp, 1/8.0_dp, 1/65.0_dp**2], deepest = 690

contains

  elemental integer function middle_nodes(level)
    integer, intent(in) :: level

    middle_nodes = 8*nint(coarsest/8*growth**(level - 1))
  end function middle_nodes

  !> Coarser grids could miss a sample altogether, and agree.
  pure integer function first_level(largest_size) result(level)
    integer, intent(in) :: largest_size

    level = 1
    do while (middle_nodes(level) < nodes_per_root*sqrt(real(largest_size, dp)))
      level = level + 1
    end do
  end function first_level

  pure function grid_at(level, group, data) result(grid)
    integer, intent(in) :: level
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    type(frequency_grid) :: grid
    type(instant) :: extreme(2)
    real(dp) :: rate, least, span

    span = maxval(data%times) - data%origin
    extreme = extremes(group%process, data%origin, data%origin + max(span, 0.0_dp))
    rate = maxval(logit_rate(extreme, group%heterosis))
    least = max(plain_scale*exp(-min(rate*max(span, 0.0_dp), deepest)), drift_layer(extreme, group%heterosis))
    if (given(data%start) .and. span > 0) then
      least = min(least, min(data%start, 1 - data%start) &
                  + extreme(1)%c**2/2*(minval(data%times, data%times > data%origin) - data%origin))
    end if
    grid = crowded_grid(level, least, min(((level - 1)/crowding_levels)**2, 1.0_dp))
  end function grid_at

  !> Going back, selection squeezes f towards an end, until drift stops that at this frequency: about 1/(4 N s).
  pure real(dp) function drift_layer(extreme, heterosis)
    type(instant), intent(in) :: extreme(2)
    real(dp), intent(in) :: heterosis

    drift_layer = extreme(1)%c**2/(2*maxval(logit_rate(extreme, heterosis)) + extreme(1)%c**2)
  end function drift_layer

  pure function crowded_grid(level, least, share) result(grid)
    integer, intent(in) :: level
    real(dp), intent(in) :: least, share  !< the frequency to resolve, and how far the nodes draw to the ends for that
    type(frequency_grid) :: grid

    grid = new_grid(middle_nodes(level), sqrt(plain_scale/max(least, tiny(least)))**share)
  end function crowded_grid

  !> Beside a function's largest value.
  pure real(dp) function cutoff_at(level)
    integer, intent(in) :: level

    cutoff_at = exp(-min(sum(depths*real(middle_nodes(level), dp)**[0, 1, 2]), deepest))
  end function cutoff_at

  !> For pieces_between. It doubles while steps are cheap.
  pure integer function fineness_at(level)
    integer, intent(in) :: level

    fineness_at = min(2**(level - 1), middle_nodes(level)/8)
  end function fineness_at
end module pj_count_resolution
