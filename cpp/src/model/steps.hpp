// A converter's steps, and how a table of soft counts is made to allow for them.
//
// The model takes a sample to be continuous. A digitised one meets only a few entries of the table,
// whose rounding errors and sharp bends then no longer average out. So those entries are moved a
// little, until the mean count of 0, 1 and 2 electrons is the model's again.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

namespace qishdr::detail {

/// Of a converter that is the same at every pixel. All zeros stand for continuous samples.
struct ConverterSteps {
  /// Counts an electron.
  double gain = 0;
  /// The fractional part of the offset.
  double phase = 0;

  bool operator==(const ConverterSteps&) const = default;
};

/// The noise before a converter with that gain added its own.
double noise_before(double noise, double gain);

/// A number for each of 0, 1 and 2 electrons.
using FirstMeans = std::array<double, 3>;

struct SampleValue {
  double electrons;
  FirstMeans chances;
};

/// All that are likely under that noise. Continuous samples are taken at every 64th of an electron,
/// from `origin` on.
std::vector<SampleValue> sample_values(double noise, ConverterSteps steps, double origin = 0);

/// The means of count(electrons), less those that are wanted.
FirstMeans errors_of(std::span<const SampleValue> values, const FirstMeans& wanted,
                     const std::function<double(double)>& count);

/// The highest relative error that they cause, from 0.01 photons a frame up.
double worst_bias(const FirstMeans& errors, const FirstMeans& wanted);

/// An entry of a table, and what a step of 1 in it adds to the means.
struct Lever {
  int value = 0;
  int lowest = 0;
  int highest = 0;
  FirstMeans effect = {};
  /// False if the table is rounded after it, so that `effect` holds only over several steps.
  bool is_exact = true;

  void add(const FirstMeans& chances, double photons);
};

/// Calls set(lever, value), so that the errors from those wanted means all but vanish.
void cancel(std::span<Lever> levers, const FirstMeans& wanted,
            const std::function<FirstMeans()>& errors,
            const std::function<void(std::size_t, int)>& set);

}  // namespace qishdr::detail
