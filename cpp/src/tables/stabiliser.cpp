#include "tables/stabiliser.hpp"

#include <algorithm>
#include <cmath>

#include "model/sum_quantiles.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {
namespace {

/// Anscombe's offset, in counts, which evens out the variance of the smallest sums.
constexpr double anscombe = 3.0 / 8;
constexpr std::size_t most_levels = 128;

/// Builds the inverse at each of `truths`. The expectation differs little and smoothly from the
/// transform of the truth, so draw(i), noisy values for truths[i], is called at a few levels only.
template <class Draw>
Curve unbiased_inverse(const Curve& forward, const std::vector<double>& truths, const Draw& draw) {
  const auto plain = [&](std::size_t i) { return forward(truths[i]); };
  const auto bias = [&](std::size_t i) {
    double total = 0;
    for (const auto value : draw(i)) total += forward(value);
    return total / likely_count - plain(i);
  };
  Curve inverse;
  const std::size_t step = truths.size() / most_levels + 1;
  double from = bias(0);
  inverse.add(plain(0) + from, truths[0]);
  for (std::size_t start = 0; start + 1 < truths.size(); start += step) {
    const std::size_t end = std::min(start + step, truths.size() - 1);
    const double to = bias(end);
    for (std::size_t i = start + 1; i <= end; ++i) {
      const double share = (truths[i] - truths[start]) / (truths[end] - truths[start]);
      inverse.add(plain(i) + from + share * (to - from), truths[i]);
    }
    from = to;
  }
  // Under a high threshold, the faintest light makes no difference, so the start is nearly
  // vertical.
  inverse.limit_start();
  return inverse;
}

/// The tables' estimates for a Latin hypercube of sums at that rate.
std::vector<float> estimates_at(const FusionTables& tables, double rate) {
  std::vector<std::vector<std::uint32_t>> sums;
  std::vector<CountsSpan> spans;
  sums.reserve(tables.order.size());
  for (const auto& [seconds, frames, response] : tables.brackets) {
    sums.push_back(paired(likely_sums(*response, frames, rate * seconds), sums.size()));
    spans.push_back({sums.back().data(), true});
  }
  std::vector<float> estimates(likely_count);
  tables.fuse(spans.data(), likely_count, estimates.data());
  for (float& estimate : estimates) estimate += tables.lookup.dark_current;
  return estimates;
}

}  // namespace

void Curve::add(double x, double y) {
  if (!x_.empty() && !(x > x_.back() && y > y_.back())) return;
  x_.push_back(x);
  y_.push_back(y);
}

void Curve::limit_start() {
  const double fall = std::min(y_[0] - (*this)(x_[0] - 1), (*this)(x_[0] + 1) - y_[0]);
  x_.insert(x_.begin(), x_[0] - 1);
  y_.insert(y_.begin(), y_[0] - fall);
}

template <std::size_t Count, class T>
void Curve::evaluate(T* values) const {
  if (x_.size() < 2) {
    std::fill_n(values, Count, static_cast<T>(y_[0]));
    return;
  }
  // A search without branches: on noisy pixels, half of them would be mispredicted.
  std::size_t found[Count] = {};
  for (std::size_t size = x_.size() - 1; size > 1; size -= size / 2) {
    for (std::size_t n = 0; n < Count; ++n) {
      const std::size_t middle = found[n] + size / 2;
      found[n] = x_[middle] <= values[n] ? middle : found[n];
    }
  }
  for (std::size_t n = 0; n < Count; ++n) {
    const std::size_t i = found[n];
    const double share = (values[n] - x_[i]) / (x_[i + 1] - x_[i]);
    values[n] = static_cast<T>(y_[i] + share * (y_[i + 1] - y_[i]));
  }
}

double Curve::operator()(double x) const {
  evaluate<1>(&x);
  return x;
}

void Curve::apply(std::span<float> values) const {
  constexpr std::size_t batch = 8;
  std::size_t i = 0;
  for (; i + batch <= values.size(); i += batch) evaluate<batch>(&values[i]);
  for (; i < values.size(); ++i) evaluate<1>(&values[i]);
}

Stabiliser stabilise_rate(const FusionTables& tables) {
  const double ceiling = tables.lookup.cells.ceiling;
  std::vector<double> rates = tables.grid->rates();
  rates.front() = 0;
  std::erase_if(rates, [&](double rate) { return rate >= ceiling; });
  rates.push_back(ceiling);
  const double offset = anscombe / total_time(tables.brackets);
  Stabiliser found;
  double level = 0;
  found.forward.add(0, 0);
  for (std::size_t i = 1; i < rates.size(); ++i) {
    const auto middle = static_cast<float>(0.5 * (rates[i - 1] + rates[i]) + offset);
    level += (rates[i] - rates[i - 1]) / tables.weights->sigma(middle);
    found.forward.add(rates[i], level);
  }
  found.inverse = unbiased_inverse(found.forward, rates,
                                   [&](std::size_t i) { return estimates_at(tables, rates[i]); });
  return found;
}

SumStabiliser stabilise_sum(const Response& response, std::uint64_t frames) {
  const bool binary = response.max_count() == 1;
  const auto count = static_cast<double>(frames);
  const double full = count * response.max_count();
  const auto binomial = [&](double sum) {
    return 2 * std::sqrt(count + 0.5) *
           std::asin(std::sqrt((sum + anscombe) / (count + 2 * anscombe)));
  };

  std::vector<double> thetas;
  std::vector<double> sums;
  SumStabiliser found;
  double level = 0;
  double spread = std::sqrt(count * response.at(0).variance + anscombe);
  found.forward.add(0, binary ? binomial(0) : 0);
  for (double theta = 0; theta < response.blind() && (sums.empty() || sums.back() < full - 1e-3);) {
    const Moments frame = response.moments(theta);
    const double sum = count * frame.mean;
    const double next = std::sqrt(count * frame.variance + anscombe);
    const double last = sums.empty() ? 0 : sums.back();
    if (sums.empty() || sum > last) {
      level += 2 * (sum - last) / (spread + next);
      found.forward.add(sum, binary ? binomial(sum) : level);
      found.sum.add(theta, sum);
      found.theta.add(sum, theta);
      thetas.push_back(theta);
      sums.push_back(sum);
    }
    spread = next;
    const double to_knee = std::max(response.knee() - theta, 0.0);
    theta += std::min(0.03 * theta + 0.01 / count, 0.05 * response.knee_width() + 0.03 * to_knee);
  }
  found.inverse = unbiased_inverse(found.forward, sums, [&](std::size_t i) {
    std::vector<double> photons;
    for (const std::uint32_t sum : likely_sums(response, frames, thetas[i])) {
      photons.push_back(sum / response.scale());
    }
    return photons;
  });
  return found;
}

}  // namespace qishdr::detail
