#include "motion/frames/fixed_pixels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace qishdr::detail {
namespace {

constexpr std::array<std::array<int, 2>, 8> neighbour_offsets = {
    {{-1, -1}, {-1, 0}, {-1, 1}, {0, -1}, {0, 1}, {1, -1}, {1, 0}, {1, 1}}};

/// A hot pixel lies above its neighbours by this many times their range, and as many standard
/// deviations. The peaks of a sharp texture do not.
constexpr float lone = 3;
/// Each round can find a pixel that its fixed neighbours hid.
constexpr int rounds = 3;

/// The neighbours that are within the plane, and are not marked in `fixed`.
std::uint8_t sources_of(FixedPixel pixel, const Plane& fixed) {
  unsigned sources = 0;
  for (std::size_t i = 0; i < neighbour_offsets.size(); ++i) {
    // A step off the top or the left wraps round to a huge index.
    const std::size_t y = pixel.y + static_cast<std::size_t>(neighbour_offsets[i][0]);
    const std::size_t x = pixel.x + static_cast<std::size_t>(neighbour_offsets[i][1]);
    if (y < fixed.height() && x < fixed.width() && fixed[y][x] == 0) sources |= 1U << i;
  }
  return static_cast<std::uint8_t>(sources);
}

/// Returns how many there are.
std::size_t values_round(FixedPixel pixel, const Plane& plane, std::array<float, 8>& values) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < neighbour_offsets.size(); ++i) {
    if ((pixel.sources >> i & 1U) == 0) continue;
    values[count++] = (plane[pixel.y] +
                       pixel.x)[neighbour_offsets[i][0] * plane.stride() + neighbour_offsets[i][1]];
  }
  return count;
}

bool is_lone(FixedPixel pixel, const Plane& total) {
  std::array<float, 8> values = {};
  const std::size_t count = values_round(pixel, total, values);
  if (count < 3) return false;
  std::fill(values.begin() + count, values.end(), std::numeric_limits<float>::max());
  std::ranges::sort(values);
  // One neighbour may be fixed too.
  const float low = values[1];
  const float high = values[count - 2];
  const float margin = lone * (high - low + std::sqrt(positive(high) + 1)) + 0.2F * high;
  const float own = total[pixel.y][pixel.x];
  return own > high + margin || own < 0.5F * low - lone * std::sqrt(positive(low));
}

/// A star that only rested there for a while is not fixed.
bool is_lasting(FixedPixel pixel, const Plane& early, const Plane& late) {
  const float before = early[pixel.y][pixel.x] - pixel.filled(early);
  const float after = late[pixel.y][pixel.x] - pixel.filled(late);
  return before * after > 0.16F * (before + after) * (before + after);
}

/// Those that stand out of the mean round them at all, which is quick to see.
std::vector<FixedPixel> suspects_in(const Plane& total) {
  Plane surprise = smoothed(total);
  for_pixels(
      [](float& to, float own) { to = (own - to) * (own - to) - 6 * (to + 1) - 0.02F * to * to; },
      surprise, total);
  std::vector<FixedPixel> found;
  for (std::uint32_t y = 0; y < total.height(); ++y) {
    for (std::uint32_t x = 0; x < total.width(); ++x) {
      if (surprise[y][x] > 0) found.push_back({y, x});
    }
  }
  return found;
}

/// The columns of a plane, or its rows.
struct Lines {
  const Plane& plane;
  bool are_columns;

  [[nodiscard]] std::size_t size() const { return are_columns ? plane.width() : plane.height(); }
  [[nodiscard]] std::size_t length() const { return are_columns ? plane.height() : plane.width(); }
  [[nodiscard]] FixedPixel pixel(std::size_t line, std::size_t n) const {
    const auto along = static_cast<std::uint32_t>(n);
    const auto across = static_cast<std::uint32_t>(line);
    return are_columns ? FixedPixel{along, across} : FixedPixel{across, along};
  }
  /// Of each line, over one of `count` equal parts of its length.
  [[nodiscard]] std::vector<float> sums(std::size_t part, std::size_t count) const {
    const std::size_t first = part * length() / count;
    const std::size_t end = (part + 1) * length() / count;
    std::vector<float> found(size());
    if (are_columns) {
      const auto add = [](float& to, float from) { to += from; };
      for (std::size_t y = first; y < end; ++y) for_row(size(), add, found.data(), plane[y]);
    } else {
      for (std::size_t y = 0; y < size(); ++y) found[y] = total(plane[y] + first, end - first);
    }
    return found;
  }
};

/// For each line, 1 if it is plainly above the two nearest in most parts of its length, -1 if it is
/// below them, and otherwise 0.
std::vector<int> odd_lines(const Lines& lines) {
  constexpr int parts = 4;
  std::vector<int> votes(lines.size());
  for (std::size_t part = 0; part < parts; ++part) {
    const std::vector<float> sums = lines.sums(part, parts);
    for (std::size_t n = 0; n < sums.size(); ++n) {
      const auto [low, high] =
          std::minmax(sums[n > 0 ? n - 1 : 2], sums[n + 1 < sums.size() ? n + 1 : n - 2]);
      const float margin = high - low + lone * std::sqrt(positive(high) + 1) + 0.1F * high;
      votes[n] +=
          static_cast<int>(sums[n] > high + margin) - static_cast<int>(sums[n] < low - margin);
    }
  }
  for (int& vote : votes) vote /= parts - 1;
  return votes;
}

/// The pixels of the columns, or rows, that are odd in the same way both early and late.
void add_fixed_lines(const Plane& early, const Plane& late, bool are_columns, Plane& is_fixed,
                     std::vector<FixedPixel>& found) {
  constexpr std::size_t shortest = 16;
  const Lines lines = {early, are_columns};
  if (std::min(lines.size(), lines.length()) < shortest) return;
  std::vector<int> odd = odd_lines(lines);
  std::ranges::transform(odd, odd_lines({late, are_columns}), odd.begin(),
                         [](int before, int after) { return before * after > 0 ? 1 : 0; });
  // So many are a texture.
  if (static_cast<std::size_t>(std::ranges::count(odd, 1)) > odd.size() / 8) return;
  for (std::size_t line = 0; line < odd.size(); ++line) {
    for (std::size_t n = 0; n < lines.length() && odd[line] == 1; ++n) {
      const FixedPixel pixel = lines.pixel(line, n);
      if (std::exchange(is_fixed[pixel.y][pixel.x], 1) == 0) found.push_back(pixel);
    }
  }
}

}  // namespace

float FixedPixel::filled(const Plane& plane) const {
  std::array<float, 8> values = {};
  const std::size_t count = values_round(*this, plane, values);
  float total = 0;
  for (const float value : values) total += value;
  return count > 0 ? total / static_cast<float>(count) : plane[y][x];
}

std::vector<FixedPixel> find_fixed_pixels(const Plane& early, const Plane& late) {
  Plane total = early;
  total.add(late, 1);
  std::vector<FixedPixel> suspects = suspects_in(total);
  Plane is_fixed(total.height(), total.width());
  std::vector<FixedPixel> found;
  for (const bool are_columns : {false, true}) {
    add_fixed_lines(early, late, are_columns, is_fixed, found);
  }
  for (int round = 0; round < rounds; ++round) {
    const std::size_t before = found.size();
    for (FixedPixel pixel : suspects) {
      if (is_fixed[pixel.y][pixel.x] > 0) continue;
      pixel.sources = sources_of(pixel, is_fixed);
      if (is_lone(pixel, total) && is_lasting(pixel, early, late)) found.push_back(pixel);
    }
    if (found.size() == before) break;
    for (const FixedPixel pixel : found) is_fixed[pixel.y][pixel.x] = 1;
  }
  for (FixedPixel& pixel : found) pixel.sources = sources_of(pixel, is_fixed);
  return found;
}

}  // namespace qishdr::detail
