// For a package that carries its own OpenSSL. The machine's openssl.cnf is written for another one, and may
// name providers and options that this one lacks.
#include <openssl/crypto.h>

namespace {

[[gnu::constructor]] void ignore_openssl_config() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, nullptr);
}

}  // namespace
