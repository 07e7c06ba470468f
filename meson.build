project(
  'pyjacobi',
  'c',
  version: '0.2.0',
  license: 'MIT',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'warning_level=0'],
)

if not add_languages('fortran', required: false, native: false)
  error('pyjacobi needs gfortran or flang. Install one (apt-get install gfortran, dnf install gcc-gfortran, brew install gcc), or run `make setup`.')
endif

if get_option('python')
  py = import('python').find_installation(pure: false)
  caches = ['__pycache__']
  foreach folder : ['_bridge', '_fitting', '_fitting/auto', '_montecarlo', '_passage', '_plots', '_process', '_selection', '_selection/readers',
                    '_spectrum', '_support', '_tourism', 'cli', 'series', 'series/workbooks']
    caches += folder / '__pycache__'
  endforeach
  install_subdir('pyjacobi', install_dir: py.get_install_dir(), exclude_directories: caches)
endif

subdir('fortran')
