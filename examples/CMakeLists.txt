# A project of its own: cmake -S examples -B build/examples -DCMAKE_PREFIX_PATH=<where dppsi is installed>
cmake_minimum_required(VERSION 3.25)
project(dppsi_examples LANGUAGES C CXX)

find_package(dppsi 1.0 REQUIRED)
find_package(Threads REQUIRED)

foreach(example intersect custom_transport batch_engine)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE dppsi::dppsi Threads::Threads)
endforeach()

add_executable(match match.c)
target_link_libraries(match PRIVATE dppsi::dppsi)
