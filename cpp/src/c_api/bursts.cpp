// Light and motion.
#include <algorithm>
#include <vector>

#include "c_api/interruption.hpp"
#include "qishdr/light.hpp"
#include "qishdr/motion.hpp"
#include "runtime/strides.hpp"

using namespace qishdr;
using namespace qishdr::detail;

namespace {

/// The result points into `burst` and `exposures`.
motion::Burst burst_of(const qishdr_burst* burst, std::vector<Exposure>& exposures) {
  const std::size_t count = given("burst", burst)->exposures;
  require(count <= limits::brackets, "there can be at most ", limits::brackets, " exposures");
  exposures.resize(count);
  for (std::size_t m = 0; m < count; ++m) exposures[m] = {given("seconds", burst->seconds)[m], 1};
  const auto read = [burst](std::size_t first, std::size_t most) {
    require(burst->read != nullptr, "the burst's reader is a null pointer");
    qishdr_frames frames = {};
    const int status = burst->read(burst->context, first, most, &frames);
    require(status == 0, "the reader failed with status ", status, " at frame ", first);
    return frames_of(&frames);
  };
  return {shape_of(&burst->shape),
          read,
          exposures,
          {given("exposure_of", burst->exposure_of), burst->frames},
          {burst->times, burst->times != nullptr ? burst->frames : 0}};
}

}  // namespace

qishdr_status qishdr_fit_light(const qishdr_burst* burst, const qishdr_sensor* sensor,
                               const qishdr_options* options, double* light, int* fault,
                               int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    std::vector<Exposure> exposures;
    given("light", light);
    const LightFit found = fit_light(burst_of(burst, exposures), sensor_of(sensor, wanted),
                                     wanted.processing, threads);
    std::ranges::copy(found.levels, light);
    if (fault != nullptr) *fault = static_cast<int>(found.fault);
  });
}

qishdr_status qishdr_group_by_light(const qishdr_burst* burst, const qishdr_sensor* sensor,
                                    const qishdr_options* options, const double* light, size_t most,
                                    qishdr_light_groups* groups, uint8_t* group_of, float* dark) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    std::vector<Exposure> exposures;
    const motion::Burst frames = burst_of(burst, exposures);
    const LightGroups found = group_by_light(frames, {given("light", light), burst->frames}, most);
    const Sensor own = sensor_of(sensor, wanted);
    *given("groups", groups) = {found.levels.size(), {}, {}, {}, own.dark_current};
    scale_dark(own, found.schedule, found.levels, {&groups->dark_current, 1});
    for (std::size_t m = 0; m < groups->count; ++m) {
      groups->seconds[m] = found.schedule[m].seconds;
      groups->frames[m] = found.schedule[m].frames;
      groups->levels[m] = found.levels[m];
    }
    std::ranges::copy(found.group_of, given("group_of", group_of));
    if (dark == nullptr) return;
    detail::validate(frames.shape);
    std::vector<double> rates(dark, dark + frames.shape.size());
    scale_dark(own, found.schedule, found.levels, rates);
    std::ranges::transform(rates, dark, [](double rate) { return static_cast<float>(rate); });
  });
}

qishdr_status qishdr_motion_fuse(const qishdr_burst* burst, const qishdr_sensor* sensor,
                                 const qishdr_options* options, float* flux, float* sigma,
                                 float* coverage, ptrdiff_t row_stride, int threads) {
  return qishdr_motion_fuse_layers(burst, sensor, options, flux, sigma, coverage, nullptr,
                                   row_stride, nullptr, 0, threads);
}

qishdr_status qishdr_motion_fuse_layers(const qishdr_burst* burst, const qishdr_sensor* sensor,
                                        const qishdr_options* options, float* flux, float* sigma,
                                        float* coverage, float* const* weights,
                                        ptrdiff_t row_stride, uint8_t* saturated,
                                        ptrdiff_t saturated_stride, int threads) {
  return interruptible(options, [&](const qishdr_options& wanted) {
    std::vector<Exposure> exposures;
    const motion::Burst frames = burst_of(burst, exposures);
    const auto shares =
        weight_views(weights, weights != nullptr ? exposures.size() : 0, row_stride);
    motion::fuse(frames, sensor_of(sensor, wanted),
                 {{flux, row_stride},
                  {sigma, row_stride},
                  {coverage, row_stride},
                  {saturated, saturated_stride},
                  shares},
                 {wanted.at, wanted.method.value_or(Method::mle), wanted.clip, wanted.processing,
                  nullptr, wanted.motion_warning, wanted.loss_warning, wanted.scale, wanted.bayer,
                  wanted.still_warning},
                 threads);
  });
}
