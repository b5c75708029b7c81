// The rates of pixels and the levels of frames that together explain the totals of both.
#pragma once

#include <memory>
#include <vector>

#include "light/sample.hpp"

namespace qishdr::detail {

using Values = std::vector<double>;
using Matrix = std::vector<Values>;

/// Frames that have one exposure and nearly the same total.
struct LightBin {
  std::size_t exposure = 0;
  double seconds = 0;
  /// The sensor's frames in it, and their mean total.
  double frames = 0;
  double total = 0;
  double level = 1;
};

/// The linear interpolation of `values` at x, where `places` rise. It is flat beyond their ends.
double interpolate(double x, std::span<const double> places, std::span<const double> values);

class ResponseCurve;

/// A pixel of class c sees seconds[b] x (level[b] x rate[c] + dark) in a frame of bin b. Pixels are
/// classed by their total, which rises with their rate whatever the light does.
class LightModel {
 public:
  /// The bins are in the order of their exposures, and each exposure has some. Until fit() is
  /// called, the model is that of steady light.
  LightModel(std::vector<LightBin> bins, const LightSample& sample, const Sensor& sensor);
  void fit();

  [[nodiscard]] const std::vector<LightBin>& bins() const { return bins_; }
  /// The variance of the total of one frame of bin b, and its slope against the level.
  [[nodiscard]] double variance(std::size_t b) const;
  [[nodiscard]] double slope(std::size_t b) const;

  /// Whether each exposure's total is as predicted, within noise and a change of level.
  [[nodiscard]] bool exposures_agree(double deviations, double least_change) const;
  /// Of the logarithms of the exposures' mean levels. Only their differences have meaning.
  [[nodiscard]] Matrix exposure_covariance() const;
  /// The share of the pixels that each exposure measures best.
  [[nodiscard]] Values exposure_shares() const;

 private:
  /// One frame's mean and variance, and the first two derivatives of the mean against the rate.
  struct Term {
    double mean, variance, slope, bend;
  };
  struct PixelClass {
    double pixels = 0;
    /// The mean and the variance of their totals.
    double total = 0;
    double spread = 0;
    double rate = 0;
    /// For each bin.
    std::vector<Term> terms;
  };
  /// How the exposures' levels are tied together when the rates keep the pixels' totals as they
  /// are.
  struct Ties {
    /// For each class, each exposure's share in its slope.
    Matrix shares;
    /// The slopes of the exposures' totals against their log levels.
    Matrix information;
    /// Each exposure's total, less what is predicted once the rates have settled.
    Values excess;
  };

  void class_pixels(const LightSample& sample);
  void evaluate();
  /// A class's total, less what its rate predicts.
  [[nodiscard]] double shortfall(const PixelClass& one) const;
  /// Each bin's total, less what the rates predict.
  [[nodiscard]] Values excesses() const;
  [[nodiscard]] Ties ties() const;
  /// The covariance of the ties' excess.
  [[nodiscard]] Matrix scatter(const Ties& tied) const;
  void step_rates();
  void step_exposures();
  void step_levels();

  std::vector<LightBin> bins_;
  std::size_t exposures_;
  double dark_;
  double max_count_;
  std::shared_ptr<const ResponseCurve> curve_;
  std::vector<PixelClass> classes_;
};

}  // namespace qishdr::detail
