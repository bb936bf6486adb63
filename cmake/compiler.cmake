# Flags for the project's own code. Nothing here reaches a project that links dppsi.
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(DPPSI_X86 ON)
endif()

add_library(dppsi_settings INTERFACE)
target_include_directories(dppsi_settings INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(dppsi_settings INTERFACE DPPSI_VERSION="${PROJECT_VERSION}")
set(flags -Wall -Wextra -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 reports these falsely inside std::string and std::vector.
  list(APPEND flags -Wno-restrict -Wno-stringop-overflow -Wno-array-bounds)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC takes a source file that a unity file includes for a header.
  list(APPEND flags -Wno-subobject-linkage)
endif()
if(DPPSI_SANITIZE STREQUAL thread)
  # Asio has fences that ThreadSanitizer cannot model, but only one thread runs each of its contexts.
  list(APPEND flags -Wno-tsan)
endif()
if(DPPSI_WERROR)
  list(APPEND flags -Werror)
endif()
if(NOT CMAKE_BUILD_TYPE)
  # A parent project that sets no build type still wants a fast library.
  list(APPEND flags -O3 -DNDEBUG)
endif()
if(DPPSI_SANITIZE)
  list(APPEND flags -fsanitize=${DPPSI_SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS -DDPPSI_SANITIZED)
  target_link_options(dppsi_settings INTERFACE -fsanitize=${DPPSI_SANITIZE})
endif()
target_compile_options(dppsi_settings INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${flags}>")

# For code that no run spends its time in.
if(NOT DPPSI_SANITIZE)
  set(DPPSI_COLD_FLAGS $<$<CONFIG:Release>:-Og>)
endif()

set(DPPSI_KERNEL_FLAGS -O2)
if(DPPSI_SANITIZE)
  # Instrumenting the kernels' stack and arithmetic makes every test many times slower, and they share
  # nothing between threads. Their accesses to the callers' buffers are still checked.
  list(APPEND DPPSI_KERNEL_FLAGS -fno-sanitize=thread,undefined $<$<CXX_COMPILER_ID:GNU>:--param=asan-stack=0>)
endif()

# Nearly all of a file's compile time goes to the headers that it shares with its neighbours, so a target's files
# are compiled together. Each further argument is a pattern of paths that make a unit; the rest make one more. CMake
# leaves out a file that has flags of its own.
function(dppsi_unity target)
  if(NOT DPPSI_UNITY)
    return()
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  if(NOT sources)
    return()
  endif()
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP rest)
  foreach(pattern IN LISTS ARGN)
    set(members ${sources})
    list(FILTER members INCLUDE REGEX "(^|/)(${pattern})")
    string(MAKE_C_IDENTIFIER "${pattern}" group)
    set_source_files_properties(${members} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()
