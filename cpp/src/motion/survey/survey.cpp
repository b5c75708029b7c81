#include "motion/survey/survey.hpp"

#include <algorithm>
#include <bitset>

#include "motion/survey/change.hpp"

namespace qishdr::detail {
namespace {

/// The whole burst is compared in this many spans.
constexpr std::size_t long_spans = 6;
/// Motion that repeats within a span blurs them all alike. So a few spans round the instant are
/// compared too, each that many times shorter, and so on down to a few cycles of the exposures.
constexpr std::size_t short_spans = 5;
constexpr std::size_t span_ratio = 8;
/// Regions that cover more of the image save too little.
constexpr float most_changed = 0.5F;
/// Each region takes its own passes over the frames.
constexpr std::size_t most_regions = 4;
/// With fewer counts a pixel, the faint parts of what moves could be left outside its region.
constexpr float fewest_counts = 40;
/// So much of the view must be telling and unchanged, to show that the camera stood still.
constexpr float least_telling = 0.03F;

/// `count` spans of whole cycles, or as many as there are cycles. The last takes what is left.
std::vector<FrameRange> spans_of(FrameRange frames, std::size_t count, std::size_t period) {
  const FrameRange cycles = {0, frames.size() / period};
  std::vector<FrameRange> spans(std::min(count, cycles.size()));
  for (std::size_t n = 0; n < spans.size(); ++n) {
    const FrameRange own = cycles.part(n, spans.size());
    spans[n] = {frames.first + own.first * period,
                n + 1 < spans.size() ? frames.first + own.end * period : frames.end};
  }
  return spans;
}

bool has_every_exposure(const Timeline& timeline, FrameRange frames) {
  std::bitset<limits::brackets> seen;
  for (std::size_t n = frames.first; n < frames.end; ++n) seen.set(timeline.exposure_of(n));
  return seen.count() == timeline.schedule().size();
}

/// The sets of spans to compare. The cheapest way to see a moving camera is first, and the whole
/// burst last.
std::vector<std::vector<FrameRange>> comparisons_for(const Timeline& timeline, std::size_t at) {
  constexpr std::size_t longest_cycle = 60;
  const std::size_t period = timeline.period(at, std::min(longest_cycle, timeline.size() / 2));
  const std::vector<FrameRange> whole = spans_of({0, timeline.size()}, long_spans, period);
  if (whole.size() < 2 || !has_every_exposure(timeline, whole.front()) ||
      !has_every_exposure(timeline, whole.back())) {
    return {};
  }
  const auto start_of = [&](FrameRange span) {
    return FrameRange{span.first, std::min(span.end, span.first + 32 * period)};
  };
  std::vector<std::vector<FrameRange>> found = {
      {start_of(whole[0]), start_of(whole[whole.size() / 2])}};
  for (std::size_t cycles = whole[0].size() / period; cycles > 3;) {
    cycles = (cycles + span_ratio - 1) / span_ratio;
    const std::size_t size = std::min(short_spans * cycles * period, timeline.size());
    const std::size_t first = std::min(at - std::min(at, size / 2), timeline.size() - size);
    found.push_back(spans_of({first, first + size}, short_spans, period));
  }
  found.push_back(whole);
  return found;
}

bool overlap(const Region& a, const Region& b) {
  return a.top < b.bottom && b.top < a.bottom && a.left < b.right && b.left < a.right;
}

Region round_both(const Region& a, const Region& b) {
  return {std::min(a.top, b.top), std::max(a.bottom, b.bottom), std::min(a.left, b.left),
          std::max(a.right, b.right)};
}

/// Adds a region, joined with all that it would overlap.
void include(std::vector<Region>& regions, Region region) {
  for (;;) {
    const auto other =
        std::ranges::find_if(regions, [&](const Region& one) { return overlap(one, region); });
    if (other == regions.end()) break;
    region = round_both(region, *other);
    regions.erase(other);
  }
  regions.push_back(region);
}

/// Puts each changed tile into a region, with the tiles round it.
void add_regions(const Plane& changed, const Colours& colours, std::vector<Region>& regions) {
  const auto before = [](std::size_t tile) {
    return (std::max<std::size_t>(tile, 1) - 1) * tile_side;
  };
  const auto after = [](std::size_t tile, std::size_t side) {
    return std::min((tile + 2) * tile_side, side);
  };
  for (std::size_t y = 0; y < changed.height(); ++y) {
    for (std::size_t x = 0; x < changed.width(); ++x) {
      if (changed[y][x] == 0) continue;
      include(regions,
              {before(y), after(y, colours.height()), before(x), after(x, colours.width())});
    }
  }
  while (regions.size() > most_regions) {
    const Region last = regions.back();
    regions.pop_back();
    const auto area_with = [&](const Region& one) { return round_both(one, last).area(); };
    include(regions, round_both(last, std::ranges::min(regions, {}, area_with)));
  }
}

bool can_be_cropped(const Footage& footage, const Change& change, std::span<const Region> regions) {
  Plane telling = change.telling;
  if (telling.empty()) return false;
  for (const Region& region : regions) {
    if (!Crop::is_possible(footage, region)) return false;
    for (std::size_t y = region.top; y < region.bottom; y += tile_side) {
      for (std::size_t x = region.left; x < region.right; x += tile_side)
        telling[y / tile_side][x / tile_side] = 0;
    }
  }
  return mean_of(total_of(change.all)) >= fewest_counts && mean_of(telling) >= least_telling;
}

}  // namespace

std::optional<Survey> survey(Footage& footage, std::size_t at, int threads) {
  const Colours& colours = footage.reader.colours();
  std::vector<Region> regions;
  Change change;
  for (const std::vector<FrameRange>& spans : comparisons_for(footage.timeline, at)) {
    change = find_change(footage, spans, threads);
    add_regions(change.changed, colours, regions);
    std::size_t area = 0;
    for (const Region& region : regions) area += region.area();
    if (float(area) > most_changed * float(colours.height() * colours.width())) return std::nullopt;
  }
  if (change.changed.empty()) return std::nullopt;
  if (!regions.empty() && !can_be_cropped(footage, change, regions)) return std::nullopt;
  return Survey{std::move(regions), std::move(change.all)};
}

}  // namespace qishdr::detail
