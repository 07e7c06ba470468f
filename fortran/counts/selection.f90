!> Fits s at each of many loci. In each round every search says which values it wants, and those are found together.
module pj_selection
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, failed, checkpoint, monitor_size
  use pj_checks, only: given
  use pj_instant, only: instant
  use pj_coefficients, only: extremes
  use pj_history, only: population
  use pj_samples, only: allele_counts, impossible
  use pj_count_likelihood, only: query, constant_parts, possible_loci, answer
  use pj_first_guess, only: guess_selection
  use pj_search, only: lattice, search, s_at, begin_search, add_value, next_points
  implicit none
  private
  public :: fit_loci

  real(dp), parameter, public :: default_fit_tol = 1.0e-4_dp
  !> Why a locus has no s. The searches of the last two are not made.
  integer, parameter, public :: fitted = 0, no_top = 1, not_polymorphic = 2, not_possible = 3
  real(dp), parameter :: value_share = 0.15_dp  !< of tol, for each value: interpolation adds them up, and has an error of its own
  real(dp), parameter :: null_share = 0.5_dp
  real(dp), parameter :: logit_move = 4         !< the lattice is even under the s for which s times the span of time is this
  real(dp), parameter :: round_decline = 0.35_dp  !< of the work that is left, from one round to the next
  real(dp), parameter :: relevant_drop = 20     !< values further under the interval's ends may be rough

  !> An s that is huge is unbounded, and so is an error.
  type, public :: locus_fit
    real(dp) :: s = 0, low = -huge(1.0_dp), high = huge(1.0_dp)
    real(dp) :: best = impossible, null = impossible, error = 0  !< log-likelihoods
    integer :: verdict = not_possible
  end type locus_fit

contains

  subroutine fit_loci(group, data, drop, tol, threads, fits, monitor, status)
    type(population), intent(in) :: group  !< whose s is constant
    type(allele_counts), intent(in) :: data
    real(dp), intent(in) :: drop, tol      !< the first is how far under the top the interval ends
    integer, intent(in) :: threads
    type(locus_fit), intent(out) :: fits(:)
    integer(i8), intent(inout) :: monitor(monitor_size)
    type(outcome), intent(inout) :: status
    type(search), allocatable :: searches(:)
    type(query), allocatable :: nulls(:), queries(:)
    type(lattice) :: grid
    type(instant) :: extreme(2)
    real(dp), allocatable :: parts(:)
    integer, allocatable :: possible(:), starts(:)
    real(dp) :: s, stderr, left
    integer :: k, l

    allocate (parts, source=constant_parts(group, data))
    possible = possible_loci(data, parts)
    grid%scale = min(logit_move/max(maxval(data%times) - data%origin, 1.0_dp), 1.0_dp)
    extreme = extremes(group%process, data%origin, max(maxval(data%times), data%origin))
    allocate (searches(size(possible)))
    !$omp parallel do num_threads(threads) if(size(possible) > 1) default(none) private(l, s, stderr) &
    !$omp shared(possible, fits, group, data, extreme, searches, grid)
    do k = 1, size(possible)
      l = possible(k)
      fits(l)%verdict = not_polymorphic
      if (.not. given(data%start) .and. (all(data%counts(:, l) == 0) .or. all(data%counts(:, l) == data%sizes(:, l)))) cycle
      fits(l)%verdict = fitted
      call guess_selection(group, data, l, extreme(1)%c*extreme(2)%c, s, stderr)
      call begin_search(searches(k), grid, s, stderr)
    end do
    !$omp end parallel do
    left = 1
    do while (any(searches%wanted > 0) .or. .not. allocated(nulls))
      call gather(searches, possible, grid, drop, tol, queries, starts)
      ! The nulls join the first round, since alone they are too few tasks for the threads.
      if (.not. allocated(nulls)) queries = [queries, (query(possible(k), 0.0_dp, null_share*tol), k=1, size(possible))]
      call answer(group, data, queries, threads, monitor, status)
      if (.not. allocated(nulls)) nulls = queries(starts(size(starts)):)
      left = left*round_decline
      call checkpoint(monitor, status, 1 - left)
      if (failed(status)) return
      !$omp parallel do num_threads(threads) if(size(possible) > 1) default(none) &
      !$omp shared(searches, queries, starts, nulls, drop, tol)
      do k = 1, size(searches)
        if (searches(k)%wanted > 0) call advance(searches(k), queries(starts(k):starts(k + 1) - 1), nulls(k), drop, tol)
      end do
      !$omp end parallel do
    end do
    do k = 1, size(possible)
      call conclude(searches(k), grid, nulls(k), parts(possible(k)), fits(possible(k)))
    end do
  end subroutine fit_loci

  pure subroutine gather(searches, loci, grid, drop, tol, queries, starts)
    type(search), intent(in) :: searches(:)
    integer, intent(in) :: loci(:)
    type(lattice), intent(in) :: grid
    real(dp), intent(in) :: drop, tol
    type(query), allocatable, intent(out) :: queries(:)
    integer, allocatable, intent(out) :: starts(:)
    integer :: k, j

    allocate (queries(sum(searches%wanted)), starts(size(searches) + 1))
    starts(1) = 1
    do k = 1, size(searches)
      starts(k + 1) = starts(k) + searches(k)%wanted
      do j = 1, searches(k)%wanted
        associate (asked => queries(starts(k) + j - 1))
          asked = query(loci(k), s_at(grid, searches(k)%points(j)), value_share*tol)
          if (size(searches(k)%y) > 0) asked%floor = searches(k)%best - drop - relevant_drop
        end associate
      end do
    end do
  end subroutine gather

  pure subroutine advance(one, answers, null, drop, tol)
    type(search), intent(inout) :: one
    type(query), intent(in) :: answers(:), null
    real(dp), intent(in) :: drop, tol
    integer :: j

    do j = 1, size(answers)
      call add_value(one, one%points(j), answers(j)%value, answers(j)%error)
    end do
    call next_points(one, drop, tol)
    ! The null may show another top.
    if (one%wanted > 0 .or. null%value < one%best - drop .or. product(one%ends) <= 0) return
    call add_value(one, 0.0_dp, null%value, null%error)
    call next_points(one, drop, tol)
  end subroutine advance

  pure subroutine conclude(one, grid, null, constant, fit)
    type(search), intent(in) :: one
    type(lattice), intent(in) :: grid
    type(query), intent(in) :: null
    real(dp), intent(in) :: constant
    type(locus_fit), intent(inout) :: fit

    fit%null = null%value + constant
    fit%best = fit%null
    fit%error = null%error
    if (fit%verdict /= fitted) return
    fit%best = max(one%best, null%value) + constant
    fit%error = max(one%error, null%error)
    fit%s = s_at(grid, one%top)
    if (.not. one%unbounded(1)) fit%low = s_at(grid, one%ends(1))
    if (.not. one%unbounded(2)) fit%high = s_at(grid, one%ends(2))
    if (one%flat) fit%verdict = no_top
  end subroutine conclude
end module pj_selection
