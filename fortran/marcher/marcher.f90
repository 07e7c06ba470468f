!> The state of a march in time: the equation, how its errors are judged, the solution so far, and the step last taken.
module pj_marcher
  use pj_kinds, only: dp, i8
  use pj_dispatch, only: kernel_set
  use pj_basis, only: basis
  use pj_modes, only: modes
  use pj_equation, only: kolmogorov_equation
  use pj_march_settings, only: solve_settings
  use pj_mesh, only: element
  use pj_collocation, only: stage_data
  use pj_driver_axis, only: driver_axis
  implicit none
  private

  type, public :: marcher
    type(kolmogorov_equation) :: equation
    type(solve_settings) :: settings
    type(basis) :: space, time
    type(modes) :: modes
    type(kernel_set) :: kernels
    type(element), allocatable :: mesh(:)
    type(driver_axis), allocatable :: axis  !< with a driver
    real(dp) :: tol = 0                 !< absolute
    integer(i8) :: budget = huge(1_i8)  !< element systems that may still be solved, or as much work with a driver
    ! The step last taken, from t - h to t.
    real(dp) :: t = 0, h = 0
    type(stage_data) :: stage
    integer :: corrections = 0                      !< of pj_corrections; 0 if the stages were eliminated together
    real(dp), allocatable :: change(:, :, :)        !< (stage, 0:degree, elements): stages minus the start
    real(dp), allocatable :: coefficients(:, :, :)  !< (0:most_stages, 0:degree, elements): Chebyshev in t and s
    real(dp), allocatable :: paid(:, :, :)          !< the same for what a planner pays
    real(dp) :: worst = 0                           !< the largest error so far, as a share of its tolerance
    ! The memory of the step control.
    real(dp), allocatable :: stops(:), storage(:)
    logical :: has_front = .false.  !< whether the mesh travels with one, at this s
    real(dp) :: front = 0
    integer :: next_stop = 1, attempts = 0
    integer :: batch_work = 0, idle_batches = 0  !< see watch_progress
    real(dp) :: batch_start = 0
    real(dp) :: next_h = 0, last_stop = 0, last_jump = 0, time_error = 0
    real(dp) :: inherited = 0  !< the error in s that the last step left
  end type marcher
end module pj_marcher
