project(
  'nsbundle',
  'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'fortran_std=f2018'],
)

if not add_languages('fortran', native: false, required: false)
  error(
    'nsbundle needs a Fortran compiler to build: install gfortran',
    '(apt install gfortran, dnf install gcc-gfortran, or brew install gcc)',
  )
endif

fortran = meson.get_compiler('fortran')
add_project_arguments(
  fortran.get_supported_arguments(
    # No fused multiply-adds: the iterates must not depend on the CPU.
    '-ffp-contract=off',
    # No local array in static storage: solves run in threads and inside one another.
    '-frecursive',
    # Lets a module inline its own procedures in position-independent code.
    '-fno-semantic-interposition',
    # The variants' longer names make some lines longer than the standard allows.
    '-ffree-line-length-none',
    # That transformation moves the kernels' partial sums out of registers.
    '-fno-loop-unroll-and-jam',
  ),
  language: 'fortran',
)

library_dir = get_option('libdir')
if get_option('python')
  py = import('python').find_installation(pure: false)
  library_dir = py.get_install_dir() / 'nsbundle/lib'
endif

subdir('fortran')
if get_option('python')
  subdir('python')
endif
