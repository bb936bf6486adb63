find_package(GTest REQUIRED)
include(GoogleTest)

# Test code is barely optimised, to keep the build short. The code under test is not.
add_library(test_settings INTERFACE)
target_compile_options(test_settings INTERFACE -O0 -Wno-psabi)
target_link_libraries(test_settings INTERFACE dppsi_internal)

add_library(test_support STATIC cuda/fake_runtime.cpp support/oracle.cpp support/field_emulated.cpp)
target_link_libraries(test_support PUBLIC test_settings GTest::gmock GTest::gtest_main)
set_source_files_properties(support/field_emulated.cpp PROPERTIES COMPILE_OPTIONS "-O1;-fno-sanitize=all")
if(DPPSI_X86)
  target_sources(test_support PRIVATE support/field_avx2.cpp support/field_avx512.cpp support/field_ifma.cpp)
  set_source_files_properties(support/field_avx512.cpp PROPERTIES
                              COMPILE_OPTIONS "-O2;-mavx512f;-fno-fast-math;-fno-sanitize=all")
  set_source_files_properties(support/field_avx2.cpp PROPERTIES
                              COMPILE_OPTIONS "-O2;-mavx2;-mfma;-fno-fast-math;-fno-sanitize=all")
  set_source_files_properties(support/field_ifma.cpp PROPERTIES
                              COMPILE_OPTIONS "-O2;-mavx512f;-mavx512ifma;-fno-sanitize=all")
endif()

function(dppsi_add_test name label)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE test_support)
  dppsi_unity(${name})
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${label} TIMEOUT 300)
endfunction()

add_library(engine_cases OBJECT host/engine/curve_test.cpp cuda/engine_test.cpp cuda/run_test.cpp protocol/index/index_test.cpp)
target_link_libraries(engine_cases PUBLIC test_support)
dppsi_unity(engine_cases)
dppsi_add_test(engine_tests engine $<TARGET_OBJECTS:engine_cases>)
target_compile_definitions(engine_cases PRIVATE DPPSI_VECTORS="${PROJECT_SOURCE_DIR}/../shared/vectors")
dppsi_add_test(protocol_tests protocol host/net/channel_test.cpp host/system/machine_test.cpp
               host/ids/normaliser_test.cpp host/ids/search_test.cpp host/ids/times_test.cpp host/sort/sort_test.cpp api/classes_test.cpp
               host/arrow/arrow_test.cpp protocol/dh/coding_test.cpp protocol/party/list_test.cpp
               protocol/ot/ot_test.cpp protocol/index/turns_test.cpp protocol/ot/vole_test.cpp
               host/formats/blocks_test.cpp host/formats/neighbour_test.cpp host/rows/plain_ids_test.cpp)

foreach(target index measure messages ot state table vole)
  add_library(fuzz_${target}_target OBJECT fuzz/${target}.cpp)
  target_link_libraries(fuzz_${target}_target PUBLIC test_settings)
  add_executable(fuzz_${target} fuzz/driver.cpp)
  target_link_libraries(fuzz_${target} PRIVATE fuzz_${target}_target)
  add_test(NAME Fuzz.${target} COMMAND fuzz_${target})
  set_tests_properties(Fuzz.${target} PROPERTIES LABELS fuzz TIMEOUT 300)
  if(DPPSI_SANITIZE MATCHES fuzzer)
    add_executable(libfuzzer_${target} $<TARGET_OBJECTS:fuzz_${target}_target>)
    target_link_libraries(libfuzzer_${target} PRIVATE dppsi_internal -fsanitize=fuzzer)
  endif()
endforeach()

# The rest is too slow under a sanitizer, or cannot run under one.
if(DPPSI_SANITIZE)
  return()
endif()

add_library(kill_at MODULE support/kill_at.cpp)
target_link_libraries(kill_at PRIVATE dppsi_settings ${CMAKE_DL_LIBS})

# The programs of the GPU archive, with a stand-in for the GPUs.
if(DPPSI_TOOLS)
  add_library(stand_in_gpus OBJECT cuda/stand_in_gpus.cpp)
  target_link_libraries(stand_in_gpus PUBLIC test_support)
  function(dppsi_add_stand_in name)
    add_executable(stand_in_${name})
    target_link_libraries(stand_in_${name} PRIVATE stand_in_gpus ${ARGN})
    target_link_options(stand_in_${name} PRIVATE LINKER:--wrap=_ZN5dppsi3gpu14system_runtimeEv)
    set_target_properties(stand_in_${name} PROPERTIES OUTPUT_NAME ${name} LINKER_LANGUAGE CXX
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin/stand-in)
  endfunction()
  dppsi_add_stand_in(dppsi dppsi_commands)
  target_sources(stand_in_dppsi PRIVATE ${PROJECT_SOURCE_DIR}/cli/main.cpp)
  dppsi_add_stand_in(dppsi-bench dppsi_benchmarks)
  dppsi_add_stand_in(engine_tests engine_cases)
endif()

dppsi_add_test(privacy_tests privacy protocol/dh/audit_test.cpp protocol/privacy/count_and_group_test.cpp
               protocol/index/index_audit_test.cpp protocol/ot/ot_audit_test.cpp protocol/okvs/okvs_audit_test.cpp
               protocol/privacy/cells_test.cpp protocol/dh/measure_audit_test.cpp
               protocol/dh/people_test.cpp protocol/result/combine_test.cpp
               protocol/privacy/interval_test.cpp protocol/privacy/statistics_test.cpp)

if(DPPSI_X86)
  dppsi_add_test(trap_tests engine host/engine/ifma_trap_test.cpp)
  set_source_files_properties(host/engine/ifma_trap_test.cpp PROPERTIES COMPILE_OPTIONS -O2)
endif()

find_program(DPPSI_VALGRIND valgrind REQUIRED)
add_executable(constant_time host/engine/constant_time.cpp)
target_link_libraries(constant_time PRIVATE test_settings)
foreach(engine ifma avx512 avx2 portable leaky)
  add_test(NAME ConstantTime.${engine} COMMAND ${DPPSI_VALGRIND} -q --error-exitcode=1 $<TARGET_FILE:constant_time> ${engine})
  set_tests_properties(ConstantTime.${engine} PROPERTIES LABELS privacy SKIP_RETURN_CODE 77)
endforeach()
foreach(run ot vole)
  add_executable(constant_time_${run} protocol/ot/constant_time_${run}.cpp)
  target_link_libraries(constant_time_${run} PRIVATE test_settings)
  foreach(engine auto portable leaky)
    add_test(NAME ConstantTime.${run}.${engine}
             COMMAND ${DPPSI_VALGRIND} -q --error-exitcode=1 $<TARGET_FILE:constant_time_${run}> ${engine})
    set_tests_properties(ConstantTime.${run}.${engine} PROPERTIES LABELS privacy)
  endforeach()
endforeach()
set_tests_properties(ConstantTime.leaky ConstantTime.ot.leaky PROPERTIES PASS_REGULAR_EXPRESSION "depends on uninitialised value")
set_tests_properties(ConstantTime.vole.leaky PROPERTIES PASS_REGULAR_EXPRESSION "Use of uninitialised value[^\n]*\n[^\n]*grow_by_index")

if(DPPSI_HAS_CUDA)
  set(field_ptx ${CMAKE_CURRENT_BINARY_DIR}/field_kernel.ptx)
  dppsi_add_ptx(${CMAKE_CURRENT_SOURCE_DIR}/cuda/field_kernel.cu ${field_ptx})
  dppsi_add_test(ptx_tests ptx cuda/ptx_test.cpp cuda/ptx/machine.cpp cuda/ptx/program.cpp ${field_ptx})
  add_dependencies(ptx_tests dppsi_ptx)
  set_source_files_properties(cuda/ptx/machine.cpp cuda/ptx/program.cpp PROPERTIES COMPILE_OPTIONS -O2)
  set_source_files_properties(cuda/ptx_test.cpp PROPERTIES
    COMPILE_DEFINITIONS "DPPSI_KERNELS_PTX=\"${DPPSI_KERNELS_PTX}\";DPPSI_FIELD_PTX=\"${field_ptx}\"")

  # The shipped calls into CUDA, each redirected to a stand-in.
  dppsi_add_test(cuda_call_tests engine cuda/calls_test.cpp cuda/faults_test.cpp cuda/fake_calls.cpp)
  target_include_directories(cuda_call_tests SYSTEM PRIVATE ${DPPSI_CUDA_INCLUDE_DIR})
  file(STRINGS cuda/fake_calls.cpp wrapped REGEX "__wrap_")
  string(REGEX MATCHALL "__wrap_[A-Za-z0-9_]+" wrapped "${wrapped}")
  list(TRANSFORM wrapped REPLACE "^__wrap_" "LINKER:--wrap=")
  target_link_options(cuda_call_tests PRIVATE ${wrapped})
else()
  add_test(NAME Ptx.NeedsNvcc COMMAND sh -c "exit 77")
  set_tests_properties(Ptx.NeedsNvcc PROPERTIES LABELS ptx SKIP_RETURN_CODE 77)
endif()
