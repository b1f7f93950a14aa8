classic = both_libraries(
  'nsbundle',
  'driver.f90',
  'printing.f90',
  'solver_routines.f90',
  'test_set_routines.f90',
  'type_codes.f90',
  'user_routines.c',
  fortran_args: fortran.get_supported_arguments('-Wno-unused-dummy-argument'),  # work arrays
  link_whole: [solvers, problems],
  link_language: 'fortran',
  override_options: ['fortran_std=none'],  # COMMON is obsolescent, and is the point here.
  pic: true,
  install: true,
  install_dir: library_dir,
  install_tag: 'runtime',
)

if get_option('python')
  shared_module(
    'forwarder',
    'forwarder.c',
    name_suffix: 'so',
    install: true,
    install_dir: library_dir,
    install_tag: 'runtime',
  )
endif
