!> The likeliest path of an allele's frequency, given one replicate of one locus, as if drift were weak. In the angle
!> arcsin(sqrt(x)) the noise is additive, so that path minimises a sum of squares plus the samples' log-likelihoods
!> (Freidlin and Wentzell's action). Gauss and Newton's iteration finds it, and Laplace's method gives its spread.
module pj_likeliest_path
  use pj_kinds, only: dp, pi
  use pj_checks, only: given
  use pj_history, only: population, piece, pieces_between, divided, piece_drift, logit_rate
  use pj_samples, only: allele_counts, is_carried, gap_before, log_chances, log_ratio
  implicit none
  private
  public :: short_pieces, find_path

  real(dp), parameter :: longest_move = 0.05_dp  !< of logit(x) in a step; the slope of log f changes by that share too
  real(dp), parameter :: steps_in_a_gap = 16, most_steps = 4000
  !> The path starts on the samples, and is drawn in as the noise falls to its own value, by this factor at a time.
  real(dp), parameter :: cooling = 10, warmest = 0.01_dp  !< the second is the variance of the angle over all the time
  real(dp), parameter :: settled = 1.0e-3_dp, margin = 1.0e-9_dp  !< of the cost; and of the angle, from its ends
  integer, parameter :: most_iterations = 40, most_halvings = 20

  type, public :: likeliest_path
    real(dp), allocatable :: times(:), angle(:), spread(:)  !< from 0; the last is a standard deviation
    real(dp), allocatable :: slope(:)   !< of log f by the angle in each step, where f is the probability of the later samples
    real(dp) :: log_likelihood = 0      !< without constant_part
  end type likeliest_path

  type :: problem
    type(piece), allocatable :: steps(:)
    integer, allocatable :: node(:), counts(:), sizes(:)  !< of each sample
    real(dp), allocatable :: variance(:)                  !< of the angle in each step
    real(dp) :: misread = 0
    logical :: pinned = .false.                           !< whether the start is known
  end type problem

contains

  !> Those of the gap before sample k.
  pure function short_pieces(group, data, k, fineness) result(short)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: k, fineness
    type(piece), allocatable :: short(:)

    allocate (short, source=pieces_between(group, gap_before(data, k), data%times(k), fineness))
    if (size(short) == 0) return
    short = divided(short, ceiling(short%duration*max(min((logit_rate(short%now, short%heterosis) + short%now%a)/longest_move, &
                                                          most_steps/(maxval(data%times) - data%origin)), &
                                                      steps_in_a_gap/sum(short%duration))))
  end function short_pieces

  pure subroutine find_path(group, data, locus, run, path)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: locus, run(2)  !< the replicate's first and last sample
    type(likeliest_path), intent(out) :: path
    type(problem) :: task
    real(dp), allocatable :: pivots(:), coupling(:), step(:), trial(:)
    real(dp) :: heat, cost, better
    integer :: n, i, iteration, halving

    call pose(group, data, locus, run, task, path)
    n = size(task%steps)
    heat = max(warmest/max(sum(task%variance), warmest/1.0e12_dp), 1.0_dp)
    do
      cost = cost_of(task, path%angle, heat)
      do iteration = 1, most_iterations
        call newton_step(task, path%angle, heat, pivots, coupling, step)
        do halving = 0, most_halvings
          trial = min(max(path%angle + scale(step, -halving), margin), pi/2 - margin)
          better = cost_of(task, trial, heat)
          if (better <= cost) exit
        end do
        if (better <= cost) path%angle(:) = trial
        if (better > cost - settled) exit
        cost = better
      end do
      if (heat <= 1) exit
      heat = max(heat/cooling, 1.0_dp)
    end do
    ! The diagonal of the inverse of a tridiagonal matrix.
    allocate (path%spread(0:n), source=1/pivots)
    do i = n - 1, 0, -1
      path%spread(i) = path%spread(i) + (coupling(i + 1)/pivots(i))**2*path%spread(i + 1)
    end do
    path%spread(:) = sqrt(path%spread)
    path%slope = residuals(task, path%angle)/task%variance
    path%log_likelihood = -min(cost, better) - (sum(log(pivots(1:))) + sum(log(task%variance)))/2
    if (task%pinned) path%spread(0) = 0
    if (task%pinned) return
    path%log_likelihood = path%log_likelihood + log(min(sqrt(2*pi/pivots(0))*max(sin(2*path%angle(0)), path%spread(0)), 1.0_dp))
  end subroutine find_path

  !> With a first path, which steps from sample to sample.
  pure subroutine pose(group, data, locus, run, task, path)
    type(population), intent(in) :: group
    type(allele_counts), intent(in) :: data
    integer, intent(in) :: locus, run(2)
    type(problem), intent(out) :: task
    type(likeliest_path), intent(inout) :: path
    integer :: k

    allocate (task%steps(0), task%node(0), task%counts(0), task%sizes(0))
    do k = run(1), run(2)
      if (.not. is_carried(data, k)) cycle
      task%steps = [task%steps, short_pieces(group, data, k, 1)]
      if (data%sizes(k, locus) == 0) cycle
      task%node = [task%node, size(task%steps)]
      task%counts = [task%counts, data%counts(k, locus)]
      task%sizes = [task%sizes, data%sizes(k, locus)]
    end do
    task%variance = task%steps%now%c**2/4*task%steps%duration
    task%misread = data%misread
    task%pinned = given(data%start)
    allocate (path%times(0:size(task%steps)), source=[data%origin, task%steps%begins + task%steps%duration])
    allocate (path%angle(0:size(task%steps)), source=pi/4)
    do k = 1, size(task%node)
      path%angle(merge(0, task%node(k), k == 1):) = asin(sqrt((task%counts(k) + 0.5_dp)/(task%sizes(k) + 1)))
    end do
    if (task%pinned) path%angle(0) = asin(sqrt(data%start))
  end subroutine pose

  !> How far the drift moves the angle in each step, from these angles. Mutation's push is finite within a step of an end.
  pure function moves(task, angles)
    type(problem), intent(in) :: task
    real(dp), intent(in) :: angles(:)
    real(dp), allocatable :: moves(:)

    associate (across => sin(2*angles))
      moves = task%steps%duration*piece_drift(task%steps, sin(angles)**2, cos(angles)**2)*across &
              /(across**2 + merge(task%variance, margin**2, task%steps%now%a > 0))
    end associate
  end function moves

  !> What the noise must do in each step.
  pure function residuals(task, angle)
    type(problem), intent(in) :: task
    real(dp), intent(in) :: angle(0:)
    real(dp), allocatable :: residuals(:)

    associate (before => angle(:size(task%steps) - 1), after => angle(1:))
      residuals = after - before - moves(task, (before + after)/2)
    end associate
  end function residuals

  pure real(dp) function cost_of(task, angle, heat) result(cost)
    type(problem), intent(in) :: task
    real(dp), intent(in) :: angle(0:), heat
    integer :: k

    cost = sum(residuals(task, angle)**2/task%variance)/(2*heat)
    do k = 1, size(task%node)
      associate (logs => log_chances(task%misread, sin(angle(task%node(k)))**2, cos(angle(task%node(k)))**2))
        cost = cost - sum(log_ratio(task%counts(k), task%sizes(k), task%misread, reshape(logs, [1, 2])))
      end associate
    end do
  end function cost_of

  !> The pivots and the coupling are those of the tridiagonal matrix of second derivatives.
  pure subroutine newton_step(task, angle, heat, pivots, coupling, step)
    type(problem), intent(in) :: task
    real(dp), intent(in) :: angle(0:), heat
    real(dp), allocatable, intent(out) :: pivots(:), coupling(:), step(:)
    real(dp), parameter :: nudge = 1.0e-7_dp, flattest = 1, stiffest = 1.0e40_dp  ! the last two, of the start's prior
    real(dp), allocatable :: middle(:), gain(:), weight(:), pull(:), own(:)
    real(dp) :: rates(2), passed
    integer :: n, i, k

    n = size(task%steps)
    allocate (middle, source=(angle(:n - 1) + angle(1:))/2)
    gain = min(max((moves(task, middle + nudge) - moves(task, middle - nudge))/(4*nudge), -0.5_dp), 0.5_dp)
    weight = 1/(heat*task%variance)
    pull = weight*residuals(task, angle)
    coupling = -weight*(1 - gain**2)
    allocate (own(0:n), pivots(0:n), step(0:n), source=0.0_dp)
    own(0) = merge(stiffest, flattest, task%pinned)
    step(:n - 1) = pull*(1 + gain)
    step(1:) = step(1:) - pull*(1 - gain)
    do k = 1, size(task%node)
      i = task%node(k)
      associate (copies => [task%counts(k), task%sizes(k) - task%counts(k)])
        rates = [1, -1]*(1 - 2*task%misread)*sin(2*angle(i))*exp(-log_chances(task%misread, sin(angle(i))**2, cos(angle(i))**2))
        step(i) = step(i) + sum(copies*rates)
        own(i) = own(i) + sum(copies*(rates**2/2 + 2))
      end associate
    end do
    ! Elimination, in the form of Kalman's filter, so that large weights do not cancel.
    passed = own(0)
    do i = 1, n
      pivots(i - 1) = passed + weight(i)*(1 + gain(i))**2
      passed = own(i) + weight(i)*(1 - gain(i))**2*(passed/pivots(i - 1))
      passed = max(passed, 1/stiffest)
      step(i) = step(i) - coupling(i)*(step(i - 1)/pivots(i - 1))
    end do
    pivots(n) = passed
    step(n) = step(n)/pivots(n)
    do i = n - 1, 0, -1
      step(i) = (step(i) - coupling(i + 1)*step(i + 1))/pivots(i)
    end do
  end subroutine newton_step
end module pj_likeliest_path
