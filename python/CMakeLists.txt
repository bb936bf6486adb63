find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core STABLE_ABI NB_SUPPRESS_WARNINGS caller.cpp distributed.cpp formats.cpp module.cpp tables.cpp)
target_link_libraries(_core PRIVATE dppsi_commands dppsi_front dppsi::dppsi)
dppsi_unity(_core)

if(SKBUILD)
  # The module, which holds the command too, and the library sit side by side in the package.
  set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN")
  install(TARGETS _core dppsi DESTINATION dppsi)
else()
  # An importable package in the build folder, for the tests.
  set(package ${CMAKE_CURRENT_BINARY_DIR}/dppsi)
  set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  file(MAKE_DIRECTORY ${package})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dppsi dppsi/*.py)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    file(MAKE_DIRECTORY ${package}/${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dppsi/${source} ${package}/${source} SYMBOLIC)
  endforeach()
endif()
