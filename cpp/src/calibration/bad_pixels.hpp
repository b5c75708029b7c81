// Fills bad pixels from good neighbours of the same colour.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "runtime/strides.hpp"

namespace qishdr::detail {

/// Clusters are filled from the rim inwards, a layer at a time.
class BadPixels {
 public:
  BadPixels() = default;
  /// `bad` is dense. Neighbours of one colour lie `period` pixels apart.
  BadPixels(std::span<const std::uint8_t> bad, Shape shape, std::size_t period);

  [[nodiscard]] std::size_t reach() const { return layers_.size() * period_; }

  /// Takes the neighbours' mean, without their highest and lowest if there are more than two, so
  /// that a lamp does not bleed over its edge. Call fill_inside() on each span of for_each_span()
  /// while that is still in the cache, and then fill_rest() for what needs other spans.
  void fill_inside(const Rows& image, std::size_t first, std::size_t size) const;
  void fill_rest(const Rows& image, bool dense, int threads) const;
  /// Takes the neighbours' plain mean, for values that must keep their sum.
  void fill_mean(const Rows& image, int threads) const;
  /// Sets a flag where any neighbour has it.
  void fill_flags(const Rows& flags, int threads) const;

 private:
  struct Patch {
    std::uint64_t sample : 56;
    /// A bit for each neighbour to read.
    std::uint64_t sources : 8;
  };

  /// The patches of the first layer from sample `first` to before `last`.
  [[nodiscard]] std::span<const Patch> rim_between(std::size_t first, std::size_t last) const;
  /// The farthest, in samples, that a neighbour lies.
  [[nodiscard]] std::size_t span() const { return period_ * (shape_.row_size() + shape_.channels); }

  template <class T, class Combine>
  void apply(std::span<const Patch> patches, const Rows& image, const Combine& combine) const;
  template <class T, class Combine>
  void apply_layers(std::size_t first, const Rows& image, int threads,
                    const Combine& combine) const;

  Shape shape_;
  std::size_t period_ = 1;
  std::vector<std::vector<Patch>> layers_;
};

}  // namespace qishdr::detail
