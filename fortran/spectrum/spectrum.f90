!> The expected number of sites at which a sample of n has k copies of a new allele, with infinitely many sites.
!> That is the integral over the past of the slope at x = 0 of each binomial probability, carried back (Evans, Shvets and
!> Slatkin, Theor. Popul. Biol. 71, 2007). The propagator's transpose gives all k at once: it carries the sites forward, from
!> an equilibrium.
module pj_spectrum
  use pj_kinds, only: dp, i8, largest_log
  use pj_status, only: outcome, fail, failed, bad_input, not_converged, text, checkpoint, monitor_size
  use pj_checks, only: need_range, need_count
  use pj_control, only: route, resolution, evidence, work_stats, refine
  use pj_instant, only: instant
  use pj_coefficients, only: instant_at, extremes, break_times
  use pj_process, only: check_coefficient, longest_horizon
  use pj_dispatch, only: kernel_set, choose_kernels
  use pj_band, only: panel, tile, new_tile, widen
  use pj_frequency_grid, only: frequency_grid
  use pj_history, only: population, piece, pieces_between, same_equation, logit_rate
  use pj_propagator, only: propagator, new_propagator, is_sound
  use pj_samples, only: add_binomials
  use pj_count_resolution, only: middle_nodes, first_level, crowded_grid, drift_layer, cutoff_at
  use pj_shared_pass, only: carry_over
  use pj_equilibrium, only: log_sites
  implicit none
  private
  public :: check_spectrum, spectra

  real(dp), parameter, public :: default_spectrum_rtol = 1.0e-6_dp, most_copies = 1.0e5_dp
  real(dp), parameter :: rtol_limits(2) = [1.0e-9_dp, 0.1_dp]
  !> Shares of the largest entry, down to which the others are held to rtol: after a history, and at the equilibrium.
  real(dp), parameter :: least_carried = 1.0e-10_dp, least_steady = 1.0e-250_dp
  real(dp), parameter :: telling_share = 1.0e-3_dp  !< a smaller entry is noise unless its error is under this share of it
  real(dp), parameter :: shared_rounding = 1.0e-10_dp  !< relative; most is in the binomials of a large sample
  real(dp), parameter :: most_log_sites = 120  !< beside 4 N mu: with more, the propagator would take them to have blown up
  integer, parameter :: levels = 12  !< of the ladder; each has twice the steps in time of the last
  real(dp), parameter :: budget = 2.0e11_dp  !< of multiplications for one s, which take about 20 s
  real(dp), parameter :: recession = 3       !< as much happens in a stretch of time as so many times all the later ones

  type, extends(route) :: spectrum_route
    type(kernel_set) :: kernels
    type(population) :: group
    real(dp) :: times(2) = 0, budget = budget, least = 0
    real(dp), allocatable :: rough(:), fine(:)  !< (0:n)
  contains
    procedure :: solve => carry_sites
    procedure :: compare => compare_entries
  end type spectrum_route

contains

  pure subroutine check_spectrum(n, time, rtol, status)
    real(dp), intent(in) :: n, time, rtol
    type(outcome), intent(inout) :: status

    call need_count("n", n, most_copies, status)
    call need_range("at", time, 0.0_dp, longest_horizon, status)
    call need_range("rtol", rtol, rtol_limits(1), rtol_limits(2), status)
  end subroutine check_spectrum

  !> For a mutation rate of 1. An entry that is too small to resolve is 0, and its error is a bound on it.
  subroutine spectra(group, times, each_s, rtol, threads, sites, errors, monitor, status)
    type(population), intent(in) :: group  !< without mutation
    real(dp), intent(in) :: times(2)       !< of the equilibrium, and of the sample
    real(dp), intent(in) :: rtol
    real(dp), intent(in) :: each_s(:)      !< in place of the population's own, unless there are none
    integer, intent(in) :: threads
    real(dp), intent(out) :: sites(0:, :), errors(0:, :)  !< by copies and s
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(outcome), allocatable :: outcomes(:)
    integer :: k, team

    allocate (outcomes(size(sites, 2)))
    call check_coefficient("s", each_s, status)
    call checkpoint(monitor, status)
    if (failed(status)) return
    team = min(threads, size(outcomes))
    !$omp parallel do num_threads(team) schedule(dynamic) default(none) &
    !$omp shared(group, times, each_s, rtol, sites, errors, monitor, outcomes)
    do k = 1, size(outcomes)
      call one_spectrum(group, times, each_s(k:min(k, size(each_s))), rtol, sites(:, k), errors(:, k), monitor, outcomes(k))
      call checkpoint(monitor, outcomes(k), real(k, dp)/size(outcomes))
    end do
    !$omp end parallel do
    do k = size(outcomes), 1, -1
      if (failed(outcomes(k))) status = outcomes(k)
    end do
  end subroutine spectra

  subroutine one_spectrum(group, times, s, rtol, sites, errors, monitor, status)
    type(population), intent(in) :: group
    real(dp), intent(in) :: times(2), s(:), rtol  !< s has one value or none
    real(dp), intent(out) :: sites(0:), errors(0:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(spectrum_route) :: solver
    type(work_stats) :: stats
    real(dp) :: share(1)
    integer :: n, k

    n = ubound(sites, 1)
    sites = 0
    errors = 0
    solver%group = group
    if (size(s) > 0) solver%group%process%s = s(1)
    solver%times = times
    allocate (solver%fine, source=sites)
    call choose_kernels(solver%kernels, status)
    call refine(solver, [(resolution(degree=first_level(n) + k), k=0, levels - 1)], rtol, share, stats, monitor, status)
    if (status%code == not_converged) then
      status%message = "the spectrum cannot reach rtol = "//trim(text(rtol))//" for s = "//trim(text(solver%group%process%s)) &
                       //": "//trim(status%message)//"; use a larger rtol"
    end if
    if (failed(status)) return
    sites = solver%fine
    errors = entry_errors(solver)
    where (sites < solver%least*maxval(sites) .and. errors > max(telling_share, rtol)*sites)
      errors = abs(sites) + errors
      sites = 0
    end where
  end subroutine one_spectrum

  !> A gap that is small by chance does not count: each is no less, beside its entry, than the least of its neighbours'.
  pure function entry_errors(self) result(errors)
    type(spectrum_route), intent(in) :: self
    real(dp), allocatable :: errors(:), shares(:)
    integer :: n

    n = ubound(self%fine, 1)
    allocate (errors(0:n), shares(0:n), source=0.0_dp)
    errors(1:n - 1) = abs(self%fine(1:n - 1) - self%rough(1:n - 1)) + shared_rounding*self%least*maxval(self%fine)
    shares(1:n - 1) = errors(1:n - 1)/max(abs(self%fine(1:n - 1)), errors(1:n - 1), tiny(shares))
    errors(1:n - 1) = max(errors(1:n - 1), (min(shares(:n - 2), shares(2:)) + shared_rounding)*abs(self%fine(1:n - 1)))
  end function entry_errors

  subroutine compare_entries(self, found)
    class(spectrum_route), intent(inout) :: self
    type(evidence), intent(out) :: found(:)

    found%gap = maxval(entry_errors(self)/max(self%fine, self%least*maxval(self%fine), tiny(self%least)))
    if (maxval(self%fine) <= 0) found%gap = 1
  end subroutine compare_entries

  !> Entries are 0 if the grid is far too coarse.
  subroutine carry_sites(self, monitor, status)
    class(spectrum_route), intent(inout) :: self
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(frequency_grid) :: grid
    type(propagator) :: p
    type(tile), allocatable :: sites(:)
    type(piece), allocatable :: pieces(:)
    type(instant) :: first, extreme(2)
    real(dp), allocatable :: logs(:)
    real(dp) :: finer
    integer :: n, k, posed

    first = instant_at(self%group%process, self%times(1))
    extreme = first
    if (self%times(2) > self%times(1)) extreme = extremes(self%group%process, self%times(1), self%times(2))
    ! A large sample starts on a finer grid, which reaches that much closer to the ends by itself.
    finer = real(middle_nodes(self%at%degree - self%level + 1), dp)/middle_nodes(1)
    grid = crowded_grid(self%at%degree, drift_layer(extreme, 0.0_dp)*finer**2, 1.0_dp)
    n = size(grid%x)
    allocate (pieces, source=latest_first(self, piece(first)))
    self%least = merge(least_carried, least_steady, size(pieces) > 0)
    allocate (logs, source=log_sites(grid, first))
    if (maxval(logs) > most_log_sites) then
      call fail(status, bad_input, "with s = "//trim(text(first%s))//" and h = "//trim(text(first%h))//", heterozygotes are so " &
                //"fit that no allele is ever lost, and the spectrum has no equilibrium to start from")
      return
    end if
    ! The unit is 4 N mu for the greatest N, and the first node holds the sites that have yet to mutate.
    call new_propagator(p, self%kernels, n, cutoff_at(self%at%degree)*self%least*(extreme(1)%c/extreme(2)%c)**2, self%budget)
    p%forward = .true.
    p%supply = extreme(1)%c**2/2
    allocate (sites(1))
    call new_tile(sites(1), n, 1)
    call widen(sites(1), [1, n/panel])
    sites(1)%values(:, 1) = merge(exp(max(logs, -largest_log))*(extreme(1)%c/first%c)**2, 0.0_dp, logs > -largest_log)
    sites(1)%values(1, 1) = 1
    posed = size(pieces) + 1
    do k = size(pieces), 1, -1
      call checkpoint(monitor, status)
      if (.not. failed(status)) call carry_over(p, grid, pieces(:k), k, posed, sites)
    end do
    call widen(sites(1), [1, n/panel])
    self%budget = p%budget
    if (p%budget < 0) call fail(status, not_converged, "the sample, the selection and the history are too much work together")
    self%rough = self%fine
    self%fine = 0
    if (.not. is_sound(p) .or. sites(1)%values(1, 1) <= 0) return
    ! Over a long time, rounding makes the first node drift, and all the others follow it.
    call add_binomials(grid%x(2:n - 1), grid%rest(2:n - 1), sites(1)%values(2:n - 1, 1)/(sites(1)%values(1, 1)*p%supply), self%fine)
    self%fine([0, ubound(self%fine, 1)]) = 0
  end subroutine carry_sites

  !> From the sample back to the equilibrium. The sample shows the recent past in more detail, so a smooth history needs
  !> shorter steps there. What is recent goes by drift and selection: little happens in a large population.
  pure function receding_times(self) result(times)
    type(spectrum_route), intent(in) :: self
    real(dp), allocatable :: times(:), edges(:)
    real(dp) :: clock, later, length
    integer :: k

    allocate (edges, source=[self%times(1), break_times(self%group%process, self%times(1), self%times(2))])
    times = self%times(2:2)
    later = self%times(2)
    clock = 1
    do k = size(edges), 1, -1
      do while (later > edges(k))
        length = min(max(recession*clock/pace(nearest(later, -1.0_dp)), spacing(later)), later - edges(k))
        clock = clock + length*pace(later - length/2)
        later = merge(later - length, edges(k), length < later - edges(k))
        if (later > edges(k) .or. k == 1) times = [times, later]
      end do
    end do
  contains
    pure real(dp) function pace(t)
      real(dp), intent(in) :: t
      type(instant) :: now

      now = instant_at(self%group%process, t)
      pace = ubound(self%fine, 1)*now%c**2 + logit_rate(now, 0.0_dp)
    end function pace
  end function receding_times

  !> The history since its first change.
  pure function latest_first(self, ancestral) result(pieces)
    type(spectrum_route), intent(in) :: self
    type(piece), intent(in) :: ancestral
    type(piece), allocatable :: pieces(:), more(:)
    real(dp), allocatable :: times(:)
    integer :: k, n

    allocate (pieces(0))
    allocate (times, source=receding_times(self))
    do k = 2, size(times)
      more = pieces_between(self%group, times(k), times(k - 1), 2**self%level)
      pieces = [pieces, more(size(more):1:-1)]
    end do
    n = min(size(pieces), 1)
    do k = 2, size(pieces)
      if (same_equation(pieces(n), pieces(k))) then
        pieces(n)%duration = pieces(n)%duration + pieces(k)%duration
      else
        n = n + 1
        pieces(n) = pieces(k)
      end if
    end do
    if (n > 0) n = n - merge(1, 0, same_equation(pieces(n), ancestral))
    pieces = pieces(:n)
  end function latest_first
end module pj_spectrum
