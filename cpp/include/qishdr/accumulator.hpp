// Sums frames as they arrive.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "qishdr/export.h"
#include "qishdr/views.hpp"

namespace qishdr {

namespace detail {

/// Memory on huge pages where that saves page faults.
QISHDR_API void* allocate_pages(std::size_t bytes);
QISHDR_API void free_pages(void* memory);

template <class T>
struct PageAllocator {
  using value_type = T;
  T* allocate(std::size_t size) { return static_cast<T*>(allocate_pages(size * sizeof(T))); }
  void deallocate(T* memory, std::size_t /*size*/) { free_pages(memory); }
  bool operator==(const PageAllocator&) const = default;
};

template <class T>
using Counters = std::vector<T, PageAllocator<T>>;

}  // namespace detail

QISHDR_API void validate(const Analogue& analogue);

/// Holds one counter a pixel: 16 bits wide while the sums are sure to fit, then 32.
/// Use an Accumulator from one thread at a time.
class QISHDR_API Accumulator {
 public:
  explicit Accumulator(Shape shape);
  /// Resumes from the counts(), frames() and peak() of an earlier one.
  Accumulator(Shape shape, CountsView counts, std::uint64_t frames, std::uint32_t peak);

  /// Adds all of `frames`. If they would take frames x peak to 2^32, it throws and adds none.
  /// `threads` = 0 means default_threads(), here and throughout the library.
  void add(const FramesView& frames, int threads = 0);

  /// As add(), for only the frames with these indices. They are read in place.
  void add_chosen(const FramesView& frames, std::span<const std::size_t> chosen, int threads = 0);

  /// Adds the frames that `other` has summed.
  void merge(const Accumulator& other);

  /// Valid until the next add() or merge().
  [[nodiscard]] CountsView counts() const;
  [[nodiscard]] Shape shape() const { return shape_; }
  [[nodiscard]] std::uint64_t frames() const { return frames_; }
  /// The highest value in any frame so far; packed frames count as 1. Of soft counts, it is the
  /// next whole photon above that, in the unit of the sums.
  [[nodiscard]] std::uint32_t peak() const { return peak_; }

 private:
  void add_resolved(const FramesView& view, const std::size_t* chosen, int threads);
  void add_unchecked(const FramesView& frames, const std::size_t* chosen, int threads);
  void widen();

  Shape shape_;
  detail::Counters<std::uint16_t> narrow_;
  detail::Counters<std::uint32_t> wide_;
  std::uint64_t frames_ = 0;
  std::uint32_t peak_ = 0;
  /// How the frames were counted, if that is known: the read noise and max_count of soft counts, or
  /// zeros.
  std::optional<std::pair<double, std::uint32_t>> counting_;
};

}  // namespace qishdr
