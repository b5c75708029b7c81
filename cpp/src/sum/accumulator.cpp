#include "qishdr/accumulator.hpp"

#include <algorithm>
#include <bit>
#include <new>

#include "kernels/kernels.hpp"
#include "model/response.hpp"
#include "qishdr/runtime.hpp"
#include "qishdr/sensor.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "sum/analogue.hpp"
#include "sum/frame_sum.hpp"
#include "system/system.hpp"

namespace qishdr {
namespace {

constexpr std::uint64_t narrow_limit = 0xFFFF;

std::uint32_t highest_sample(const FramesView& frames) {
  if (frames.analogue) return detail::highest_count(detail::sensor_of(*frames.analogue));
  if (frames.type == SampleType::uint16) return 0xFFFF;
  return frames.type == SampleType::uint8 ? 0xFF : 1;
}

bool fits(std::uint64_t frames, std::uint32_t peak) {
  return frames <= limits::sum / std::max(peak, 1U);
}

void require_fit(std::uint64_t frames, std::uint32_t peak) {
  detail::require(fits(frames, peak), "frames x highest value must be below 2^32, got ", frames,
                  " x ", peak, "; split the frames over several brackets");
}

using Counted = std::optional<std::pair<double, std::uint32_t>>;

Counted joined(const Counted& first, const Counted& second) {
  detail::require(!first || !second || first == second,
                  "soft counts cannot be summed with frames that were counted in another way");
  return first ? first : second;
}

/// Stands for the read noise of soft counts: below 0, it is a checksum of their map.
double noise_mark(const Analogue& analogue, Shape shape) {
  if (analogue.read_noise_map == nullptr) return analogue.soft_read_noise;
  std::uint32_t total = 0;
  for (std::size_t i = 0; i < shape.size(); ++i) {
    total += std::bit_cast<std::uint32_t>(analogue.read_noise_map[i]) * (2 * std::uint32_t(i) + 1);
  }
  return -1.0 - total;
}

template <class Total, class Part>
void add_counters(detail::Counters<Total>& total, const detail::Counters<Part>& part) {
  std::transform(part.begin(), part.end(), total.begin(), total.begin(),
                 [](Part a, Total b) { return static_cast<Total>(a + b); });
}

}  // namespace

void* detail::allocate_pages(std::size_t bytes) {
  void* memory = system::allocate_pages(bytes);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void detail::free_pages(void* memory) { system::free_pages(memory); }

Accumulator::Accumulator(Shape shape) : shape_(shape) {
  detail::validate(shape);
  narrow_.resize(shape.size());
}

Accumulator::Accumulator(Shape shape, CountsView counts, std::uint64_t frames, std::uint32_t peak)
    : Accumulator(shape) {
  require_fit(frames, peak);
  frames_ = frames;
  peak_ = peak;
  if (frames * peak > narrow_limit) widen();
  const detail::Rows rows(counts, shape);
  for (std::size_t i = 0; i < shape.size(); ++i) {
    const std::uint32_t count = rows.count(i);
    detail::require(count <= frames * peak, "a count of ", count, " is above frames x peak");
    if (wide_.empty()) {
      narrow_[i] = static_cast<std::uint16_t>(count);
    } else {
      wide_[i] = count;
    }
  }
}

void Accumulator::add(const FramesView& frames, int threads) {
  add_resolved(detail::resolve(frames, shape_), nullptr, threads);
}

void Accumulator::add_chosen(const FramesView& frames, std::span<const std::size_t> chosen,
                             int threads) {
  FramesView view = detail::resolve(frames, shape_);
  for (const std::size_t index : chosen) {
    detail::require(index < view.frames, "frame ", index, " is chosen, but there are ",
                    view.frames);
  }
  view.frames = chosen.size();
  add_resolved(view, chosen.data(), threads);
}

void Accumulator::add_resolved(const FramesView& view, const std::size_t* chosen, int threads) {
  // Whatever can throw comes first, so that the counters never hold part of a call's frames.
  detail::resolve_threads(threads);
  detail::kernels();
  require_fit(view.frames, 1);
  require_fit(frames_ + view.frames, peak_);
  const bool is_soft = view.analogue && view.analogue->soft_read_noise > 0;
  if (is_soft && view.frames > 0)
    validate(detail::sensor_of(*view.analogue), {1, frames_ + view.frames});
  const Counted counting = joined(
      counting_, is_soft ? std::pair(noise_mark(*view.analogue, shape_), view.analogue->max_count)
                         : Counted::value_type());
  const InterruptScope uninterrupted(nullptr);
  if (fits(frames_ + view.frames, std::max(peak_, highest_sample(view)))) {
    add_unchecked(view, chosen, threads);
  } else {
    Accumulator trial(shape_);
    trial.add_unchecked(view, chosen, threads);
    merge(trial);
  }
  if (view.frames > 0) counting_ = counting;
}

void Accumulator::add_unchecked(const FramesView& frames, const std::size_t* chosen, int threads) {
  for (std::size_t done = 0; done < frames.frames;) {
    std::size_t count = frames.frames - done;
    if (wide_.empty()) {
      // Few-bit data in bytes uses little of the room, so take what is safe and look again.
      const std::size_t safe = (narrow_limit - frames_ * peak_) / highest_sample(frames);
      if (safe < count && safe < std::max<std::size_t>(count / 32, 128)) {
        widen();
      } else if (safe < count) {
        count =
            frames.type == SampleType::uint8 ? std::min(safe, detail::uint8_strip_frames) : safe;
      }
    }
    const FramesView part = detail::slice(frames, chosen != nullptr ? 0 : done, count);
    const std::size_t* own = chosen != nullptr ? chosen + done : nullptr;
    const std::uint32_t peak = wide_.empty()
                                   ? detail::sum_frames(part, shape_, narrow_.data(), threads, own)
                                   : detail::sum_frames(part, shape_, wide_.data(), threads, own);
    peak_ = std::max(peak_, peak);
    frames_ += count;
    done += count;
    if (frames_ * peak_ > narrow_limit) widen();
  }
}

void Accumulator::merge(const Accumulator& other) {
  detail::require(other.shape_ == shape_, "cannot merge accumulators of different shapes");
  const std::uint64_t frames = frames_ + other.frames_;
  const std::uint32_t peak = std::max(peak_, other.peak_);
  require_fit(frames, peak);
  counting_ = joined(counting_, other.counting_);
  if (frames * peak > narrow_limit || !other.wide_.empty()) widen();
  if (wide_.empty()) {
    add_counters(narrow_, other.narrow_);
  } else if (other.wide_.empty()) {
    add_counters(wide_, other.narrow_);
  } else {
    add_counters(wide_, other.wide_);
  }
  frames_ = frames;
  peak_ = peak;
}

void Accumulator::widen() {
  if (!wide_.empty()) return;
  wide_.assign(narrow_.begin(), narrow_.end());
  narrow_ = detail::Counters<std::uint16_t>();
}

CountsView Accumulator::counts() const {
  return wide_.empty() ? CountsView(narrow_.data()) : CountsView(wide_.data());
}

}  // namespace qishdr
