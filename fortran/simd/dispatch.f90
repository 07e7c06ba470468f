!> Picks the build of simd/ that suits this processor. meson compiles that folder once for each
!> instruction set, with the modules' suffix "baseline" replaced. All builds give the same bits.
module pj_dispatch
  use pj_platform, only: best_isa
  use pj_status, only: outcome, fail, failed, bad_input
  use pj_checks, only: word_length, need_choice
  use pj_draws_baseline, only: draw_words, draw_uniform, draw_normal, draw_gamma, cohort_size
  use pj_steps_baseline, only: euler_step, bessel_step, driver_step, no_hit, least_angle
  use pj_bridges_baseline, only: clearance, clearances, find_suspects
  use pj_dense_baseline, only: lay_out, eliminate_tiles, eliminate_rows, substitute_back, tile, largest_order
  use pj_stages_baseline, only: factor_means, correct_stages, subtract_equations, stage_series, solve_modes, mix, &
                                pairs, simd_width, most_degree, most_stages, first, second, own, inertia
  use pj_krylov_baseline, only: inner_products, add_multiples
  use pj_shifted_baseline, only: solve_shifted, shifts
  use pj_panels_baseline, only: band_product, weigh_column, panel
  use pj_covariance_baseline, only: covariance_with, downdate, quad
  use pj_draws_avx2, only: words_2 => draw_words, uniform_2 => draw_uniform, normal_2 => draw_normal, &
                           gamma_2 => draw_gamma
  use pj_steps_avx2, only: euler_2 => euler_step, bessel_2 => bessel_step, drive_2 => driver_step
  use pj_bridges_avx2, only: clearances_2 => clearances, suspects_2 => find_suspects
  use pj_dense_avx2, only: tiles_2 => eliminate_tiles, rows_2 => eliminate_rows, back_2 => substitute_back, lay_2 => lay_out
  use pj_stages_avx2, only: factor_2 => factor_means, correct_2 => correct_stages, subtract_2 => subtract_equations, &
                            series_2 => stage_series, modes_2 => solve_modes, mix_2 => mix
  use pj_krylov_avx2, only: products_2 => inner_products, multiples_2 => add_multiples
  use pj_shifted_avx2, only: shifted_2 => solve_shifted
  use pj_panels_avx2, only: band_2 => band_product, weigh_2 => weigh_column
  use pj_covariance_avx2, only: with_2 => covariance_with, downdate_2 => downdate
  use pj_draws_avx512, only: words_3 => draw_words, uniform_3 => draw_uniform, normal_3 => draw_normal, &
                             gamma_3 => draw_gamma
  use pj_steps_avx512, only: euler_3 => euler_step, bessel_3 => bessel_step, drive_3 => driver_step
  use pj_bridges_avx512, only: clearances_3 => clearances, suspects_3 => find_suspects
  use pj_dense_avx512, only: tiles_3 => eliminate_tiles, rows_3 => eliminate_rows, back_3 => substitute_back, lay_3 => lay_out
  use pj_stages_avx512, only: factor_3 => factor_means, correct_3 => correct_stages, subtract_3 => subtract_equations, &
                              series_3 => stage_series, modes_3 => solve_modes, mix_3 => mix
  use pj_krylov_avx512, only: products_3 => inner_products, multiples_3 => add_multiples
  use pj_shifted_avx512, only: shifted_3 => solve_shifted
  use pj_panels_avx512, only: band_3 => band_product, weigh_3 => weigh_column
  use pj_covariance_avx512, only: with_3 => covariance_with, downdate_3 => downdate
  implicit none
  private
  public :: choose_kernels, cohort_size, no_hit, least_angle, clearance, panel, quad
  public :: tile, largest_order, most_degree, most_stages, pairs, simd_width, first, second, own, inertia, shifts

  character(len=8), parameter, public :: isa_names(3) = ["baseline", "avx2    ", "avx512  "]

  type, public :: kernel_set
    integer :: isa = 1
    procedure(draw_words), pointer, nopass :: words => null()
    procedure(draw_uniform), pointer, nopass :: uniform => null()
    procedure(draw_normal), pointer, nopass :: normal => null()
    procedure(draw_gamma), pointer, nopass :: gamma => null()
    procedure(euler_step), pointer, nopass :: euler => null()
    procedure(bessel_step), pointer, nopass :: bessel => null()
    procedure(eliminate_tiles), pointer, nopass :: eliminate_tiles => null()
    procedure(eliminate_rows), pointer, nopass :: eliminate_rows => null()
    procedure(substitute_back), pointer, nopass :: substitute_back => null()
    procedure(solve_shifted), pointer, nopass :: solve_shifted => null()
    procedure(clearances), pointer, nopass :: clearances => null()
    procedure(find_suspects), pointer, nopass :: find_suspects => null()
    procedure(lay_out), pointer, nopass :: lay_out => null()
    procedure(factor_means), pointer, nopass :: factor_means => null()
    procedure(correct_stages), pointer, nopass :: correct_stages => null()
    procedure(subtract_equations), pointer, nopass :: subtract_equations => null()
    procedure(stage_series), pointer, nopass :: stage_series => null()
    procedure(solve_modes), pointer, nopass :: solve_modes => null()
    procedure(mix), pointer, nopass :: mix => null()
    procedure(inner_products), pointer, nopass :: inner_products => null()
    procedure(add_multiples), pointer, nopass :: add_multiples => null()
    procedure(driver_step), pointer, nopass :: drive => null()
    procedure(band_product), pointer, nopass :: band_product => null()
    procedure(weigh_column), pointer, nopass :: weigh_column => null()
    procedure(covariance_with), pointer, nopass :: covariance_with => null()
    procedure(downdate), pointer, nopass :: downdate => null()
    logical :: single = .false.  !< to be passed to those that draw normal variates
  end type kernel_set

contains

  !> The best build, or the one that the environment variable PYJACOBI_ISA names.
  subroutine choose_kernels(kernels, status)
    type(kernel_set), intent(out) :: kernels
    type(outcome), intent(inout) :: status
    character(len=word_length) :: forced
    integer :: isa

    isa = best_isa()
    call get_environment_variable("PYJACOBI_ISA", forced)
    if (forced /= "") then
      call need_choice("PYJACOBI_ISA", forced, isa_names, status)
      if (.not. any(isa_names(:isa) == forced)) then
        call fail(status, bad_input, "PYJACOBI_ISA is "//trim(forced)//", which this processor cannot run")
      end if
      if (.not. failed(status)) isa = findloc(isa_names == forced, .true., dim=1)
    end if
    select case (isa)
    case (3)
      kernels = kernel_set(3, words_3, uniform_3, normal_3, gamma_3, euler_3, bessel_3, tiles_3, rows_3, back_3, shifted_3, &
                           clearances_3, suspects_3, lay_3, factor_3, correct_3, subtract_3, series_3, modes_3, mix_3, &
                           products_3, multiples_3, drive_3, band_3, weigh_3, with_3, downdate_3)
    case (2)
      kernels = kernel_set(2, words_2, uniform_2, normal_2, gamma_2, euler_2, bessel_2, tiles_2, rows_2, back_2, shifted_2, &
                           clearances_2, suspects_2, lay_2, factor_2, correct_2, subtract_2, series_2, modes_2, mix_2, &
                           products_2, multiples_2, drive_2, band_2, weigh_2, with_2, downdate_2)
    case default
      kernels = kernel_set(1, draw_words, draw_uniform, draw_normal, draw_gamma, euler_step, bessel_step, &
                           eliminate_tiles, eliminate_rows, substitute_back, solve_shifted, clearances, find_suspects, lay_out, &
                           factor_means, correct_stages, subtract_equations, stage_series, solve_modes, mix, inner_products, &
                           add_multiples, driver_step, band_product, weigh_column, covariance_with, downdate)
    end select
  end subroutine choose_kernels
end module pj_dispatch
