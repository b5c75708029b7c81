#include "motion/regions.hpp"

#include <algorithm>

#include "motion/survey/survey.hpp"

namespace qishdr::detail {
namespace {

/// This many pixels along a region's sides are left to the plain sum, since alignment is worst
/// there.
constexpr std::size_t region_border = 8;

/// Copies the alignment of a region into that of the whole image.
class Inset {
 public:
  Inset(const Region& region, const Colours& colours)
      : region_(region),
        inner_{region.top + (region.top > 0 ? region_border : 0),
               region.bottom - (region.bottom < colours.height() ? region_border : 0),
               region.left + (region.left > 0 ? region_border : 0),
               region.right - (region.right < colours.width() ? region_border : 0)} {}

  void copy(Alignment part, Alignment& whole) const {
    copy(part.merge, whole.merge);
    for (std::size_t n = 0; n < part.parts.size(); ++n) copy(part.parts[n], whole.parts[n]);
    copy(part.to_start, whole.to_start);
    copy(part.to_end, whole.to_end);
    copy(part.followed, whole.followed, 2);
    if (!part.grid.empty()) copy(part.grid, whole.grid);
    whole.is_still = false;
    whole.needs_paths = whole.needs_paths || part.needs_paths;
  }

 private:
  /// `zoom` is the side of these planes' pixels, in those of the merge.
  void copy(const Plane& from, Plane& to, std::size_t zoom) const {
    const auto end = [zoom](std::size_t edge) { return (edge + zoom - 1) / zoom; };
    const std::size_t left = inner_.left / zoom;
    for (std::size_t y = inner_.top / zoom; y < end(inner_.bottom); ++y) {
      std::copy_n(from[y - region_.top / zoom] + (left - region_.left / zoom),
                  end(inner_.right) - left, to[y] + left);
    }
  }

  /// The camera has no part in it.
  void copy(const Flow& from, Flow& to) const {
    copy(from.x, to.x, 2 * node_spacing);
    copy(from.y, to.y, 2 * node_spacing);
  }

  void copy(Merge& from, Merge& to) const {
    to.match_layers(from);
    from.match_layers(to);
    const std::vector<Plane*> sources = from.planes();
    const std::vector<Plane*> targets = to.planes();
    for (std::size_t n = 0; n < sources.size(); ++n) copy(*sources[n], *targets[n], 1);
    if (from.unresolved.empty()) return;
    if (to.unresolved.empty())
      to.unresolved = Plane(half(to.counts[0].height()), half(to.counts[0].width()));
    copy(from.unresolved, to.unresolved, 2);
  }

  void copy(FineGrid& from, FineGrid& to) const {
    const std::vector<Plane*> sources = from.planes();
    const std::vector<Plane*> targets = to.planes();
    for (std::size_t n = 0; n < sources.size(); ++n) copy(*sources[n], *targets[n], 1);
    copy(from.trust, to.trust, 2);
  }

  Region region_;
  Region inner_;
};

Alignment plain_alignment(Footage& footage, const AlignmentPlan& plan, Bundle all, int threads) {
  Alignment found;
  found.merge = footage.plain_merge(all, threads);
  for (const FrameRange part : plan.parts) {
    footage.reader.read({&part, 1}, {&all, 1}, threads);
    found.parts.push_back(footage.plain_merge(all, threads));
  }
  found.followed = footage.reader.colours().coarse_blank();
  found.followed.fill(2);
  found.to_start = found.to_end = Flow(found.followed.height(), found.followed.width());
  found.is_still = true;
  return found;
}

}  // namespace

Alignment align_what_moves(Footage& footage, const AlignmentPlan& plan, const RegionAligner& align,
                           int threads) {
  std::optional<Survey> found = survey(footage, plan.at, threads);
  if (!found) return align(footage, 0, 1);
  Alignment whole = plain_alignment(footage, plan, std::move(found->all), threads);
  if (plan.magnification.scale > 0 && !found->regions.empty())
    whole.grid = FineGrid(footage.reader, footage.timeline.schedule().size(), plan.magnification);
  const double share = 1 / std::max(static_cast<double>(found->regions.size()), 1.0);
  double done = 0;
  for (const Region& region : found->regions) {
    Crop crop(footage, region);
    Inset(region, footage.reader.colours()).copy(align(crop.footage(), done, share), whole);
    done += share;
  }
  return whole;
}

}  // namespace qishdr::detail
