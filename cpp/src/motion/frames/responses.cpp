#include "motion/frames/responses.hpp"

#include <algorithm>
#include <array>
#include <tuple>

#include "model/response.hpp"
#include "runtime/recent.hpp"
#include "tables/score_table.hpp"

namespace qishdr::detail {
namespace {

ScheduleModel in_units(ScheduleModel brackets, double unit) {
  for (BracketModel& bracket : brackets) bracket.seconds /= unit;
  return brackets;
}

std::array<float, 4> frame_at(const Response& response, double rate, double seconds) {
  if (rate * seconds > response.blind())
    return {static_cast<float>(response.blind_mean()), 0, 0, 0};
  const Statistics frame = response.at(rate * seconds);
  // Dropping what the kernel cannot feel keeps subnormal numbers out of it.
  const auto felt = [](double value) { return std::abs(value) < 1e-14 ? 0 : value; };
  return {static_cast<float>(felt(response.dark_mean() + frame.rise)),
          static_cast<float>(felt(frame.variance)), static_cast<float>(felt(frame.slope) * seconds),
          static_cast<float>(felt(frame.bend) * seconds * seconds)};
}

}  // namespace

Responses::Responses(const Sensor& sensor, std::span<const Exposure> schedule, double dark)
    : is_one_bit_(highest_count(sensor) == 1),
      unit_(schedule.front().seconds),
      scaled_(in_units(model_of(sensor, schedule), unit_)),
      grid_(scaled_, static_cast<float>(1.1 * Score(scaled_).ceiling()), nullptr),
      cells_(grid_.cells()) {
  const std::size_t row_size = 8 * scaled_.size();
  const std::vector<double>& rates = grid_.rates();
  rows_.resize(rates.size() * row_size);
  for (std::size_t row = 0; row < rates.size(); ++row) {
    for (std::size_t m = 0; m < scaled_.size(); ++m) {
      float* slot = &rows_[row * row_size + 8 * m];
      std::ranges::copy(frame_at(*scaled_[m].response, rates[row], scaled_[m].seconds), slot);
      if (row == 0) continue;
      float* before = slot - row_size;
      for (std::size_t i = 0; i < 4; ++i) before[4 + i] = slot[i] - before[i];
    }
  }

  std::array<double, start_points> thetas = {};
  std::array<float, start_points> variances = {};
  const Response* tabulated = nullptr;
  double frames = 0;
  for (const BracketModel& bracket : scaled_) {
    const Response& response = *bracket.response;
    for (std::size_t i = 0; i < start_points && &response != tabulated; ++i) {
      const double steps = std::min(static_cast<double>(i), start_points - 1.25);
      thetas[i] = response.invert(response.blind_mean() * steps / (start_points - 1));
      variances[i] = static_cast<float>(response.at(thetas[i]).variance);
    }
    tabulated = &response;
    frames += bracket.count();
    tops_.push_back(static_cast<float>(response.blind_mean()));
    variances_.insert(variances_.end(), variances.begin(), variances.end());
    for (const double theta : thetas) {
      starts_.push_back(std::min(static_cast<float>(theta / bracket.seconds), cells_.ceiling));
    }
  }
  starts_.resize(starts_.size() + 2);  // The kernel loads four floats at a time.

  const double faintest = std::max(scaled_[0].response->invert(0.5 / frames), 0.01 / frames);
  lookup_ = {.cells = &cells_,
             .rows = rows_.data(),
             .exposures = scaled_.size(),
             .starts = starts_.data(),
             .tops = tops_.data(),
             .dark = static_cast<float>(std::min(dark * unit_, 1e30)),
             .faintest = static_cast<float>(faintest)};
}

std::shared_ptr<const Responses> Responses::of(const Sensor& sensor,
                                               const std::vector<Exposure>& schedule, double dark) {
  return recent<Responses>(std::tuple(sensor, schedule, dark), [&] {
    return std::make_shared<const Responses>(sensor, schedule, dark);
  });
}

Plane Responses::variances(Plane means, std::size_t exposure) const {
  if (is_one_bit_) {
    // As in the table, a full pixel keeps a little doubt.
    for_pixels([](float& value) { value = positive(value) * larger(1 - value, 1e-3F); }, means);
    return means;
  }
  constexpr float steps = start_points - 1;
  const float scale = steps / tops_[exposure];
  const float* table = &variances_[exposure * start_points];
  for_pixels(
      [=](float& value) {
        const float place = smaller(positive(value * scale), steps - 0.01F);
        const auto i = static_cast<int>(place);
        value = table[i] + (place - static_cast<float>(i)) * (table[i + 1] - table[i]);
      },
      means);
  return means;
}

}  // namespace qishdr::detail
