#include "video/aligned_video.hpp"

#include <algorithm>
#include <bitset>
#include <set>

#include "motion/result/result.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

std::bitset<256> exposures_of(const motion::Burst& burst) {
  std::bitset<256> found;
  for (const std::uint8_t m : burst.exposure_of) found.set(m);
  return found;
}

}  // namespace

AlignmentPlan AlignedVideo::plan(std::size_t piece_frames) const {
  // Beyond the start of the stream, all windows start and end at the same places in their pieces.
  const FrameRange usual = windows_.frames(windows_.size() / windows_.every() + 1);
  const auto place = [&](std::size_t frame) {
    return std::min(frame % windows_.every(), piece_frames);
  };
  const std::set<std::size_t> ends = {place(usual.first), place(usual.end), piece_frames};
  AlignmentPlan found = {piece_frames / 2, windows_.size()};
  // One slice lies at the middle, so an odd number of them leaves no stubs at the ends.
  const std::size_t fewest_slices = (5 * piece_frames - 1) / (6 * found.slice_frames) + 1;
  found.slice_frames = std::max<std::size_t>(piece_frames / (fewest_slices | 1), 1);
  found.longest_slice = std::min(found.longest_slice, piece_frames / 3);
  std::size_t first = 0;
  for (const std::size_t end : ends) {
    if (end > first) found.parts.push_back({first, end});
    first = end;
  }
  if (found.parts.size() == 1) found.parts.clear();
  return found;
}

std::optional<ExposureConflict> AlignedVideo::fuse(std::size_t n, const motion::Burst& burst,
                                                   const Sensor& sensor, const motion::Layers& out,
                                                   motion::Options options, int threads) {
  const std::size_t every = windows_.every();
  const std::size_t start = windows_.reach(n).first;
  const std::size_t end = start + burst.exposure_of.size();
  require(end > windows_.at(n) && end <= windows_.reach(n).end,
          "these are not the frames of image ", n);
  const auto part = [&](FrameRange frames) {
    motion::Burst found = part_of(burst, {frames.first - start, frames.end - start});
    found.first_number = frames.first;
    return found;
  };
  const FrameRange window = windows_.frames(n, end);
  std::vector<FrameRange> ranges;
  for (std::size_t first = start; first < end; first += every) {
    ranges.push_back({first, std::min(first + every, end)});
  }
  const auto exposures = exposures_of(part(window));
  const auto stands_alone = [&](FrameRange piece) {
    return exposures_of(part(piece)) == exposures &&
           piece.size() >= fewest_frames(exposures.count());
  };
  const auto from_scratch = [&] {
    options.at = windows_.at(n) - window.first;
    return motion::fuse(part(window), sensor, out, options, threads);
  };
  // A finer grid needs each frame in its place, and a piece holds only their interpolated sum.
  if (Magnification::of(options).scale > 0) return from_scratch();
  if (!windows_.share_pieces() || !std::ranges::all_of(ranges, stands_alone)) return from_scratch();

  validate(burst, options, out);
  const SpareThreads spare(threads);
  pieces_.erase(pieces_.begin(), pieces_.lower_bound(start));
  const auto piece_of = [&](FrameRange range) {
    if (!pieces_.contains(range.first)) {
      Footage footage(part(range), sensor, options.processing);
      pieces_.try_emplace(range.first, footage, range, plan(range.size()), threads);
    }
    return &pieces_.at(range.first);
  };
  // A path needs the photons of the whole window.
  const std::size_t anchor = n - start / every;
  if (piece_of(ranges[anchor])->aligned.needs_paths) return from_scratch();
  std::vector<const Piece*> pieces(ranges.size());
  std::ranges::transform(ranges, pieces.begin(), piece_of);
  const Footage footage(part(window), sensor, options.processing);
  const std::optional<Merge> merge = join(pieces, anchor, window, footage, threads);
  return merge ? write_result(*merge, footage, options, out, threads) : from_scratch();
}

}  // namespace qishdr::detail
