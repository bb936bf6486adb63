# The dppsi_gpu objects: the kernels and the runtime, or a stand-in that says there are none.
#
# The kernels are compiled once, to PTX for compute_75, and every architecture's machine code is assembled
# from that. So the PTX that the tests interpret is the source of all that ships.
if(DPPSI_CUDA STREQUAL AUTO)
  include(CheckLanguage)
  check_language(CUDA)
endif()

if(NOT DPPSI_CUDA OR (DPPSI_CUDA STREQUAL AUTO AND NOT CMAKE_CUDA_COMPILER))
  message(STATUS "dppsi: building without the CUDA engine")
  add_library(dppsi_gpu OBJECT cuda/runtime_absent.cpp)
  target_link_libraries(dppsi_gpu PRIVATE dppsi_settings)
  find_path(DPPSI_THRUST_DIR thrust/sort.h REQUIRED)
  # Naming a standard folder with -isystem breaks the standard library's own includes.
  if(DPPSI_THRUST_DIR IN_LIST CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES)
    set(DPPSI_THRUST_DIR ${PROJECT_BINARY_DIR})
  endif()
  return()
endif()

if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  set(CMAKE_CUDA_ARCHITECTURES 75)
endif()
enable_language(CUDA)
set(DPPSI_HAS_CUDA ON)
cmake_path(GET CMAKE_CUDA_COMPILER PARENT_PATH cuda_bin)
find_path(DPPSI_CUDA_INCLUDE_DIR cuda_runtime_api.h HINTS ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES} REQUIRED)
find_path(DPPSI_TOOLKIT_THRUST_DIR thrust/sort.h HINTS ${DPPSI_CUDA_INCLUDE_DIR} PATH_SUFFIXES cccl REQUIRED)
find_library(DPPSI_CUDART cudart_static HINTS ${CMAKE_CUDA_IMPLICIT_LINK_DIRECTORIES} ${cuda_bin}/../lib REQUIRED)
find_program(DPPSI_PTXAS ptxas HINTS ${cuda_bin} REQUIRED)
set(DPPSI_THRUST_DIR ${DPPSI_TOOLKIT_THRUST_DIR})
set(DPPSI_CUDA_LIBRARIES ${DPPSI_CUDART} ${CMAKE_DL_LIBS} rt)

execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE supported)
set(gencode -gencode=arch=compute_75,code=compute_75)
foreach(architecture IN LISTS DPPSI_CUDA_ARCHITECTURES)
  if(supported MATCHES "sm_${architecture}\n")
    list(APPEND gencode -gencode=arch=compute_75,code=sm_${architecture})
  endif()
endforeach()

# CMake before 3.25.2 does not know this flag of nvcc's.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
set(CMAKE_CUDA_RUNTIME_LIBRARY None)
add_library(dppsi_gpu OBJECT cuda/kernels.cu cuda/runtime_cuda.cpp cuda/sort/device_backend.cu)
target_link_libraries(dppsi_gpu PRIVATE dppsi_settings)
target_include_directories(dppsi_gpu SYSTEM PRIVATE ${DPPSI_CUDA_INCLUDE_DIR})
set_target_properties(dppsi_gpu PROPERTIES CUDA_ARCHITECTURES OFF)
target_compile_options(dppsi_gpu PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:${gencode};-Xfatbin=-compress-all;$<$<BOOL:${DPPSI_WERROR}>:--Werror=all-warnings>>")

# Compiles a file to PTX as the shipped kernels are.
function(dppsi_add_ptx source output)
  add_custom_command(OUTPUT ${output} DEPENDS ${source} DEPFILE ${output}.d VERBATIM
    COMMAND ${CMAKE_CUDA_COMPILER} -std=c++20 -O3 -DNDEBUG -arch=compute_75 -ptx -I${PROJECT_SOURCE_DIR}
            -MD -MF ${output}.d ${source} -o ${output})
endfunction()

set(DPPSI_KERNELS_PTX ${PROJECT_BINARY_DIR}/kernels.ptx)
dppsi_add_ptx(${PROJECT_SOURCE_DIR}/cuda/kernels.cu ${DPPSI_KERNELS_PTX})
add_custom_target(dppsi_ptx DEPENDS ${DPPSI_KERNELS_PTX})

# The kernels' machine code for every architecture of a release, for scripts/kernel-stats.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/cubins)
foreach(architecture 75 80 86 89 90 100 120)
  if(supported MATCHES "sm_${architecture}\n")
    set(cubin ${PROJECT_BINARY_DIR}/cubins/sm_${architecture}.cubin)
    add_custom_command(OUTPUT ${cubin} DEPENDS dppsi_ptx ${DPPSI_KERNELS_PTX} VERBATIM
      COMMAND ${DPPSI_PTXAS} -arch=sm_${architecture} ${DPPSI_KERNELS_PTX} -o ${cubin})
    list(APPEND cubins ${cubin})
  endif()
endforeach()
add_custom_target(dppsi_cubins DEPENDS ${cubins})
