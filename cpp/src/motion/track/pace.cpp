#include "motion/track/pace.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace qishdr::detail {
namespace {

/// In coarse pixels a slice. The camera's path is smooth, and is known between the slices too. An
/// object also covers and uncovers things, which only whole slices can allow for.
constexpr float camera_stride = 2;
constexpr float object_stride = 1.6F;

/// In coarse pixels: by how much the camera's step may differ from one slice to the next, and what
/// noise makes of that.
constexpr float camera_bend = 1;
constexpr float bend_noise = 0.1F;

/// The root mean square over the corners of a flow.
float mean_shift(const Affine& motion, const Flow& flow) {
  float squares = 0;
  for (const std::size_t row : {std::size_t{0}, flow.rows() - 1}) {
    for (const std::size_t column : {std::size_t{0}, flow.columns() - 1})
      squares += motion.at(float(row), float(column)).square();
  }
  return std::sqrt(squares / 4);
}

/// The highest squared speed that a square of four nodes all plainly have. Where a node sees
/// nothing, as in what an object has covered, its velocity means nothing.
float object_square(const Slice& slice, const Flow& velocity) {
  constexpr float by_chance = 4;
  const auto frames = static_cast<float>(slice.range.size());
  Plane squares(velocity.rows(), velocity.columns());
  for (std::size_t row = 0, n = 0; row < velocity.rows(); ++row) {
    for (std::size_t column = 0; column < velocity.columns(); ++column, ++n) {
      const Information& known = slice.evidence[n].information;
      const Shift step = velocity.own(row, column) * frames;
      squares[row][column] =
          (step.dot(known * step) - by_chance) / (0.7F * (known.xx + known.yy) + 3);
    }
  }
  float highest = 0;
  for (std::size_t row = 1; row < squares.height(); ++row) {
    for (std::size_t column = 1; column < squares.width(); ++column) {
      highest =
          std::max(highest, std::min({squares[row][column], squares[row][column - 1],
                                      squares[row - 1][column], squares[row - 1][column - 1]}));
    }
  }
  return highest / (frames * frames);
}

}  // namespace

float frames_allowed(const Slice& slice, const Flow& velocity) {
  return std::min(camera_stride / (mean_shift(velocity.camera, velocity) + 1e-10F),
                  object_stride / std::sqrt(object_square(slice, velocity) + 1e-20F));
}

float frames_allowed(const Slice& first, const Slice& middle, const Slice& last) {
  const auto before = static_cast<float>(middle.time - first.time);
  const auto after = static_cast<float>(last.time - middle.time);
  // The change of the velocity, over the mean of those two times.
  const float span = 0.5F * (before + after);
  Affine bend;
  bend.add(first.flow.camera, span / before);
  bend.add(middle.flow.camera, -span / before - span / after);
  bend.add(last.flow.camera, span / after);
  return std::abs(span) *
         std::sqrt(camera_bend / (positive(mean_shift(bend, middle.flow) - bend_noise) + 1e-10F));
}

bool is_hasty(std::size_t frames, float allowed) {
  return static_cast<float>(frames) > 2.5F * allowed;
}

bool fits_worse(const Slice& slice, const Slice& other) {
  // In a small image, one rim is a large share.
  constexpr float rim_pixels = 300;
  const auto pixels = static_cast<float>(slice.trust.height() * slice.trust.width());
  return slice.misfit > other.misfit + 0.06F + (slice.is_camera_still ? rim_pixels / pixels : 0);
}

bool bear_out(const Chain& longer, const Chain& shorter) {
  // In coarse pixels. Besides that, the first, noisy match misjudges a step by up to a quarter.
  constexpr float most_path_error = 0.06F;
  const auto worst = [](const Chain& chain) {
    return std::ranges::max_element(chain, {}, &Slice::misfit);
  };
  const auto anchor = [](const Chain& chain) {
    return std::ranges::find_if(chain, &Slice::is_anchor);
  };
  const auto centre_at = [&](double time) {
    return flow_at(longer, static_cast<std::size_t>(anchor(longer) - longer.begin()), time)
        .centre();
  };
  const auto agrees = [&](const Slice& slice) {
    const Shift miss =
        centre_at(slice.time) - centre_at(anchor(shorter)->time) - slice.flow.centre();
    return std::sqrt(miss.square()) <
           most_path_error + 0.25F * std::sqrt(slice.flow.centre().square());
  };
  return !fits_worse(*worst(longer), *worst(shorter)) && std::ranges::all_of(shorter, agrees);
}

void Pace::accept(std::size_t frames, float allowed) {
  careful_frames_ -= std::min(careful_frames_, frames);
  const float both = std::min(allowed, std::exchange(allowed_, allowed));
  if (1.5F * allowed < static_cast<float>(length_)) {
    halve();
  } else if (both > 1.7F * static_cast<float>(length_) && careful_frames_ == 0) {
    length_ = std::min(2 * length_, longest_);
  }
}

bool Pace::slow_down(std::size_t frames) {
  if (length_ <= shortest_) return false;
  halve();
  careful_frames_ = std::max(careful_frames_, frames);
  return true;
}

void Pace::halve() { length_ = std::max(length_ / (2 * period_) * period_, shortest_); }

}  // namespace qishdr::detail
