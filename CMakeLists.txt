cmake_minimum_required(VERSION 3.25)
project(dppsi VERSION 1.4.0 LANGUAGES CXX
        DESCRIPTION "Private set intersection with differential privacy for both sides")

set(DPPSI_CUDA AUTO CACHE STRING "Build the CUDA engine: AUTO (when nvcc is found), ON or OFF")
set(DPPSI_CUDA_ARCHITECTURES "75;80;86;89;90;100;120" CACHE STRING
    "GPUs that get machine code; those that the toolkit lacks are left out. PTX is always included.")
set(DPPSI_SANITIZE "" CACHE STRING "Sanitizers for the host code, as for -fsanitize")
option(DPPSI_TESTS "Build the tests" OFF)
option(DPPSI_TOOLS "Build dppsi-bench, and dppsi-mpi when MPI is found" ${PROJECT_IS_TOP_LEVEL})
option(DPPSI_PYTHON "Build the Python module" OFF)
option(DPPSI_OWN_OPENSSL "For a package that will carry OpenSSL: read no openssl.cnf" OFF)
option(DPPSI_UNITY "Compile neighbouring files together, which is much faster for a whole build" ON)
option(DPPSI_WERROR "Treat compiler warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/dependencies.cmake)
include(cmake/cuda.cmake)

# The command and the Python module see only what the library exports. They have their own copy of these objects: the
# options, the job, and the helpers that those need.
file(GLOB front_sources CONFIGURE_DEPENDS host/arrow/*.cpp host/formats/commits.cpp host/formats/display.cpp
     host/formats/endings.cpp host/formats/file_tree.cpp host/formats/folder.cpp
     host/formats/manifest.cpp host/formats/packer.cpp host/formats/settings_file.cpp host/random/random.cpp
     host/sort/storage.cpp host/system/file.cpp host/system/machine.cpp host/system/protected_files.cpp host/system/rescue.cpp
     host/system/spool.cpp protocol/party/mode.cpp api/job/*.cpp api/options/*.cpp)
add_library(dppsi_front OBJECT ${front_sources})
target_link_libraries(dppsi_front PUBLIC dppsi_settings fmt::fmt PkgConfig::DPPSI_FRONT_LIBRARIES
                      PRIVATE nlohmann_json::nlohmann_json)
target_include_directories(dppsi_front SYSTEM PUBLIC ${DPPSI_TOML_DIR})
if(NOT DPPSI_SANITIZE)
  target_compile_options(dppsi_front PRIVATE $<$<CONFIG:Release>:-O1>)
endif()
dppsi_unity(dppsi_front "api/|protocol/")

# The rest of the library. The tests, the benchmark and dppsi-mpi link all of it.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cuda/pipeline.cpp cuda/sort/*.cpp host/*.cpp protocol/*.cpp report/*.cpp api/*.cpp)
list(REMOVE_ITEM core_sources ${front_sources})
list(FILTER core_sources EXCLUDE REGEX "/report/text/|/host/(cluster/.*|engine/cpu/kernels_(avx2|avx512|ifma).cpp)$|/vole/kernels_(aesni|avx2|avx512|pmull).cpp$")

# No id passes through these, and they take long to optimise.
file(GLOB_RECURSE cold_sources CONFIGURE_DEPENDS report/*.cpp api/classes/plan/*.cpp protocol/privacy/ledger/*.cpp)
list(FILTER cold_sources EXCLUDE REGEX "/report/text/")
list(REMOVE_ITEM core_sources ${cold_sources})
add_library(dppsi_cold OBJECT ${cold_sources})
target_link_libraries(dppsi_cold PRIVATE dppsi_settings dppsi_dependencies)
if(NOT DPPSI_SANITIZE)
  target_compile_options(dppsi_cold PRIVATE $<$<CONFIG:Release>:-O1>)
endif()
dppsi_unity(dppsi_cold)

add_library(dppsi_core OBJECT ${core_sources})
target_link_libraries(dppsi_core PRIVATE dppsi_settings dppsi_dependencies)
dppsi_unity(dppsi_core "host/(formats|ids|rows)" "host/(engine|random|sort|system)|cuda/" "protocol/(dh|link|party)"
            "protocol/(ot|okvs)" "protocol/(privacy|result)" "host/net|protocol/index" "api/")
set_source_files_properties(host/sort/host_backend.cpp PROPERTIES
  COMPILE_DEFINITIONS THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP COMPILE_OPTIONS "-isystem${DPPSI_THRUST_DIR}")
if(DPPSI_SANITIZE MATCHES undefined)
  # Thrust 1.17 picks overloads by dereferencing null pointers to empty tags.
  set_property(SOURCE host/sort/host_backend.cpp APPEND PROPERTY COMPILE_OPTIONS -fno-sanitize=null)
endif()

# Each CPU field is compiled for its own instructions, and always optimised, so that nothing in it is left
# out of line to be shared with code for other CPUs.
set_source_files_properties(host/engine/cpu/kernels_portable.cpp PROPERTIES COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS}")
set_source_files_properties(protocol/ot/extension/kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(DPPSI_SANITIZE)
  set_source_files_properties(protocol/ot/extension/kernels.cpp PROPERTIES COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS}")
endif()
if(DPPSI_X86)
  target_sources(dppsi_core PRIVATE host/engine/cpu/kernels_avx2.cpp host/engine/cpu/kernels_avx512.cpp
                                    host/engine/cpu/kernels_ifma.cpp)
  set_source_files_properties(host/engine/cpu/kernels_avx2.cpp PROPERTIES
    COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS};-mavx2;-mfma;-fno-fast-math;-mno-vzeroupper;-mtune=skylake")
  set_source_files_properties(host/engine/cpu/kernels_avx512.cpp PROPERTIES
    COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS};-mavx512f;-fno-fast-math;-mno-vzeroupper;-mtune=skylake-avx512;-mprefer-vector-width=512")
  # The IFMA ladder is bound by latency unless its independent products are interleaved. GCC does that if asked,
  # and without the second flag it spills away the gain.
  set(interleave "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns>;$<$<CXX_COMPILER_ID:GNU>:-fsched-pressure>")
  set_source_files_properties(host/engine/cpu/kernels_ifma.cpp PROPERTIES
    COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS};${interleave};-mavx512f;-mavx512ifma;-mtune=icelake-server;-mprefer-vector-width=512")
endif()

# So are the loops of silent VOLE.
function(dppsi_vole_kernels name)
  target_sources(dppsi_core PRIVATE protocol/ot/vole/kernels_${name}.cpp)
  set_source_files_properties(protocol/ot/vole/kernels_${name}.cpp PROPERTIES COMPILE_OPTIONS "${DPPSI_KERNEL_FLAGS};${ARGN}")
endfunction()
dppsi_vole_kernels(portable)
if(DPPSI_X86)
  dppsi_vole_kernels(aesni -msse4.1 -maes -mpclmul)
  dppsi_vole_kernels(avx2 -mavx2 -mbmi2 -maes -mpclmul -mvaes -mvpclmulqdq)
  dppsi_vole_kernels(avx512 -mavx512f -mbmi2 -maes -mpclmul -mvaes -mvpclmulqdq)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  dppsi_vole_kernels(pmull -march=armv8-a+crypto)
endif()

set(objects $<TARGET_OBJECTS:dppsi_core> $<TARGET_OBJECTS:dppsi_cold> $<TARGET_OBJECTS:dppsi_front> $<TARGET_OBJECTS:dppsi_gpu>)
add_library(dppsi_internal STATIC EXCLUDE_FROM_ALL ${objects})
target_link_libraries(dppsi_internal PUBLIC dppsi_settings dppsi_dependencies ${DPPSI_CUDA_LIBRARIES})

add_library(dppsi SHARED ${objects})
add_library(dppsi::dppsi ALIAS dppsi)
target_link_libraries(dppsi PRIVATE dppsi_settings dppsi_dependencies ${DPPSI_CUDA_LIBRARIES})
target_link_options(dppsi PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map,--as-needed")
target_include_directories(dppsi PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(dppsi PUBLIC cxx_std_20)
set_target_properties(dppsi PROPERTIES LINKER_LANGUAGE CXX LINK_DEPENDS ${PROJECT_SOURCE_DIR}/cmake/exports.map)
if(DPPSI_OWN_OPENSSL)
  target_sources(dppsi PRIVATE packaging/own_openssl.cpp)
endif()
if(NOT SKBUILD)
  # The SONAME rises whenever a public struct's layout changes, whatever the package's version. A wheel cannot
  # hold the symbolic links of a versioned library.
  set_target_properties(dppsi PROPERTIES SOVERSION 5)
endif()

add_subdirectory(cli)
if(DPPSI_TOOLS)
  add_subdirectory(bench)
endif()
if(DPPSI_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(DPPSI_PYTHON)
  add_subdirectory(python)
endif()
if(NOT SKBUILD)
  include(cmake/install.cmake)
endif()
