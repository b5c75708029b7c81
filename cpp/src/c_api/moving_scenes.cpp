#include <vector>

#include "c_api/interruption.hpp"
#include "qishdr/motion.hpp"

using namespace qishdr;
using namespace qishdr::detail;

namespace {

motion::FrameReader reader_of(const qishdr_burst& burst) {
  require(burst.read != nullptr, "the burst's reader is a null pointer");
  return [&burst](std::size_t first, std::size_t count) {
    qishdr_frames frames = {};
    const int status = burst.read(burst.context, first, count, &frames);
    require(status == 0, "the reader failed with status ", status, " at frame ", first);
    return frames_of(&frames);
  };
}

}  // namespace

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
    const std::size_t count = given("burst", burst)->exposures;
    require(count <= limits::brackets, "there can be at most ", limits::brackets, " exposures");
    std::vector<Exposure> exposures(count);
    for (std::size_t m = 0; m < count; ++m) exposures[m] = {given("seconds", burst->seconds)[m], 1};
    const motion::Burst frames = {shape_of(&burst->shape),
                                  reader_of(*burst),
                                  exposures,
                                  {given("exposure_of", burst->exposure_of), burst->frames},
                                  {burst->times, burst->times != nullptr ? burst->frames : 0}};
    const auto shares = weight_views(weights, weights != nullptr ? count : 0, row_stride);
    motion::fuse(frames, sensor_of(sensor, wanted),
                 {{flux, row_stride},
                  {sigma, row_stride},
                  {coverage, row_stride},
                  {saturated, saturated_stride},
                  shares},
                 {wanted.at, wanted.method.value_or(Method::mle), wanted.clip, wanted.processing,
                  nullptr, wanted.motion_warning},
                 threads);
  });
}
