#include "motion/result/layers.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {
namespace {

/// One row of one colour at a time.
class RowWriter {
 public:
  RowWriter(const Merge& merge, const Colours& colours, const Timeline& timeline,
            const Responses& responses, const motion::Options& options, const motion::Layers& out)
      : merge_(merge),
        colours_(colours),
        timeline_(timeline),
        responses_(responses),
        options_(options),
        out_(out),
        exposures_(merge.counts.size()),
        scratch_(4, colours.width()),
        gains_(exposures_, colours.width()),
        slack_(gains_),
        shares_(gains_),
        rows_(exposures_) {}

  void write(std::size_t colour, std::size_t y) {
    line_ = colours_.line(colour, y);
    if (line_.size == 0) return;
    float* rate = scratch_[0];
    float* variance = scratch_[1];
    float* frames = scratch_[2];
    float* gain = scratch_[3];
    std::fill_n(frames, line_.size, 0.0F);
    for (std::size_t m = 0; m < exposures_; ++m) {
      rows_[m] = {merge_.sums[m * merge_.colours + colour][y],
                  merge_.counts[m][y],
                  merge_.noise[m][y],
                  slack_[m],
                  merge_.gains.empty() ? nullptr : gains_[m],
                  out_.weights.empty() ? nullptr : shares_[m]};
      find_slack(colour, m, y);
      for (std::size_t x = 0; x < line_.size; ++x) frames[x] += rows_[m].count[x];
    }
    find_gains(colour, y, frames, gain);
    const ResponseLookup& table = responses_.lookup();
    kernels().motion.solve_rates(table, rows_.data(), options_.method == Method::mle, line_.size,
                                 rate, variance);

    const auto per_second = static_cast<float>(1 / responses_.unit());
    constexpr float largest = std::numeric_limits<float>::max();
    const bool clips = options_.clip && options_.processing.denoise == Denoise::none;
    put("flux", out_.flux, [&](std::size_t x) {
      return std::clamp((rate[x] - table.dark) * per_second / gain[x], clips ? 0 : -largest,
                        largest);
    });
    const auto all_frames = static_cast<float>(timeline_.sensor_frames());
    put("sigma", out_.sigma, [&](std::size_t x) {
      return std::min(
          caution_for(frames[x], all_frames) * std::sqrt(variance[x]) * per_second / gain[x],
          1e30F);
    });
    put("coverage", out_.coverage,
        [&](std::size_t x) { return std::min(frames[x] / all_frames, 1.0F); });
    put("saturated", out_.saturated, [&](std::size_t x) {
      bool is_full = true;
      for (std::size_t m = 0; m < exposures_ && is_full; ++m) {
        is_full = rows_[m].count[x] * table.tops[m] * (1 - 1e-6F) - rows_[m].sum[x] < 0.5F;
      }
      return is_full;
    });
    for (const ImageView<float>& image : out_.weights)
      put("weights", image, [](auto) { return 0; });
    for (std::size_t m = 0; m < exposures_ && !out_.weights.empty(); ++m) {
      put("weights", out_.weights[timeline_.order()[m]], [&](auto x) { return shares_[m][x]; });
    }
  }

 private:
  /// Interpolation errs where an exposure's mean bends. That matters most beside a dark line, whose
  /// misses leak into a long exposure that would otherwise be full.
  void find_slack(std::size_t colour, std::size_t m, std::size_t y) {
    const Plane& sums = merge_.sums[m * merge_.colours + colour];
    const std::ptrdiff_t down = sums.stride();
    const float* sum = sums[y];
    const float* count = merge_.counts[m][y];
    const auto around = [down](const float* at) { return at[-1] + at[1] + at[-down] + at[down]; };
    const float* noise = merge_.noise[m][y];
    float* __restrict slack = slack_[m];
    for (std::size_t x = 0; x < line_.size; ++x) {
      const float inverse = 1 / (count[x] + 1e-6F);
      const float bend = around(sum + x) / (around(count + x) + 1e-6F) - sum[x] * inverse;
      // The variance that interpolation took away shows how much of it there was.
      const float error = 0.7F * bend * positive(1 - noise[x] * inverse);
      slack[x] = error * error;
    }
    if (merge_.dark_noise.empty()) return;
    // The dark counts that were taken out have left their noise.
    const float* dark = merge_.dark_noise[m * merge_.colours + colour][y];
    const bool is_one_bit = responses_.lookup().tops[m] == 1;
    for (std::size_t x = 0; x < line_.size; ++x) {
      const float inverse = 1 / (count[x] + 1e-6F);
      const float misses = is_one_bit ? positive(count[x] - sum[x] + 0.5F) / (count[x] + 1) : 1;
      slack[x] += positive(dark[x] * inverse) * misses * (noise[x] * inverse) * inverse;
    }
  }

  /// The mean gain of the sensor's pixels that each pixel drew on, and each exposure's beside that.
  void find_gains(std::size_t colour, std::size_t y, const float* frames, float* mean) {
    std::fill_n(mean, line_.size, merge_.gains.empty() ? 1.0F : 0.0F);
    if (merge_.gains.empty()) return;
    const auto sum = [&](std::size_t m) { return merge_.gains[m * merge_.colours + colour][y]; };
    for (std::size_t x = 0; x < line_.size; ++x) {
      for (std::size_t m = 0; m < exposures_; ++m) mean[x] += sum(m)[x];
      mean[x] = frames[x] > 0 ? std::max(mean[x] / frames[x], 1e-6F) : 1;
      for (std::size_t m = 0; m < exposures_; ++m) {
        const float count = rows_[m].count[x];
        gains_[m][x] = count > 1e-3F ? std::clamp(sum(m)[x] / count / mean[x], 1e-3F, 1e3F) : 1;
      }
    }
  }

  template <class T, class Value>
  void put(const char* name, ImageView<T> image, const Value& value) const {
    if (image.data == nullptr) return;
    T* row = Rows(name, image, colours_.shape).template at<T>(line_.first);
    for (std::size_t x = 0; x < line_.size; ++x) row[x * line_.step] = static_cast<T>(value(x));
  }

  const Merge& merge_;
  const Colours& colours_;
  const Timeline& timeline_;
  const Responses& responses_;
  const motion::Options& options_;
  const motion::Layers& out_;
  std::size_t exposures_;
  Plane scratch_;
  /// A row for each exposure.
  Plane gains_;
  Plane slack_;
  Plane shares_;
  std::vector<MergedRow> rows_;
  Colours::Line line_ = {};
};

}  // namespace

Plane plane_of(const Rows& image, const Colours& colours, std::size_t colour) {
  Plane values(colours.height(), colours.width());
  for (std::size_t y = 0; y < values.height(); ++y) {
    // A mosaic of odd size lacks the last row or column of some colours.
    const Colours::Line line =
        colours.line(colour, y - (colours.line(colour, y).size == 0 ? 1 : 0));
    for (std::size_t x = 0; x < values.width(); ++x) {
      values[y][x] = *image.at<const float>(line.first + std::min(x, line.size - 1) * line.step);
    }
  }
  values.extend();
  return values;
}

void write_layers(const Merge& merge, const Colours& colours, const Timeline& timeline,
                  const Responses& responses, const motion::Options& options,
                  const motion::Layers& out, int threads) {
  parallel_ranges(colours.height(), 16, threads, [&](std::size_t begin, std::size_t end) {
    RowWriter writer(merge, colours, timeline, responses, options, out);
    for (std::size_t y = begin; y < end; ++y) {
      for (std::size_t colour = 0; colour < colours.count(); ++colour) writer.write(colour, y);
    }
  });
}

void widen_sigma(const Plane& unresolved, const Colours& colours, const Rows& flux,
                 const Rows& sigma, int threads) {
  constexpr double borrowed_light = 0.3;
  // In pixels.
  constexpr double most_shift = 0.25;
  for (std::size_t colour = 0; colour < colours.count(); ++colour) {
    const Plane light = plane_of(flux, colours, colour);
    const Plane around = box_mean<4>(halved(light));
    parallel_for(colours.height(), threads, [&](std::size_t y) {
      const auto [first, step, size] = colours.line(colour, y);
      float* row = sigma.at<float>(size > 0 ? first : 0);
      for (std::size_t x = 0; x < size; ++x) {
        const double share = unresolved[y / 2][x / 2];
        if (share == 0) continue;
        const double own = row[x * step] * (1 + 2 * share);
        const double borrowed = borrowed_light * share * around[y / 2][x / 2];
        const float* at = light[y] + x;
        const double shift = 0.5 * most_shift * std::min(share / misplaced, 1.0);
        const double across = shift * (double{at[1]} - at[-1]);
        const double down = shift * (double{at[light.stride()]} - at[-light.stride()]);
        const double variance = own * own + borrowed * borrowed + across * across + down * down;
        row[x * step] = static_cast<float>(std::min(std::sqrt(variance), 1e30));
      }
    });
  }
}

}  // namespace qishdr::detail
