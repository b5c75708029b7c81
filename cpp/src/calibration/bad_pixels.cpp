#include "calibration/bad_pixels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "runtime/parallel.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

struct Step {
  std::ptrdiff_t down, across;
};

/// The four sides, then the corners.
constexpr std::array<Step, 8> neighbour_steps = {
    {{0, -1}, {0, 1}, {-1, 0}, {1, 0}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}}};
constexpr unsigned sides = 0xF;

/// Calls visit(direction, sample) for each neighbour of that colour inside the image.
template <class Visit>
void for_neighbours(Shape shape, std::size_t period, std::size_t sample, const Visit& visit) {
  const std::size_t y = sample / shape.row_size();
  const std::size_t x = sample % shape.row_size();
  for (std::size_t n = 0; n < neighbour_steps.size(); ++n) {
    // A step off the top or the left wraps round to a huge index.
    const std::size_t row = y + static_cast<std::size_t>(neighbour_steps[n].down) * period;
    const std::size_t column =
        x + static_cast<std::size_t>(neighbour_steps[n].across) * period * shape.channels;
    if (row < shape.height && column < shape.row_size()) visit(n, row * shape.row_size() + column);
  }
}

const auto trimmed_mean = [](auto values) {
  float low = std::min(values.front(), values.back());
  float high = std::max(values.front(), values.back());
  if (values.size() <= 2) return 0.5F * (low + high);
  // Adding only what lies between keeps a lamp's rounding error out of the shadow.
  float total = 0;
  for (std::size_t i = 1; i + 1 < values.size(); ++i) {
    total += std::max(low, std::min(values[i], high));
    low = std::min(low, values[i]);
    high = std::max(high, values[i]);
  }
  return total / static_cast<float>(values.size() - 2);
};

}  // namespace

BadPixels::BadPixels(std::span<const std::uint8_t> bad, Shape shape, std::size_t period)
    : shape_(shape), period_(period) {
  std::vector<std::uint8_t> missing(bad.begin(), bad.end());
  std::vector<std::size_t> candidates;
  for (std::size_t i = 0; i < missing.size(); ++i) {
    if (missing[i] != 0) candidates.push_back(i);
  }
  for (std::size_t left = candidates.size(); left > 0; left -= layers_.back().size()) {
    std::vector<Patch>& layer = layers_.emplace_back();
    for (const std::size_t sample : candidates) {
      unsigned sources = 0;
      for_neighbours(shape, period, sample, [&](std::size_t n, std::size_t neighbour) {
        if (missing[neighbour] == 0) sources |= 1U << n;
      });
      if (std::popcount(sources & sides) >= 3) sources &= sides;
      if (sources != 0) layer.push_back({sample, sources});
    }
    require(!layer.empty(), "every pixel of one colour is marked bad, so there is nothing to fill ",
            "them from; the mask must be set for the bad pixels, not for the good ones");
    for (const Patch patch : layer) missing[patch.sample] = 0;
    candidates.clear();
    for (const Patch patch : layer) {
      for_neighbours(shape, period, patch.sample, [&](std::size_t, std::size_t neighbour) {
        if (missing[neighbour] != 0) candidates.push_back(neighbour);
      });
    }
    std::sort(candidates.begin(), candidates.end());
    candidates.erase(std::unique(candidates.begin(), candidates.end()), candidates.end());
  }
}

std::span<const BadPixels::Patch> BadPixels::rim_between(std::size_t first,
                                                         std::size_t last) const {
  if (layers_.empty() || first >= last) return {};
  const auto find = [this](std::size_t sample) {
    return std::partition_point(layers_[0].begin(), layers_[0].end(),
                                [sample](Patch patch) { return patch.sample < sample; });
  };
  return {find(first), find(last)};
}

template <class T, class Combine>
void BadPixels::apply(std::span<const Patch> patches, const Rows& image,
                      const Combine& combine) const {
  const auto period = static_cast<std::ptrdiff_t>(period_);
  const std::ptrdiff_t down = period * image.stride() / static_cast<std::ptrdiff_t>(sizeof(T));
  const std::ptrdiff_t across = period * static_cast<std::ptrdiff_t>(shape_.channels);
  for (const Patch patch : patches) {
    T* pixel = image.at<T>(patch.sample);
    if (patch.sources == sides) {
      *pixel = combine(std::array{pixel[-across], pixel[across], pixel[-down], pixel[down]});
      continue;
    }
    std::array<T, neighbour_steps.size()> values = {};
    std::size_t count = 0;
    for (unsigned sources = patch.sources; sources != 0; sources &= sources - 1) {
      const Step step = neighbour_steps[static_cast<std::size_t>(std::countr_zero(sources))];
      values[count++] = pixel[step.down * down + step.across * across];
    }
    *pixel = combine(std::span(values.data(), count));
  }
}

template <class T, class Combine>
void BadPixels::apply_layers(std::size_t first, const Rows& image, int threads,
                             const Combine& combine) const {
  for (std::size_t n = first; n < layers_.size(); ++n) {
    parallel_ranges(layers_[n].size(), 8192, threads, [&](std::size_t begin, std::size_t end) {
      apply<T>(std::span(layers_[n]).subspan(begin, end - begin), image, combine);
    });
  }
}

void BadPixels::fill_inside(const Rows& image, std::size_t first, std::size_t size) const {
  if (size > 2 * span())
    apply<float>(rim_between(first + span(), first + size - span()), image, trimmed_mean);
}

void BadPixels::fill_rest(const Rows& image, bool dense, int threads) const {
  if (layers_.empty()) return;
  for_each_span(shape_, dense, threads, [&](std::size_t first, std::size_t size) {
    const std::size_t head = std::min(span(), size);
    const std::size_t tail = std::min(span(), size - head);
    apply<float>(rim_between(first, first + head), image, trimmed_mean);
    apply<float>(rim_between(first + size - tail, first + size), image, trimmed_mean);
  });
  apply_layers<float>(1, image, threads, trimmed_mean);
}

void BadPixels::fill_mean(const Rows& image, int threads) const {
  apply_layers<float>(0, image, threads, [](auto values) {
    return std::accumulate(values.begin(), values.end(), 0.0F) / static_cast<float>(values.size());
  });
}

void BadPixels::fill_flags(const Rows& flags, int threads) const {
  apply_layers<std::uint8_t>(0, flags, threads, [](auto values) {
    return *std::max_element(values.begin(), values.end());
  });
}

}  // namespace qishdr::detail
