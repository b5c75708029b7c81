// Fuses a merge, in which each pixel has its own fractional sums and numbers of frames.
#include "kernels/fuse/lookup.hpp"
#include "kernels/isa.hpp"
#include "kernels/motion/sample.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t most_exposures = 64;
constexpr float tiny = 1e-30F;

struct Frame {
  Floats mean, variance, slope, bend;
};

/// A rate's place in the table.
struct Row {
  std::int32_t offsets[lanes];
  Floats place;
};

[[gnu::always_inline]] inline Row row_at(const ResponseLookup& table, Floats rate) {
  const Cell cell = locate(*table.cells, within_table(*table.cells, rate));
  Row row = {{}, cell.place};
  store(row.offsets, cell.row * static_cast<std::int32_t>(8 * table.exposures));
  return row;
}

[[gnu::always_inline]] inline Frame frame_at(const ResponseLookup& table, std::size_t exposure,
                                             const Row& row) {
  const Columns value = load_rows(table.rows + 8 * exposure, row.offsets);
  const Columns step = load_rows(table.rows + 8 * exposure + 4, row.offsets);
  return {value.a + row.place * step.a, value.b + row.place * step.b, value.c + row.place * step.c,
          value.d + row.place * step.d};
}

/// What the score of one exposure is made of.
enum class Score : std::uint8_t {
  /// Its mean's distance from the expected one, with Firth's correction or without.
  firth,
  plain,
  /// Its own estimate's distance from the rate.
  estimates,
};

/// A vector of pixels.
class Pixels {
 public:
  Pixels(const ResponseLookup& table, const MergedRow* rows, std::size_t first) : table_(table) {
    for (std::size_t m = 0; m < table.exposures; ++m) {
      const auto count = load<Floats>(rows[m].count + first);
      const Floats inverse = 1 / max(count, splat(1e-6F));
      mean_[m] = min(load<Floats>(rows[m].sum + first) * inverse, splat(table.tops[m]));
      frames_[m] = count * count / max(load<Floats>(rows[m].noise + first), splat(1e-12F));
      // A sliver of a frame is not a whole one, though its variance is the same.
      frames_[m] = min(frames_[m], 4 * count);
      slack_[m] =
          rows[m].slack != nullptr ? load<Floats>(rows[m].slack + first) * frames_[m] : Floats{};
      has_gains_ = rows[m].gain != nullptr;
      gain_[m] = has_gains_ ? load<Floats>(rows[m].gain + first) : splat(1);
    }
  }

  /// It starts above 0, where a high threshold leaves no slope to climb.
  Floats by_firth() {
    const Floats first = max(start(0, table_.exposures), splat(table_.faintest));
    return root<Score::firth>(first, 0, table_.exposures);
  }

  Floats by_estimates() {
    const Floats first = start(0, table_.exposures);
    for (std::size_t m = 0; m < table_.exposures; ++m) {
      mean_[m] = short_of_full(m);
      estimate_[m] = root<Score::plain>(start(m, m + 1), m, m + 1);
    }
    return root<Score::estimates>(first, 0, table_.exposures);
  }

  /// Also leaves each exposure's information for information_of().
  Floats information(Floats rate) {
    return step<Score::plain>(max(rate, splat(table_.faintest)), 0, table_.exposures).information;
  }
  [[nodiscard]] Floats information_of(std::size_t m) const { return information_[m]; }

 private:
  struct Step {
    Floats change;
    Floats information;
  };

  /// A full sum has no estimate, so it counts as half a count less.
  [[nodiscard]] Floats short_of_full(std::size_t m) const {
    return min(mean_[m], table_.tops[m] - 0.5F / max(frames_[m], splat(1)));
  }

  /// The estimate of the longest exposure that is not nearly full, or else of the shortest.
  [[nodiscard]] Floats start(std::size_t begin, std::size_t end) const {
    constexpr float steps = start_points - 1;
    Floats share = {};
    Ints first = {};
    Ints found = {};
    Ints has_one = {};
    for (std::size_t m = begin; m < end; ++m) {
      // An empty exposure would start from 0, where a high threshold leaves no slope to climb.
      const Ints is_empty = mean_[m] * frames_[m] < 0.5F;
      const Ints take = ~found & (frames_[m] > 0.01F) & ~(has_one & is_empty);
      has_one |= take;
      share = take ? short_of_full(m) * (1 / table_.tops[m]) : share;
      first = take ? static_cast<std::int32_t>(m * start_points) - Ints{} : first;
      found |= take & ((table_.tops[m] - mean_[m]) * frames_[m] > 0.9F) &
               (mean_[m] < 0.99F * table_.tops[m]);
    }
    const Floats place = min(max(share * steps, Floats{}), splat(steps - 0.01F));
    const Ints cell = __builtin_convertvector(place, Ints);
    std::int32_t offsets[lanes];
    store(offsets, first + cell);
    const Columns rates = load_rows(table_.starts, offsets);
    return rates.a + (place - to_floats(cell)) * (rates.b - rates.a);
  }

  /// Fisher scoring's step.
  template <Score Kind>
  [[gnu::always_inline]] Step step(Floats rate, std::size_t begin, std::size_t end) {
    Floats score = {};
    Floats bias = {};
    Floats information = splat(tiny);
    Row row = row_at(table_, rate);
    for (std::size_t m = begin; m < end; ++m) {
      if (has_gains_) row = row_at(table_, table_.dark + gain_[m] * (rate - table_.dark));
      const Frame frame = frame_at(table_, m, row);
      const Floats slope = gain_[m] * frame.slope;
      const Floats weight = frames_[m] * slope / (frame.variance + slack_[m] + 1e-15F);
      information_[m] = weight * slope;
      information += information_[m];
      score += Kind == Score::estimates ? information_[m] * (estimate_[m] - rate)
                                        : weight * (mean_[m] - frame.mean);
      if constexpr (Kind == Score::firth) bias += weight * gain_[m] * gain_[m] * frame.bend;
    }
    const Floats inverse = 1 / information;
    return {(score + 0.5F * bias * inverse) * inverse, information};
  }

  /// A step that leaves the interval which is known to hold the root is replaced by bisection.
  /// Where the score is negative at 0, the result is one step from there.
  template <Score Kind>
  Floats root(Floats rate, std::size_t begin, std::size_t end) {
    constexpr int fast_steps = 6;
    constexpr int most_steps = 24;
    Floats low = splat(-1);
    Floats high = splat(table_.cells->ceiling);
    Ints done = {};
    for (int n = 0; n < most_steps && !all_lanes(done); ++n) {
      const auto [change, information] = step<Kind>(rate, begin, end);
      const Ints rises = change > 0;
      low = rises ? rate : low;
      high = rises ? high : rate;
      const Floats next = rate + change;
      const Ints is_negative = (rate <= 0) & ~rises;
      const Ints is_close = (change * change * information < 0.002F) & (next >= 0) &
                            (abs(change) <= 0.1F * rate + table_.faintest);
      const Floats limited = min(max(next, Floats{}), 4 * rate + table_.faintest * 1000);
      const Ints is_safe = (limited > low) & (limited < high) & ((n < fast_steps) | (low < 0));
      const Floats middle = min(0.5F * (max(low, Floats{}) + high), 2 * rate + table_.faintest);
      rate = done ? rate : (is_negative | is_close) ? next : is_safe ? limited : middle;
      done |= is_negative | is_close;
    }
    return min(max(rate, splat(-table_.cells->ceiling)), splat(table_.cells->ceiling));
  }

  const ResponseLookup& table_;
  bool has_gains_ = false;
  Floats mean_[most_exposures];
  /// The number of whole, unwarped frames whose mean would be as noisy.
  Floats frames_[most_exposures];
  Floats slack_[most_exposures];
  Floats gain_[most_exposures];
  Floats estimate_[most_exposures];
  Floats information_[most_exposures];
};

}  // namespace

void solve_rates(const ResponseLookup& table, const MergedRow* rows, bool firth, std::size_t size,
                 float* rate, float* variance) {
  for (std::size_t i = 0; i < size; i += lanes) {
    Pixels pixels(table, rows, i);
    const Floats found = firth ? pixels.by_firth() : pixels.by_estimates();
    const Floats inverse = 1 / pixels.information(found);
    store(rate + i, found);
    store(variance + i, inverse);
    for (std::size_t m = 0; m < table.exposures; ++m) {
      if (rows[m].share != nullptr) store(rows[m].share + i, pixels.information_of(m) * inverse);
    }
  }
}

void respond(const ResponseLookup& table, std::size_t exposure, const float* rate, std::size_t size,
             float* mean, float* variance, float* slope) {
  for (std::size_t i = 0; i < size; i += lanes) {
    const auto rates = load<Floats>(rate + i);
    const Frame frame = frame_at(table, exposure, row_at(table, rates));
    store(mean + i, frame.mean + frame.slope * min(rates, Floats{}));
    store(variance + i, frame.variance);
    store(slope + i, frame.slope);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
