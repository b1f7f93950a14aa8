solver_sources = files(
  'linalg/gill_murray.f90',
  'linalg/packed.f90',
  'linalg/triangular.f90',
  'linalg/vectors.f90',
  'solvers/bundle.f90',
  'solvers/frame.f90',
  'solvers/line_search.f90',
  'solvers/machines.f90',
  'solvers/pbun_pnew.f90',
  'solvers/pbun_weight.f90',
  'solvers/pnew_hessian.f90',
  'solvers/pnew_matrices.f90',
  'solvers/pvar.f90',
  'solvers/pvar_first_step.f90',
  'solvers/pvar_records.f90',
  'solvers/pvar_space.f90',
  'solvers/pvar_updates.f90',
  'solvers/settings.f90',
  'subproblem/dual_qp.f90',
  'subproblem/feasible_start.f90',
  'subproblem/model.f90',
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
  '_problems': [files('bindings/problems.pyf'), files('bindings/problems.f90'), problems],
  '_solvers': [files('bindings/solvers.pyf'), files('bindings/solvers.f90'), solvers],
}
