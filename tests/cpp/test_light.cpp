// The light fit, groups of light, and the inspection of brackets.
#include <cmath>
#include <vector>

#include "../../cpp/examples/flickering_camera.h"
#include "check.hpp"
#include "qishdr/light.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/simulate.hpp"

using namespace qishdr;

namespace {

constexpr Shape lit_shape = {LIT_SIDE, LIT_SIDE};
constexpr Exposure lit_exposures[] = {{1e-3, 1}, {1e-4, 1}};

motion::Burst lit_burst(std::size_t count = LIT_FRAMES) {
  static std::uint8_t frames[LIT_FRAMES][LIT_PIXELS];
  static std::uint8_t exposure_of[LIT_FRAMES];
  lit_capture(frames);
  for (int frame = 0; frame < LIT_FRAMES; ++frame) exposure_of[frame] = frame % 2;
  return {lit_shape,
          motion::reader_of({frames, SampleType::uint8, count}, lit_shape),
          lit_exposures,
          {exposure_of, count}};
}

}  // namespace

TEST(the_light_of_each_frame_is_found_at_any_thread_count) {
  const motion::Burst burst = lit_burst();
  const LightFit light = fit_light(burst, {}, {}, 1);
  CHECK(light.fault == LightFit::Fault::none && light.levels == fit_light(burst, {}, {}, 3).levels);
  for (int n = 0; n < LIT_FRAMES; ++n)
    CHECK(std::abs(light.levels[n] - (n % 5 == 0 ? 5 : 0)) < 0.2);
}

TEST(groups_of_light_can_be_aligned_without_their_unlit_frames) {
  motion::Burst burst = lit_burst(200);
  const LightGroups groups = group_by_light(burst, fit_light(burst, {}).levels, 14);
  CHECK(groups.origins == std::vector<std::size_t>{0, 1} && groups.schedule[1].frames == 20);
  CHECK(groups.group_of[5] == 1 && groups.group_of[6] == motion::unlit);
  burst.exposures = groups.exposures;
  burst.exposure_of = groups.group_of;
  std::vector<float> flux(LIT_PIXELS);
  CHECK(!motion::fuse(burst, {}, {{flux.data()}}, {.at = 101}));
  CHECK(std::abs(lit_ratio(flux.data()) - 1) < 0.04);
}

TEST(dark_counts_are_scaled_by_the_level) {
  const Exposure schedule[] = {{1e-3, 50}};
  const double levels[] = {4};
  std::vector<double> rates = {0, 2, 100};
  scale_dark({}, schedule, levels, rates);
  CHECK(rates[0] == 0 && std::abs(rates[1] - 0.5) < 1e-9 && std::abs(rates[2] - 25) < 1e-9);
}

TEST(light_refuses_bad_input) {
  const motion::Burst burst = lit_burst(4);
  CHECK(refuses("each of the 4 frames", [&] { group_by_light(burst, std::vector<double>(3, 1)); }));
  CHECK(refuses("0 in every frame", [&] { group_by_light(burst, std::vector<double>(4)); }));
  CHECK(refuses("not negative", [&] { group_by_light(burst, std::vector<double>(4, -1)); }));
  CHECK(refuses("dead_time", [&] { fit_light(burst, {.max_count = 9, .dead_time = 1e-7}); }));
  CHECK(qishdr_fit_light(nullptr, nullptr, nullptr, nullptr, nullptr, 0) ==
        QISHDR_INVALID_ARGUMENT);
}

TEST(an_inspection_gives_the_true_ratio_of_the_exposures) {
  std::vector<double> flux(LIT_PIXELS);
  for (int i = 0; i < LIT_PIXELS; ++i)
    flux[i] = 100 * std::pow(500.0, double(i) / double(LIT_PIXELS));
  const double seconds[] = {1e-4, 1e-3};
  const std::uint64_t frames[] = {200, 200};
  const qishdr_sensor sensor = {1, 0, 0, 0};
  const qishdr_shape shape = {LIT_SIDE, LIT_SIDE, 1};
  qishdr_fusion* fusion = nullptr;
  CHECK(qishdr_fusion_create(&sensor, seconds, frames, 2, QISHDR_METHOD_SNR, 1, &fusion) ==
        QISHDR_OK);
  for (const double ratio : {0.1, 0.45, 0.75, 1.0, 1.3, 4.0}) {
    std::vector<std::uint32_t> shorter(LIT_PIXELS), longer(LIT_PIXELS);
    simulate_sum({}, flux, {ratio * 1e-4, 200}, 1, shorter);
    simulate_sum({}, flux, {1e-3, 200}, 2, longer);
    const qishdr_counts counts[] = {{shorter.data(), 32, 0}, {longer.data(), 32, 0}};
    qishdr_inspection found;
    CHECK(qishdr_fusion_inspect(fusion, counts, &shape, nullptr, &found) == QISHDR_OK);
    CHECK(found.disagrees == (ratio != 1) && !found.has_gap && !found.grows);
    CHECK(ratio == 1 || (found.longer == 1 && std::abs(found.ratio / ratio - 1) < 0.04));
  }
  qishdr_fusion_destroy(fusion);
}

TEST(a_lost_frame_is_told_by_the_light_fit_and_by_alignment) {
  std::vector<std::uint8_t> frames, exposure_of;
  for (int n = 0, state = 1; n < 121; ++n) {
    if (n == 60) continue;
    for (int i = 0; i < LIT_PIXELS; ++i) {
      state = (state * 75 + 74) % 65537;
      frames.push_back(state > 65537 * std::exp(-lit_exposures[n % 2].seconds * lit_flux(i)));
    }
    exposure_of.push_back(exposure_of.size() % 2);
  }
  const motion::Burst burst = {
      lit_shape, motion::reader_of({frames.data(), SampleType::uint8, 120}, lit_shape),
      lit_exposures, exposure_of};
  CHECK(fit_light(burst, {}).fault == LightFit::Fault::out_of_step);
  std::vector<float> flux(LIT_PIXELS);
  std::vector<std::size_t> lost;
  motion::fuse(burst, {}, {{flux.data()}},
               {.loss_warning = [&](std::size_t frame) { lost.push_back(frame); }});
  CHECK(lost == std::vector<std::size_t>{60});
}
