// Steps towards the fixed point of an update F that is linear over each table cell.
#pragma once

#include "kernels/fuse/lookup.hpp"
#include "kernels/fuse/tile.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// A reach that covers the cell itself, with a little to spare for rounding.
inline constexpr float own_cell = 0.51F;

/// How far from its middle, in cells, a cell's line is trusted. The score bends too fast to go
/// beyond the cell where the last bracket is filling.
template <bool Mle>
Floats trusted_reach(const CellIndex& cells, Floats rate) {
  if constexpr (Mle) {
    const Ints filling = rate > 0.3F * cells.ceiling;
    return filling ? splat(own_cell) : splat(1);
  } else {
    return splat(1);
  }
}

/// Whether a step of `cells` from `place` ends within `reach` of the cell's middle.
inline Ints lands_within(Floats reach, Floats place, Floats cells) {
  return abs(place + cells - 0.5F) <= reach;
}

/// The distance to the cell's fixed point in cells, limited to twice a plain update.
inline Floats newton(Floats rate, const Update& next, Floats width) {
  return (next.value - rate) / max(width - next.change, 0.5F * width);
}

/// Below zero the weights are those of zero, so there an update is final.
inline Ints below_zero(Floats rate, const Update& next) { return max(rate, next.value) <= 0; }

/// The search for one vector of pixels. A lane stops on its own, so its neighbours cannot affect
/// it.
class FixedPointSearch {
 public:
  explicit FixedPointSearch(Floats start) : rate_(start) {}

  [[nodiscard]] Floats rate() const { return rate_; }
  [[nodiscard]] bool finished() const { return lane_mask(~done_) == 0; }

  /// `now` is rate() brought within the table, `cell` is where it lies, and `next` is F there.
  void step(Floats now, const Cell& cell, const Update& next, Floats reach) {
    const Ints rising = next.value > now;
    low_ = rising ? now : low_;
    high_ = rising ? high_ : now;

    // Solve for the fixed point of this cell's line. A steep line holds in its own cell only.
    const Floats slack = cell.width - next.change;
    const Floats exact = (next.value - now) / slack;
    const Ints gentle = slack > 0.5F * cell.width;
    const Floats margin = gentle ? reach : splat(own_cell);
    const Ints found = (slack > 0) & lands_within(margin, cell.place, exact);

    // With no fixed point in this cell, crawling through it would gain nothing.
    const Floats cells = newton(now, next, cell.width);
    const Floats half_cell_or_more = rising ? max(cells, splat(0.5F)) : min(cells, splat(-0.5F));
    const Floats leap = now + cell.width * half_cell_or_more;
    const Ints inside = (leap > low_) & (leap < high_);
    const Floats guess = inside ? leap : 0.5F * (low_ + high_);

    const Floats moved = found ? now + cell.width * exact : guess;
    const Ints negative = below_zero(now, next);
    const Ints cornered = high_ - low_ < 0.01F * cell.width;
    rate_ = done_ ? rate_ : (negative ? next.value : moved);
    done_ |= found | negative | cornered;
  }

 private:
  Floats rate_;
  /// A fixed point lies between these; bisecting there breaks the cycles of plain updates.
  Floats low_ = splat(-infinity);
  Floats high_ = splat(infinity);
  Ints done_ = {};
};

}  // namespace qishdr::detail::QISHDR_ISA
