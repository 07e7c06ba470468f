fs = import('fs')
fc = meson.get_compiler('fortran')
checked = get_option('checked')
gnu = fc.get_id() == 'gcc'
windows = host_machine.system() == 'windows'
if not gnu and get_option('openmp').enabled()  # meson's own test fails on flang 19
  openmp = declare_dependency(compile_args: '-fopenmp', link_args: '-fopenmp')
else
  openmp = dependency('openmp', language: 'fortran', required: get_option('openmp'))
endif

# -fwrapv: the generator's arithmetic wraps. -ffp-contract=off: no instruction set changes a result.
# -frecursive: no local array is static, so calls from several threads are safe without OpenMP too.
reentrant = gnu ? ['-frecursive'] : []
flags = ['-ffp-contract=off'] + reentrant
if gnu or fc.version().version_compare('>=20')  # before that, flang's arithmetic always wraps
  flags += '-fwrapv'
endif
c_flags = meson.get_compiler('c').get_supported_arguments('-Wall', '-Wextra')
if gnu
  flags += ['-std=f2008', '-Wall', '-Wextra']
  if checked
    flags += ['-g', '-fcheck=bounds,do,mem,pointer', '-ffpe-trap=invalid,zero,overflow']
    c_flags += '-DPJ_TRAPS'
  else
    flags += '-fno-trapping-math'  # lets loops with merge() vectorise, and changes no result
  endif
  if checked or get_option('optimization') == '0'
    # gfortran's checking code draws false warnings of this kind, and so does allocation on assignment unless optimised.
    flags += '-Wno-maybe-uninitialized'
  endif
elif checked
  error('the checked build needs gfortran')
endif

isa_flags = {'baseline': [], 'avx2': [], 'avx512': []}
# On Windows, gcc does not align the stack for wide vectors.
if gnu and not windows and host_machine.cpu_family() == 'x86_64' and get_option('vector_variants')
  isa_flags += {
    'avx2': ['-mavx2'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mprefer-vector-width=512'],
  }
  c_flags += '-DPJ_X86_VARIANTS'
endif

# What the vector loops use.
base = static_library('pj_base', 'common/kinds.f90', 'model/instant.f90', 'simd/xoshiro.f90', fortran_args: flags, pic: true)

# The second flag lets a public procedure be inlined. Elsewhere that would call other versions of exp and log, and move bits.
simd_flags = gnu ? ['-fopenmp-simd', '-fno-semantic-interposition'] : []
simd_groups = {
  'paths': [['elementary', 'single', 'draws', 'steps', 'bridges'], []],
  'systems': [['stages', 'dense', 'shifted', 'krylov'], gnu ? ['-fno-wrapv'] : []],  # an index that may wrap costs a multiplication
  'sums': [['panels', 'covariance'], gnu ? ['-fno-wrapv', '-fno-loop-unroll-and-jam'] : []],  # which would spill the sums from their registers
}
simd = []
foreach isa, extra : isa_flags
  foreach group, members : simd_groups
    copies = []
    foreach name : members[0]
      copies += configure_file(
        input: 'simd/copy.in',
        output: '@0@_@1@.f90'.format(name, isa),
        configuration: {'TEXT': fs.read('simd' / name + '.f90').replace('_baseline', '_' + isa)},
      )
    endforeach
    simd += static_library(
      'pj_@0@_@1@'.format(group, isa), copies, fortran_args: flags + simd_flags + extra + members[1], link_with: base, pic: true,
    )
  endforeach
endforeach

kernels = static_library(
  'jacobi',
  files(
    'common/algebra.f90', 'common/checks.f90', 'common/control.f90', 'common/digits.f90', 'common/piecewise.f90',
    'common/platform.c', 'common/platform.f90', 'common/quota.c', 'common/response.f90', 'common/sorted.f90',
    'common/status.f90', 'common/threads.f90',
    'model/coefficients.f90', 'model/driver.f90', 'model/end_condition.f90', 'model/ends.f90', 'model/feedback.f90',
    'model/feedback_range.f90', 'model/memory.f90', 'model/planner.f90', 'model/population.f90', 'model/process.f90', 'model/scales.f90',
    'model/shock.f90', 'model/solve_options.f90', 'model/table.f90', 'model/tourism.f90',
    'simd/dispatch.f90',
    'sweep/direct.f90', 'sweep/elimination.f90', 'sweep/feedback_row.f90', 'sweep/relaxation.f90', 'sweep/row.f90',
    'sweep/sweep.f90',
    'marcher/basis.f90', 'marcher/chart.f90', 'marcher/collocation.f90', 'marcher/corrections.f90', 'marcher/driver_axis.f90',
    'marcher/driver_coarse.f90', 'marcher/driver_mesh.f90', 'marcher/driver_step.f90', 'marcher/driver_system.f90',
    'marcher/equation.f90', 'marcher/gmres.f90', 'marcher/kinks.f90', 'marcher/march.f90', 'marcher/march_settings.f90',
    'marcher/marcher.f90', 'marcher/mesh.f90', 'marcher/modes.f90', 'marcher/nonlinear.f90', 'marcher/payments.f90', 'marcher/profile.f90',
    'marcher/recording.f90', 'marcher/replay.f90', 'marcher/rows.f90',
    'marcher/stage_system.f90', 'marcher/step.f90', 'marcher/step_error.f90', 'marcher/terminal.f90', 'marcher/tracking.f90',
    'marcher/weights.f90', 'marcher/wells.f90',
    'fit/dynamics.f90', 'fit/ensemble.f90', 'fit/filter.f90', 'fit/moments.f90', 'fit/root_step.f90', 'fit/scenario.f90',
    'fit/transition.f90',
    'structural/components.f90', 'structural/continuation.f90', 'structural/kalman.f90', 'structural/shocks.f90',
    'text/classes.f90', 'text/decimals.f90', 'text/fields.f90',
    'counts/band.f90', 'counts/first_guess.f90', 'counts/frequency_grid.f90', 'counts/guided_pass.f90', 'counts/history.f90',
    'counts/interpolant.f90', 'counts/likeliest_path.f90', 'counts/likelihood.f90', 'counts/propagator.f90',
    'counts/resolution.f90', 'counts/samples.f90', 'counts/search.f90', 'counts/selection.f90', 'counts/shared_pass.f90',
    'counts/trajectory.f90',
    'contour/contour_step.f90', 'contour/epochs.f90', 'contour/grid.f90', 'contour/parabola.f90', 'contour/resolvent.f90',
    'contour/saddle.f90',
    'solve/best_policy.f90', 'solve/evaluate.f90', 'solve/field.f90', 'solve/point.f90', 'solve/solution.f90', 'solve/spectral.f90',
    'passage/backward.f90', 'passage/contour_curves.f90', 'passage/contour_values.f90', 'passage/curve.f90', 'passage/density.f90',
    'passage/digits_wanted.f90', 'passage/discrete.f90', 'passage/distribution.f90', 'passage/feller.f90',
    'passage/first_spread.f90', 'passage/forward.f90', 'passage/log_panels.f90', 'passage/masses.f90', 'passage/mean_time.f90',
    'passage/passage.f90', 'passage/payoff.f90', 'passage/policy.f90', 'passage/probabilities.f90', 'passage/rare.f90',
    'passage/chance.f90', 'passage/routes.f90', 'passage/sample.f90', 'passage/sojourn.f90',
    'montecarlo/blocks.f90', 'montecarlo/cautions.f90', 'montecarlo/cohort.f90', 'montecarlo/driving.f90',
    'montecarlo/mean_field.f90', 'montecarlo/schedule.f90', 'montecarlo/simulation.f90', 'montecarlo/tally.f90',
    'montecarlo/conditioned.f90', 'montecarlo/doob_table.f90', 'montecarlo/steered.f90', 'montecarlo/thresholds.f90', 'montecarlo/value_table.f90',
    'spectrum/equilibrium.f90', 'spectrum/spectrum.f90',
    'exchange/count_names.f90', 'exchange/exchange.f90', 'exchange/names.f90',
  ),
  configure_file(input: 'common/version.f90.in', output: 'version.f90', configuration: {'VERSION': meson.project_version()}),
  fortran_args: flags,
  c_args: c_flags,
  dependencies: openmp,
  link_whole: [base] + simd,
  pic: true,
)
jacobi_dep = declare_dependency(link_with: [kernels, base] + simd, dependencies: openmp)

# With gfortran's libraries inside it, the program runs anywhere, and repairing a wheel need not put a script in its place.
runtime = []
if gnu and windows
  runtime = ['-static']
elif gnu and get_option('python')
  foreach name : ['gomp', 'gfortran', 'quadmath']
    archive = run_command(fc.cmd_array(), '-print-file-name=lib@0@.a'.format(name), check: true).stdout().strip()
    runtime += fs.is_absolute(archive) and (name != 'gomp' or openmp.found()) ? [archive] : []
  endforeach
endif

executable(
  'jacobi',
  files(
    windows ? 'app/files_windows.c' : 'app/files_posix.c', 'app/entropy.c',
    'app/inputs.f90', 'app/main.f90', 'app/namelist.f90', 'app/output.c', 'app/passage_task.f90', 'app/policy_task.f90',
    'app/report.f90', 'app/settings.f90', 'app/table_file.f90', 'app/tasks.f90', 'app/text_file.f90', 'app/tokens.f90',
  ),
  fortran_args: flags,
  c_args: c_flags,
  dependencies: jacobi_dep,
  link_language: 'fortran',
  link_args: runtime,
  install: true,
)

if get_option('python')
  facade = files(
    'facade/alleles.f90', 'facade/fitting.f90', 'facade/hitting.f90', 'facade/models.f90', 'facade/parcels.f90',
    'facade/policies.f90', 'facade/probes.f90', 'facade/processes.f90', 'facade/sampling.f90', 'facade/solvers.f90',
    'facade/structures.f90', 'facade/system.f90', 'facade/texts.f90',
  )
  facade_library = static_library(
    'pj_facade', facade, 'facade/parcel.f90', 'facade/record.f90', 'facade/series_in_x.f90',
    fortran_args: flags, dependencies: jacobi_dep, pic: true,
  )
  wrappers = custom_target(
    'wrappers',
    input: [files('facade/wrap.py', 'facade/f2cmap'), facade],
    output: ['_coremodule.c', '_core-f2pywrappers2.f90', 'fortranobject.c', 'fortranobject.h'],
    command: [py, '@INPUT0@', '@OUTDIR@', files('facade/f2cmap'), facade],
  )
  numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
  py.extension_module(
    '_core',
    wrappers,
    c_args: ['-I' + numpy_include],
    fortran_args: reentrant,
    override_options: ['werror=false'],  # generated code
    link_with: facade_library,
    dependencies: jacobi_dep,
    link_language: 'fortran',
    install: true,
    subdir: 'pyjacobi',
  )
endif
