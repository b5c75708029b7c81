#include "qishdr/theory.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "model/schedule.hpp"
#include "model/sum_quantiles.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"

namespace qishdr {

using namespace detail;

namespace {

/// Each bracket's information about the flux, for either kind of sensor.
class Information {
 public:
  Information(const AnySensor& sensor, std::span<const Exposure> schedule) : schedule_(schedule) {
    require(!schedule.empty() && schedule.size() <= limits::brackets, "a schedule has from 1 to ",
            limits::brackets, " exposures, got ", schedule.size());
    if (const auto* counting = std::get_if<Sensor>(&sensor)) {
      for (const Exposure& exposure : schedule) validate(*counting, exposure);
      dark_current_ = counting->dark_current;
      brackets_ = model_of(*counting, schedule);
      return;
    }
    const auto [full_well, read_noise] = std::get<ConventionalSensor>(sensor);
    require(full_well >= 1 && full_well <= 1e12, "full_well must be from 1 to 1e12, got ",
            full_well);
    for (const Exposure& exposure : schedule) validate(Sensor{.read_noise = read_noise}, exposure);
    full_well_ = full_well;
    noise_variance_ = read_noise * read_noise;
  }

  [[nodiscard]] double of(std::size_t bracket, double flux) const {
    require(flux >= 0 && std::isfinite(flux), "flux must be finite and not negative, got ", flux);
    const auto [seconds, frames] = schedule_[bracket];
    // At exactly zero a noiseless sensor's information is infinite; take the limit.
    const double theta = seconds * std::max(flux + dark_current_, 1e-60);
    if (theta > blind(bracket)) return 0;
    return static_cast<double>(frames) * seconds * seconds *
           (brackets_.empty() ? 1 / (theta + noise_variance_)
                              : brackets_[bracket].response->at(theta).information());
  }

  [[nodiscard]] double total(double flux) const {
    double sum = 0;
    for (std::size_t m = 0; m < schedule_.size(); ++m) sum += of(m, flux);
    return sum;
  }

  [[nodiscard]] double snr(double flux) const { return flux * std::sqrt(total(flux)); }
  [[nodiscard]] double blind(std::size_t bracket) const {
    return brackets_.empty() ? full_well_ : brackets_[bracket].response->blind();
  }

 private:
  std::span<const Exposure> schedule_;
  /// Empty for a conventional sensor.
  ScheduleModel brackets_;
  double dark_current_ = 0;
  double noise_variance_ = 0;
  double full_well_ = 0;
};

template <class Task>
void for_each_value(std::size_t size, std::size_t planes, std::span<double> out, const Task& task) {
  require(out.size() == size * planes, "out has ", out.size(), " elements, not ", size * planes);
  parallel_ranges(size, 256, 0, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) task(i);
  });
}

}  // namespace

void snr(const AnySensor& sensor, std::span<const Exposure> schedule, std::span<const double> flux,
         std::span<double> out) {
  const Information information(sensor, schedule);
  for_each_value(flux.size(), 1, out, [&](std::size_t i) { out[i] = information.snr(flux[i]); });
}

void optimal_weights(const AnySensor& sensor, std::span<const Exposure> schedule,
                     std::span<const double> flux, std::span<double> out) {
  const Information information(sensor, schedule);
  for_each_value(flux.size(), schedule.size(), out, [&](std::size_t i) {
    const double total = information.total(flux[i]);
    for (std::size_t m = 0; m < schedule.size(); ++m) {
      out[m * flux.size() + i] = total > 0 ? information.of(m, flux[i]) / total : 0;
    }
  });
}

std::vector<FluxRange> usable_ranges(const AnySensor& sensor, std::span<const Exposure> schedule) {
  const Information information(sensor, schedule);
  double time = 0;
  double brightest = 0;
  for (std::size_t m = 0; m < schedule.size(); ++m) {
    time += schedule[m].seconds * static_cast<double>(schedule[m].frames);
    brightest = std::max(brightest, information.blind(m) / schedule[m].seconds);
  }
  const auto usable = [&](double flux) { return information.snr(flux) >= 1; };
  // An SNR of 1 needs at least one photon in the whole capture.
  constexpr double step = 1.005;
  double flux = 0.5 / time;
  std::vector<FluxRange> ranges;
  for (bool inside = false; flux <= brightest;) {
    double before = flux;
    flux *= step;
    if (usable(flux) == inside) continue;
    double after = flux;
    for (int halving = 0; halving < 40; ++halving) {
      const double middle = (before + after) / 2;
      (usable(middle) == inside ? before : after) = middle;
    }
    inside = !inside;
    if (inside) ranges.push_back({after, after});
    if (!inside) ranges.back().high = before;
  }
  return ranges;
}

SumRange likely_range(const Sensor& sensor, const Exposure& exposure, double flux, double chance) {
  validate(sensor, exposure);
  require(flux >= 0, "flux must be 0 or more, got ", flux);
  require(chance >= 1e-13 && chance <= 0.5, "the chance must be from 1e-13 to 0.5, got ", chance);
  const double chances[] = {chance, 1 - chance};
  const double theta = exposure.seconds * (flux + sensor.dark_current);
  const auto sums =
      sum_quantiles(Response(sensor, exposure.seconds), exposure.frames, theta, chances);
  return {sums[0], sums[1]};
}

void signal_density(double theta, double read_noise, std::span<const double> signal,
                    std::span<double> out) {
  require(theta >= 0 && theta <= 1e6, "theta must be from 0 to 1e6, got ", theta);
  validate(Sensor{.read_noise = read_noise});
  require(read_noise > 0, "a density needs read_noise above 0; without it the signal is discrete");
  const auto last = static_cast<std::size_t>(theta + 40 * std::sqrt(theta) + 200);
  const auto mode = static_cast<std::size_t>(theta);
  std::vector<double> chance(last + 1);
  chance[mode] = poisson(mode, theta);
  for (std::size_t k = mode; k > 0; --k) chance[k - 1] = chance[k] * static_cast<double>(k) / theta;
  for (std::size_t k = mode + 1; k <= last; ++k) {
    chance[k] = chance[k - 1] * theta / static_cast<double>(k);
  }
  for_each_value(signal.size(), 1, out, [&](std::size_t i) {
    require(std::isfinite(signal[i]), "signal must be finite, got ", signal[i]);
    const auto edge = [&](double sigmas) {
      const double k = signal[i] + sigmas * read_noise;
      return static_cast<std::size_t>(std::clamp(k, 0.0, static_cast<double>(last)));
    };
    double sum = 0;
    for (std::size_t k = edge(-noise_reach), end = edge(noise_reach); k <= end; ++k) {
      const double z = (signal[i] - static_cast<double>(k)) / read_noise;
      sum += chance[k] * std::exp(-z * z / 2);
    }
    out[i] = sum / (read_noise * std::sqrt(2 * std::numbers::pi));
  });
}

}  // namespace qishdr
