# A conda environment with GNU Radio and all that builds and runs this module: see the README.
name: otfs
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10.12
  # To build
  - cxx-compiler
  - cmake
  - ninja
  - fftw
  - pip
  - pybind11>=2.12
  - scikit-build-core>=0.9
  # To run
  - h5py
  - matplotlib-base
  - pyqtgraph
  - pysoundfile
  - pyzmq
  - scipy
  - threadpoolctl
  - zstandard
