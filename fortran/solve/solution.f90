!> A solution of the tourism model by any method, for programs that do not care which.
module pj_solution
  use pj_kinds, only: dp, i8
  use pj_status, only: outcome, fail, failed, no_memory, text, monitor_size, message_length
  use pj_control, only: work_stats
  use pj_piecewise, only: piecewise, value_at
  use pj_tourism, only: tourism_model, value_bounds
  use pj_solve_options, only: solve_options
  use pj_sweep, only: sweep, kept_axis, grid_value, shock_on_grid
  use pj_field, only: field
  use pj_spectral, only: solve_spectral, shock_of
  use pj_evaluate, only: evaluate_spectral
  implicit none
  private
  public :: solve, values_at

  integer, parameter, public :: spectral_nodes = 201  !< of the axis on which a spectral solution is tabulated

  type, public :: solution
    type(tourism_model) :: model
    type(piecewise) :: payoff
    real(dp), allocatable :: axis(:)
    real(dp), allocatable :: grid(:, :)    !< sweeps only, like the next two
    integer, allocatable :: iterations(:)
    logical, allocatable :: cycled(:)
    type(field) :: series                  !< spectral only, like the error
    real(dp) :: error = 0
    type(work_stats) :: stats = work_stats()
    character(len=message_length) :: shock = ""  !< where the feedback makes one
  end type solution

contains

  subroutine solve(model, payoff, options, found, status)
    type(tourism_model), intent(in) :: model
    type(piecewise), intent(in) :: payoff
    type(solve_options), intent(in) :: options  !< resolved
    type(solution), intent(out) :: found
    type(outcome), intent(inout) :: status
    integer(i8) :: monitor(monitor_size)
    integer :: n, j, stat

    monitor = 0
    found%model = model
    found%payoff = payoff
    if (options%method == "spectral") then
      found%axis = [(real(j, dp)/(spectral_nodes - 1), j=0, spectral_nodes - 1)]
      call solve_spectral(model, payoff, options%discount, options%tol, found%series, found%error, found%stats, monitor, status)
      if (.not. failed(status)) found%shock = shock_of(model, found%series)
      return
    end if
    n = nint(options%n)
    found%stats = work_stats(options%method, 1, n)
    found%axis = kept_axis(options)
    allocate (found%grid(size(found%axis), size(found%axis)), found%iterations(0:n), found%cycled(0:n), stat=stat)
    if (stat /= 0) then
      call fail(status, no_memory, "there is not enough memory for n = "//trim(text(n))//"; keep fewer nodes with stride")
      return
    end if
    found%grid = 0
    call sweep(model, options, value_at(payoff, [(real(j, dp)/n, j=0, n)]), found%grid, found%iterations, found%cycled, &
               monitor, status)
    if (.not. failed(status)) found%shock = shock_on_grid(model, payoff, found%axis, found%grid)
  end subroutine solve

  !> V at each x, for one z.
  function values_at(found, x, z) result(values)
    type(solution), intent(in) :: found
    real(dp), intent(in) :: x(:), z
    real(dp), allocatable :: values(:)
    integer :: k

    allocate (values(size(x)))
    if (allocated(found%grid)) then
      values(:) = [(grid_value(found%model, found%axis, found%grid, x(k), z), k=1, size(x))]
    else
      call evaluate_spectral(found%model, found%payoff, value_bounds(found%model, found%payoff, 1.0_dp), found%series%times, &
                             found%series%last, found%series%edges, found%series%coefficients, x, spread(z, 1, size(x)), values)
    end if
  end function values_at
end module pj_solution
