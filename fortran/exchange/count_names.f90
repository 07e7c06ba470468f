!> The outside names of what the likelihood of allele counts takes.
module pj_count_names
  use pj_kinds, only: dp
  use pj_status, only: outcome, failed
  use pj_checks, only: unset, need_range
  use pj_threads, only: check_threads, team_for
  use pj_process, only: check_coefficient
  use pj_history, only: population
  use pj_samples, only: allele_counts, check_counts
  use pj_exchange, only: exchange
  use pj_names, only: take_process
  implicit none
  private
  public :: take_counts, take_effort

  real(dp), parameter :: tol_limits(2) = [1.0e-10_dp, 0.1_dp]  !< rounding allows no less

contains

  subroutine take_counts(other, times, replicate, counts, sizes, group, data, status)
    class(exchange), intent(inout) :: other
    real(dp), intent(in) :: times(:)
    integer, intent(in) :: replicate(:), counts(:, :), sizes(:, :)
    type(population), intent(out) :: group
    type(allele_counts), intent(out) :: data
    type(outcome), intent(inout) :: status

    call take_process(other, group%process, status)
    call other%number("heterosis", group%heterosis, status)
    call check_coefficient("s", [group%heterosis], status)
    data%times = times
    data%replicate = replicate
    data%counts = counts
    data%sizes = sizes
    call other%number("misread", data%misread, status)
    call other%number("origin", data%origin, status)
    call other%number("start", data%start, status)
    call check_counts(data, status)
  end subroutine take_counts

  subroutine take_effort(other, default_tol, tol, threads, status)
    class(exchange), intent(inout) :: other
    real(dp), intent(in) :: default_tol
    real(dp), intent(out) :: tol
    integer, intent(out) :: threads
    type(outcome), intent(inout) :: status
    real(dp) :: wanted

    tol = default_tol
    wanted = unset
    call other%number("tol", tol, status)
    call other%number("threads", wanted, status)
    call need_range("tol", tol, tol_limits(1), tol_limits(2), status)
    call check_threads(wanted, status)
    threads = 1
    if (.not. failed(status)) threads = team_for(wanted)
  end subroutine take_effort
end module pj_count_names
