#include "qishdr/fusion.hpp"

#include <algorithm>
#include <array>

#include "conflict.hpp"
#include "denoise.hpp"
#include "layout.hpp"
#include "plan.hpp"
#include "require.hpp"

namespace qishdr {

using namespace detail;

namespace {

/// The brackets in the plan's order.
std::vector<Rows> sorted_rows(const Plan& plan, std::span<const CountsView> counts, Shape shape) {
  detail::validate(shape);
  require(counts.size() == plan.order.size(), "the schedule has ", plan.order.size(),
          " brackets, but counts has ", counts.size());
  std::vector<Rows> rows;
  rows.reserve(counts.size());
  for (const std::size_t m : plan.order) rows.emplace_back(counts[m], shape);
  return rows;
}

bool all_dense(const std::vector<Rows>& rows, const Rows& out) {
  return out.dense() && std::all_of(rows.begin(), rows.end(), [](auto& r) { return r.dense(); });
}

[[noreturn]] void refuse_overfull(const Plan& plan, const std::vector<Rows>& rows, Shape shape) {
  for (std::size_t m = 0; m < rows.size(); ++m) {
    std::uint32_t highest = 0;
    for (std::size_t i = 0; i < shape.size(); ++i) highest = std::max(highest, rows[m].count(i));
    require(highest <= plan.lookups[m].full, "bracket ", plan.order[m], " has a count of ", highest,
            ", above frames x max_count (", plan.key.schedule[plan.order[m]].frames, " x ",
            plan.key.sensor.max_count, "); check the sensor's bit depth and the number of frames");
  }
  refuse("the counts changed while they were being fused");
}

template <class Function>
void map_rate(const Plan& plan, ImageView<const float> flux, Shape shape, ImageView<float> out,
              int threads, const Function& function) {
  detail::validate(shape);
  const Rows source("flux", flux, shape);
  const Rows target("out", out, shape);
  for_each_run(
      shape, source.dense() && target.dense(), threads, [&](std::size_t first, std::size_t size) {
        const float* from = source.at<const float>(first);
        std::transform(from, from + size, target.at<float>(first),
                       [&](float value) { return function(value + plan.tables.dark_current); });
      });
}

}  // namespace

Fusion::Fusion(const Sensor& sensor, std::span<const Exposure> schedule,
               const FusionOptions& options)
    : plan_(cached_plan({sensor, {schedule.begin(), schedule.end()}, options})) {}

void Fusion::fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
                  int threads) const {
  fuse(counts, shape, flux, Processing{}, threads);
}

void Fusion::fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
                  const Processing& processing, int threads) const {
  const std::vector<Rows> rows = sorted_rows(*plan_, counts, shape);
  const Rows out("flux", flux, shape);
  detail::validate(processing, shape);
  const bool denoising = processing.denoise != Denoise::none;
  const auto plan = denoising ? denoising_plan(plan_->key, processing.denoise) : plan_;
  for_each_run(shape, all_dense(rows, out), threads, [&](std::size_t first, std::size_t size) {
    std::array<CountsRun, limits::brackets> runs = {};
    for (std::size_t m = 0; m < rows.size(); ++m) {
      runs[m] = {rows[m].at<const void>(first), counts[plan->order[m]].wide};
    }
    if (!plan->fuse(runs.data(), size, out.at<float>(first))) refuse_overfull(*plan, rows, shape);
  });
  if (denoising) denoise(*plan, rows, shape, out, processing, plan_->tables.lowest_flux, threads);
}

void Fusion::sigma(ImageView<const float> flux, Shape shape, ImageView<float> out,
                   int threads) const {
  map_rate(*plan_, flux, shape, out, threads,
           [this](float rate) { return plan_->weights->sigma(rate); });
}

void Fusion::weight(std::size_t bracket, ImageView<const float> flux, Shape shape,
                    ImageView<float> out, int threads) const {
  const auto& order = plan_->order;
  require(bracket < order.size(), "there is no bracket ", bracket, " among ", order.size());
  const auto rank =
      static_cast<std::size_t>(std::find(order.begin(), order.end(), bracket) - order.begin());
  map_rate(*plan_, flux, shape, out, threads,
           [&](float rate) { return plan_->weights->weight(rank, rate); });
}

void Fusion::saturated(std::span<const CountsView> counts, Shape shape, ImageView<std::uint8_t> out,
                       int threads) const {
  const std::vector<Rows> rows = sorted_rows(*plan_, counts, shape);
  const Rows target("out", out, shape);
  for_each_run(shape, all_dense(rows, target), threads, [&](std::size_t first, std::size_t size) {
    auto* mask = target.at<std::uint8_t>(first);
    std::fill_n(mask, size, 1);
    for (std::size_t m = 0; m < rows.size(); ++m) {
      const auto keep_full = [mask, size, full = plan_->lookups[m].full](const auto* sums) {
        for (std::size_t i = 0; i < size; ++i) mask[i] &= sums[i] == full ? 1 : 0;
      };
      if (counts[plan_->order[m]].wide) {
        keep_full(rows[m].at<const std::uint32_t>(first));
      } else {
        keep_full(rows[m].at<const std::uint16_t>(first));
      }
    }
  });
}

std::optional<ExposureConflict> Fusion::find_conflict(std::span<const CountsView> counts,
                                                      Shape shape) const {
  return detail::find_conflict(*plan_, sorted_rows(*plan_, counts, shape), shape.size());
}

}  // namespace qishdr
