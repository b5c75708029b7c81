#include "mapping.hpp"

#include <atomic>

namespace os = qishdr::detail::system;

/// A rescue can take no lock, so regions are reused and never freed.
struct Mapping::Region {
  std::atomic<std::uint8_t*> begin = nullptr;
  std::atomic<std::size_t> size = 0;
  std::atomic<bool> lost = false;
  Region* next = nullptr;
};

namespace {

std::atomic<Mapping::Region*> regions = nullptr;
std::size_t living = 0;

bool rescue(const void* address) {
  for (Mapping::Region* region = regions; region != nullptr; region = region->next) {
    std::uint8_t* begin = region->begin;
    const std::uintptr_t distance =
        reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(begin);
    if (begin == nullptr || distance >= region->size) continue;
    region->lost = true;
    return os::put_zeros(begin, region->size);
  }
  return false;
}

Mapping::Region* unused_region() {
  for (Mapping::Region* region = regions; region != nullptr; region = region->next) {
    if (region->begin == nullptr) return region;
  }
  auto* region = new Mapping::Region{.next = regions};
  regions = region;
  return region;
}

}  // namespace

Mapping::Mapping(os::File file, std::uint64_t offset, std::size_t size)
    : region_(unused_region()), size_(size) {
  const std::size_t lead = offset % os::mapping_unit();
  std::uint8_t* pages = os::map(file, offset - lead, lead + size);
  region_->lost = false;
  region_->size = lead + size;
  region_->begin = pages;
  data_ = pages + lead;
  if (living++ == 0) os::set_rescue(rescue);
}

Mapping::~Mapping() {
  os::unmap(region_->begin.exchange(nullptr), region_->size);
  if (--living == 0) os::set_rescue(nullptr);
}

bool Mapping::lost() const { return region_->lost; }
