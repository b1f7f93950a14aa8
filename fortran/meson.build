solver_sources = files(
  'solvers/auto/auto.f90',
  'solvers/auto/certificate.f90',
  'solvers/auto/cuts.f90',
  'solvers/auto/descent.f90',
  'solvers/auto/detours.f90',
  'solvers/auto/metric.f90',
  'solvers/auto/model.f90',
  'solvers/auto/projection.f90',
  'solvers/auto/proof.f90',
  'solvers/auto/sampling.f90',
  'solvers/auto/scaling.f90',
  'solvers/auto/state.f90',
  'solvers/auto/tolerance.f90',
  'solvers/auto/trial.f90',
  'solvers/auto/valley.f90',
  'linalg/columns.f90',
  'linalg/gill_murray.f90',
  'linalg/orthogonal.f90',
  'linalg/packed.f90',
  'linalg/triangular.f90',
  'linalg/vectors.f90',
  'solvers/bundle.f90',
  'solvers/frame.f90',
  'solvers/line_search.f90',
  'solvers/machines.f90',
  'solvers/pbun_pnew/pbun_pnew.f90',
  'solvers/pbun_pnew/pbun_weight.f90',
  'solvers/pbun_pnew/pnew_hessian.f90',
  'solvers/pbun_pnew/pnew_matrices.f90',
  'solvers/pvar/pvar.f90',
  'solvers/pvar/direction.f90',
  'solvers/pvar/first_step.f90',
  'solvers/pvar/learning.f90',
  'solvers/pvar/records.f90',
  'solvers/pvar/search.f90',
  'solvers/pvar/space.f90',
  'solvers/pvar/state.f90',
  'solvers/pvar/updates.f90',
  'solvers/settings.f90',
  'subproblem/active_set.f90',
  'subproblem/boxed_qp.f90',
  'subproblem/dual_qp.f90',
  'subproblem/feasible_start.f90',
  'subproblem/model.f90',
  'subproblem/proximal_problem.f90',
  'subproblem/proximal_qp.f90',
  'subproblem/region.f90',
  'subproblem/working_set.f90',
  'support/arena.f90',
  'support/numbers.f90',
  'support/status.f90',
)
solvers = static_library('solvers', solver_sources, pic: true)

problems = static_library(
  'problems',
  'problems/formulas.f90',
  'problems/jets.f90',
  'problems/scalable.f90',
  'problems/setup.f90',
  'problems/simple_maxima.f90',
  'problems/test06.f90',
  'problems/test06_data.f90',
  'problems/test06_transformer.f90',
  'problems/test19.f90',
  'problems/test19_data.f90',
  'problems/test22.f90',
  'problems/test22_data.f90',
  'problems/test22_setup.f90',
  'problems/test_sets.f90',
  # Vectorised exp and cos come from another library, whose last bits depend on the CPU.
  fortran_args: fortran.get_supported_arguments('-fno-tree-vectorize'),
  link_with: solvers,
  pic: true,
)

subdir('classic')

extensions = {
  '_cpu': [files('bindings/cpu.pyf'), files('bindings/cpu.c'), []],
  '_problems': [files('bindings/problems.pyf'), files('bindings/problems.f90'), problems],
}

# The solvers once more for each set of vector instructions. Python chooses among them at import.
variants = {'baseline': solvers}
is_x86_gcc = host_machine.cpu_family() == 'x86_64' and fortran.get_id() == 'gcc'
if get_option('python') and get_option('simd') and is_x86_gcc
  vector_flags = {
    'avx2': ['-mavx2', '-mtune=haswell'],
    'avx512': ['-mavx512f', '-mavx512vl', '-mtune=skylake-avx512', '-mprefer-vector-width=512'],
  }
  # On Windows GCC cannot align the stack for AVX.
  foreach name, flags : host_machine.system() == 'windows' ? {} : vector_flags
    library = static_library(
      name,
      solver_sources,
      fortran_args: flags + ['-flto'],  # inlines the kernels across modules
      pic: true,
    )
    variants += {name: library}
  endforeach
endif
foreach variant, library : variants
  name = '_solvers_' + variant
  signatures = configure_file(
    input: 'bindings/solvers.pyf.in',
    output: name + '.pyf',
    configuration: {'name': name},
  )
  extensions += {name: [signatures, files('bindings/solvers.f90', 'bindings/subproblem.f90'), library]}
endforeach
