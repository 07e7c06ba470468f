!> What Python sees of the build, and of the numbers that it must share with Fortran.
module system
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_int
  implicit none
  private
  public :: digits_of, constants, defaults, describe, quota, use_one_thread, set_traps

contains

  subroutine constants(handle)
    use pj_status, only: monitor_size, cancel_slot, progress_slot, full_progress
    use pj_version, only: version
    use pj_checks, only: word_length
    use pj_process, only: lower_side, upper_side, largest_rate, longest_horizon
    use pj_algebra, only: for_ever
    use pj_passage, only: either_side
    use pj_rare, only: rarest
    use pj_mesh, only: most_degree
    use pj_dispatch, only: most_stages, quad
    use pj_spectral, only: rho_margin
    use pj_solution, only: spectral_nodes
    use pj_tally, only: tally_size
    use pj_scenario, only: family_size, scenario_paths
    use pj_dynamics, only: dynamics_names
    use pj_components, only: structure_names
    use pj_population, only: size_limits
    use pj_discrete, only: large_selection
    use pj_samples, only: largest_sample
    use pj_search, only: strongest
    use pj_selection, only: no_top, not_polymorphic, not_possible
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    integer :: k

    p => parcel_at(handle)
    call p%reply%put("version", version)
    call p%reply%put("monitor_size", monitor_size)
    call p%reply%put("cancel_slot", cancel_slot)
    call p%reply%put("progress_slot", progress_slot)
    call p%reply%put("full_progress", full_progress)
    call p%reply%put("word_length", word_length)
    call p%reply%put("lower_side", lower_side)
    call p%reply%put("upper_side", upper_side)
    call p%reply%put("either_side", either_side)
    call p%reply%put("rarest", rarest)
    call p%reply%put("for_ever", for_ever)
    call p%reply%put("largest_rate", largest_rate)
    call p%reply%put("longest_horizon", longest_horizon)
    call p%reply%put("most_degree", most_degree)
    call p%reply%put("most_stages", most_stages)
    call p%reply%put("rho_margin", rho_margin)
    call p%reply%put("spectral_nodes", spectral_nodes)
    call p%reply%put("tally_size", tally_size)
    call p%reply%put("family_size", family_size)
    call p%reply%put("scenario_paths", scenario_paths)
    call p%reply%put("least_size", size_limits(1))
    call p%reply%put("greatest_size", size_limits(2))
    call p%reply%put("large_selection", large_selection)
    call p%reply%put("largest_sample", largest_sample)
    call p%reply%put("strongest", strongest)
    call p%reply%put("no top", no_top)
    call p%reply%put("not polymorphic", not_polymorphic)
    call p%reply%put("impossible", not_possible)
    call p%reply%put("quad", quad)
    do k = 1, size(structure_names)
      call p%reply%put("structure_"//trim(structure_names(k)), k)
    end do
    do k = 1, size(dynamics_names)
      call p%reply%put("dynamics_"//trim(dynamics_names(k)), k)
    end do
  end subroutine constants

  !> Those that no set of options holds. The others come back from resolving a set that is empty.
  subroutine defaults(handle)
    use pj_tourism, only: tourism_model, default_x, default_z, default_payoff
    use pj_tally, only: default_level
    use pj_count_likelihood, only: default_count_tol
    use pj_selection, only: default_fit_tol
    use pj_spectrum, only: default_spectrum_rtol, most_copies
    use pj_names, only: pass_fields
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(tourism_model) :: model

    p => parcel_at(handle)
    call pass_fields(p%reply, model, p%status)
    call p%reply%put("x", default_x)
    call p%reply%put("z", default_z)
    call p%reply%put("payoff", default_payoff)
    call p%reply%put("level", default_level)
    call p%reply%put("count_tol", default_count_tol)
    call p%reply%put("selection_tol", default_fit_tol)
    call p%reply%put("spectrum_rtol", default_spectrum_rtol)
    call p%reply%put("most_copies", most_copies)
  end subroutine defaults

  subroutine describe(handle)
    use pj_dispatch, only: kernel_set, choose_kernels, isa_names
    use pj_platform, only: best_isa
    use pj_threads, only: default_threads
    use pj_parcel, only: parcel, parcel_at
    integer(c_int64_t), intent(in) :: handle
    type(parcel), pointer :: p
    type(kernel_set) :: kernels
    character(len=:), allocatable :: available
    integer :: k

    p => parcel_at(handle)
    call choose_kernels(kernels, p%status)
    available = ""
    do k = 1, best_isa()
      available = available//" "//isa_names(k)
    end do
    call p%reply%put("isa", isa_names(kernels%isa))
    call p%reply%put("available", available)
    call p%reply%put("threads", default_threads())
  end subroutine describe

  !> Of the processors, by the files under this root.
  subroutine quota(root, processors)
    use pj_platform, only: cpu_quota
    character(len=*), intent(in) :: root
    integer(c_int), intent(out) :: processors

    processors = cpu_quota(root//achar(0))
  end subroutine quota

  !> From now on, for calls from this thread that do not name a number.
  subroutine use_one_thread()
    use pj_threads, only: limit_threads

    call limit_threads(1)
  end subroutine use_one_thread

  subroutine set_traps(on, checked)
    use pj_platform, only: switch_traps
    integer(c_int), intent(in) :: on
    integer(c_int), intent(out) :: checked

    checked = switch_traps(on)
  end subroutine set_traps

  subroutine digits_of(value, error, shown)
    use pj_digits, only: supported
    real(c_double), intent(in) :: value, error
    character(len=64), intent(out) :: shown

    shown = supported(value, error)
  end subroutine digits_of
end module system
