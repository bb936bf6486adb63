// Run under Valgrind: the sender's bits s are marked undefined, so any branch or address that depends on them
// is an error. The argument is an engine's name, or "leaky" for a deliberate leak that must be caught.
#include <valgrind/memcheck.h>

#include <cstdio>

#include "tests/support/ot_shard.hpp"

int main(int argc, char** argv) {
  using namespace dppsi;
  const std::string name = argc > 1 ? argv[1] : "";
  const ot::Kernels& kernels = ot::kernels_for(name);
  const Digest salt{1};
  const ot::Hashes hashes(salt);
  const Workers workers(1);
  Mechanism mechanism;
  std::vector<ot::Entry> entries = test::entries_of(hashes, 0, 600);
  test::OtShard shard(entries.size(), Key());
  shard.store.solve(hashes, entries);
  shard.store.encode(kernels, mechanism, Key());
  shard.mask();

  Key secret;
  VALGRIND_MAKE_MEM_UNDEFINED(&secret, sizeof secret);
  shard.choices = ot::Choices(secret);
  if (name == "leaky") {
    if (shard.choices.bits.bit(3) != 0) std::puts("the bit is set");
    return 0;
  }
  const ot::BaseSender base(Key(), salt, shard.choices.bits, ot::kPlanes, workers);
  shard.chosen = base.seeds(ot::BaseReceiver(Key(), salt).point(), workers);
  const ot::Planes planes = shard.unmask();
  ot::TokenMaker{kernels, hashes, shard.shape, &shard.choices.words}.make(planes, entries);
  ot::PlaneSums sums(salt, planes.bytes);
  sums.add(0, 0, ot::kPlanes,
           [&](std::size_t plane) { return ByteSpan(planes.starts[plane], planes.bytes); });
  ot::expected_hash(ot::bch_code(), sums, shard.choices, Bytes(planes_of(shard.shape).proof_bytes()));
  return 0;
}
