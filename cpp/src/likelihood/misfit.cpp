#include "likelihood/misfit.hpp"

#include <algorithm>
#include <cmath>

#include "likelihood/draws.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr double most_tabulated_sums = 1 << 16;
constexpr std::size_t most_marks = 256;
/// The chances that a normal variable stays within 1, 2 and 3 standard deviations.
constexpr std::array<double, 3> sigma_chances = {0.6827, 0.9545, 0.9973};

double full_sum(const Likelihood& model, std::size_t m) { return model.schedule()[m].full(); }

}  // namespace

Misfit::Misfit(const Sensor& sensor, std::span<const Exposure> schedule, int threads)
    : model_(sensor, schedule),
      own_tops_(model_.schedule().size()),
      stride_(model_.nodes() / most_marks + 1) {
  parallel_for(own_tops_.size(), threads, [&](std::size_t m) {
    if (full_sum(model_, m) > most_tabulated_sums) return;
    own_tops_[m].resize(static_cast<std::size_t>(full_sum(model_, m)) + 1);
    for (std::size_t sum = 0; sum < own_tops_[m].size(); ++sum) {
      own_tops_[m][sum] = model_.own_top(m, static_cast<double>(sum));
    }
  });
  marks_.resize((model_.nodes() - 1) / stride_ + 1);
  parallel_for(marks_.size(), threads, [&](std::size_t n) {
    const double rate = model_.rates()[std::min(n * stride_ + stride_ / 2, model_.nodes() - 1)];
    const auto root = [&](Sums sums) { return root_deviance(sums, model_.peak(sums)); };
    const std::vector<double> found = Draws(model_, rate).quantiles(root, sigma_chances);
    // Where only one bracket says anything, nearly all draws fit exactly. The floor keeps the
    // scale from magnifying the rest.
    double before = 0;
    for (std::size_t i = 0; i < found.size(); ++i) {
      before = marks_[n][i] = std::max(found[i] * 1.001, before + 0.8);
    }
  });
}

double Misfit::root_deviance(Sums sums, const Likelihood::Peak& peak) const {
  double apart = 0;
  for (std::size_t m = 0; m < sums.size(); ++m) {
    apart += own_tops_[m].empty() ? model_.own_top(m, sums[m])
                                  : own_tops_[m][static_cast<std::size_t>(sums[m])];
  }
  return std::sqrt(2 * std::max(apart - peak.top, 0.0));
}

bool Misfit::find(const CountsSpan* counts, std::size_t size, float* out) const {
  std::vector<double> sums(own_tops_.size());
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t m = 0; m < sums.size(); ++m) {
      sums[m] = counts[m].wide ? static_cast<const std::uint32_t*>(counts[m].data)[i]
                               : static_cast<const std::uint16_t*>(counts[m].data)[i];
      if (sums[m] > full_sum(model_, m)) return false;
    }
    const Likelihood::Peak peak = model_.peak(sums);
    const double root = root_deviance(sums, peak);
    // Linear from mark to mark, and past the last it grows as the root does.
    double misfit = 0;
    double before = 0;
    for (const double mark : marks_[peak.node / stride_]) {
      misfit += std::clamp((root - before) / (mark - before), 0.0, 1.0);
      before = mark;
    }
    out[i] = static_cast<float>(misfit + std::max(root - before, 0.0));
  }
  return true;
}

}  // namespace qishdr::detail
