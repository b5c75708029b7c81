#include "motion/paths/steps.hpp"

#include <algorithm>
#include <iterator>
#include <map>

#include "runtime/parallel.hpp"

namespace qishdr::detail {

std::size_t Steps::most(const Colours& colours) {
  constexpr std::size_t most_pixels = std::size_t{128} << 20;
  return std::clamp<std::size_t>(most_pixels / (colours.height() * colours.width()), 32, 128);
}

Steps::Steps(Footage& footage, std::size_t at, std::size_t length, int threads)
    : footage_(footage), at_(at), length_(length), instant_(footage.timeline.time({at, at + 1})) {
  read(threads);
}

void Steps::lay_out() {
  const std::vector<FrameRange> slices =
      footage_.timeline.slices_round(at_, length_, most(footage_.reader.colours()) * spacing_);
  std::size_t middle = 0;
  while (!slices[middle].contains(at_)) ++middle;
  anchor_ = middle / spacing_;
  steps_.clear();
  for (std::size_t n = middle % spacing_; n < slices.size(); n += spacing_) {
    Step& step = steps_.emplace_back();
    step.frames = slices[n];
    step.span = {slices[n < spacing_ ? 0 : n - spacing_ / 2].first,
                 slices[n + spacing_ < slices.size() ? n + spacing_ / 2 : slices.size() - 1].end};
    step.time = time_of(footage_.timeline.time(step.frames));
  }
}

void Steps::read(int threads) {
  lay_out();
  std::vector<std::vector<float>> frames(size());
  constexpr std::size_t batch = 6;
  for (std::size_t first = 0; first < size(); first += batch) {
    const std::size_t count = std::min(batch, size() - first);
    std::vector<FrameRange> ranges;
    for (const Step& step : std::span(steps_).subspan(first, count)) ranges.push_back(step.frames);
    // Only ranges that touch can be read together.
    const std::size_t together = spacing_ == 1 ? count : 1;
    std::vector<Bundle> bundles;
    for (std::size_t i = 0; i < count; i += together) {
      std::ranges::move(footage_.read_coarse({&ranges[i], together}, threads),
                        std::back_inserter(bundles));
    }
    parallel_for(count, threads, [&](std::size_t i) {
      steps_[first + i].levels[0] = total_of(bundles[i]);
      frames[first + i] = bundles[i].frames;
    });
  }
  even_out(frames);
  parallel_for(size(), threads, [&](std::size_t n) {
    auto& levels = steps_[n].levels;
    const float factor = 1 / steps_[n].light;
    for_pixels([factor](float& value) { value *= factor; }, levels[0]);
    levels[0].extend();
    for (std::size_t level = 1; level < step_levels; ++level)
      levels[level] = halved(levels[level - 1]);
  });
}

// Steps differ where exposures come in runs. In dim light, the counts differ only by a factor.
void Steps::even_out(const std::vector<std::vector<float>>& frames) {
  std::map<std::vector<float>, std::pair<float, float>> kinds;
  for (std::size_t n = 0; n < size(); ++n) {
    auto& [total, count] = kinds[frames[n]];
    total += mean_of(steps_[n].levels[0]);
    ++count;
  }
  const auto usual = [&](std::size_t n) {
    const auto [total, count] = kinds[frames[n]];
    return std::max(total / count, 1e-6F);
  };
  for (std::size_t n = 0; n < size(); ++n) steps_[n].light = usual(n) / usual(anchor_);

  // A few counts say little of their own variance, so none is taken to be far below the usual.
  floor_ = 0.15F * usual(anchor_);
  const auto colours = static_cast<float>(footage_.reader.colours().count());
  for (std::size_t m = 0; m < frames[anchor_].size(); ++m) {
    floor_ += colours * frames[anchor_][m] * footage_.responses.variances(Plane(1, 1), m)[0][0];
  }
}

bool Steps::borders_on_more(StepRange steps) const {
  return (steps.first == 0 && steps_.front().span.first > 0) ||
         (steps.end == size() && steps_.back().span.end < footage_.timeline.size());
}

std::vector<double> Steps::space_out(int threads) {
  std::vector<double> times(size());
  std::ranges::transform(steps_, times.begin(), &Step::time);
  spacing_ *= spacing_factor;
  read(threads);
  if (!shading_.empty()) divide(shading_, threads);
  return times;
}

void Steps::add_jolts(std::span<const Shift> shifts) {
  for (std::size_t n = 0; n < size(); ++n)
    steps_[n].jolt = steps_[n].jolt + shifts[n] - shifts[anchor_];
}

void Steps::divide(Plane factors, int threads) {
  for (std::size_t level = 0; level < step_levels; ++level, factors = halved(factors)) {
    parallel_for(size(), threads, [&](std::size_t n) {
      for_pixels([](float& to, float by) { to /= by; }, steps_[n].levels[level], factors);
      steps_[n].levels[level].extend();
    });
  }
}

void Steps::unshade(Plane shading, int threads) {
  for (std::size_t level = step_levels - 1; level-- > 0;) {
    const Plane& image = steps_[0].levels[level];
    shading = doubled(shading, image.height(), image.width());
  }
  divide(shading, threads);
  if (!shading_.empty()) for_pixels([](float& to, float by) { to *= by; }, shading, shading_);
  shading_ = std::move(shading);
  shading_.extend();
}

StepRange Steps::around(std::size_t reach) const {
  const std::size_t count = std::min(2 * reach + 1, size());
  const std::size_t first = std::min(anchor_ - std::min(anchor_, reach), size() - count);
  return {first, first + count};
}

Plane Steps::blank(std::size_t level) const {
  const Plane& image = steps_[0].levels[level];
  return {image.height(), image.width()};
}

}  // namespace qishdr::detail
