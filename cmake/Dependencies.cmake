# Eigen and xsimd are headers that only the core's sources include. A plain build takes them from
# the system. A pip build takes them from its build requirements: cmeel-eigen and pythran.
find_package(Threads REQUIRED)

set(eigen_hint "")
set(xsimd_hint "")
if(RENEWAL_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import sys; print(';'.join(filter(None, sys.path)), end='')"
    OUTPUT_VARIABLE python_paths)
  list(TRANSFORM python_paths APPEND /cmeel.prefix/include OUTPUT_VARIABLE eigen_hint)
  list(TRANSFORM python_paths APPEND /pythran OUTPUT_VARIABLE xsimd_hint)
endif()

find_path(RENEWAL_EIGEN_DIR Eigen/Core HINTS ${eigen_hint} PATH_SUFFIXES eigen3)
find_path(RENEWAL_XSIMD_DIR xsimd/xsimd.hpp HINTS ${xsimd_hint})
if(NOT RENEWAL_EIGEN_DIR OR NOT RENEWAL_XSIMD_DIR)
  message(FATAL_ERROR "renewal needs Eigen 3.4 and xsimd 8 or later. Install them (on Debian: "
    "libeigen3-dev libxsimd-dev), or set RENEWAL_EIGEN_DIR and RENEWAL_XSIMD_DIR.")
endif()
