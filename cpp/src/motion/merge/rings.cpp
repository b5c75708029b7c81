#include "motion/merge/rings.hpp"

#include <algorithm>
#include <utility>

#include "motion/merge/view.hpp"

namespace qishdr::detail {

Rings::Rings(const Footage& footage, std::size_t parts, int threads, Proof proof)
    : footage_(footage),
      threads_(threads),
      proof_(proof),
      refused_(footage.reader.colours().coarse_blank()) {
  open_blank(parts);
}

void Rings::open_blank(std::size_t parts) {
  open_.resize(parts);
  parallel_for(parts, threads_, [&](std::size_t n) { open_[n] = footage_.blank_merge(); });
}

void Rings::note(std::size_t frames, std::size_t left) {
  open_frames_ += frames;
  // A thin last ring joins the one before it.
  const bool is_enough =
      2 * open_frames_ >= 3 * inner_frames_ && 5 * left >= inner_frames_ + open_frames_;
  if (is_enough || left == 0) close();
}

void Rings::fill(FrameRange core, std::size_t unit, std::size_t size, std::size_t frames,
                 const std::function<std::size_t(FrameRange)>& add) {
  FrameRange within = {core.first, core.first};
  for (std::size_t reach = 0; frames > 0; reach = 5 * reach / 2 + 1) {
    const FrameRange ring = core.widened(reach * unit, size);
    std::size_t added = 0;
    for (const FrameRange side : {FrameRange{ring.first, within.first}, {within.end, ring.end}}) {
      if (side.size() > 0) added += add(side);
    }
    note(added, frames -= added);
    within = ring;
  }
}

void Rings::close() {
  const bool is_whole = open_.size() == 1;
  Merge parts = is_whole ? Merge() : sum_of(open_, threads_);
  Merge& ring = is_whole ? open_[0] : parts;
  Merge coarse = footage_.pattern.coarsened(ring, threads_);
  if (inner_.empty()) {
    inner_.swap(open_);
    open_blank(inner_.size());
    coarse_inner_ = std::move(coarse);
  } else {
    const Merge inner = is_whole ? Merge() : sum_of(inner_, threads_);
    note_difference(difference({is_whole ? inner_[0] : inner, coarse_inner_}, {ring, coarse},
                               footage_, proof_, moved_, threads_));
    if (!worst_.empty()) turn_away(coarse);
    for (std::size_t n = 0; n < open_.size(); ++n) inner_[n].take(open_[n], threads_);
    coarse_inner_.add(coarse, threads_);
  }
  inner_frames_ += std::exchange(open_frames_, 0);
}

void Rings::note_difference(Plane found) {
  if (worst_.empty()) {
    worst_ = std::move(found);
    return;
  }
  // Farther frames are no better, even where too few are left to show it. In a scene that is known
  // to change, they are worse.
  if (proof_ == Proof::slight) for_pixels([](float& value) { value *= 2; }, worst_);
  if (!found.empty())
    for_pixels([](float& to, float from) { to = larger(to, from); }, worst_, found);
}

void Rings::turn_away(Merge& coarse) {
  const auto frames = static_cast<float>(open_frames_);
  const Plane share = share_to_keep(worst_, frames / static_cast<float>(inner_frames_), proof_);
  for (Merge& part : open_) part.scale(share, threads_);
  coarse.scale(share, threads_);
  for_pixels([frames](float& to, float kept) { to += frames * (1 - kept); }, refused_, share);
  if (steady_frames_ == 0 && is_notable(share, 0.85F, 0.01F)) steady_frames_ = inner_frames_;
}

Merge Rings::so_far() const {
  Merge total = sum_of(open_, threads_);
  for (const Merge& part : inner_) total.add(part, threads_);
  return total;
}

Plane Rings::kept_share() const {
  Plane share = refused_;
  const auto frames = static_cast<float>(inner_frames_);
  for_pixels([frames](float& value) { value = 1 - value / frames; }, share);
  return share;
}

std::vector<Merge> Rings::finish() {
  if (!worst_.empty()) {
    Plane& unresolved = inner_[0].unresolved = share_to_keep(worst_, 1, proof_);
    // A false alarm takes only a small share, which the square makes smaller still.
    for_pixels([](float& value) { value = (1 - value) * (1 - value); }, unresolved);
  }
  return std::move(inner_);
}

}  // namespace qishdr::detail
