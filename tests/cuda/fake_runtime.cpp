#include "tests/cuda/fake_runtime.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "bench/null_kernels.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {

using curve::Point;

namespace {

thread_local int thread_device = 0;

}  // namespace

FakeRuntime::FakeRuntime(int count) : devices(count) {
  thread_device = 0;
}

int FakeRuntime::current_device() {
  return thread_device;
}

// Like cudaSetDevice, and any call that needs the device, this makes a context.
void FakeRuntime::use_device(int device) {
  const Lock lock(mutex_);
  thread_device = device;
  current();
}

FakeRuntime::Device& FakeRuntime::current() {
  devices.at(thread_device).has_context = true;
  return devices[thread_device];
}

gpu::Stream FakeRuntime::create_stream(gpu::Priority priority) {
  const Lock lock(mutex_);
  check_alive();
  return &streams_.emplace_back(Queue{thread_device, priority});
}

int FakeRuntime::device_count() {
  driver_loaded = true;
  if (!has_driver) throw ResourceError("the NVIDIA driver is too old");
  return static_cast<int>(devices.size());
}

void FakeRuntime::check_alive() {
  const Device& device = current();
  if (device.lost_after_launches >= 0 && device.launches > device.lost_after_launches)
    throw ResourceError("the GPU has fallen off the bus");
}

std::size_t FakeRuntime::free_bytes() {
  std::size_t left = current().memory;
  for (const auto& [address, block] : blocks_) left -= block.device == thread_device ? block.bytes.size() : 0;
  return left;
}

double FakeRuntime::now() {
  const Lock lock(mutex_);
  return seconds_ + devices.at(thread_device).seconds;
}

gpu::DeviceInfo FakeRuntime::describe() {
  const Lock lock(mutex_);
  const std::size_t claimed = current().claimed_free;
  return {"Fake GPU", current().multiprocessors, 1000, claimed != 0 ? claimed : free_bytes()};
}

void* FakeRuntime::allocate(gpu::Memory kind, std::size_t bytes) {
  const Lock lock(mutex_);
  check_alive();
  if (kind == gpu::Memory::device && bytes > free_bytes()) throw gpu::OutOfMemory("out of memory");
  Bytes garbage(bytes, 0xa5);
  std::uint8_t* address = garbage.data();
  blocks_[address] = {kind == gpu::Memory::pinned ? kPinned : thread_device, std::move(garbage)};
  return address;
}

void FakeRuntime::release(gpu::Memory kind, void* memory) {
  const Lock lock(mutex_);
  const auto node = blocks_.extract(static_cast<std::uint8_t*>(memory));
  if (!node || (node.mapped().device == kPinned) != (kind == gpu::Memory::pinned))
    throw std::logic_error("a bad free");
  const Bytes& bytes = node.mapped().bytes;
  if (bytes[0] != 0 || std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) != 0)
    freed_.push_back(bytes);
}

void FakeRuntime::destroy_stream(gpu::Stream stream) {
  const Lock lock(mutex_);
  streams_.remove_if([stream](const Queue& queue) { return &queue == stream; });
}

const FakeRuntime::Block* FakeRuntime::find(const void* memory, std::size_t bytes) const {
  const auto* start = static_cast<const std::uint8_t*>(memory);
  auto found = blocks_.upper_bound(start);
  if (found == blocks_.begin()) return nullptr;
  --found;
  const std::uint8_t* end = found->first + found->second.bytes.size();
  if (start >= end) return nullptr;
  if (bytes > static_cast<std::size_t>(end - start))
    throw std::logic_error("an access past the end of an allocation");
  return &found->second;
}

void FakeRuntime::require_on_device(const void* memory, std::size_t bytes, int device) const {
  const Block* block = find(memory, bytes);
  if (block == nullptr || block->device != device)
    throw std::logic_error("memory that is not on the stream's device");
}

void FakeRuntime::enqueue(gpu::Stream stream, std::function<void()> work) {
  const Lock lock(mutex_);
  check_alive();
  Queue& queue = *static_cast<Queue*>(stream);
  if (queue.device != thread_device) throw std::logic_error("a stream of another device");
  queue.work.push_back(std::move(work));
  most_busy_streams = std::max<std::size_t>(
      most_busy_streams,
      std::ranges::count_if(streams_, [](const Queue& each) { return !each.work.empty(); }));
}

void FakeRuntime::release_on(gpu::Stream stream, void* memory) {
  enqueue(stream, [this, memory] { release(gpu::Memory::device, memory); });
}

void FakeRuntime::copy(gpu::Stream stream, void* target, const void* source, std::size_t bytes) {
  const Lock lock(mutex_);
  if (find(target, bytes) == nullptr) throw std::logic_error("a copy into pageable memory");
  const bool pageable = find(source, bytes) == nullptr;
  const Bytes staged = copy_of({static_cast<const std::uint8_t*>(source), pageable ? bytes : 0});
  enqueue(stream, [=] { std::memcpy(target, pageable ? staged.data() : source, bytes); });
}

void FakeRuntime::zero(gpu::Stream stream, void* target, std::size_t bytes) {
  const Lock lock(mutex_);
  require_on_device(target, bytes, thread_device);
  enqueue(stream, [=] { std::memset(target, 0, bytes); });
}

void FakeRuntime::launch(gpu::Stream stream, gpu::Kernel kernel, const gpu::Job& job) {
  const Lock lock(mutex_);
  if (job.count == 0) throw std::logic_error("a launch with no blocks");
  ++current().launches;
  current().seconds += kernel == current().faster_ladder ? 1 : 2;
  if (gpu::is_ladder(kernel)) current().last_ladder = kernel;
  enqueue(stream, [this, kernel, job, device = thread_device] { run_kernel(kernel, job, device); });
}

// A slot holds a finished point here.
void FakeRuntime::run_kernel(gpu::Kernel kernel, const gpu::Job& job, int device) const {
  const curve::CpuKernels& cpu = *kernels;
  require_on_device(job.parameters, sizeof *job.parameters, device);
  require_on_device(job.slots, job.count * gpu::kSlotBytes, device);
  for (std::uint32_t first = 0; first < job.count; first += curve::kSlicePoints) {
    const std::uint32_t count = std::min(curve::kSlicePoints, job.count - first);
    Point* slots = static_cast<Point*>(job.slots) + first;
    if (kernel == gpu::Kernel::hash) {
      require_on_device(job.ids.offsets, (job.count + std::size_t{1}) * 4, device);
      require_on_device(job.ids.bytes, job.ids.offsets[job.count], device);
      cpu.mask_ids(nullptr, job.parameters->suite, {job.ids.bytes, job.ids.offsets + first}, count, slots);
    } else if (gpu::is_ladder(kernel)) {
      require_on_device(job.points, job.count * sizeof(Point), device);
      cpu.mask_points(job.parameters->secret, job.points + first, count, slots);
      if (devices[device].miscalculates && job.count >= devices[device].miscalculates_from)
        slots[count - 1].words[1] ^= 1;
    } else if (kernel == gpu::Kernel::to_points) {
      require_on_device(job.output, job.count * sizeof(Point), device);
      std::copy_n(slots, count, static_cast<Point*>(job.output) + first);
    } else {
      require_on_device(job.output, job.count * sizeof(curve::Tag), device);
      std::transform(slots, slots + count, static_cast<curve::Tag*>(job.output) + first,
                     [this](const Point& point) {
                       return kernels == &bench::kNullKernels ? load<curve::Tag>(&point) : tag_of(point);
                     });
    }
  }
}

void FakeRuntime::wait(gpu::Stream stream) {
  const Lock lock(mutex_);
  check_alive();
  if (waits_to_ignore-- > 0) return;
  for (const auto& work : std::exchange(static_cast<Queue*>(stream)->work, {})) work();
}

bool FakeRuntime::holds(ByteSpan bytes) const {
  const Lock lock(mutex_);
  const auto inside = [&](const Bytes& memory) {
    return as_text(memory).find(as_text(bytes)) != std::string_view::npos;
  };
  return std::ranges::any_of(freed_, inside) ||
         std::ranges::any_of(blocks_, [&](const auto& entry) { return inside(entry.second.bytes); });
}

void FakeRuntime::sort(gpu::Stream stream, const gpu::SortJob& job) {
  if (static_cast<Queue*>(stream)->priority != gpu::Priority::high)
    throw std::logic_error("a sort that would queue behind masking");
  const Lock lock(mutex_);
  require_on_device(job.keys, 4 * job.count, thread_device);
  require_on_device(job.order, 4 * job.count, thread_device);
  require_on_device(job.scratch, job.scratch_bytes, thread_device);
  ++current().sorts;
  seconds_ += sort_seconds;
  if (current().lost_in_sort) current().lost_after_launches = 0;
  enqueue(stream, [job, wrong = current().missorts] {
    std::memcpy(job.scratch, job.keys, 4 * job.count);
    host_sort_backend().permute({job.keys, job.count}, {job.order, job.count});
    if (wrong) std::swap(job.order[job.count / 2], job.order[job.count / 2 + 1]);
  });
}

}  // namespace dppsi::test
