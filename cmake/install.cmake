# cmake --install, find_package(dppsi), pkg-config and the Debian package.
include(CMakePackageConfigHelpers)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(dppsi_cli PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
install(TARGETS dppsi EXPORT dppsi)
install(TARGETS dppsi_cli)
install(DIRECTORY include/dppsi TYPE INCLUDE)
install(DIRECTORY docs/ TYPE DOC)
if(TARGET dppsi_manual)
  install(FILES ${PROJECT_BINARY_DIR}/cli/dppsi.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES ${PROJECT_BINARY_DIR}/cli/dppsi.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
          RENAME dppsi)
  install(FILES ${PROJECT_BINARY_DIR}/cli/_dppsi DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions)
endif()
if(DPPSI_TOOLS)
  install(TARGETS dppsi-bench)
endif()
if(TARGET dppsi-mpi)
  install(TARGETS dppsi-mpi COMPONENT mpi)
endif()

# The unit names /usr/bin/dppsi, so it goes only with that prefix, as in the Debian package.
install(CODE "
  if(CMAKE_INSTALL_PREFIX MATCHES \"/usr/?$\")
    file(INSTALL \"${PROJECT_SOURCE_DIR}/packaging/dppsi-index.service\"
         DESTINATION \"\${CMAKE_INSTALL_PREFIX}/lib/systemd/system\")
    file(INSTALL \"${PROJECT_SOURCE_DIR}/packaging/reload-index\" USE_SOURCE_PERMISSIONS
         DESTINATION \"\${CMAKE_INSTALL_PREFIX}/libexec/dppsi\")
    file(INSTALL \"${PROJECT_SOURCE_DIR}/packaging/sysusers.conf\" RENAME dppsi.conf
         DESTINATION \"\${CMAKE_INSTALL_PREFIX}/lib/sysusers.d\")
  endif()")

# The library's dependencies are all private, so its package needs to find none of them.
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/dppsi)
install(EXPORT dppsi NAMESPACE dppsi:: FILE dppsi-config.cmake DESTINATION ${package_dir})
write_basic_package_version_file(dppsi-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/dppsi-config-version.cmake DESTINATION ${package_dir})

file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/dppsi.pc.in dppsi.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/dppsi.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  # dppsi-mpi is a package of its own, so that dppsi does not depend on MPI.
  set(CPACK_GENERATOR DEB)
  set(CPACK_DEB_COMPONENT_INSTALL ON)
  set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_NAME dppsi)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/packaging/postinst
                                                     ${PROJECT_SOURCE_DIR}/packaging/prerm)
  set(CPACK_DEBIAN_PACKAGE_SECTION utils)
  set(CPACK_DEBIAN_MPI_PACKAGE_DEPENDS openmpi-bin)
  set(CPACK_PACKAGE_CONTACT "The dppsi maintainers")
  set(CPACK_STRIP_FILES ON)
  include(CPack)
endif()
