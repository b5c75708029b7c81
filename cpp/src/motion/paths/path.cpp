#include "motion/paths/path.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace qishdr::detail {
namespace {

/// One way in which a path may vary: a field of velocities times a Legendre polynomial of time.
struct Term {
  Map field;
  std::size_t degree;
  /// What it must explain to be used, in variances.
  double price;
};

std::vector<Term> terms_for(std::size_t steps, Extent extent) {
  const Shift centre = extent.centre;
  const float unit = 1 / extent.radius;
  const std::size_t degrees = std::min<std::size_t>(1 + steps / 5, 16);
  std::vector<Term> terms;
  const auto add = [&](Shift shift, Shift across, Shift down, std::size_t count, double price) {
    for (std::size_t degree = 0; degree < std::min(count, degrees); ++degree) {
      terms.push_back({Map::field(centre, shift, across * unit, down * unit), degree,
                       price + 4 * std::min<double>(static_cast<double>(degree), 4)});
    }
  };
  // Things shift and turn far more often than they come nearer or tilt.
  add({1, 0}, {}, {}, degrees, 3);
  add({0, 1}, {}, {}, degrees, 3);
  add({}, {0, 1}, {-1, 0}, degrees, 3);
  add({}, {1, 0}, {0, 1}, 4, 40);
  add({}, {1, 0}, {0, -1}, 3, 80);
  add({}, {0, 1}, {1, 0}, 3, 80);
  return terms;
}

std::vector<double> legendre(double x, std::size_t count) {
  std::vector<double> values = {1, x};
  for (double n = 2; values.size() < count; ++n) {
    values.push_back(((2 * n - 1) * x * values.end()[-1] - (n - 1) * values.end()[-2]) / n);
  }
  return values;
}

/// Least squares that takes its unknowns one at a time, and can drop them again.
class Regression {
 public:
  explicit Regression(std::size_t unknowns)
      : size_(unknowns), matrix_(unknowns * (unknowns + 1)), is_used_(unknowns) {}

  /// Adds a measurement of the sum of `effects` times the unknowns, less `now`.
  void add(const FieldEvidence& evidence, std::span<const Map> effects, const Map& now) {
    std::vector<double> columns(6 * size_);
    for (std::size_t i = 0; i < 6 * size_; ++i) columns[i] = effects[i % size_].v[i / size_];
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t a = 0; a < 6; ++a) {
        double weighted = 0;
        for (std::size_t b = 0; b < 6; ++b)
          weighted += evidence.information[a][b] * effects[i].v[b];
        at(i, size_) += effects[i].v[a] * evidence.pull[a] + weighted * now.v[a];
        for_row(
            size_, [weighted](double& to, double from) { to += weighted * from; }, &at(i, 0),
            &columns[a * size_]);
      }
    }
  }

  /// Draws an unknown towards 0, as if it were known to lie within `doubt`.
  void restrain(std::size_t i, double doubt) { at(i, i) += 1e-7 * at(i, i) + 1 / (doubt * doubt); }
  [[nodiscard]] bool is_used(std::size_t i) const { return is_used_[i]; }
  [[nodiscard]] double value(std::size_t i) { return is_used_[i] ? at(i, size_) : 0; }
  /// The squares that using the unknown explains, or would explain.
  [[nodiscard]] double gain(std::size_t i) { return at(i, size_) * at(i, size_) / at(i, i); }

  /// The sweep operator, which is its own inverse.
  void toggle(std::size_t k) {
    const double pivot = at(k, k);
    for (std::size_t j = 0; j <= size_; ++j) at(k, j) /= pivot;
    for (std::size_t i = 0; i < size_; ++i) {
      if (i == k) continue;
      const double factor = at(i, k);
      for (std::size_t j = 0; j <= size_; ++j) at(i, j) -= factor * at(k, j);
      at(i, k) = -factor / pivot;
    }
    at(k, k) = 1 / pivot;
    is_used_[k] = !is_used_[k];
  }

 private:
  double& at(std::size_t row, std::size_t column) { return matrix_[row * (size_ + 1) + column]; }

  std::size_t size_;
  /// The normal equations, with their right-hand side as the last column.
  std::vector<double> matrix_;
  std::vector<bool> is_used_;
};

/// Takes or drops the term that pays best, until none does.
void choose_terms(Regression& regression, std::span<const Term> terms) {
  for (std::size_t round = 0; round < 2 * terms.size(); ++round) {
    std::size_t best = terms.size();
    double most = 1;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const double worth = regression.gain(i) / terms[i].price;
      // Dropping comes first.
      const double urge = !regression.is_used(i) ? worth : worth < 0.9 ? 1e30 * (2 - worth) : 0;
      if (urge <= most) continue;
      most = urge;
      best = i;
    }
    if (best == terms.size()) return;
    regression.toggle(best);
  }
}

}  // namespace

Path::Path(const Steps& steps, StepRange known, const Map& velocity)
    : steps_(&steps), known_(known), velocities_(steps.size(), velocity), poses_(steps.size()) {
  integrate();
}

Map Path::pose(std::size_t n, double time) const {
  return velocities_[n].travelled(time - (*steps_)[n].time).after(poses_[n]);
}

bool Path::is_still() const {
  const Plane& image = (*steps_)[0].levels[0];
  const Shift size = {static_cast<float>(image.width()), static_cast<float>(image.height())};
  return std::all_of(
      &poses_[known_.first], &poses_[known_.first] + known_.size(),
      [&](const Map& pose) { return pose({}).square() < 1 && (pose(size) - size).square() < 1; });
}

bool Path::is_sound() const {
  const auto is_sound = [](const Map& pose) {
    const auto& v = pose.v;
    const double area = pose.determinant();
    const double squares = v[1] * v[1] + v[2] * v[2] + v[4] * v[4] + v[5] * v[5];
    return area > 0.1 && area < 10 && squares < 5 * area && std::hypot(v[0], v[3]) < 1e6;
  };
  return std::all_of(&poses_[known_.first], &poses_[known_.first] + known_.size(), is_sound);
}

double Path::turn_a_step() const {
  const Steps& steps = *steps_;
  const Map& velocity = velocities_[steps.anchor()];
  const double time =
      (steps[steps.size() - 1].time - steps[0].time) / static_cast<double>(steps.size());
  return 0.5 * std::abs(velocity.v[4] - velocity.v[2]) * time;
}

void Path::resample(std::span<const double> times) {
  const Steps& steps = *steps_;
  const std::vector<Map> velocities = std::exchange(velocities_, std::vector<Map>(steps.size()));
  const StepRange before = std::exchange(known_, {steps.anchor(), steps.anchor() + 1});
  for (std::size_t n = 0; n < steps.size(); ++n) {
    const auto old =
        static_cast<std::size_t>(std::ranges::find(times, steps[n].time) - times.begin());
    if (!before.contains(old)) continue;
    velocities_[n] = velocities[old];
    known_ = {std::min(known_.first, n), std::max(known_.end, n + 1)};
  }
  poses_.resize(steps.size());
  integrate();
}

void Path::integrate() {
  const Steps& steps = *steps_;
  const auto step = [&](std::size_t from, std::size_t to) {
    const Map velocity = (velocities_[from] + velocities_[to]) * 0.5;
    poses_[to] = velocity.travelled(steps[to].time - steps[from].time).after(poses_[from]);
  };
  const std::size_t anchor = steps.anchor();
  poses_[anchor] = velocities_[anchor].travelled(steps[anchor].time);
  for (std::size_t n = anchor; n > known_.first; --n) step(n, n - 1);
  for (std::size_t n = anchor; n + 1 < known_.end; ++n) step(n, n + 1);
}

void Path::set_known(StepRange known) {
  const Steps& steps = *steps_;
  // The very end of a fit is its least certain part, so the trend is taken over a third of it.
  const std::size_t third = known_.size() / 3;
  const auto run_on = [&](std::size_t n, std::size_t last, std::size_t earlier) {
    const double share =
        (steps[n].time - steps[last].time) / (steps[last].time - steps[earlier].time);
    velocities_[n] = velocities_[last];
    if (third > 0) velocities_[n] = velocities_[last] * (1 + share) + velocities_[earlier] * -share;
  };
  for (std::size_t n = known.first; n < known_.first; ++n)
    run_on(n, known_.first, known_.first + third);
  for (std::size_t n = known_.end; n < known.end; ++n)
    run_on(n, known_.end - 1, known_.end - 1 - third);
  known_ = known;
  integrate();
}

void Path::fit(std::span<const FieldEvidence> evidence, Extent extent) {
  const Steps& steps = *steps_;
  const std::vector<Term> terms = terms_for(known_.size(), extent);
  const double start = steps[known_.first].time - 0.5;
  const double duration = steps[known_.end - 1].time + 0.5 - start;
  const auto polynomials = [&](std::size_t n) {
    return legendre(2 * (steps[n].time - start) / duration - 1, 16);
  };

  // A change of velocity shifts all the steps beyond it. The last six unknowns shift every step
  // alike, since the picture itself may lie a little off.
  const std::size_t unknowns = terms.size() + 6;
  Regression regression(unknowns);
  const auto walk = [&](std::ptrdiff_t direction, std::size_t count) {
    std::vector<Map> effects(unknowns);
    for (std::size_t i = 0; i < 6; ++i) effects[terms.size() + i].v[i] = 1;
    Map now;
    const auto advance = [&](std::size_t n, double time) {
      const std::vector<double> values = polynomials(n);
      for (std::size_t i = 0; i < terms.size(); ++i) {
        effects[i] =
            effects[i] + terms[i].field.before(poses_[n]) * (values[terms[i].degree] * time);
      }
      now = now + velocities_[n].before(poses_[n]) * time;
    };
    std::size_t n = steps.anchor();
    if (direction > 0) regression.add(evidence[n], effects, now);
    for (; count > 0; --count) {
      const std::size_t next = n + static_cast<std::size_t>(direction);
      const double time = (steps[next].time - steps[n].time) / 2;
      advance(n, time);
      advance(n = next, time);
      regression.add(evidence[n], effects, now);
    }
  };
  walk(-1, steps.anchor() - known_.first);
  walk(1, known_.end - 1 - steps.anchor());
  for (std::size_t i = 0; i < unknowns; ++i) regression.restrain(i, 10);
  for (std::size_t i = terms.size(); i < unknowns; ++i) regression.toggle(i);
  choose_terms(regression, terms);

  for (std::size_t n = known_.first; n < known_.end; ++n) {
    const std::vector<double> values = polynomials(n);
    velocities_[n] = {};
    for (std::size_t i = 0; i < terms.size(); ++i) {
      velocities_[n] =
          velocities_[n] + terms[i].field * (values[terms[i].degree] * regression.value(i));
    }
  }
  integrate();
}

}  // namespace qishdr::detail
