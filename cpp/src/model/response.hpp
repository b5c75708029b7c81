// Theorem 1: the statistics of one frame as a function of its Poisson mean.
//
// This is all that the tables know of a sensor. Values are in photons.
#pragma once

#include <optional>
#include <vector>

#include "model/dead_time.hpp"
#include "model/statistics.hpp"
#include "qishdr/sensor.hpp"

namespace qishdr::detail {

/// A 1-bit pixel is full after one count, so a dead time changes nothing there.
inline bool depends_on_exposure(const Sensor& sensor) {
  return sensor.dead_time > 0 && sensor.max_count > 1;
}

/// The highest value of a frame, in the unit of the sums.
inline std::uint32_t highest_count(const Sensor& sensor) {
  return sensor.max_count * count_scale(sensor);
}

class Response {
 public:
  /// `seconds` is the length of a frame.
  Response(const Sensor& sensor, double seconds);

  [[nodiscard]] Statistics at(double theta) const;
  [[nodiscard]] Moments moments(double theta) const;
  /// The theta that gives this mean: 0 at or below dark_mean(), infinite at max_count().
  [[nodiscard]] double invert(double mean) const;

  [[nodiscard]] double dark_mean() const { return dark_mean_; }
  /// A dead time can keep this below the sensor's.
  [[nodiscard]] double max_count() const { return sensor_.max_count; }
  /// What a photon adds to a sum.
  [[nodiscard]] double scale() const { return count_scale(sensor_); }
  /// The number of electrons that fills a pixel.
  [[nodiscard]] double knee() const { return knee_; }
  /// The scale in theta over which the response bends into saturation.
  [[nodiscard]] double knee_width() const { return knee_width_; }
  /// A theta beyond which a frame holds no information that counts.
  [[nodiscard]] double blind() const { return blind_; }
  /// Whether a dead time makes the pixel blind before it is full.
  [[nodiscard]] bool is_cut_short() const { return is_cut_short_; }
  /// The mean at blind().
  [[nodiscard]] double blind_mean() const { return blind_mean_; }
  /// Whether the slope changes over small ratios of theta, even far from the knee.
  [[nodiscard]] bool is_intricate() const;

 private:
  /// The statistics given exactly k electrons; `slope` is the step to k + 1.
  using Given = Statistics;

  void tabulate_binary();
  void tabulate_counting();
  void tabulate_soft();
  void use_dead_time(const DeadTime& counter);
  [[nodiscard]] bool is_linear(double theta) const;

  Sensor sensor_;
  double dark_mean_ = 0;
  /// What counting adds to the mean and to the variance, far from both ends of the range.
  double noise_mean_ = 0;
  double noise_variance_ = 0;
  double knee_ = 0;
  double knee_width_ = 0;
  double blind_ = 0;
  double blind_mean_ = 0;
  bool is_cut_short_ = false;
  /// The last entry is full for certain, and stands for every higher k.
  std::vector<Given> given_;
  /// If it is set, there is no `given_`.
  std::optional<DeadTime> dead_time_;
};

}  // namespace qishdr::detail
