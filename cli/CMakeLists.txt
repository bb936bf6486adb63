file(GLOB summaries CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/report/text/*.cpp)
add_library(dppsi_commands OBJECT arguments.cpp commands.cpp config.cpp progress.cpp service.cpp ${summaries})
target_link_libraries(dppsi_commands PUBLIC dppsi_settings fmt::fmt Threads::Threads PkgConfig::DPPSI_FRONT_LIBRARIES
                      PRIVATE CLI11::CLI11)
# toml++ is used as headers alone.
target_include_directories(dppsi_commands SYSTEM PRIVATE ${DPPSI_TOML_DIR})
target_compile_options(dppsi_commands PUBLIC ${DPPSI_COLD_FLAGS})
dppsi_unity(dppsi_commands)

# The command sees only what the library exports.
add_executable(dppsi_cli main.cpp)
target_link_libraries(dppsi_cli PRIVATE dppsi_commands dppsi_front dppsi::dppsi)
set_target_properties(dppsi_cli PROPERTIES OUTPUT_NAME dppsi)

if(PROJECT_IS_TOP_LEVEL AND NOT SKBUILD AND NOT DPPSI_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  add_executable(dppsi-manual main_manual.cpp)
  target_link_libraries(dppsi-manual PRIVATE dppsi_front dppsi::dppsi)
  target_compile_options(dppsi-manual PRIVATE ${DPPSI_COLD_FLAGS})
  set_target_properties(dppsi-manual PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  add_custom_command(OUTPUT dppsi.1 dppsi.bash _dppsi options.md _keywords.py COMMAND dppsi-manual . DEPENDS dppsi-manual)
  add_custom_target(dppsi_manual ALL DEPENDS dppsi.1)
endif()

if(DPPSI_TOOLS OR DPPSI_SANITIZE MATCHES "^(address|thread)")
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
  if(MPI_FOUND)
    add_executable(dppsi-mpi main_mpi.cpp ${PROJECT_SOURCE_DIR}/host/cluster/mpi_team.cpp)
    target_link_libraries(dppsi-mpi PRIVATE dppsi_commands dppsi_internal MPI::MPI_CXX)
    dppsi_unity(dppsi-mpi)
  endif()
endif()
