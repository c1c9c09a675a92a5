# pip and `cmake --install` lay out the same package; only its place differs.

if(SKBUILD)
  set(package gnuradio/otfs_sbl)
  set(data ${SKBUILD_DATA_DIR})
else()
  # Relative to the prefix, so that `cmake --install --prefix` works. Debian's Python searches
  # lib/python3/dist-packages under /usr, and a versioned folder under /usr/local.
  ask_python(site_folder "import os, site; print(os.path.basename(site.getsitepackages()[-1]))")
  set(python_folder python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR})
  if(CMAKE_INSTALL_PREFIX STREQUAL "/usr" AND site_folder STREQUAL "dist-packages")
    set(python_folder python3)
  endif()
  set(GR_PYTHON_DIR lib/${python_folder}/${site_folder}
      CACHE STRING "Where Python packages go, relative to the prefix")
  set(package ${GR_PYTHON_DIR}/gnuradio/otfs_sbl)
  set(data .)
  configure_file(cmake/otfs-sbl.in otfs-sbl @ONLY)
  install(PROGRAMS ${CMAKE_BINARY_DIR}/otfs-sbl DESTINATION bin)
endif()

install(TARGETS _kernels DESTINATION ${package})
install(DIRECTORY python/otfs_sbl/ grc apps DESTINATION ${package} USE_SOURCE_PERMISSIONS
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${data}/share/gnuradio/grc/blocks)
