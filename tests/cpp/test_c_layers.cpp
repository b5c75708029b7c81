// The C functions that take options, beside the C++ that they stand for.
#include <chrono>
#include <cmath>
#include <cstring>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "../../cpp/examples/panning_camera.h"
#include "check.hpp"
#include "qishdr/fusion.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/tone_map.hpp"

using namespace qishdr;

namespace {

using Floats = std::vector<float>;
using Bytes = std::vector<std::uint8_t>;

const qishdr_sensor sensor = {1, 0, 0, 0};
const qishdr_shape shape = {2, 2, 1};
const double seconds[] = {1e-4, 1e-3};
const std::uint64_t frames[] = {100, 100};
const std::uint16_t sums[2][4] = {{1, 12, 60, 100}, {20, 55, 100, 100}};
const qishdr_counts counts[] = {{sums[0], 16, 0}, {sums[1], 16, 0}};

bool refused(qishdr_status status, const char* text) {
  return status == QISHDR_INVALID_ARGUMENT && std::strstr(qishdr_last_error(), text) != nullptr;
}

auto new_options() {
  qishdr_options* options = nullptr;
  CHECK(qishdr_options_create(&options) == QISHDR_OK);
  return std::shared_ptr<qishdr_options>(options, qishdr_options_destroy);
}

auto new_fusion(const qishdr_options* options) {
  qishdr_fusion* fusion = nullptr;
  CHECK(qishdr_fusion_create_with(&sensor, seconds, frames, 2, options, &fusion) == QISHDR_OK);
  return std::shared_ptr<qishdr_fusion>(fusion, qishdr_fusion_destroy);
}

Floats flux_with(const qishdr_options* options) {
  Floats flux(4);
  const auto fusion = new_fusion(options);
  CHECK(qishdr_fusion_flux(fusion.get(), counts, &shape, options, flux.data(), 0, 0) == QISHDR_OK);
  return flux;
}

struct Camera {
  Camera() {
    for (int frame = 0; frame < 48; ++frame) exposure_of[frame] = frame % 2;
  }

  static int read(void* context, std::size_t first, std::size_t, qishdr_frames* out) {
    auto& camera = *static_cast<Camera*>(context);
    std::this_thread::sleep_for(std::exchange(camera.delay, {}));
    camera_capture(static_cast<int>(first), camera.pixels);
    *out = {camera.pixels, QISHDR_UINT8, 1, 0, 0, nullptr, nullptr, nullptr};
    return 0;
  }

  std::chrono::milliseconds delay = {};
  std::uint8_t pixels[SIDE * SIDE] = {};
  std::uint8_t exposure_of[48] = {};
  qishdr_burst burst = {{SIDE, SIDE, 1}, read, this, 2, camera_seconds, 48, exposure_of, nullptr};
};

int stop_when_spent(void* calls_left) { return --*static_cast<int*>(calls_left) < 0 ? 1 : 0; }

}  // namespace

TEST(c_iterations_and_start) {
  const auto options = new_options();
  CHECK(qishdr_options_set_iterations(options.get(), 0) == QISHDR_OK);
  CHECK(qishdr_options_set_start(options.get(), QISHDR_START_EQUAL) == QISHDR_OK);
  const double mean_estimate = (-std::log(0.88) / 1e-4 - std::log(0.45) / 1e-3) / 2;
  CHECK(std::abs(flux_with(options.get())[1] / mean_estimate - 1) < 1e-4);
  CHECK(std::abs(flux_with(nullptr)[1] / mean_estimate - 1) > 0.05);

  qishdr_fusion* fusion = nullptr;
  CHECK(qishdr_options_set_method(options.get(), QISHDR_METHOD_MLE) == QISHDR_OK);
  CHECK(refused(qishdr_fusion_create_with(&sensor, seconds, frames, 2, options.get(), &fusion),
                "snr only"));
  CHECK(qishdr_options_set_method(options.get(), QISHDR_METHOD_SNR) == QISHDR_OK);
  CHECK(qishdr_options_set_iterations(options.get(), QISHDR_CONVERGE) == QISHDR_OK);
  CHECK(qishdr_options_set_start(options.get(), QISHDR_START_UNSATURATED) == QISHDR_OK);
  CHECK(flux_with(options.get()) == flux_with(nullptr));
  CHECK(refused(qishdr_options_set_iterations(options.get(), -2), "got -2"));
  CHECK(refused(qishdr_options_set_start(options.get(), 2), "start 2"));
}

TEST(c_layers_match_cpp) {
  const auto fusion = new_fusion(nullptr);
  const Floats flux = flux_with(nullptr);
  const Exposure schedule[] = {{1e-4, 100}, {1e-3, 100}};
  const Fusion same({1, 0}, schedule);
  Floats sigma(4), snr(4), expected(4);
  CHECK(qishdr_fusion_sigma(fusion.get(), flux.data(), 0, &shape, nullptr, sigma.data(), 0, 0) ==
        QISHDR_OK);
  same.sigma({flux.data()}, {2, 2}, {expected.data()});
  CHECK(sigma == expected);
  CHECK(qishdr_snr(flux.data(), sigma.data(), &shape, snr.data(), 0, 0) == QISHDR_OK);
  for (std::size_t i = 0; i < 4; ++i) CHECK(snr[i] == flux[i] / sigma[i]);

  // The two images lie side by side.
  Floats weights(8);
  float* planes[] = {&weights[0], &weights[2]};
  CHECK(qishdr_fusion_weights(fusion.get(), flux.data(), 0, &shape, nullptr, planes, 16, 0) ==
        QISHDR_OK);
  for (std::size_t m = 0; m < 2; ++m) {
    same.weight(m, {flux.data()}, {2, 2}, {expected.data()});
    CHECK(Floats{planes[m][0], planes[m][1], planes[m][4], planes[m][5]} == expected);
  }
  CHECK(planes[1][0] > 0.8 && planes[0][5] > 0.99);
  planes[1] = nullptr;
  CHECK(refused(qishdr_fusion_weights(fusion.get(), flux.data(), 0, &shape, nullptr, planes, 0, 0),
                "null"));

  Bytes full(6, 7);
  CHECK(qishdr_fusion_saturated(fusion.get(), counts, &shape, nullptr, full.data(), 3, 0) ==
        QISHDR_OK);
  CHECK(full == Bytes{0, 0, 7, 0, 1, 7});
}

TEST(c_interval_and_misfit) {
  const auto fusion = new_fusion(nullptr);
  const Floats flux = flux_with(nullptr);
  // The two bounds lie side by side.
  Floats bounds(8);
  const auto find = [&](const qishdr_options* options, double level) {
    return qishdr_fusion_interval(fusion.get(), counts, &shape, options, level, &bounds[0],
                                  &bounds[2], 16, 0);
  };
  CHECK(find(nullptr, 0.95) == QISHDR_OK);
  CHECK(bounds[0] > 0 && bounds[0] < flux[0] && flux[0] < bounds[2]);
  // 60 of 100 frames: the binomial likelihood falls by 1.92 at chances of 0.502 and 0.692.
  CHECK(std::abs(bounds[4] * 1e-4 + std::log(1 - 0.502)) < 0.03);
  CHECK(std::abs(bounds[6] * 1e-4 + std::log(1 - 0.692)) < 0.04);
  CHECK(bounds[5] > 2e4 && std::isinf(bounds[7]));
  CHECK(refused(find(nullptr, 95), "level"));

  // The first pixel agrees with itself, and the second is brighter in the shorter exposure.
  const std::uint16_t odd[] = {2, 90, 60, 100};
  const qishdr_counts changed[] = {{odd, 16, 0}, counts[1]};
  Floats misfit(4);
  CHECK(qishdr_fusion_misfit(fusion.get(), changed, &shape, nullptr, misfit.data(), 0, 0) ==
        QISHDR_OK);
  CHECK(misfit[0] < 1 && misfit[1] > 10 && misfit[3] < 0.1);
}

TEST(c_tone_maps_follow_strides) {
  const Floats dense = {0, 10, 10, 30};
  const Floats padded = {10, 30, 999, 0, 10};
  float toe = 0, white = 0;
  CHECK(qishdr_tone_levels(&padded[3], -12, &shape, &toe, &white) == QISHDR_OK);
  CHECK(toe == 10 && std::abs(white - 29.96) < 1e-4);

  Bytes out(6, 7), expected(6, 7);
  const auto show = [&](int map, float top) {
    return qishdr_tone_map(&padded[3], -12, &shape, map, toe, top, nullptr, out.data(), 3, 0);
  };
  CHECK(show(QISHDR_TONE_MAP_LOG, 30) == QISHDR_OK);
  const auto middle = static_cast<std::uint8_t>(std::lround(255 * std::pow(0.5, 0.75)));
  CHECK(out == Bytes{0, middle, 7, middle, 255, 7});
  CHECK(show(QISHDR_TONE_MAP_LOCAL, 30) == QISHDR_OK);
  tone_map({dense.data()}, {2, 2}, ToneMap::local, {10, 30}, {expected.data(), 3});
  CHECK(out == expected);
  CHECK(refused(show(2, 30), "tone map 2"));
  CHECK(refused(show(QISHDR_TONE_MAP_LOG, 5), "white of 5"));
}

TEST(c_motion_gives_weights_and_saturation) {
  Camera camera;
  Floats flux(SIDE * SIDE), first(SIDE * SIDE), second(SIDE * SIDE);
  Bytes full(SIDE * SIDE, 7);
  float* const weights[] = {first.data(), second.data()};
  CHECK(qishdr_motion_fuse_layers(&camera.burst, &sensor, nullptr, flux.data(), nullptr, nullptr,
                                  weights, 0, full.data(), 0, 0) == QISHDR_OK);
  for (std::size_t i = 0; i < flux.size(); ++i)
    CHECK(std::abs(first[i] + second[i] - 1) < 1e-4 && full[i] <= 1);
}

TEST(c_interruption) {
  const auto options = new_options();
  const auto fusion = new_fusion(nullptr);
  int calls_left = 0;
  CHECK(qishdr_options_set_interrupt(options.get(), stop_when_spent, &calls_left) == QISHDR_OK);
  Floats flux(SIDE * SIDE);
  CHECK(qishdr_fusion_flux(fusion.get(), counts, &shape, options.get(), flux.data(), 0, 0) ==
        QISHDR_INTERRUPTED);
  CHECK(std::strstr(qishdr_last_error(), "interrupt") != nullptr);

  // The slow reader makes a second question due, after the one at the start.
  Camera camera;
  camera.delay = std::chrono::milliseconds(60);
  calls_left = 1;
  CHECK(qishdr_motion_fuse(&camera.burst, &sensor, options.get(), flux.data(), nullptr, nullptr, 0,
                           1) == QISHDR_INTERRUPTED);
  CHECK(calls_left == -1);

  calls_left = 1000;
  CHECK(flux_with(options.get()) == flux_with(nullptr) && calls_left < 1000);
  calls_left = 0;
  CHECK(qishdr_options_set_interrupt(options.get(), nullptr, nullptr) == QISHDR_OK);
  CHECK(flux_with(options.get()) == flux_with(nullptr) && calls_left == 0);
}
