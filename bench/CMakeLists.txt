file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(dppsi_benchmarks OBJECT ${sources})
target_link_libraries(dppsi_benchmarks PUBLIC dppsi_internal PRIVATE CLI11::CLI11)
target_compile_definitions(dppsi_benchmarks PRIVATE "DPPSI_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")
# The other files only set measurements up.
target_compile_options(dppsi_benchmarks PRIVATE ${DPPSI_COLD_FLAGS})
set_source_files_properties(kernel.cpp model_runtime.cpp multiplier.cpp PROPERTIES COMPILE_OPTIONS -O3)
dppsi_unity(dppsi_benchmarks)
add_executable(dppsi-bench)
target_link_libraries(dppsi-bench PRIVATE dppsi_benchmarks)

# `run`, in the archive of scripts/gpu-pack.
add_executable(dppsi-gpu-check gpu_check/main.cpp gpu_check/process.cpp gpu_check/record.cpp)
target_link_libraries(dppsi-gpu-check PRIVATE dppsi_internal)
target_compile_options(dppsi-gpu-check PRIVATE ${DPPSI_COLD_FLAGS})
dppsi_unity(dppsi-gpu-check)

# Intel's crypto_mb, the fastest peer on CPUs with IFMA. `pip install ipp-crypto-static` puts it in the environment.
find_library(DPPSI_CRYPTO_MB crypto_mb HINTS ${PROJECT_BINARY_DIR}/venv/lib ENV VIRTUAL_ENV ENV IPPCRYPTOROOT
             PATH_SUFFIXES lib lib/intel64 intel64)
if(DPPSI_CRYPTO_MB)
  target_link_libraries(dppsi_benchmarks PUBLIC ${DPPSI_CRYPTO_MB})
  set_source_files_properties(kernel.cpp PROPERTIES COMPILE_DEFINITIONS DPPSI_HAS_CRYPTO_MB)
endif()
