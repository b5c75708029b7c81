#include "motion/merge/merge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t band_rows = 16;

/// The planes that grow in proportion to the weights.
constexpr std::array weighted_planes = {&Merge::counts, &Merge::sums, &Merge::gains,
                                        &Merge::dark_noise};

/// The cubic makes up for the blur within a bundle, and for the flow's own noise.
float sharpness_for(float blur) {
  return 0.8F + 0.7F * std::clamp(blur * blur - 0.06F, 0.0F, 0.12F);
}

}  // namespace

std::size_t bundles_for(FrameRange frames, float distance) {
  constexpr float bundle_motion = 0.35F;
  const float wanted =
      std::min(static_cast<float>(frames.size()), std::ceil(distance / bundle_motion));
  return static_cast<std::size_t>(std::max(1.0F, wanted));
}

Merge::Merge(Kind merge_kind, const Colours& image, std::size_t exposure_count, bool with_gains)
    : kind(merge_kind), colours(image.count()) {
  counts.resize(exposure_count);
  sums.resize(exposure_count * colours);
  if (kind == Kind::fine) noise = counts;
  if (with_gains) gains = sums;
  const std::vector<Plane*> all = planes();
  share_out(all.size(), 1, [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n)
      *all[n] = kind == Kind::fine ? Plane(image.height(), image.width()) : image.coarse_blank();
  });
}

void Merge::add(std::span<const AlignedBundle> bundles, const Followers& followers,
                std::span<const Plane> sensor_gains, int threads) {
  const bool fine = kind == Kind::fine;
  const auto warp = fine ? kernels().motion.warp_cubic : kernels().motion.warp_linear;
  const PlaneView geometry = counts[0].view();
  const Reading gain_reading =
      bundles[0].bundle->has_smooth_gains ? Reading::nearest : Reading::exact;
  if (dark_noise.empty() && !bundles[0].bundle->dark_noise.empty())
    dark_noise.assign(sums.size(), blank());
  const bool has_followers =
      std::ranges::any_of(followers, [](const auto& row) { return !row.empty(); });
  std::vector<bool> is_affine;
  for (const AlignedBundle& one : bundles) {
    is_affine.push_back(!has_followers && one.flow->x.is_zero() && one.flow->y.is_zero());
  }
  parallel_ranges(counts[0].height(), band_rows, threads, [&](std::size_t begin, std::size_t end) {
    RowPlaces places(counts[0].width(), fine ? 2 : 1);
    std::vector<float> doubled(fine ? counts[0].width() + plane_margin : 0);
    std::vector<WarpedPlane> planes;
    std::vector<WarpedCount> frames;
    for (std::size_t y = begin; y < end; ++y) {
      for (std::size_t n = 0; n < bundles.size(); ++n) {
        const auto [bundle, flow, trust, blur] = bundles[n];
        if (fine && (n == 0 || trust != bundles[n - 1].trust))
          doubled_row(*trust, y, doubled.data());
        const float* weights = fine ? doubled.data() : (*trust)[y];
        if (std::all_of(weights, weights + geometry.width, [](float w) { return w == 0; }))
          continue;
        planes.clear();
        frames.clear();
        for (std::size_t m = 0; m < counts.size(); ++m) {
          if (bundle->frames[m] == 0) continue;
          frames.push_back({bundle->frames[m], counts[m][y], fine ? noise[m][y] : nullptr});
          for (std::size_t c = 0, i = m * colours; c < colours; ++c, ++i) {
            planes.push_back({bundle->sums[i][0], sums[i][y], 1});
            if (!gains.empty())
              planes.push_back({sensor_gains[c][0], gains[i][y], bundle->frames[m], gain_reading});
            if (bundle->dark_noise.empty()) continue;
            planes.push_back({bundle->dark_noise[i][0], dark_noise[i][y], bundle->frames[m]});
          }
        }
        warp({geometry, is_affine[n] ? places.of(flow->camera, y) : places.of(*flow, followers, y),
              weights, planes.data(), planes.size(), frames.data(), frames.size(),
              sharpness_for(blur)});
      }
    }
  });
}

void Merge::add_in_place(const Bundle& bundle, std::span<const Plane> sensor_gains, int threads) {
  if (dark_noise.empty() && !bundle.dark_noise.empty()) dark_noise.assign(sums.size(), blank());
  parallel_for(sums.size(), threads, [&](std::size_t i) {
    const std::size_t m = i / colours;
    const float frames = bundle.frames[m];
    if (frames == 0) return;
    const auto add_part = [](Plane& plane, const Plane& other, float factor) {
      for_pixels([factor](float& to, float from) { to += factor * from; }, plane, other);
    };
    add_part(sums[i], bundle.sums[i], 1);
    if (!gains.empty()) add_part(gains[i], sensor_gains[i % colours], frames);
    if (!dark_noise.empty()) add_part(dark_noise[i], bundle.dark_noise[i], frames);
    if (i % colours > 0) return;
    for_pixels(
        [frames](float& count, float& variance) {
          count += frames;
          variance += frames;
        },
        counts[m], noise[m]);
  });
}

void Merge::add(const Merge& other, const Flow& flow, const Followers& followers,
                const Plane& trust, int threads) {
  const PlaneView geometry = counts[0].view();
  const std::size_t width = counts[0].width();
  dark_noise.resize(std::max(dark_noise.size(), other.dark_noise.size()), blank());
  parallel_ranges(counts[0].height(), band_rows, threads, [&](std::size_t begin, std::size_t end) {
    RowPlaces places(width, 2);
    std::vector<float> doubled(width + plane_margin);
    std::vector<WarpedPlane> planes;
    for (std::size_t y = begin; y < end; ++y) {
      doubled_row(trust, y, doubled.data());
      planes.clear();
      for (const auto group : weighted_planes) {
        for (std::size_t i = 0; i < (other.*group).size(); ++i) {
          planes.push_back({(other.*group)[i][0], (this->*group)[i][y], 1});
        }
      }
      for (std::size_t m = 0; m < noise.size(); ++m) {
        planes.push_back({other.noise[m][0], noise[m][y], 1, Reading::noise});
      }
      kernels().motion.warp_cubic({geometry, places.of(flow, followers, y), doubled.data(),
                                   planes.data(), planes.size(), nullptr, 0, sharpness_for(0)});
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

std::vector<Plane*> Merge::planes() {
  std::vector<Plane*> all;
  for (std::vector<Plane>* group : {&counts, &sums, &noise, &gains, &dark_noise}) {
    for (Plane& plane : *group) all.push_back(&plane);
  }
  return all;
}

void Merge::match_layers(const Merge& other) {
  // A merge without gains has met only gains of 1, and has no dark noise until it has frames.
  for (std::size_t i = gains.size(); i < other.gains.size(); ++i)
    gains.push_back(counts[i / colours]);
  if (dark_noise.size() < other.dark_noise.size()) dark_noise.assign(sums.size(), blank());
}

void Merge::add(const Merge& other, int threads) {
  match_layers(other);
  std::vector<std::pair<Plane*, const Plane*>> pairs;
  for (const auto group :
       {&Merge::counts, &Merge::sums, &Merge::noise, &Merge::gains, &Merge::dark_noise}) {
    for (std::size_t i = 0; i < (other.*group).size(); ++i) {
      pairs.emplace_back(&(this->*group)[i], &(other.*group)[i]);
    }
  }
  parallel_for(pairs.size(), threads,
               [&](std::size_t n) { pairs[n].first->add(*pairs[n].second, 1); });
  unresolved += other.unresolved;
}

void Merge::take(Merge& other, int threads) {
  match_layers(other);
  other.match_layers(*this);
  const std::vector<Plane*> own = planes();
  const std::vector<Plane*> others = other.planes();
  parallel_for(own.size(), threads, [&](std::size_t n) {
    for_pixels([](float& to, float& from) { to += std::exchange(from, 0.0F); }, *own[n],
               *others[n]);
  });
  unresolved += std::exchange(other.unresolved, {});
}

void Merge::extend() { std::ranges::for_each(planes(), &Plane::extend); }

void Merge::scale(const Plane& factors, int threads) {
  const auto multiply = [](float& to, float by) { to *= by; };
  if (!unresolved.empty()) for_pixels(multiply, unresolved, factors);
  const Plane own =
      kind == Kind::fine ? doubled(factors, counts[0].height(), counts[0].width()) : factors;
  const std::vector<Plane*> all = planes();
  parallel_for(all.size(), threads, [&](std::size_t n) { for_pixels(multiply, *all[n], own); });
  // The noise goes with the square of the weights.
  parallel_for(noise.size(), threads, [&](std::size_t m) { for_pixels(multiply, noise[m], own); });
}

Plane Merge::coarse_frames() const {
  Plane total = counts[0];
  for (const Plane& plane : std::span(counts).subspan(1)) total.add(plane, 1);
  total.extend();
  return halved(total);
}

Merge sum_of(std::span<const Merge> merges, int threads) {
  Merge total = merges[0];
  for (const Merge& merge : merges.subspan(1)) total.add(merge, threads);
  return total;
}

}  // namespace qishdr::detail
