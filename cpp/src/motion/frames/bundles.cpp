#include "motion/frames/bundles.hpp"

#include <algorithm>
#include <memory>

#include "model/response.hpp"
#include "runtime/parallel.hpp"
#include "sum/burst_sums.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::detail {

Plane total_of(const Bundle& bundle, std::optional<std::size_t> colour) {
  const std::size_t colours = bundle.sums.size() / bundle.frames.size();
  Plane total;
  for (std::size_t i = 0; i < bundle.sums.size(); ++i) {
    if (bundle.frames[i / colours] == 0 || (colour && *colour != i % colours)) continue;
    total += bundle.sums[i];
  }
  return total;
}

BundleReader::BundleReader(const motion::Burst& burst, const Timeline& timeline,
                           const Sensor& sensor, const Processing& processing,
                           const BundleReader* whole)
    : burst_(burst),
      timeline_(timeline),
      sensor_(sensor),
      colours_{burst.shape, processing.mosaic ? 2U : 1U},
      maps_(PixelMaps::of(processing, burst.shape)),
      dark_(sensor.dark_current) {
  if (maps_ == nullptr) return;
  if (!maps_->dark.empty()) dark_ = whole != nullptr ? whole->dark_ : median(maps_->dark);
  if (const auto pattern = NoisePattern::of(maps_, sensor, 1)) {
    if (whole == nullptr) sensor_ = within_limits(sensor_of_class(sensor, pattern->usual()));
    noise_correction_.emplace(*pattern,
                              class_of(static_cast<float>(sensor_.read_noise), sensor.counting),
                              burst.shape, processing.mosaic);
  }
  if (noise_correction_ || !maps_->dark.empty()) prepare_corrections();
  if (!maps_->gain.empty()) {
    std::vector<float> gain = maps_->gain;
    maps_->bad_pixels.fill_mean(Rows("gain", ImageView<float>{gain.data()}, burst.shape), 1);
    gains_.resize(colours_.count());
    split(gain.data(), gains_.data());
  }
}

void BundleReader::prepare_corrections() {
  dark_noise_.resize(timeline_.schedule().size() * colours_.count());
  for (std::size_t m = 0; m < timeline_.schedule().size(); ++m) {
    std::vector<float> noise =
        noise_correction_ ? noise_correction_->noise() : std::vector<float>(burst_.shape.size());
    if (!maps_->dark.empty()) {
      dark_corrections_.emplace_back(sensor_, *maps_, burst_.shape, dark_,
                                     timeline_.schedule()[m].seconds);
      std::ranges::transform(noise, dark_corrections_[m].noise(), noise.begin(), std::plus());
    }
    maps_->bad_pixels.fill_mean(Rows("dark", ImageView<float>{noise.data()}, burst_.shape), 1);
    split(noise.data(), &dark_noise_[m * colours_.count()]);
  }
}

void BundleReader::shade(const Plane& factors) {
  shaded_.assign(factors.empty() ? 0 : colours_.count(), factors);
  for (std::size_t c = 0; c < std::min(shaded_.size(), gains_.size()); ++c) {
    for_pixels([](float& to, float by) { to *= by; }, shaded_[c], gains_[c]);
    shaded_[c].extend();
  }
}

void BundleReader::read(std::span<const FrameRange> ranges, std::span<Bundle> bundles, int threads,
                        Resolution resolution) {
  const std::size_t exposures = timeline_.schedule().size();
  std::vector<Part> parts;
  for (std::size_t n = 0; n < ranges.size(); ++n) {
    Bundle& bundle = bundles[n];
    bundle.frames.assign(exposures, 0);
    bundle.dark_noise = dark_noise_;
    bundle.has_smooth_gains = gains_.empty();
    bundle.sums.resize(exposures * colours_.count());
    for (std::size_t frame = ranges[n].first; frame < ranges[n].end; ++frame) {
      const std::size_t m = timeline_.exposure_of(frame);
      if (bundle.frames[m] == 0) parts.push_back({ranges[n], m, &bundle, resolution});
      bundle.frames[m] += static_cast<float>(timeline_.summed(m));
    }
  }
  const FrameRange all = {ranges.front().first, ranges.back().end};
  const auto is_narrow = [this](const Part& part) {
    return part.bundle->frames[part.exposure] * static_cast<float>(highest_count(sensor_)) <=
           0xFFFF;
  };
  if (std::ranges::all_of(parts, is_narrow)) {
    sum_parts<std::uint16_t>(parts, all, threads);
  } else {
    sum_parts<std::uint32_t>(parts, all, threads);
  }
}

template <class Counter>
void BundleReader::sum_parts(std::span<const Part> parts, FrameRange all, int threads) {
  // Counters that are given back at once are the next part's too, and so stay in the cache.
  const std::size_t floats = burst_.shape.size() * sizeof(Counter) / sizeof(float) + 1;
  const auto give = [floats](float* memory) { give_floats(memory, floats); };
  std::vector<std::shared_ptr<float>> memory(parts.size());
  const std::size_t start = all.first;
  const std::size_t end = all.end;
  for (std::size_t first = start; first < end;) {
    const FramesView frames = read_frames(burst_, sensor_, first, end - first);
    const auto sum_part = [&](std::size_t n, int inner) {
      if (first == start) memory[n].reset(take_floats(floats), give);
      auto* counts = reinterpret_cast<Counter*>(memory[n].get());
      if (first == start) std::uninitialized_fill_n(counts, burst_.shape.size(), 0);
      add(frames, first, parts[n], counts, inner);
      if (first + frames.frames < end) return;
      finish(parts[n], counts);
      memory[n].reset();
    };
    // Whole parts are shared out as far as that keeps every thread busy, and the rest are cut up.
    const std::size_t even =
        parts.size() - parts.size() % static_cast<std::size_t>(resolve_threads(threads));
    parallel_for(even, threads, [&](std::size_t n) { sum_part(n, 1); });
    for (std::size_t n = even; n < parts.size(); ++n) sum_part(n, threads);
    first += frames.frames;
  }
}

template <class Counter>
void BundleReader::add(const FramesView& frames, std::size_t first, const Part& part,
                       Counter* counts, int threads) const {
  std::vector<std::size_t> own;
  const std::size_t end = std::min(part.range.end, first + frames.frames);
  for (std::size_t frame = std::max(part.range.first, first); frame < end; ++frame) {
    if (timeline_.exposure_of(frame) == part.exposure) own.push_back(frame - first);
  }
  // Frames at even steps go to the kernel together.
  for (std::size_t n = 0, count = 0; n < own.size(); n += count) {
    const std::size_t step = n + 1 < own.size() ? own[n + 1] - own[n] : 1;
    count = 1;
    while (n + count < own.size() && own[n + count] == own[n] + count * step) ++count;
    FramesView some = slice(frames, own[n], count);
    some.frame_stride *= static_cast<std::ptrdiff_t>(step);
    check_peak(sum_frames(some, burst_.shape, counts, threads), sensor_,
               timeline_.summed(part.exposure), burst_.first_number + first + own[n]);
  }
}

template <class Counter>
void BundleReader::finish(const Part& part, const Counter* counts) const {
  Plane* planes = &part.bundle->sums[part.exposure * colours_.count()];
  const std::uint32_t scale = count_scale(sensor_);
  if (maps_ == nullptr && scale == 1) {
    split(counts, planes, part.resolution);
    return;
  }
  std::vector<float> sums(counts, counts + burst_.shape.size());
  for (float& sum : sums) sum *= 1 / static_cast<float>(scale);
  if (noise_correction_) noise_correction_->apply(sums, part.bundle->frames[part.exposure]);
  if (!dark_corrections_.empty()) {
    dark_corrections_[part.exposure].apply(sums, part.bundle->frames[part.exposure]);
  }
  if (maps_ != nullptr)
    maps_->bad_pixels.fill_mean(Rows("sums", ImageView<float>{sums.data()}, burst_.shape), 1);
  split(sums.data(), planes, part.resolution);
}

template <class Sample>
void BundleReader::split(const Sample* image, Plane* planes, Resolution resolution) const {
  for (std::size_t colour = 0; colour < colours_.count(); ++colour) {
    Plane& plane = planes[colour];
    if (plane.empty()) plane = Plane::unset(colours_.height(), colours_.width());
    for (std::size_t y = 0; y < plane.height(); ++y) {
      const Colours::Line line = colours_.line(colour, y);
      const std::size_t first = line.first, step = line.step, size = line.size;
      float* row = plane[y];
      if (size == 0) {
        std::copy_n(plane[y - 1], plane.width(), row);
      } else if (step == 1) {
        vectorised([&] {
          for_row(
              size, [](float& to, Sample from) { to = static_cast<float>(from); }, row,
              image + first);
        });
      } else {
        for (std::size_t x = 0; x < size; ++x) row[x] = static_cast<float>(image[first + x * step]);
        row[plane.width() - 1] = row[size - 1];
      }
    }
    if (!fixed_.empty()) {
      for (const FixedPixel pixel : fixed_[colour]) plane[pixel.y][pixel.x] = pixel.filled(plane);
    }
    plane.extend();
    if (resolution == Resolution::coarse) plane = halved(plane);
  }
}

}  // namespace qishdr::detail
