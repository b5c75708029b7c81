#include "model/steps.hpp"

#include <algorithm>
#include <cmath>

#include "model/statistics.hpp"

namespace qishdr::detail {
namespace {

/// The relative errors that they cause at 0.01, 0.1 and 0.7 photons a frame.
FirstMeans biases_of(const FirstMeans& errors, const FirstMeans& wanted) {
  FirstMeans found = {0.01, 0.1, 0.7};
  for (double& value : found) {
    const double theta = value;
    const double slope = wanted[1] - wanted[0] + theta * (wanted[2] - wanted[1] + theta / 2);
    value = (errors[0] + theta * (errors[1] + theta / 2 * errors[2])) / (theta * slope);
  }
  return found;
}

double product_of(const FirstMeans& a, const FirstMeans& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

FirstMeans stepped(FirstMeans from, const FirstMeans& effect, double steps) {
  for (std::size_t k = 0; k < from.size(); ++k) from[k] += steps * effect[k];
  return from;
}

/// Moves levers. It works on biases, in place of the errors and effects that it is given.
class Canceller {
 public:
  Canceller(std::span<Lever> levers, const FirstMeans& wanted,
            const std::function<FirstMeans()>& errors,
            const std::function<void(std::size_t, int)>& set)
      : levers_(levers), wanted_(wanted), errors_(errors), set_(set) {
    for (std::size_t n = 0; n < levers.size(); ++n) {
      levers[n].effect = biases_of(levers[n].effect, wanted);
      const bool is_felt = product_of(levers[n].effect, levers[n].effect) > 1e-12;
      if (is_felt && levers[n].lowest < levers[n].highest) free_.push_back(n);
    }
  }

  [[nodiscard]] FirstMeans biases() const { return biases_of(errors_(), wanted_); }
  [[nodiscard]] double cost() const {
    const FirstMeans now = biases();
    return product_of(now, now);
  }

  /// Spreads the cure over all the levers, by taking out each bias in turn until none is left.
  void spread() {
    FirstMeans left = biases();
    std::vector<double> values(levers_.size());
    for (const std::size_t n : free_) values[n] = levers_[n].value;
    for (std::size_t round = 0; round < 3000 && product_of(left, left) > 1e-7; ++round) {
      const std::size_t k = round % left.size();
      const auto can_help = [&](std::size_t n) {
        return left[k] > 0 ? values[n] > levers_[n].lowest : values[n] < levers_[n].highest;
      };
      double power = 1e-9;
      for (const std::size_t n : free_)
        power += can_help(n) ? levers_[n].effect[k] * levers_[n].effect[k] : 0;
      const double pull = -left[k] / power;
      for (const std::size_t n : free_) {
        const Lever& lever = levers_[n];
        const double next =
            std::clamp<double>(values[n] + pull * lever.effect[k], lever.lowest, lever.highest);
        left = stepped(left, lever.effect, next - values[n]);
        values[n] = next;
      }
    }
    for (const std::size_t n : free_)
      move(n, static_cast<int>(std::lround(values[n])) - levers_[n].value);
  }

  /// Takes the best step of one lever or two. False if none helps.
  bool polish() {
    const FirstMeans now = biases();
    std::vector<Move> moves;
    for (const std::size_t n : free_) {
      for (const int way : {-1, 1}) moves.push_back(least_move(n, way, now));
    }
    moves.emplace_back();
    double least = product_of(now, now);
    std::array<Move, 2> best = {};
    for (std::size_t a = 0; a < moves.size(); ++a) {
      const FirstMeans first = stepped(now, moves[a].effect, 1);
      for (const Move& second : std::span(moves).subspan(a + 1)) {
        const FirstMeans both = stepped(first, second.effect, 1);
        if (product_of(both, both) >= least) continue;
        least = product_of(both, both);
        best = {moves[a], second};
      }
    }
    for (const Move& one : best) move(one.lever, one.steps);
    if (cost() < product_of(now, now)) return true;
    for (const Move& one : best) move(one.lever, -one.steps);
    return false;
  }

 private:
  struct Move {
    std::size_t lever = 0;
    int steps = 0;
    FirstMeans effect = {};
  };

  /// The shortest that changes anything, if there is one.
  Move least_move(std::size_t n, int way, const FirstMeans& now) {
    constexpr int most_steps = 8;
    const Lever& lever = levers_[n];
    for (int steps = way; std::abs(steps) <= most_steps; steps += way) {
      if (lever.value + steps < lever.lowest || lever.value + steps > lever.highest) break;
      if (lever.is_exact) return {n, steps, stepped({}, lever.effect, steps)};
      set_(n, lever.value + steps);
      const FirstMeans after = biases();
      set_(n, lever.value);
      if (after != now) return {n, steps, stepped(after, now, -1)};
    }
    return {};
  }

  void move(std::size_t n, int steps) {
    if (steps != 0) set_(n, levers_[n].value += steps);
  }

  std::span<Lever> levers_;
  FirstMeans wanted_;
  const std::function<FirstMeans()>& errors_;
  const std::function<void(std::size_t, int)>& set_;
  std::vector<std::size_t> free_;
};

}  // namespace

double noise_before(double noise, double gain) {
  return std::sqrt(std::max(noise * noise - 1 / (12 * gain * gain), noise * noise / 4));
}

std::vector<SampleValue> sample_values(double noise, ConverterSteps steps, double origin) {
  const double gain = steps.gain > 0 ? steps.gain : 64;
  const double phase = steps.gain > 0 ? steps.phase : -origin * gain;
  const double before = steps.gain > 0 ? noise_before(noise, gain) : noise;
  std::vector<SampleValue> values;
  const auto reach = static_cast<int>(gain * (2 + 7 * noise) + std::abs(phase)) + 1;
  for (int code = -reach; code <= reach; ++code) {
    SampleValue& value = values.emplace_back(SampleValue{(code - phase) / gain, {}});
    for (std::size_t k = 0; k < value.chances.size(); ++k) {
      const double distance = std::abs(value.electrons - static_cast<double>(k));
      value.chances[k] =
          noise_tail(distance - 0.5 / gain, before) - noise_tail(distance + 0.5 / gain, before);
    }
  }
  return values;
}

FirstMeans errors_of(std::span<const SampleValue> values, const FirstMeans& wanted,
                     const std::function<double(double)>& count) {
  Lever found = {.effect = {-wanted[0], -wanted[1], -wanted[2]}};
  for (const auto& [electrons, chances] : values) found.add(chances, count(electrons));
  return found.effect;
}

double worst_bias(const FirstMeans& errors, const FirstMeans& wanted) {
  const auto [dim, middle, bright] = biases_of(errors, wanted);
  return std::max({std::abs(dim), std::abs(middle), std::abs(bright)});
}

void Lever::add(const FirstMeans& chances, double photons) {
  for (std::size_t k = 0; k < effect.size(); ++k) effect[k] += chances[k] * photons;
}

void cancel(std::span<Lever> levers, const FirstMeans& wanted,
            const std::function<FirstMeans()>& errors,
            const std::function<void(std::size_t, int)>& set) {
  constexpr double small_cost = 0.002 * 0.002;
  Canceller canceller(levers, wanted, errors, set);
  if (canceller.cost() > small_cost) canceller.spread();
  for (int steps = 0; steps < 40 && canceller.cost() > small_cost && canceller.polish();) ++steps;
}

}  // namespace qishdr::detail
