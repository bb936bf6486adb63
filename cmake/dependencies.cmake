# scripts/install-deps installs all of these.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Boost 1.74 CONFIG REQUIRED)
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(DPPSI_LIBRARIES REQUIRED IMPORTED_TARGET
                  libsodium openssl>=3 icu-uc icu-i18n zlib libdeflate libzstd sqlite3 protobuf-lite)
pkg_check_modules(DPPSI_FRONT_LIBRARIES REQUIRED IMPORTED_TARGET libsodium libcrypto zlib libzstd)
find_path(DPPSI_TOML_DIR toml++/toml.h REQUIRED)
find_library(DPPSI_PHONENUMBER phonenumber REQUIRED)

add_library(dppsi_dependencies INTERFACE)
target_include_directories(dppsi_dependencies SYSTEM INTERFACE ${DPPSI_TOML_DIR})
target_link_libraries(dppsi_dependencies INTERFACE ${DPPSI_PHONENUMBER} PkgConfig::DPPSI_LIBRARIES Boost::headers
                      fmt::fmt nlohmann_json::nlohmann_json Threads::Threads ${CMAKE_DL_LIBS})
