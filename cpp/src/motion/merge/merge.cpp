#include "motion/merge/merge.hpp"

#include <algorithm>
#include <array>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t band_rows = 16;

/// Row `y` of an extended plane at twice its resolution.
void doubled_row(const Plane& plane, std::size_t y, float* out) {
  const float* near = plane[y / 2];
  const float* far = near + (y % 2 == 0 ? -plane.stride() : plane.stride());
  const auto at = [&](std::ptrdiff_t x) { return 0.75F * near[x] + 0.25F * far[x]; };
  for (std::ptrdiff_t x = 0; x < static_cast<std::ptrdiff_t>(plane.width()); ++x) {
    out[2 * x] = 0.75F * at(x) + 0.25F * at(x - 1);
    out[2 * x + 1] = 0.75F * at(x) + 0.25F * at(x + 1);
  }
}

/// The planes that grow in proportion to the weights.
constexpr std::array weighted = {&Merge::counts, &Merge::sums, &Merge::gains, &Merge::dark_noise};

}  // namespace

Merge::Merge(Kind merge_kind, const Colours& image, std::size_t exposure_count, bool with_gains)
    : kind(merge_kind), colours(image.count()) {
  const Plane zeros = kind == Kind::fine ? Plane(image.height(), image.width())
                                         : Plane(half(image.height()), half(image.width()));
  counts.assign(exposure_count, zeros);
  sums.assign(exposure_count * colours, zeros);
  if (kind == Kind::fine) noise = counts;
  if (with_gains) gains = sums;
}

void Merge::add(std::span<const AlignedRun> runs, const Followers& followers, const Plane& trust,
                std::span<const Plane> sensor_gains, int threads) {
  const bool fine = kind == Kind::fine;
  const auto warp = fine ? kernels().motion.warp_cubic : kernels().motion.warp_linear;
  const PlaneView geometry = counts[0].view();
  if (dark_noise.empty() && !runs[0].run->dark_noise.empty()) {
    dark_noise.assign(sums.size(), Plane(counts[0].height(), counts[0].width()));
  }
  parallel_ranges(counts[0].height(), band_rows, threads, [&](std::size_t begin, std::size_t end) {
    RowPlaces places(counts[0].width(), fine ? 2 : 1);
    std::vector<float> doubled(fine ? counts[0].width() + plane_margin : 0);
    std::vector<WarpedPlane> planes;
    std::vector<WarpedCount> frames;
    for (std::size_t y = begin; y < end; ++y) {
      if (fine) doubled_row(trust, y, doubled.data());
      for (const auto [run, flow] : runs) {
        planes.clear();
        frames.clear();
        for (std::size_t m = 0; m < counts.size(); ++m) {
          if (run->frames[m] == 0) continue;
          frames.push_back({run->frames[m], counts[m][y], fine ? noise[m][y] : nullptr});
          for (std::size_t c = 0, i = m * colours; c < colours; ++c, ++i) {
            planes.push_back({run->sums[i][0], sums[i][y], 1});
            if (!gains.empty()) planes.push_back({sensor_gains[c][0], gains[i][y], run->frames[m]});
            if (dark_noise.empty()) continue;
            planes.push_back({run->dark_noise[i][0], dark_noise[i][y], run->frames[m]});
          }
        }
        warp({geometry, places.of(*flow, followers, y), fine ? doubled.data() : trust[y],
              planes.data(), planes.size(), frames.data(), frames.size()});
      }
    }
  });
}

void Merge::add(const Merge& other, const Flow& flow, const Followers& followers,
                const Plane& trust, int threads) {
  const PlaneView geometry = counts[0].view();
  const std::size_t width = counts[0].width();
  dark_noise.resize(std::max(dark_noise.size(), other.dark_noise.size()),
                    Plane(counts[0].height(), width));
  parallel_ranges(counts[0].height(), band_rows, threads, [&](std::size_t begin, std::size_t end) {
    RowPlaces places(width, 2);
    std::vector<float> doubled(width + plane_margin);
    std::vector<WarpedPlane> planes;
    for (std::size_t y = begin; y < end; ++y) {
      doubled_row(trust, y, doubled.data());
      planes.clear();
      for (const auto group : weighted) {
        for (std::size_t i = 0; i < (other.*group).size(); ++i) {
          planes.push_back({(other.*group)[i][0], (this->*group)[i][y], 1});
        }
      }
      for (std::size_t m = 0; m < noise.size(); ++m) {
        planes.push_back({other.noise[m][0], noise[m][y], 1, true});
      }
      kernels().motion.warp_cubic({geometry, places.of(flow, followers, y), doubled.data(),
                                   planes.data(), planes.size(), nullptr, 0});
      // The cubic overshoots where the other's coverage ends.
      for (std::size_t m = 0; m < counts.size(); ++m) {
        for_row(
            width,
            [](float& count, float& variance) {
              count = positive(count);
              variance = positive(variance);
            },
            counts[m][y], noise[m][y]);
      }
    }
  });
}

void Merge::extend() {
  for (const auto group : weighted) std::ranges::for_each(this->*group, &Plane::extend);
  std::ranges::for_each(noise, &Plane::extend);
}

void Merge::scale(const Plane& factors) {
  Plane fine(counts[0].height(), counts[0].width());
  for (std::size_t y = 0; y < fine.height(); ++y) doubled_row(factors, y, fine[y]);
  // The noise goes with the square of the weights.
  for (std::vector<Plane>* planes : {&counts, &sums, &gains, &dark_noise, &noise, &noise}) {
    for (Plane& plane : *planes) for_pixels([](float& to, float by) { to *= by; }, plane, fine);
  }
}

Merge Merge::coarsened() const {
  Merge coarse;
  coarse.colours = colours;
  for (const auto planes : {&Merge::counts, &Merge::sums}) {
    for (Plane plane : this->*planes) {
      plane.extend();
      (coarse.*planes).push_back(halved(plane));
    }
  }
  return coarse;
}

Merge sum_of(std::span<const Merge> merges) {
  Merge total = merges[0];
  const auto add = [](std::vector<Plane>& to, const std::vector<Plane>& from) {
    // A merge has no planes of dark noise until it has frames.
    const bool is_first = to.empty();
    if (is_first) to = from;
    for (std::size_t i = 0; i < from.size() && !is_first; ++i) to[i].add(from[i], 1);
  };
  for (const Merge& merge : merges.subspan(1)) {
    for (const auto group : weighted) add(total.*group, merge.*group);
    add(total.noise, merge.noise);
  }
  return total;
}

}  // namespace qishdr::detail
