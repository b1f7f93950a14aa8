fs = import('fs')

# A group's files are in the order in which they use one another. The build joins them into one
# text, so that the compiler can inline across modules, and makes variants of it under other names.
groups = {}
groups += {'solvers': [
  'support/numbers.f90',
  'support/arena.f90',
  'support/status.f90',
  'linalg/vectors.f90',
  'linalg/columns.f90',
  'linalg/packed.f90',
  'linalg/gill_murray.f90',
  'linalg/orthogonal.f90',
  'linalg/triangular.f90',
  'linalg/sparse.f90',
  'subproblem/region.f90',
  'subproblem/proximal/proximal_problem.f90',
  'subproblem/proximal/active_set.f90',
  'subproblem/proximal/proximal_qp.f90',
  'subproblem/proximal/boxed_qp.f90',
  'subproblem/published/direction_problem.f90',
  'subproblem/published/dual_qp.f90',
  'subproblem/published/working_set.f90',
  'subproblem/published/feasible_start.f90',
  'subproblem/master/basis.f90',
  'subproblem/master/solution.f90',
  'subproblem/master/sweeps.f90',
  'solvers/bundle.f90',
  'solvers/settings.f90',
  'solvers/frame.f90',
  'solvers/line_search.f90',
  'solvers/pbun_pnew/pbun_weight.f90',
  'solvers/pbun_pnew/pnew_hessian.f90',
  'solvers/pbun_pnew/pnew_matrices.f90',
  'solvers/pbun_pnew/pbun_pnew.f90',
  'solvers/pvar/space.f90',
  'solvers/pvar/first_step.f90',
  'solvers/pvar/records.f90',
  'solvers/pvar/state.f90',
  'solvers/pvar/direction.f90',
  'solvers/pvar/updates.f90',
  'solvers/pvar/learning.f90',
  'solvers/pvar/search.f90',
  'solvers/pvar/pvar.f90',
  'solvers/pmin/metric.f90',
  'solvers/pmin/search.f90',
  'solvers/pmin/pmin.f90',
  'solvers/auto/certificate/tolerance.f90',
  'solvers/auto/certificate/levels.f90',
  'solvers/auto/certificate/cancellation.f90',
  'solvers/auto/cuts.f90',
  'solvers/auto/metric.f90',
  'solvers/auto/model.f90',
  'solvers/auto/valley.f90',
  'solvers/auto/state.f90',
  'solvers/auto/projection.f90',
  'solvers/auto/scaling.f90',
  'solvers/auto/trial.f90',
  'solvers/auto/aggregate.f90',
  'solvers/auto/noise.f90',
  'solvers/auto/descent.f90',
  'solvers/auto/detours.f90',
  'solvers/auto/sampling.f90',
  'solvers/auto/proof.f90',
  'solvers/auto/auto.f90',
  'solvers/machines.f90',
]}
groups += {'formulas': [
  'problems/formulas/jets.f90',
  'problems/formulas/shared.f90',
  'problems/formulas/transformer.f90',
  'problems/formulas/test06.f90',
  'problems/formulas/test19.f90',
  'problems/formulas/test22.f90',
  'problems/formulas/evaluation.f90',
]}
groups += {'driver': [
  'classic/printing.f90',
  'classic/type_codes.f90',
  'classic/user_routines.f90',
  'classic/driver.f90',
]}
groups += {'bindings': [
  'bindings/solvers.f90',
  'bindings/subproblem.f90',
  'bindings/master.f90',
  'bindings/auto.f90',
]}
texts = {}
foreach group, paths : groups
  text = ''
  foreach path : paths
    text += '# 1 "fortran/@0@"\n'.format(path) + fs.read(path)  # for the compiler's messages
  endforeach
  texts += {group: text}
endforeach
verbatim = files('text.in')
inlining_flags = fortran.get_supported_arguments(
  '-finline-limit=400',
  '--param=inline-unit-growth=1000',
  '--param=large-function-growth=1000',
  '--param=large-stack-frame-growth=10000',
)

# The solvers, once for each set of vector instructions.
vector_flags = {'baseline': []}
is_x86_gcc = host_machine.cpu_family() == 'x86_64' and fortran.get_id() == 'gcc'
# On Windows GCC cannot align the stack for AVX.
if get_option('simd') and is_x86_gcc and host_machine.system() != 'windows'
  vector_flags += {
    'avx2': ['-mavx2', '-mtune=haswell'],
    'avx512': ['-mavx512f', '-mavx512vl', '-mtune=skylake-avx512', '-mprefer-vector-width=512'],
  }
endif
solvers = {}
extensions = {'_cpu': [files('bindings/cpu.pyf'), files('bindings/cpu.c'), []]}
drivers = []
foreach variant, flags : vector_flags
  prefix = variant == 'baseline' ? 'nsb_' : f'nsb_@variant@_'
  renamed = {}
  foreach name, text : {
    f'solvers_@variant@.f90': texts['solvers'],
    f'driver_@variant@.f90': texts['driver'],
    f'bindings_@variant@.f90': texts['bindings'],
    f'signatures_@variant@.pyf': fs.read('bindings/solvers.pyf').replace('VARIANT', variant),
  }
    file = configure_file(
      input: verbatim,
      output: name,
      configuration: {'text': text.replace('nsb_', prefix)},
    )
    renamed += {name.split('_')[0]: file}
  endforeach
  library = static_library(variant, renamed['solvers'], fortran_args: flags, pic: true)
  solvers += {variant: library}
  drivers += renamed['driver']
  extensions += {f'_solvers_@variant@': [renamed['signatures'], renamed['bindings'], library]}
endforeach

# The test problems' formulas, once for each order of derivatives and width of jets.
problem_flags = fortran.get_supported_arguments(
  '-nostdinc',  # hides glibc's vectorised exp and cos, whose last bits depend on the CPU
  '-Wno-zerotrip',  # A jet's derivatives may have no entries.
  '-Wno-maybe-uninitialized',
)
problem_data = static_library(
  'problem_data',
  'problems/setup.f90',
  'problems/test06_data.f90',
  'problems/test19_data.f90',
  'problems/test22_data.f90',
  fortran_args: problem_flags,
  link_with: solvers['baseline'],
  pic: true,
)
formulas = []
foreach name, shape : {
  'value': [0, 20],
  'gradient_2': [1, 2],
  'gradient_4': [1, 4],
  'gradient_6': [1, 6],
  'gradient_12': [1, 12],
  'gradient_20': [1, 20],
  'hessian_2': [2, 2],
  'hessian_4': [2, 4],
  'hessian_6': [2, 6],
  'hessian_12': [2, 12],
  'hessian_16': [2, 16],
  'hessian_20': [2, 20],
}
  text = texts['formulas'].replace('nsb_jet_', f'nsb_jet_@name@_')
  assert(text.contains(':: order = 2') and text.contains(':: width = 20'), 'see formulas/jets.f90')
  text = text.replace(':: order = 2', ':: order = @0@'.format(shape[0]))
  text = text.replace(':: width = 20', ':: width = @0@'.format(shape[1]))
  # Wide Hessians would take long to compile with inlining, and would fill a thread's stack.
  flags = []
  if shape[0] < 2 or shape[1] <= 4
    flags += inlining_flags
  endif
  if shape[0] < 2 or shape[1] <= 6
    flags += fortran.get_supported_arguments('-fstack-arrays')
  endif
  formulas += static_library(
    name,
    configure_file(input: verbatim, output: name + '.f90', configuration: {'text': text}),
    fortran_args: problem_flags + flags,
    link_with: [problem_data, solvers['baseline']],
    pic: true,
  )
endforeach
problems = static_library(
  'problems',
  'problems/scalable.f90',
  'problems/simple_maxima.f90',
  'problems/test06_setup.f90',
  'problems/test19_setup.f90',
  'problems/test22_setup.f90',
  'problems/test_sets.f90',
  fortran_args: problem_flags,
  link_whole: [problem_data, formulas],
  link_with: solvers['baseline'],
  pic: true,
)
extensions += {
  '_problems': [files('bindings/problems.pyf'), files('bindings/problems.f90'), problems],
}

subdir('classic')
