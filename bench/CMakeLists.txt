add_executable(dppsi-bench child.cpp customers.cpp gpu.cpp index.cpp kernel.cpp main.cpp model_runtime.cpp multiplier.cpp
               one_party.cpp protocol.cpp results.cpp run.cpp serve.cpp table.cpp thread_times.cpp)
target_link_libraries(dppsi-bench PRIVATE dppsi_internal CLI11::CLI11)
target_compile_definitions(dppsi-bench PRIVATE "DPPSI_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")
# The other files only set measurements up.
target_compile_options(dppsi-bench PRIVATE ${DPPSI_COLD_FLAGS})
set_source_files_properties(kernel.cpp model_runtime.cpp multiplier.cpp PROPERTIES COMPILE_OPTIONS -O3)
dppsi_unity(dppsi-bench)

# Intel's crypto_mb, the fastest peer on CPUs with IFMA. `pip install ipp-crypto-static` puts it in the environment.
find_library(DPPSI_CRYPTO_MB crypto_mb HINTS ${PROJECT_BINARY_DIR}/venv/lib ENV VIRTUAL_ENV ENV IPPCRYPTOROOT
             PATH_SUFFIXES lib lib/intel64 intel64)
if(DPPSI_CRYPTO_MB)
  target_link_libraries(dppsi-bench PRIVATE ${DPPSI_CRYPTO_MB})
  set_source_files_properties(kernel.cpp PROPERTIES COMPILE_DEFINITIONS DPPSI_HAS_CRYPTO_MB)
endif()
