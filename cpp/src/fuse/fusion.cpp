#include "qishdr/fusion.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "calibration/pixel_maps.hpp"
#include "denoise/denoise.hpp"
#include "fuse/conflict.hpp"
#include "fuse/inspection.hpp"
#include "likelihood/error_tables.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr {

using namespace detail;

namespace {

/// The brackets in the tables' order.
std::vector<Rows> sorted_rows(const FusionTables& tables, std::span<const CountsView> counts,
                              Shape shape) {
  detail::validate(shape);
  require(counts.size() == tables.order.size(), "the schedule has ", tables.order.size(),
          " brackets, but counts has ", counts.size());
  std::vector<Rows> rows;
  rows.reserve(counts.size());
  for (const std::size_t m : tables.order) rows.emplace_back(counts[m], shape);
  return rows;
}

bool all_dense(const std::vector<Rows>& rows, const Rows& out) {
  return out.dense() && std::all_of(rows.begin(), rows.end(), [](auto& r) { return r.dense(); });
}

/// Sets the bad pixels in a span.
void set_bad(const PixelMaps* maps, std::size_t first, std::size_t size, float* span, float value) {
  if (maps == nullptr || maps->bad.empty()) return;
  for (std::size_t i = 0; i < size; ++i) span[i] = maps->is_bad(first + i) ? value : span[i];
}

/// The sums of a span, of which those above their bracket's full sum become that. A pixel whose
/// dead time is shorter than the sensor's can count more than the response allows.
std::vector<std::uint32_t> clipped_sums(const FusionTables& tables, std::size_t m, const Rows& rows,
                                        std::size_t first, std::size_t size, Shape shape) {
  const BracketModel& bracket = tables.brackets[m];
  const std::uint64_t most = bracket.frames * highest_count(tables.key.sensor);
  const std::uint32_t full = bracket.full();
  std::vector<std::uint32_t> sums(size);
  std::uint32_t highest = 0;
  for (std::size_t i = 0; i < size; ++i) {
    highest = std::max(highest, rows.count(first + i));
    sums[i] = std::min(rows.count(first + i), full);
  }
  if (highest <= most) return sums;
  for (std::size_t i = 0; i < shape.size(); ++i) highest = std::max(highest, rows.count(i));
  refuse("bracket ", tables.order[m], " has a count of ", highest, ", above frames x max_count (",
         bracket.frames, " x ", highest_count(tables.key.sensor),
         "); check the sensor's bit depth and the number of frames");
}

/// Calls work(each bracket's sums) for one span of pixels. It returns false if a sum is above full.
template <class Work>
void with_sums(const FusionTables& tables, const std::vector<Rows>& rows,
               std::span<const CountsView> counts, std::size_t first, std::size_t size, Shape shape,
               const Work& work) {
  std::array<CountsSpan, limits::brackets> spans = {};
  for (std::size_t m = 0; m < rows.size(); ++m) {
    spans[m] = {rows[m].at<const void>(first), counts[tables.order[m]].wide};
  }
  if (work(spans.data())) return;
  std::vector<std::vector<std::uint32_t>> clipped(rows.size());
  for (std::size_t m = 0; m < rows.size(); ++m) {
    clipped[m] = clipped_sums(tables, m, rows[m], first, size, shape);
    spans[m] = {clipped[m].data(), true};
  }
  work(spans.data());
}

/// Calls write(span, first index) over the flux to fill `targets`, then fills their bad pixels.
template <class Write>
void map_flux(const FusionTables& tables, ImageView<const float> flux, Shape shape,
              const std::vector<Rows>& targets, const Processing& processing, int threads,
              const Write& write) {
  const Rows source("flux", flux, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const float dark = tables.lookup.dark_current;
  for_each_span(
      shape, all_dense(targets, source), threads, [&](std::size_t first, std::size_t size) {
        const Correction pixels = maps != nullptr ? maps->correction(first, dark, 0) : Correction{};
        write(FluxSpan{source.at<const float>(first), size, pixels.dark, pixels.gain, dark}, first);
      });
  if (maps == nullptr) return;
  for (const Rows& target : targets) maps->bad_pixels.fill_mean(target, threads);
}

/// Writes the weights of the caller's brackets from `lowest` on, one for each of `out`.
void write_weights(const FusionTables& tables, std::size_t lowest, ImageView<const float> flux,
                   Shape shape, std::span<const ImageView<float>> out, const Processing& processing,
                   int threads) {
  detail::validate(shape);
  std::vector<Rows> targets;
  targets.reserve(out.size());
  for (const ImageView<float> view : out) targets.emplace_back("out", view, shape);
  map_flux(tables, flux, shape, targets, processing, threads,
           [&](const FluxSpan& span, std::size_t first) {
             std::array<float*, limits::brackets> planes = {};
             for (std::size_t rank = 0; rank < tables.order.size(); ++rank) {
               const std::size_t m = tables.order[rank];
               if (m >= lowest && m < lowest + out.size())
                 planes[rank] = targets[m - lowest].at<float>(first);
             }
             kernels().layers.find_weights(tables.lookup, span, planes.data());
           });
}

/// Clears the mask where a sum is below `full`.
template <class Count>
void keep_full(const Count* sums, std::uint32_t full, std::size_t size, std::uint8_t* mask) {
  // Comparing in the sums' own width takes the fewest vectors.
  const auto narrow = static_cast<Count>(full);
  const std::uint8_t reachable = narrow == full ? 1 : 0;
  for (std::size_t i = 0; i < size; ++i) mask[i] &= sums[i] >= narrow ? reachable : 0;
}

/// The tables that do the fusing. With a calibration, they give the rate, which is corrected after.
std::shared_ptr<const FusionTables> working_tables(TablesKey key, const Processing& processing) {
  if (processing.calibration) key.sensor.dark_current = 0;
  if (processing.denoise != Denoise::none) prepare_for_denoising(key, processing.denoise);
  return cached_tables(key);
}

}  // namespace

Fusion::Fusion(const Sensor& sensor, std::span<const Exposure> schedule,
               const FusionOptions& options)
    : tables_(cached_tables({sensor, {schedule.begin(), schedule.end()}, options})) {}

void Fusion::fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
                  const Processing& processing, int threads) const {
  const std::vector<Rows> rows = sorted_rows(*tables_, counts, shape);
  const Rows out("flux", flux, shape);
  detail::validate(processing, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const bool denoising = processing.denoise != Denoise::none;
  const auto tables =
      denoising || maps != nullptr ? working_tables(tables_->key, processing) : tables_;
  const bool dense = all_dense(rows, out);
  for_each_span(shape, dense, threads, [&](std::size_t first, std::size_t size) {
    const Correction correction =
        maps != nullptr
            ? maps->correction(first, tables_->lookup.dark_current, tables->lookup.lowest_flux)
            : Correction{};
    with_sums(*tables, rows, counts, first, size, shape, [&](const CountsSpan* sums) {
      return tables->fuse(sums, size, out.at<float>(first),
                          maps != nullptr ? &correction : nullptr);
    });
    if (maps != nullptr) maps->bad_pixels.fill_inside(out, first, size);
  });
  if (maps != nullptr) maps->bad_pixels.fill_rest(out, dense, threads);
  if (denoising) denoise(*tables, tables_->lookup, rows, shape, out, processing, threads);
}

void Fusion::sigma(ImageView<const float> flux, Shape shape, ImageView<float> out,
                   const Processing& processing, int threads) const {
  detail::validate(shape);
  const Rows target("out", out, shape);
  const SigmaLookup noise = tables_->weights->sigma_lookup();
  map_flux(*tables_, flux, shape, {target}, processing, threads,
           [&](const FluxSpan& span, std::size_t first) {
             kernels().layers.find_sigma(tables_->lookup, noise, span, target.at<float>(first));
           });
}

void Fusion::weight(std::size_t bracket, ImageView<const float> flux, Shape shape,
                    ImageView<float> out, const Processing& processing, int threads) const {
  const auto& order = tables_->order;
  require(bracket < order.size(), "there is no bracket ", bracket, " among ", order.size());
  write_weights(*tables_, bracket, flux, shape, {&out, 1}, processing, threads);
}

void Fusion::weights(ImageView<const float> flux, Shape shape,
                     std::span<const ImageView<float>> out, const Processing& processing,
                     int threads) const {
  require(out.size() == tables_->order.size(), "the schedule has ", tables_->order.size(),
          " brackets, but there are ", out.size(), " images of weights");
  write_weights(*tables_, 0, flux, shape, out, processing, threads);
}

void Fusion::saturated(std::span<const CountsView> counts, Shape shape, ImageView<std::uint8_t> out,
                       const Processing& processing, int threads) const {
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const std::vector<Rows> rows = sorted_rows(*tables_, counts, shape);
  const Rows target("out", out, shape);
  for_each_span(shape, all_dense(rows, target), threads, [&](std::size_t first, std::size_t size) {
    auto* mask = target.at<std::uint8_t>(first);
    std::fill_n(mask, size, 1);
    for (std::size_t m = 0; m < rows.size(); ++m) {
      const std::uint32_t full = tables_->brackets[m].saturation();
      if (counts[tables_->order[m]].wide) {
        keep_full(rows[m].at<const std::uint32_t>(first), full, size, mask);
      } else {
        keep_full(rows[m].at<const std::uint16_t>(first), full, size, mask);
      }
    }
  });
  if (maps != nullptr) maps->bad_pixels.fill_flags(target, threads);
}

void Fusion::interval(std::span<const CountsView> counts, Shape shape, double level,
                      ImageView<float> low, ImageView<float> high, const Processing& processing,
                      int threads) const {
  require(level >= 0.5 && level <= 0.999, "level must be from 0.5 to 0.999, got ", level);
  require(processing.denoise == Denoise::none,
          "a denoised image has no interval, because the denoiser's own error is unknown");
  const std::vector<Rows> rows = sorted_rows(*tables_, counts, shape);
  const Rows lows("low", low, shape);
  const Rows highs("high", high, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const auto intervals = cached_intervals(*tables_, level, threads);
  const float dark = tables_->lookup.dark_current;
  const bool dense = all_dense(rows, lows) && highs.dense();
  for_each_span(shape, dense, threads, [&](std::size_t first, std::size_t size) {
    auto* from = lows.at<float>(first);
    auto* to = highs.at<float>(first);
    with_sums(*tables_, rows, counts, first, size, shape,
              [&](const CountsSpan* sums) { return intervals->find(sums, size, from, to); });
    if (maps == nullptr && dark == 0) return;
    const Correction correction =
        maps != nullptr ? maps->correction(first, dark, 0) : Correction{nullptr, nullptr, dark, 0};
    kernels().correct(correction, 0, size, from);
    kernels().correct(correction, 0, size, to);
    set_bad(maps, first, size, from, 0);
    set_bad(maps, first, size, to, std::numeric_limits<float>::infinity());
  });
}

void Fusion::misfit(std::span<const CountsView> counts, Shape shape, ImageView<float> out,
                    const Processing& processing, int threads) const {
  const std::vector<Rows> rows = sorted_rows(*tables_, counts, shape);
  const Rows target("out", out, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const auto misfit = cached_misfit(*tables_, threads);
  for_each_span(shape, all_dense(rows, target), threads, [&](std::size_t first, std::size_t size) {
    with_sums(*tables_, rows, counts, first, size, shape, [&](const CountsSpan* sums) {
      return misfit->find(sums, size, target.at<float>(first));
    });
    set_bad(maps, first, size, target.at<float>(first), 0);
  });
}

Inspection Fusion::inspect(std::span<const CountsView> counts, Shape shape,
                           const Processing& processing) const {
  return detail::inspect(*tables_, sorted_rows(*tables_, counts, shape), shape.size(),
                         PixelMaps::of(processing, shape));
}

std::optional<ExposureConflict> Fusion::find_conflict(std::span<const CountsView> counts,
                                                      Shape shape,
                                                      const Processing& processing) const {
  return detail::find_conflict(*tables_, sorted_rows(*tables_, counts, shape), shape.size(),
                               PixelMaps::of(processing, shape));
}

void signal_to_noise(ImageView<const float> flux, ImageView<const float> sigma, Shape shape,
                     ImageView<float> out, int threads) {
  detail::validate(shape);
  const Rows signal("flux", flux, shape);
  const Rows noise("sigma", sigma, shape);
  const Rows target("out", out, shape);
  const bool dense = all_dense({signal, noise}, target);
  for_each_span(shape, dense, threads, [&](std::size_t first, std::size_t size) {
    kernels().layers.divide_finitely(signal.at<const float>(first), noise.at<const float>(first),
                                     size, target.at<float>(first));
  });
}

}  // namespace qishdr
