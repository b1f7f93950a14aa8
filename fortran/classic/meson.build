dispatch = fs.read('dispatch.f90')
foreach variant : ['avx2', 'avx512']
  if variant not in solvers
    dispatch = dispatch.replace(f'nsb_@variant@_', 'nsb_')
  endif
endforeach

builds = []
foreach variant, library : solvers
  builds += library
endforeach
classic_options = {
  'fortran_args': fortran.get_supported_arguments('-Wno-unused-dummy-argument'),  # work arrays
  'override_options': ['fortran_std=none'],  # COMMON is obsolescent, and is the point here.
  'pic': true,
}

# One more build of the solvers, joined to the driver, serves problems in a few variables. There a
# call, or setting up a vector loop, costs more than the arithmetic.
scalar_text = (texts['solvers'] + texts['driver']).replace('nsb_', 'nsb_scalar_')
builds += static_library(
  'scalar',
  configure_file(input: verbatim, output: 'scalar.f90', configuration: {'text': scalar_text}),
  fortran_args: inlining_flags + fortran.get_supported_arguments(
    '-fno-tree-loop-vectorize',
    '-fno-tree-loop-distribute-patterns',  # It turns short copies into calls of memmove.
  ),
  override_options: classic_options['override_options'],
  pic: true,
)

shared_routines = static_library(
  'routines',
  configure_file(input: verbatim, output: 'dispatch_built.f90', configuration: {'text': dispatch}),
  drivers,
  '../bindings/cpu.c',
  'negation.f90',
  'pmin_routines.f90',
  'pvar_routine.f90',
  'solver_routines.f90',
  'test_set_routines.f90',
  'timers.f90',
  'weak_references.c',
  link_with: [builds, problems],
  kwargs: classic_options,
)

# A DLL can leave no symbol undefined, so there the library cannot call a program's FUNDER.
has_shared = host_machine.system() != 'windows'
may_be_undefined = []
if host_machine.system() == 'darwin'
  may_be_undefined = ['-Wl,-U,_funder_', '-Wl,-U,_hes_', '-Wl,-U,_fun_', '-Wl,-U,_der_']
endif
foreach name, edition : {'nsbundle': 'manual.f90', 'nsbundle_toms811': 'release.f90'}
  build_target(
    name,
    edition,
    target_type: has_shared ? 'both_libraries' : 'static_library',
    link_whole: [shared_routines, builds, problems],
    link_args: may_be_undefined,
    link_language: 'fortran',
    install: true,
    install_dir: library_dir,
    install_tag: 'runtime',
    kwargs: classic_options,
  )
endforeach

if get_option('python') and has_shared
  foreach name, flags : {'forwarder': [], 'forwarder_of_pieces': ['-DPIECES']}
    shared_module(
      name,
      'forwarder.c',
      c_args: flags,
      name_suffix: 'so',
      install: true,
      install_dir: library_dir,
      install_tag: 'runtime',
    )
  endforeach
endif
