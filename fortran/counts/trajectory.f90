!> What the counts say of the frequency over time: the backward function times the forward one, as quantiles for a plot.
module pj_trajectory
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, fail, failed, not_converged, checkpoint, monitor_size
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_band, only: panel, tile, new_tile, widen
  use pj_frequency_grid, only: frequency_grid
  use pj_history, only: population, piece
  use pj_propagator, only: propagator, new_propagator, is_sound
  use pj_samples, only: allele_counts, is_carried, log_ratio
  use pj_count_resolution, only: middle_nodes, first_level, grid_at, cutoff_at, fineness_at
  use pj_shared_pass, only: start_weights, chances_on, plan_gaps, carry_over
  implicit none
  private
  public :: frequency_quantiles

  real(dp), parameter :: enough = 3.0e-4_dp  !< a mean change between two levels, which no plot shows; a quantile itself may jump
  integer, parameter :: most_nodes = 1300
  real(dp), parameter :: budget = 3.0e10_dp  !< of multiplications at each level, which take a few seconds

contains

  !> For the first locus, whose samples are of one replicate and from the origin on. One of size 0 asks for another time.
  subroutine frequency_quantiles(group, data, shares, quantiles, monitor, status)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    real(dp), intent(in) :: shares(:)
    real(dp), intent(inout) :: quantiles(:, :)  !< by share and sample
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(kernel_set) :: kernels
    real(dp), allocatable :: before(:, :)
    integer :: level
    logical :: sound

    call choose_kernels(kernels, status)
    quantiles = -1
    level = first_level(maxval(data%sizes))
    do while (middle_nodes(level) <= most_nodes .and. .not. failed(status))
      before = quantiles
      call smooth(kernels, group, data, level, shares, quantiles, sound, monitor, status)
      if (sound .and. sum(abs(quantiles - before)) < enough*size(before)) return
      level = level + 1
    end do
    call fail(status, not_converged, "the frequency over time cannot be resolved: selection is too strong beside drift, " &
              //"or the counts are too unlikely under this model")
  end subroutine frequency_quantiles

  subroutine smooth(kernels, group, data, level, shares, quantiles, sound, monitor, status)
    type(kernel_set), intent(in) :: kernels
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: level
    real(dp), intent(in) :: shares(:)
    real(dp), intent(inout) :: quantiles(:, :)
    logical, intent(out) :: sound
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(frequency_grid) :: grid
    type(propagator) :: p
    type(tile) :: f(1)
    real(dp), allocatable :: logs(:, :), later(:, :), masses(:)  ! later: the chance of the later samples
    type(piece), allocatable :: pieces(:)
    integer, allocatable :: last_of(:)
    integer :: n, k, posed

    grid = grid_at(level, group, data)
    n = size(grid%x)
    allocate (logs, source=chances_on(grid, data%misread))
    call new_propagator(p, kernels, n, cutoff_at(level), budget)
    call plan_gaps(group, data, fineness_at(level), pieces, last_of)
    posed = size(pieces) + 1
    allocate (later(n, size(data%times)))
    call new_tile(f(1), n, 1)
    call widen(f(1), [1, n/panel])
    f(1)%values(:, 1) = 1
    do k = size(data%times), 1, -1
      later(:, k) = f(1)%values(:, 1)
      f(1)%values(:, 1) = scaled(later(:, k)*chance(k))
      call cross(last_of(k - 1) + 1, last_of(k))
    end do
    p%forward = .true.
    pieces = pieces(size(pieces):1:-1)
    posed = size(pieces) + 1
    f(1)%values(:, 1) = start_weights(grid, data)
    do k = 1, size(data%times)
      call cross(size(pieces) + 1 - last_of(k), size(pieces) - last_of(k - 1))
      f(1)%values(:, 1) = scaled(f(1)%values(:, 1)*chance(k))
      masses = f(1)%values(:, 1)*later(:, k)
      sound = is_sound(p) .and. sum(masses) > 0 .and. .not. failed(status)
      if (.not. sound) return
      quantiles(:, k) = quantiles_of(grid, masses, shares)
      if (.not. is_carried(data, k)) quantiles(:, k) = data%start
    end do

  contains

    pure function chance(k)
      integer, intent(in) :: k
      real(dp), allocatable :: chance(:)

      chance = exp(max(log_ratio(data%counts(k, 1), data%sizes(k, 1), data%misread, logs), -largest_log))
    end function chance

    subroutine cross(first, last)
      integer, intent(in) :: first, last  !< pieces

      call checkpoint(monitor, status)
      if (.not. failed(status)) call carry_over(p, grid, pieces(:last), first, posed, f)
      call widen(f(1), [1, n/panel])
    end subroutine cross
  end subroutine smooth

  pure function scaled(values)
    real(dp), intent(in) :: values(:)
    real(dp), allocatable :: scaled(:)

    scaled = values/max(maxval(abs(values)), tiny(values))
  end function scaled

  !> Each node's mass is spread evenly over its cell, but that of an end lies on it.
  pure function quantiles_of(grid, masses, shares) result(quantiles)
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(in) :: masses(:), shares(:)
    real(dp) :: quantiles(size(shares)), below, wanted, cell(2)
    integer :: n, k, i

    n = size(masses)
    do k = 1, size(shares)
      wanted = shares(k)*sum(masses)
      below = 0
      do i = 1, n - 1
        if (below + masses(i) > wanted) exit
        below = below + masses(i)
      end do
      quantiles(k) = grid%x(i)
      if (i == 1 .or. i == n) cycle
      cell = (grid%x(i - 1:i) + grid%x(i:i + 1))/2
      quantiles(k) = cell(1) + (cell(2) - cell(1))*(wanted - below)/masses(i)
    end do
  end function quantiles_of
end module pj_trajectory
