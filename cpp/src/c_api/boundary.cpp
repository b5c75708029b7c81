#include "c_api/boundary.hpp"

#include <cstdio>

namespace {

// A fixed buffer, because reporting an error must not allocate.
thread_local char last_error[512];

}  // namespace

const char* qishdr_last_error() { return last_error; }

namespace qishdr::detail {

qishdr_status fail(qishdr_status status, const char* message) noexcept {
  static_cast<void>(std::snprintf(last_error, sizeof last_error, "%s", message));
  return status;
}

Sensor sensor_of(const qishdr_sensor* sensor, const qishdr_options& options) {
  const double threshold = given("sensor", sensor)->threshold;
  return {sensor->max_count,    sensor->read_noise,
          sensor->dark_current, threshold == 0 ? Sensor{}.threshold : threshold,
          options.counting,     options.dead_time};
}

Shape shape_of(const qishdr_shape* shape) {
  return {given("shape", shape)->height, shape->width, shape->channels};
}

Bayer pattern_of(int pattern) {
  require(pattern >= 0 && pattern <= QISHDR_BGGR, "unknown Bayer pattern ", pattern);
  return static_cast<Bayer>(pattern);
}

Method method_of(int method) {
  require(method >= 0 && method <= QISHDR_METHOD_CIS, "unknown fusion method ", method);
  return static_cast<Method>(method);
}

SampleType sample_type_of(int sample_type) {
  require(sample_type >= 0 && sample_type <= QISHDR_FLOAT32, "unknown sample type ", sample_type);
  return static_cast<SampleType>(sample_type);
}

Analogue analogue_of(const qishdr_analogue* analogue) {
  const auto [gain, offset, most] = *given("analogue", analogue);
  return {gain, offset, most == 0 ? limits::max_count : most};
}

FramesView frames_of(const qishdr_frames* frames) {
  FramesView view = {given("frames", frames)->data, sample_type_of(frames->sample_type),
                     frames->count, frames->frame_stride, frames->row_stride};
  if (frames->analogue == nullptr) return view;
  Analogue& analogue = view.analogue.emplace(analogue_of(frames->analogue));
  analogue.gain_map = frames->gain_map;
  analogue.offset_map = frames->offset_map;
  return view;
}

Processing processing_of(const qishdr_processing* processing) {
  const qishdr_processing wanted = *given("processing", processing);
  require(wanted.denoise >= 0 && wanted.denoise <= QISHDR_DENOISE_BRACKETS,
          "unknown way to denoise ", wanted.denoise);
  Processing found = {.denoise = static_cast<Denoise>(wanted.denoise),
                      .strength = wanted.strength == 0 ? 1 : wanted.strength,
                      .mosaic = wanted.mosaic != 0};
  if (wanted.calibration != nullptr) found.calibration = wanted.calibration->maps;
  if (wanted.denoiser != nullptr) {
    found.denoiser = [wanted](float* plane, std::size_t height, std::size_t width, float sigma) {
      const int status = wanted.denoiser(wanted.denoiser_context, plane, height, width, sigma);
      require(status == 0, "the denoiser failed with status ", status);
    };
  }
  return found;
}

std::vector<ImageView<float>> weight_views(float* const* images, std::size_t count,
                                           std::ptrdiff_t stride) {
  std::vector<ImageView<float>> views(count);
  for (std::size_t m = 0; m < count; ++m) {
    views[m] = {given("an image of weights", given("the list of weights", images)[m]), stride};
  }
  return views;
}

}  // namespace qishdr::detail
