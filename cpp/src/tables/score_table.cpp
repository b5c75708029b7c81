#include "tables/score_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace qishdr::detail {

namespace {

/// The evidence that the shorter brackets need to choose the higher of two roots. Wrongly taking it
/// costs many sigmas of the precise long bracket; wrongly refusing it costs few of the short one.
constexpr double overruling_sigmas = 3.5;

}  // namespace

Score::Score(const ScheduleModel& schedule) : schedule_(schedule) {
  for (const BracketModel& bracket : schedule) {
    const Response& response = *bracket.response;
    const auto underflows = [&](double theta) {
      const Statistics frame = response.at(theta);
      return std::min(frame.variance, frame.slope) < 1e-150;
    };
    auto& [faintest, brightest] = ranges_.emplace_back(Range{1e-30, response.blind()});
    while (underflows(faintest)) faintest *= 2;
    while (underflows(brightest)) brightest -= response.knee_width();
  }
}

Score::Terms Score::at(double rate) const {
  Terms terms;
  terms.brackets.reserve(schedule_.size());
  for (std::size_t m = 0; m < schedule_.size(); ++m) {
    const Response& response = *schedule_[m].response;
    const auto [faintest, brightest] = ranges_[m];
    const double seconds = schedule_[m].seconds;
    const double frames = schedule_[m].count();
    const double theta = rate * seconds;
    const Statistics frame = response.at(std::clamp(theta, faintest, brightest));
    const double seen = theta > brightest ? 0 : frames;
    // A sum that need never be full must not hold the rate down where it says nothing.
    const bool is_mute = seen == 0 && response.is_cut_short();
    const double information = seen * seconds * seconds * frame.information();
    const double scale = response.scale();
    terms.brackets.push_back({is_mute ? 0 : seconds * frame.slope / frame.variance / scale,
                              scale * frames * (response.dark_mean() + frame.rise),
                              scale * seen * frame.deficit, information});
    terms.information += information;
    terms.bias += 0.5 * information * seconds * frame.bend / frame.slope;
  }
  if (terms.information > 0) terms.bias /= terms.information;
  return terms;
}

double Score::ceiling() const {
  const auto top = [&](std::size_t m) { return ranges_[m].brightest / schedule_[m].seconds; };
  std::size_t last = schedule_.size() - 1;
  for (std::size_t m = 0; m < schedule_.size(); ++m) last = top(m) > top(last) ? m : last;
  const auto rising = [&](double rate) {
    const Terms terms = at(rate);
    double score = terms.bias;
    for (const Term& term : terms.brackets) score += term.gain * term.deficit;
    return score > 0;
  };
  const Response& response = *schedule_[last].response;
  const double step = 0.5 * response.knee_width() / schedule_[last].seconds;
  double high = top(last) - (response.is_cut_short() ? 0 : step);
  while (high > step && !rising(high - step)) high -= step;
  double low = std::max(high - step, 0.0);
  for (int n = 0; n < 30; ++n) {
    const double middle = 0.5 * (low + high);
    (rising(middle) ? low : high) = middle;
  }
  return high;
}

// A cell of width h misplaces a root by about h^2 / 4 over the scale on which the score bends: the
// rate itself, or less where the brackets that count are filling.
double Score::widest_cell(double rate) const {
  const Terms terms = at(rate);
  const double scale = std::min(rate, 0.5 / std::abs(terms.bias));
  return std::sqrt(0.04 * scale / std::sqrt(terms.information));
}

ScoreTable::ScoreTable(const Score& score, const RateGrid& grid, std::span<const float> tops) {
  for (std::size_t m = 0; m < tops.size(); ++m) {
    const Score::Terms terms = score.at(tops[m]);
    double shorter = 0;
    for (std::size_t n = m + 1; n < tops.size(); ++n) shorter += terms.brackets[n].information;
    const double doubt = shorter > 0 ? std::min(overruling_sigmas / std::sqrt(shorter), 1e30) : 0;
    low_roots_.push_back({tops[m], doubt > 2 * tops[m] ? static_cast<float>(tops[m] + doubt) : 0});
  }
  const std::vector<double>& rates = grid.rates();
  Score::Terms start = score.at(rates[0]);
  const std::size_t brackets = start.brackets.size();
  const std::size_t row_size = 4 * (brackets / 2 + 1);
  rows_.resize(rates.size() * row_size);
  pivots_.assign(brackets, std::numeric_limits<std::int32_t>::max());

  // The update's constant, then its factor for each bracket.
  const auto factors = [&](const Score::Terms& terms, double rate, std::int32_t row) {
    // Any positive divisor keeps the roots. The first floor keeps the factors inside float32. The
    // second bounds the step in the dark under a high threshold, where the bias term has a pole.
    const double information = std::max(
        {terms.information, 1e-6 / rates.back() / rates.back(), 8 * terms.bias / rates.back()});
    std::vector<double> found = {rate + terms.bias / information};
    for (std::size_t m = 0; m < brackets; ++m) {
      const Score::Term& term = terms.brackets[m];
      const bool bright = row >= pivots_[m];
      found.push_back((bright ? -term.gain : term.gain) / information);
      found[0] -= found.back() * (bright ? term.deficit : term.count);
    }
    for (double& factor : found) factor = std::clamp(factor, -1e26, 1e26);
    return found;
  };
  for (std::size_t row = 0; row + 1 < rates.size(); ++row) {
    const auto index = static_cast<std::int32_t>(row);
    for (std::size_t m = 0; m < brackets; ++m) {
      if (start.brackets[m].deficit < start.brackets[m].count) {
        pivots_[m] = std::min(pivots_[m], index);
      }
    }
    Score::Terms end = score.at(rates[row + 1]);
    const std::vector<double> from = factors(start, rates[row], index);
    const std::vector<double> to = factors(end, rates[row + 1], index);
    for (std::size_t term = 0; term <= brackets; ++term) {
      float* slot = &rows_[row * row_size + 4 * (term / 2) + term % 2];
      slot[0] = static_cast<float>(from[term]);
      slot[2] = static_cast<float>(to[term] - from[term]);
    }
    start = std::move(end);
  }
}

}  // namespace qishdr::detail
