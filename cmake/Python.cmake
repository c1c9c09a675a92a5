# Finds the Python to build for, and pybind11.

# The first python3 on PATH need not be the one that has GNU Radio.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  foreach(candidate python3 /usr/bin/python3)
    execute_process(
      COMMAND ${candidate} -c "import sys, gnuradio.gr; print(sys.executable)"
      RESULT_VARIABLE failed OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(NOT failed)
      set(Python_EXECUTABLE ${found} CACHE FILEPATH "The Python to build for")
      break()
    endif()
  endforeach()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

function(ask_python result code)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "${code}" OUTPUT_VARIABLE answer
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${result} "${answer}" PARENT_SCOPE)
endfunction()

# NumPy 2 needs pybind11 2.12. A distribution's older one serves its own NumPy 1.
ask_python(numpy_version "import numpy; print(numpy.__version__)")
ask_python(pybind11_hint "import pybind11; print(pybind11.get_cmake_dir())")
set(pybind11_minimum 2.12)
if(NOT SKBUILD AND numpy_version MATCHES "^1\\.")
  set(pybind11_minimum 2.9)
endif()
find_package(pybind11 ${pybind11_minimum} CONFIG QUIET HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 ${pybind11_minimum} or later is missing. Install pybind11-dev "
                      "with apt-get, or pybind11 with ${Python_EXECUTABLE} -m pip")
endif()
