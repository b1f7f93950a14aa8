numpy_paths = run_command(
  py,
  '-c', 'import numpy, numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().splitlines()

# As flags: meson refuses include_directories inside the source tree, where a venv may be.
numpy_flags = ['-I' + numpy_paths[0], '-I' + numpy_paths[1]]
f2py_runtime = static_library(
  'f2py_runtime',
  configure_file(input: numpy_paths[1] / 'fortranobject.c', output: '@PLAINNAME@', copy: true),
  c_args: numpy_flags,
  dependencies: py.dependency(),
  pic: true,
)

foreach name, parts : extensions
  wrapper = custom_target(
    input: parts[0],
    output: name + 'module.c',
    command: [py, '-m', 'numpy.f2py', '@INPUT@', '--build-dir', '@OUTDIR@', '--quiet'],
  )
  py.extension_module(
    name,
    wrapper,
    parts[1],
    c_args: numpy_flags,
    link_with: [parts[2], f2py_runtime],
    link_language: 'fortran',
    subdir: 'nsbundle/compiled',
    install: true,
  )
endforeach

install_subdir('nsbundle', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
