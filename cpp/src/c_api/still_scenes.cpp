// Moments, sums, fusion, its layers and colour.
#include <algorithm>
#include <vector>

#include "c_api/interruption.hpp"
#include "calibration/pixel_maps.hpp"
#include "qishdr/accumulator.hpp"
#include "qishdr/colour.hpp"
#include "qishdr/fusion.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/runtime.hpp"
#include "runtime/require.hpp"
#include "sum/analogue.hpp"

using namespace qishdr;
using namespace qishdr::detail;

struct qishdr_accumulator {
  Accumulator sums;
};

struct qishdr_fusion {
  Fusion tables;
  std::size_t brackets;
};

namespace {

qishdr_fusion* new_fusion(const Sensor& sensor, const double* seconds, const uint64_t* frames,
                          size_t brackets, const FusionOptions& options) {
  require(brackets <= limits::brackets, "there can be at most ", limits::brackets, " brackets");
  std::vector<Exposure> schedule(brackets);
  for (std::size_t m = 0; m < brackets; ++m) {
    schedule[m] = {given("seconds", seconds)[m], given("frames", frames)[m]};
  }
  return new qishdr_fusion{Fusion(sensor, schedule, options), brackets};
}

std::vector<CountsView> counts_views(const qishdr_fusion* fusion, const qishdr_counts* counts) {
  std::vector<CountsView> views(given("fusion", fusion)->brackets);
  for (std::size_t m = 0; m < views.size(); ++m) {
    const auto [data, bits, stride] = given("counts", counts)[m];
    require(bits == 16 || bits == 32, "counts must have 16 or 32 bits, got ", bits);
    views[m] = bits == 32 ? CountsView(static_cast<const std::uint32_t*>(data), stride)
                          : CountsView(static_cast<const std::uint16_t*>(data), stride);
  }
  return views;
}

}  // namespace

const char* qishdr_version() { return version(); }

qishdr_status qishdr_moments(const qishdr_sensor* sensor, const double* theta, size_t size,
                             double* mean, double* variance, double* slope) {
  return qishdr_moments_with(sensor, nullptr, 1, theta, size, mean, variance, slope);
}

qishdr_status qishdr_moments_with(const qishdr_sensor* sensor, const qishdr_options* options,
                                  double seconds, const double* theta, size_t size, double* mean,
                                  double* variance, double* slope) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    std::vector<Moments> found(size);
    moments(sensor_of(sensor, wanted), seconds, {given("theta", theta), size}, found);
    for (std::size_t i = 0; i < size; ++i) {
      given("mean", mean)[i] = found[i].mean;
      given("variance", variance)[i] = found[i].variance;
      given("slope", slope)[i] = found[i].slope;
    }
  });
}

qishdr_status qishdr_accumulator_create(const qishdr_shape* shape, qishdr_accumulator** out) {
  return guarded([&] {
    *given("out", out) = nullptr;
    *out = new qishdr_accumulator{Accumulator(shape_of(shape))};
  });
}

void qishdr_accumulator_destroy(qishdr_accumulator* accumulator) { delete accumulator; }

qishdr_status qishdr_accumulator_add(qishdr_accumulator* accumulator, const void* data,
                                     int sample_type, size_t frames, ptrdiff_t frame_stride,
                                     ptrdiff_t row_stride, int threads) {
  return guarded([&] {
    const FramesView view = {data, sample_type_of(sample_type), frames, frame_stride, row_stride};
    given("accumulator", accumulator)->sums.add(view, threads);
  });
}

qishdr_status qishdr_accumulator_add_analogue(qishdr_accumulator* accumulator, const uint16_t* data,
                                              const qishdr_analogue* analogue, size_t frames,
                                              ptrdiff_t frame_stride, ptrdiff_t row_stride,
                                              int threads) {
  return guarded([&] {
    const FramesView view = {data,         SampleType::uint16, frames,
                             frame_stride, row_stride,         analogue_of(analogue)};
    given("accumulator", accumulator)->sums.add(view, threads);
  });
}

qishdr_status qishdr_accumulator_add_with(qishdr_accumulator* accumulator,
                                          const qishdr_frames* frames, const qishdr_sensor* sensor,
                                          const qishdr_options* options, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const Sensor counter = sensor_of(sensor, wanted);
    qishdr::validate(counter);
    Accumulator& sums = given("accumulator", accumulator)->sums;
    FramesView view = frames_of(frames);
    if (view.analogue && counter.counting == Counting::soft)
      view.analogue->read_noise_map = noise_map_of(wanted.processing, sums.shape());
    sums.add(counted_by(counter, view), threads);
  });
}

qishdr_status qishdr_accumulator_counts(const qishdr_accumulator* accumulator,
                                        qishdr_counts* counts, uint64_t* frames, uint32_t* peak) {
  return guarded([&] {
    const Accumulator& sums = given("accumulator", accumulator)->sums;
    *given("counts", counts) = {sums.counts().data, sums.counts().wide ? 32 : 16, 0};
    if (frames != nullptr) *frames = sums.frames();
    if (peak != nullptr) *peak = sums.peak();
  });
}

qishdr_status qishdr_calibration_create(const qishdr_shape* shape, const float* dark,
                                        const float* gain, const uint8_t* bad, int mosaic,
                                        qishdr_calibration** out) {
  return qishdr_calibration_create_with(shape, dark, gain, bad, nullptr, nullptr, mosaic, out);
}

qishdr_status qishdr_calibration_create_with(const qishdr_shape* shape, const float* dark,
                                             const float* gain, const uint8_t* bad,
                                             const float* read_noise,
                                             const qishdr_frames* rounded_from, int mosaic,
                                             qishdr_calibration** out) {
  return guarded([&] {
    *given("out", out) = nullptr;
    const CalibrationMaps maps = {
        {dark},
        {gain},
        {bad},
        {read_noise},
        rounded_from != nullptr ? frames_of(rounded_from).analogue : std::nullopt};
    *out = new qishdr_calibration{Calibration(shape_of(shape), maps, mosaic != 0)};
  });
}

void qishdr_calibration_destroy(qishdr_calibration* calibration) { delete calibration; }

qishdr_status qishdr_fusion_create(const qishdr_sensor* sensor, const double* seconds,
                                   const uint64_t* frames, size_t brackets, int method, int clip,
                                   qishdr_fusion** out) {
  return guarded([&] {
    *given("out", out) = nullptr;
    *out = new_fusion(sensor_of(sensor, {}), seconds, frames, brackets,
                      {.method = method_of(method), .clip = clip != 0});
  });
}

qishdr_status qishdr_fusion_create_with(const qishdr_sensor* sensor, const double* seconds,
                                        const uint64_t* frames, size_t brackets,
                                        const qishdr_options* options, qishdr_fusion** out) {
  if (out != nullptr) *out = nullptr;
  return interruptible(options, [&](const qishdr_options& wanted) {
    qishdr_fusion*& fusion = *given("out", out);
    fusion = new_fusion(
        sensor_of(sensor, wanted), seconds, frames, brackets,
        {wanted.method.value_or(Method::snr), wanted.iterations, wanted.start, wanted.clip});
  });
}

void qishdr_fusion_destroy(qishdr_fusion* fusion) { delete fusion; }

qishdr_status qishdr_fuse(const qishdr_fusion* fusion, const qishdr_counts* counts,
                          const qishdr_shape* shape, float* flux, float* sigma,
                          ptrdiff_t row_stride, int threads) {
  const qishdr_processing plain = {};
  return qishdr_fuse_with(fusion, counts, shape, &plain, flux, sigma, row_stride, threads);
}

qishdr_status qishdr_fuse_with(const qishdr_fusion* fusion, const qishdr_counts* counts,
                               const qishdr_shape* shape, const qishdr_processing* processing,
                               float* flux, float* sigma, ptrdiff_t row_stride, int threads) {
  return guarded([&] {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    const Processing steps = processing_of(processing);
    fusion->tables.fuse(views, shape_of(shape), {flux, row_stride}, steps, threads);
    if (sigma != nullptr) {
      fusion->tables.sigma({flux, row_stride}, shape_of(shape), {sigma, row_stride}, steps,
                           threads);
    }
  });
}

qishdr_status qishdr_fusion_flux(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                 const qishdr_shape* shape, const qishdr_options* options,
                                 float* out, ptrdiff_t out_stride, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    fusion->tables.fuse(views, shape_of(shape), {out, out_stride}, wanted.processing, threads);
  });
}

qishdr_status qishdr_fusion_saturated(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                      const qishdr_shape* shape, const qishdr_options* options,
                                      uint8_t* out, ptrdiff_t out_stride, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    fusion->tables.saturated(views, shape_of(shape), {out, out_stride}, wanted.processing, threads);
  });
}

qishdr_status qishdr_fusion_interval(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                     const qishdr_shape* shape, const qishdr_options* options,
                                     double level, float* low, float* high, ptrdiff_t out_stride,
                                     int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    fusion->tables.interval(views, shape_of(shape), level, {low, out_stride}, {high, out_stride},
                            wanted.processing, threads);
  });
}

qishdr_status qishdr_fusion_misfit(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                   const qishdr_shape* shape, const qishdr_options* options,
                                   float* out, ptrdiff_t out_stride, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    fusion->tables.misfit(views, shape_of(shape), {out, out_stride}, wanted.processing, threads);
  });
}

qishdr_status qishdr_fusion_inspect(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                    const qishdr_shape* shape, const qishdr_options* options,
                                    qishdr_inspection* out) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const std::vector<CountsView> views = counts_views(fusion, counts);
    const Inspection found = fusion->tables.inspect(views, shape_of(shape), wanted.processing);
    const Disagreement worst = found.disagreement.value_or(Disagreement{.ratio = 0});
    const Gap gap = found.gap.value_or(Gap{});
    *given("out", out) = {
        found.disagreement ? 1 : 0, worst.longer, worst.shorter, worst.ratio, worst.grows ? 1 : 0,
        found.gap ? 1 : 0,          gap.longer,   gap.shorter,   gap.share,   gap.seconds};
  });
}

qishdr_status qishdr_fusion_sigma(const qishdr_fusion* fusion, const float* flux,
                                  ptrdiff_t flux_stride, const qishdr_shape* shape,
                                  const qishdr_options* options, float* out, ptrdiff_t out_stride,
                                  int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const Fusion& tables = given("fusion", fusion)->tables;
    tables.sigma({flux, flux_stride}, shape_of(shape), {out, out_stride}, wanted.processing,
                 threads);
  });
}

qishdr_status qishdr_fusion_weights(const qishdr_fusion* fusion, const float* flux,
                                    ptrdiff_t flux_stride, const qishdr_shape* shape,
                                    const qishdr_options* options, float* const* out,
                                    ptrdiff_t out_stride, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    const auto views = weight_views(out, given("fusion", fusion)->brackets, out_stride);
    fusion->tables.weights({flux, flux_stride}, shape_of(shape), views, wanted.processing, threads);
  });
}

qishdr_status qishdr_snr(const float* flux, const float* sigma, const qishdr_shape* shape,
                         float* out, ptrdiff_t row_stride, int threads) {
  return guarded([&] {
    signal_to_noise({flux, row_stride}, {sigma, row_stride}, shape_of(shape), {out, row_stride},
                    threads);
  });
}

qishdr_status qishdr_demosaic(const float* mosaic, ptrdiff_t mosaic_stride,
                              const qishdr_shape* shape, int pattern, const float* white_balance,
                              float* rgb, ptrdiff_t rgb_stride, int threads) {
  return guarded([&] {
    std::array<float, 3> factors = {1, 1, 1};
    if (white_balance != nullptr) std::copy_n(white_balance, 3, factors.begin());
    demosaic({mosaic, mosaic_stride}, shape_of(shape), pattern_of(pattern), {rgb, rgb_stride},
             factors, threads);
  });
}
