#include "qishdr/fusion.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "calibration/pixel_maps.hpp"
#include "denoise/denoise.hpp"
#include "fuse/conflict.hpp"
#include "fuse/inspection.hpp"
#include "fuse/uneven_fusion.hpp"
#include "likelihood/error_tables.hpp"
#include "noise/usual_sums.hpp"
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

/// Throws if a bracket has a count that the sensor cannot give.
void check_counts(const FusionTables& tables, std::span<const Rows> rows, Shape shape) {
  for (std::size_t m = 0; m < rows.size(); ++m) {
    std::uint32_t highest = 0;
    for (std::size_t i = 0; i < shape.size(); ++i) highest = std::max(highest, rows[m].count(i));
    const std::uint64_t frames = tables.brackets[m].frames;
    require(highest <= frames * highest_count(tables.key.sensor), "bracket ", tables.order[m],
            " has a count of ", highest, ", above frames x max_count (", frames, " x ",
            highest_count(tables.key.sensor),
            "); check the sensor's bit depth and the number of frames");
  }
}

/// The sums of a span, of which those above their bracket's full sum become that. A pixel whose
/// dead time is shorter than the sensor's can count more than the response allows.
std::vector<std::uint32_t> clipped_sums(const FusionTables& tables, std::size_t m,
                                        std::span<const Rows> rows, std::size_t first,
                                        std::size_t size, Shape shape) {
  const BracketModel& bracket = tables.brackets[m];
  const std::uint32_t full = bracket.full();
  std::vector<std::uint32_t> sums(size);
  std::uint32_t highest = 0;
  for (std::size_t i = 0; i < size; ++i) {
    highest = std::max(highest, rows[m].count(first + i));
    sums[i] = std::min(rows[m].count(first + i), full);
  }
  if (highest > bracket.frames * highest_count(tables.key.sensor))
    check_counts(tables, rows, shape);
  return sums;
}

/// Empty, unless there is a map of read noise.
std::optional<UnevenFusion> uneven_fusion(const TablesKey& key, const PixelMaps* maps,
                                          int threads) {
  auto pattern = NoisePattern::of(maps, key.sensor, threads);
  if (!pattern) return std::nullopt;
  return UnevenFusion(key, std::move(pattern), threads);
}

/// What look(tables, sums, pixels, maps) finds in a sample of pixels that share one model.
template <class Look>
auto look_at(const FusionTables& tables, std::span<const CountsView> counts, Shape shape,
             const Processing& processing, const Look& look) {
  const std::vector<Rows> rows = sorted_rows(tables, counts, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  using Found = decltype(look(tables, rows, 0, maps));
  const auto pattern = NoisePattern::of(maps, tables.key.sensor, 1);
  if (!pattern) return look(tables, rows, shape.size(), maps);
  if (rows.size() < 2) return Found{};
  // Each pixel of few frames says little.
  const UsualSums sums(*pattern, rows, tables.sorted, *maps,
                       tables.sorted[0].frames < 100 ? 16384 : 1024);
  TablesKey key = tables.key;
  key.sensor = sensor_of_class(key.sensor, pattern->usual());
  return sums.size() == 0 ? Found{} : look(*cached_tables(key), sums.rows(), sums.size(), nullptr);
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
    clipped[m] = clipped_sums(tables, m, rows, first, size, shape);
    spans[m] = {clipped[m].data(), true};
  }
  work(spans.data());
}

/// Has `write` fill `targets` from the flux, then fills their bad pixels.
void map_flux(const FusionTables& tables, ImageView<const float> flux, Shape shape,
              const std::vector<Rows>& targets, const Processing& processing, int threads,
              const UnevenFusion::Layers& write) {
  const Rows source("flux", flux, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const float dark = tables.lookup.dark_current;
  if (const auto uneven = uneven_fusion(tables.key, maps, threads)) {
    uneven->write_layers(source, *maps, dark, targets, write);
  } else {
    for_each_span(
        shape, all_dense(targets, source), threads, [&](std::size_t first, std::size_t size) {
          const Correction pixels =
              maps != nullptr ? maps->correction(first, dark, 0) : Correction{};
          std::array<float*, limits::brackets> planes = {};
          for (std::size_t n = 0; n < targets.size(); ++n) planes[n] = targets[n].at<float>(first);
          write(tables, {source.at<const float>(first), size, pixels.dark, pixels.gain, dark},
                planes.data());
        });
  }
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
           [&](const FusionTables& own, const FluxSpan& span, float* const* given) {
             std::array<float*, limits::brackets> planes = {};
             for (std::size_t rank = 0; rank < tables.order.size(); ++rank) {
               const std::size_t m = tables.order[rank];
               if (m >= lowest && m < lowest + out.size()) planes[rank] = given[m - lowest];
             }
             kernels().layers.find_weights(own.lookup, span, planes.data());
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

void fuse_unevenly(const FusionTables& wanted, const std::vector<Rows>& rows, Shape shape,
                   const Rows& out, const Processing& processing, const PixelMaps& maps,
                   int threads) {
  const bool denoising = processing.denoise != Denoise::none;
  TablesKey key = wanted.key;
  if (denoising) prepare_for_denoising(key, processing.denoise);
  const auto pattern = NoisePattern::of(&maps, key.sensor, threads);
  const UnevenFusion uneven(key, pattern, threads);
  if (!uneven.rates(rows, out)) check_counts(wanted, rows, shape);
  const float lowest = (denoising ? uneven.usual() : wanted).lookup.lowest_flux;
  for_each_span(shape, out.dense(), threads, [&](std::size_t first, std::size_t size) {
    kernels().correct(maps.correction(first, wanted.lookup.dark_current, lowest), 0, size,
                      out.at<float>(first));
    maps.bad_pixels.fill_inside(out, first, size);
  });
  maps.bad_pixels.fill_rest(out, out.dense(), threads);
  if (!denoising) return;
  key.sensor = uneven.usual().key.sensor;
  std::optional<UsualSums> sums;
  if (processing.denoise == Denoise::brackets) sums.emplace(*pattern, rows, wanted.sorted, threads);
  denoise(*cached_tables(key), wanted.lookup, sums ? sums->rows() : rows, shape, out, processing,
          threads, [&](std::size_t sample, float rate) { return uneven.sigma(sample, rate); });
}

TablesKey checked_key(TablesKey key) {
  qishdr::validate(key.sensor);
  return key;
}

}  // namespace

Fusion::Fusion(const Sensor& sensor, std::span<const Exposure> schedule,
               const FusionOptions& options)
    : tables_(cached_tables(checked_key({sensor, {schedule.begin(), schedule.end()}, options}))) {}

void Fusion::fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
                  const Processing& processing, int threads) const {
  const std::vector<Rows> rows = sorted_rows(*tables_, counts, shape);
  const Rows out("flux", flux, shape);
  detail::validate(processing, shape);
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  if (maps != nullptr && !maps->read_noise.empty()) {
    fuse_unevenly(*tables_, rows, shape, out, processing, *maps, threads);
    return;
  }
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
  map_flux(*tables_, flux, shape, {target}, processing, threads,
           [](const FusionTables& own, const FluxSpan& span, float* const* planes) {
             kernels().layers.find_sigma(own.lookup, own.weights->sigma_lookup(), span, planes[0]);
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
  const auto uneven = uneven_fusion(tables_->key, maps, threads);
  if (uneven && !uneven->intervals(rows, level, lows, highs)) check_counts(*tables_, rows, shape);
  const auto intervals = uneven ? nullptr : cached_intervals(*tables_, level, threads);
  const float dark = tables_->lookup.dark_current;
  const bool dense = all_dense(rows, lows) && highs.dense();
  for_each_span(shape, dense, threads, [&](std::size_t first, std::size_t size) {
    auto* from = lows.at<float>(first);
    auto* to = highs.at<float>(first);
    if (intervals) {
      with_sums(*tables_, rows, counts, first, size, shape,
                [&](const CountsSpan* sums) { return intervals->find(sums, size, from, to); });
    }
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
  const auto uneven = uneven_fusion(tables_->key, maps, threads);
  if (uneven && !uneven->misfit(rows, target)) check_counts(*tables_, rows, shape);
  const auto misfit = uneven ? nullptr : cached_misfit(*tables_, threads);
  for_each_span(shape, all_dense(rows, target), threads, [&](std::size_t first, std::size_t size) {
    if (misfit) {
      with_sums(*tables_, rows, counts, first, size, shape, [&](const CountsSpan* sums) {
        return misfit->find(sums, size, target.at<float>(first));
      });
    }
    set_bad(maps, first, size, target.at<float>(first), 0);
  });
}

Inspection Fusion::inspect(std::span<const CountsView> counts, Shape shape,
                           const Processing& processing) const {
  return look_at(*tables_, counts, shape, processing, detail::inspect);
}

std::optional<ExposureConflict> Fusion::find_conflict(std::span<const CountsView> counts,
                                                      Shape shape,
                                                      const Processing& processing) const {
  return look_at(*tables_, counts, shape, processing, detail::find_conflict);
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
