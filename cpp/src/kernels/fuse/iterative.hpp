// Algorithm 1 and Method::mle, over tiles of pixels.
//
// With S the brackets' own estimates, an update is F(rate) = S[0] + sum of w[m] (S[m] - S[0]).
// The weights are linear over a table cell, so F is too, and its fixed point there is solved for
// directly. One rough update and one such step settle most pixels; the rest are gathered and
// finished apart. Method::mle shares the rough update, and then has its own F: Fisher scoring.
#pragma once

#include "kernels/fuse/search.hpp"
#include "kernels/fuse/terms.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// From the fused rate to flux.
class Finish {
 public:
  explicit Finish(const FuseLookup& tables)
      : ceiling_(splat(tables.cells.ceiling)),
        dark_(splat(tables.dark_current)),
        floor_(splat(tables.lowest_flux)) {}

  Floats operator()(Floats rate) const { return max(min(rate, ceiling_) - dark_, floor_); }
  Floats operator()(Floats rate, Ints full) const { return (*this)(full ? ceiling_ : rate); }

 private:
  Floats ceiling_;
  Floats dark_;
  Floats floor_;
};

/// `Pairs` = 0 leaves the number of pairs of brackets to run time.
template <std::size_t Pairs, bool Mle>
class IterativeFusion {
 public:
  IterativeFusion(const FuseLookup& tables, const Correction* correction)
      : terms_(tables.brackets), tables_(tables), correction_(correction) {
    for (std::size_t m = 0; Mle && m < tables.brackets; ++m) {
      const std::int64_t pivot = std::int64_t{tables.score.pivots[m]} * row_size();
      pivots_[m] = static_cast<std::int32_t>(min<std::int64_t>(pivot, 0x7FFFFFFF));
    }
  }

  /// Fuses `size` pixels, a multiple of `lanes`, from `first` on. Whole tiles and the last few
  /// pixels share one copy of this code.
  [[gnu::flatten, gnu::noinline]] bool run(const CountsSpan* counts, std::size_t first,
                                           std::size_t size, float* flux) {
    first_ = first;
    size_ = size;
    for (std::size_t m = 0; m < tables_.brackets; ++m) {
      const auto read = [&](const auto* sums) {
        return terms_.read(tables_, m, sums + first, size, offsets_);
      };
      const bool valid = counts[m].wide ? read(static_cast<const std::uint32_t*>(counts[m].data))
                                        : read(static_cast<const std::uint16_t*>(counts[m].data));
      if (!valid) return false;
    }
    const float* from = terms_.start;
    if (tables_.equal_start) {
      start_equal();
      from = rate_;
    }
    if (tables_.iterations < 0) {
      converge(from, flux + first);
      return true;
    }
    for (std::int64_t n = 0; n < tables_.iterations; ++n, from = rate_) {
      pass(from,
           [](Floats, const Update& next, Floats, Floats, std::size_t) { return next.value; });
    }
    const Finish finish(tables_);
    for (std::size_t i = 0; i < size; i += lanes) {
      store(flux + first + i, finish(load<Floats>(from + i), terms_.is_full(i)));
    }
    return true;
  }

 private:
  [[nodiscard]] std::size_t pairs() const { return Pairs != 0 ? Pairs : tables_.brackets / 2; }

  [[nodiscard]] std::size_t row_pairs() const { return pairs() + (Mle ? 1 : 0); }
  [[nodiscard]] std::int32_t row_size() const { return static_cast<std::int32_t>(4 * row_pairs()); }

  /// F for the pixels from `i` on. `terms` is update_terms(), or a copy of some of its pixels.
  template <std::size_t Width>
  [[gnu::always_inline]] Update evaluate(const float* rows, const std::int32_t* offsets,
                                         Floats place, const float (*terms)[Width],
                                         std::size_t i) const {
    const auto read = [&](std::size_t row) { return load<Floats>(terms[row] + i); };
    if constexpr (Mle) {
      return update(Floats{}, rows, row_pairs(), offsets, place, [&](std::size_t term) {
        if (term == 0) return splat(1);
        const std::size_t m = term - 1;
        const Ints before_pivot = load<Ints>(offsets) < pivots_[m];
        return before_pivot ? read(2 * m) : read(2 * m + 1);
      });
    } else {
      return update(read(0), rows, pairs(), offsets, place,
                    [&](std::size_t term) { return read(term + 1); });
    }
  }

  [[nodiscard]] auto update_terms() const { return Mle ? &terms_.sums[0] : &terms_.estimates[0]; }
  [[nodiscard]] const float* update_rows() const { return Mle ? tables_.score.rows : tables_.rows; }

  void start_equal() {
    for (std::size_t i = 0; i < size_; i += lanes) {
      Floats sum = {};
      for (std::size_t m = 1; m < tables_.brackets; ++m)
        sum += load<Floats>(&terms_.estimates[m][i]);
      store(rate_ + i,
            load<Floats>(&terms_.estimates[0][i]) + sum / static_cast<float>(tables_.brackets));
    }
  }

  /// Sets each rate to step(rate, update, cell width, place in cell, pixel).
  template <class Step>
  [[gnu::always_inline]] void pass(const float* from, const Step& step) {
    const CellIndex cells = tables_.cells;
    const float* rows = update_rows();
    const std::size_t size = size_;
    const std::int32_t stride = row_size();
    for (std::size_t i = 0; i < size; i += lanes) {
      const Floats rate = within_table(cells, load<Floats>(from + i));
      const Cell cell = locate(cells, rate);
      store(offsets_ + i, cell.row * stride);
      store(rate_ + i, rate);
      store(width_ + i, cell.width);
      store(place_ + i, cell.place);
    }
    // This loop waits on arithmetic, so the maps can be fetched for nothing meanwhile.
    const float* dark = upcoming(correction_, &Correction::dark, first_, rate_);
    const float* gain = upcoming(correction_, &Correction::gain, first_, rate_);
    for (std::size_t i = 0; i < size; i += lanes) {
      __builtin_prefetch(dark + i);
      __builtin_prefetch(gain + i);
      const auto place = load<Floats>(place_ + i);
      const Update next = evaluate(rows, offsets_ + i, place, update_terms(), i);
      store(rate_ + i, step(load<Floats>(rate_ + i), next, load<Floats>(width_ + i), place, i));
    }
  }

  /// An update with the weights at the start of each rate's cell, which is close enough to aim by.
  void rough_pass(const float* from, float* flux) {
    const CellIndex cells = tables_.cells;
    const float* rows = tables_.rows;
    const std::size_t size = size_;
    const std::size_t count = pairs();
    for (std::size_t i = 0; i < size; i += lanes) {
      const Floats rate = within_table(cells, load<Floats>(from + i));
      store(offsets_ + i, locate(cells, rate).row * static_cast<std::int32_t>(4 * count));
    }
    for (std::size_t i = 0; i < size; i += lanes) {
      __builtin_prefetch(flux + i, 1);
      auto rate = load<Floats>(&terms_.estimates[0][i]);
      for (std::size_t pair = 0; pair < count; ++pair) {
        const Columns row = load_rows(rows + 4 * pair, offsets_ + i);
        rate += row.a * load<Floats>(&terms_.estimates[2 * pair + 1][i]);
        rate += row.b * load<Floats>(&terms_.estimates[2 * pair + 2][i]);
      }
      store(rate_ + i, rate);
    }
  }

  void prefer_low_roots() {
    for (std::size_t m = 0; m < tables_.brackets; ++m) {
      const LowRoot low = tables_.score.low_roots[m];
      for (std::size_t i = 0; low.limit > 0 && i < size_; i += lanes) {
        const auto rate = load<Floats>(rate_ + i);
        const Ints full = load<Floats>(&terms_.sums[2 * m + 1][i]) == 0;
        store(rate_ + i, (full & (rate < low.limit)) ? min(rate, splat(low.start)) : rate);
      }
    }
  }

  void converge(const float* from, float* flux) {
    rough_pass(from, flux);
    if constexpr (Mle) prefer_low_roots();
    const Finish finish(tables_);
    pass(rate_, [&](Floats rate, const Update& next, Floats width, Floats place, std::size_t i) {
      const Floats cells = newton(rate, next, width);
      const Ints negative = below_zero(rate, next);
      const Ints near = lands_within(trusted_reach<Mle>(tables_.cells, rate), place, cells);
      const Ints gentle = next.change < 0.5F * width;
      const Ints full = terms_.is_full(i);
      const Floats moved = negative ? next.value : rate + width * cells;
      const Ints settled = (near & gentle) | negative | full;
      moving_[i / lanes] = static_cast<std::uint8_t>(lane_mask(~settled));
      store(flux + i, finish(moved, full));
      return moved;
    });
    std::int32_t pixels[fuse_tile + lanes];
    const std::size_t count = list_moving(pixels);
    for (std::size_t i = 0; i < count; i += lanes) settle(pixels + i, flux);
  }

  /// Lists and counts the pixels that have not settled. The last is repeated to fill a vector.
  std::size_t list_moving(std::int32_t* pixels) const {
    const std::size_t count = list_set_bits(moving_, size_, pixels);
    for (std::size_t i = count; i % lanes != 0; ++i) pixels[i] = pixels[count - 1];
    return count;
  }

  /// Finishes one vector of pixels.
  void settle(const std::int32_t* pixels, float* flux) const {
    float terms[Mle ? 2 * most_terms : most_terms][lanes];
    const std::size_t term_rows = (2 * pairs() + 1) * (Mle ? 2 : 1);
    for (std::size_t row = 0; row < term_rows; ++row) {
      store(terms[row], gather<Floats>(update_terms()[row], pixels));
    }
    FixedPointSearch search(gather<Floats>(rate_, pixels));
    for (int n = 0; n < most_steps && !search.finished(); ++n) {
      const Floats now = within_table(tables_.cells, search.rate());
      const Cell cell = locate(tables_.cells, now);
      std::int32_t offsets[lanes];
      store(offsets, cell.row * row_size());
      const Update next = evaluate(update_rows(), offsets, cell.place, terms, 0);
      search.step(now, cell, next, trusted_reach<Mle>(tables_.cells, now));
    }
    const Floats result = Finish(tables_)(search.rate());
    for (std::size_t lane = 0; lane < lanes; ++lane) flux[pixels[lane]] = result[lane];
  }

  static constexpr int most_steps = 100;
  static constexpr std::size_t most_terms = Pairs != 0 ? 2 * Pairs + 1 : most_brackets + 1;

  alignas(cache_line) float width_[fuse_tile];
  float place_[fuse_tile];
  std::int32_t offsets_[fuse_tile];
  float rate_[fuse_tile];
  Terms<most_terms, Mle> terms_;
  const FuseLookup& tables_;
  const Correction* correction_;
  std::size_t first_ = 0;
  std::size_t size_ = 0;
  std::int32_t pivots_[most_terms] = {};
  /// For each vector of pixels, a bit for each lane that has not settled.
  std::uint8_t moving_[fuse_tile / lanes];
};

}  // namespace qishdr::detail::QISHDR_ISA
