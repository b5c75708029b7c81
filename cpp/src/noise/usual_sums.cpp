#include "noise/usual_sums.hpp"

#include "noise/curves.hpp"

namespace qishdr::detail {
namespace {

std::uint32_t usual_sum(const NoisePattern& pattern, const ByClass<ClassCurve>& curves,
                        const NoiseGroup& group, std::size_t i, const Rows& counts,
                        Exposure exposure) {
  return translated_sum(counts.count(group.sample(i)), exposure.frames, pattern.sensor(),
                        {curves[group.number].get(), group.excess_of(i)},
                        {curves[pattern.usual()].get()});
}

}  // namespace

UsualSums::UsualSums(const NoisePattern& pattern, std::span<const Rows> counts,
                     std::span<const Exposure> schedule, int threads)
    : sums_(counts.size(), std::vector<std::uint32_t>(pattern.size())) {
  const auto curves = class_curves(pattern.sensor(), pattern.present(), threads);
  parallel_for(pattern.blocks().size() * counts.size(), threads, [&](std::size_t n) {
    const std::size_t m = n % counts.size();
    for (const NoiseGroup& group : pattern.blocks()[n / counts.size()]) {
      for (std::size_t i = 0; i < group.size(); ++i)
        sums_[m][group.sample(i)] = usual_sum(pattern, curves, group, i, counts[m], schedule[m]);
    }
  });
}

UsualSums::UsualSums(const NoisePattern& pattern, std::span<const Rows> counts,
                     std::span<const Exposure> schedule, const PixelMaps& maps, std::size_t most)
    : sums_(counts.size()) {
  std::vector<std::uint8_t> classes;
  for (const std::uint8_t number : pattern.present()) {
    if (pattern.is_usual(number)) classes.push_back(number);
  }
  const auto curves = class_curves(pattern.sensor(), classes, 1);
  std::vector<const NoiseGroup*> groups;
  std::size_t pixels = 0;
  for (const std::vector<NoiseGroup>& block : pattern.blocks()) {
    for (const NoiseGroup& group : block) {
      if (pattern.is_usual(group.number)) pixels += groups.emplace_back(&group)->size();
    }
  }
  // An odd step meets all a mosaic's colours.
  const std::size_t step = pixels / most | 1;
  std::size_t i = 0;
  for (const NoiseGroup* group : groups) {
    for (; i < group->size(); i += step) {
      for (std::size_t m = 0; m < counts.size() && !maps.is_bad(group->sample(i)); ++m)
        sums_[m].push_back(usual_sum(pattern, curves, *group, i, counts[m], schedule[m]));
    }
    i -= group->size();
  }
}

std::vector<Rows> UsualSums::rows() const {
  std::vector<Rows> found;
  found.reserve(sums_.size());
  for (const auto& one : sums_) found.emplace_back(CountsView(one.data()), Shape{1, one.size()});
  return found;
}

}  // namespace qishdr::detail
