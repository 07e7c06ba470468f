!> The state of a march in time: the problem, the solution so far, and the step last taken.
module pj_marcher
  use pj_kinds, only: dp, i8
  use pj_dispatch, only: kernel_set
  use pj_basis, only: basis
  use pj_modes, only: modes
  use pj_problem, only: diffusion_problem
  use pj_mesh, only: element
  use pj_equations, only: stage_data
  use pj_strip, only: strip
  implicit none
  private

  type, public :: marcher
    type(diffusion_problem) :: problem
    type(basis) :: space, time
    type(modes) :: modes
    type(kernel_set) :: kernels
    type(element), allocatable :: mesh(:)
    type(strip) :: strip  !< with a driver
    real(dp) :: tol = 0
    integer(i8) :: budget = huge(1_i8)  !< element systems that may still be solved, or as much work with a driver
    ! The step last taken, from t - h to t.
    real(dp) :: t = 0, h = 0
    type(stage_data) :: stage
    integer :: corrections = 0                      !< of pj_corrections; 0 if the stages were eliminated together
    real(dp), allocatable :: change(:, :, :)        !< (stage, 0:degree, elements): stages minus the start
    real(dp), allocatable :: coefficients(:, :, :)  !< (0:most_stages, 0:degree, elements): Chebyshev in t and s
    real(dp) :: worst = 0                           !< the largest error so far, as a share of its tolerance
    ! The controller's memory.
    real(dp), allocatable :: stops(:), storage(:)
    logical :: has_front = .false.  !< whether the mesh travels with one, at this s
    real(dp) :: front = 0
    integer :: next_stop = 1, attempts = 0
    integer :: spell_work = 0, idle_spells = 0
    real(dp) :: spell_start = 0
    real(dp) :: next_h = 0, last_stop = 0, last_shock = 0, time_error = 0, inherited = 0
  end type marcher
end module pj_marcher
