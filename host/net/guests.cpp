#include "host/net/guests.hpp"

#include <openssl/x509v3.h>
#include <sodium.h>

#include <memory>

#include "host/system/ascii.hpp"

namespace dppsi {
namespace {

Key hmac_of(const Key& key, ByteSpan message) {
  Digest bytes;
  crypto_auth_hmacsha256(bytes.data(), message.data(), message.size(), key.bytes().data());
  Key result(bytes);
  wipe(bytes);
  return result;
}

Digest sha256_of(ByteSpan bytes) {
  Digest digest;
  crypto_hash_sha256(digest.data(), bytes.data(), bytes.size());
  return digest;
}

// HKDF-Expand-Label of RFC 8446, section 7.1, for one block.
Key expand_label(const Key& secret, const std::string& label, ByteSpan context) {
  Bytes info = {0, sizeof(Digest), static_cast<std::uint8_t>(6 + label.size())};
  append(info, range_bytes("tls13 " + label));
  info.push_back(context.size());
  append(info, context);
  info.push_back(1);
  return hmac_of(secret, info);
}

// Section 4.2.11.2.
Key binder_key_of(const Key& key) {
  return expand_label(expand_label(hmac_of(Key(), key.bytes()), "ext binder", sha256_of({})), "finished", {});
}

}  // namespace

bool Guest::has_the_proof_of(const Guest& other) const {
  if (key && other.key)
    return sodium_memcmp(key->bytes().data(), other.key->bytes().data(), sizeof(Digest)) == 0;
  return !key && !other.key && certificate_name == other.certificate_name;
}

namespace {

std::vector<std::string> dns_names_in(X509* certificate) {
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> names(
      static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  std::vector<std::string> found;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    int type = 0;
    const auto* name = static_cast<const ASN1_STRING*>(
        GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), i), &type));
    if (type == GEN_DNS)
      found.emplace_back(as_text(ByteSpan(ASN1_STRING_get0_data(name), ASN1_STRING_length(name))));
  }
  return found;
}

}  // namespace

std::vector<std::string> names_in(X509* certificate) {
  std::vector<std::string> names = dns_names_in(certificate);
  char common[256] = {};
  if (const int size = X509_NAME_get_text_by_NID(X509_get_subject_name(certificate), NID_commonName, common,
                                                 sizeof common);
      names.empty() && size > 0)
    names.emplace_back(common, size);
  std::ranges::transform(names, names.begin(), ascii_lower);
  return names;
}

std::string name_in(X509* certificate) {
  if (const std::vector<std::string> names = dns_names_in(certificate); !names.empty()) return names[0];
  char subject[256] = {};
  X509_NAME_oneline(X509_get_subject_name(certificate), subject, sizeof subject);
  return subject;
}

GuestList::GuestList(std::vector<Guest> guests) : guests_(std::move(guests)) {
  for (const Guest& guest : guests_) binder_keys_.push_back(guest.key ? binder_key_of(*guest.key) : Key());
}

// Every caller gives its key the same identity, so an observer cannot tell them apart. But the hello ends
// with a binder, which is an HMAC of the rest under that key, so each key is tried on it.
const Guest* GuestList::by_hello(ByteSpan hello) const {
  constexpr std::size_t kBinderListBytes = 3 + sizeof(Digest);
  if (hello.size() < kBinderListBytes) return nullptr;
  const Digest transcript = sha256_of(hello.first(hello.size() - kBinderListBytes));
  const Guest* found = nullptr;
  for (std::size_t i = 0; i < guests_.size(); ++i) {
    const bool fits = crypto_auth_hmacsha256_verify(hello.last(sizeof(Digest)).data(), transcript.data(),
                                                    transcript.size(), binder_keys_[i].bytes().data()) == 0;
    if (fits && guests_[i].key) found = &guests_[i];
  }
  return found;
}

const Guest* GuestList::by_certificate(X509* certificate) const {
  const Guest* found = nullptr;
  for (const Guest& guest : guests_) {
    const char* name = guest.certificate_name.c_str();
    if (guest.key || (X509_check_host(certificate, name, 0, X509_CHECK_FLAG_NO_WILDCARDS, nullptr) != 1 &&
                      X509_check_ip_asc(certificate, name, 0) != 1))
      continue;
    if (found != nullptr) return nullptr;
    found = &guest;
  }
  return found;
}

}  // namespace dppsi
