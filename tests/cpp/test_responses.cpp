#include <cmath>
#include <numeric>
#include <vector>

#include "check.hpp"
#include "model/soft_counter.hpp"
#include "qishdr/accumulator.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/simulate.hpp"
#include "qishdr/video.hpp"

using namespace qishdr;

namespace {

constexpr Sensor soft = {.max_count = 31, .read_noise = 0.3, .counting = Counting::soft};
constexpr Shape shape = {9, 21};
constexpr qishdr_shape c_shape = {9, 21, 1};

double mean_of(const std::vector<float>& image) {
  return std::accumulate(image.begin(), image.end(), 0.0) / double(image.size());
}

/// Sums and fuses through the C interface, and frees the options.
std::vector<float> fuse_from_c(const qishdr_frames& frames, const qishdr_sensor& sensor,
                               double seconds, qishdr_options* options) {
  qishdr_accumulator* sums = nullptr;
  qishdr_fusion* fusion = nullptr;
  qishdr_counts counts;
  std::uint64_t count = 0;
  std::vector<float> flux(shape.size());
  CHECK(qishdr_accumulator_create(&c_shape, &sums) == QISHDR_OK);
  CHECK(qishdr_accumulator_add_with(sums, &frames, &sensor, options, 0) == QISHDR_OK);
  CHECK(qishdr_accumulator_counts(sums, &counts, &count, nullptr) == QISHDR_OK);
  CHECK(qishdr_fusion_create_with(&sensor, &seconds, &count, 1, options, &fusion) == QISHDR_OK);
  CHECK(qishdr_fusion_flux(fusion, &counts, &c_shape, options, flux.data(), 0, 0) == QISHDR_OK);
  qishdr_fusion_destroy(fusion);
  qishdr_accumulator_destroy(sums);
  qishdr_options_destroy(options);
  return flux;
}

}  // namespace

TEST(the_kernel_counts_every_sample_as_the_model_does) {
  std::vector<std::uint16_t> samples(65535);
  std::iota(samples.begin(), samples.end(), 0);
  for (const std::uint32_t max_count : {5, 255, 65535}) {
    Accumulator sums({1, samples.size()});
    const Analogue analogue = {8192, 1000, max_count, 0.43};
    sums.add({samples.data(), SampleType::uint16, 1, 0, 0, analogue});
    const detail::SoftCounter counter(0.43, max_count);
    const CountsView counts = sums.counts();
    for (std::size_t i = 0; i < samples.size(); ++i) {
      const std::uint32_t found = counts.wide ? static_cast<const std::uint32_t*>(counts.data)[i]
                                              : static_cast<const std::uint16_t*>(counts.data)[i];
      CHECK(found == counter.count((float(i) - 1000) / 8192));
    }
  }
}

TEST(soft_counts_with_maps_from_c_and_live) {
  const std::size_t frames = 200;
  std::vector<float> electrons(frames * shape.size()), offsets(shape.size());
  simulate(soft, std::vector(shape.size(), 0.5), {1, frames}, 1, electrons);
  std::iota(offsets.begin(), offsets.end(), 100.0F);
  std::vector<std::uint16_t> samples(electrons.size());
  for (std::size_t i = 0; i < samples.size(); ++i) {
    samples[i] = std::uint16_t(std::lround(offsets[i % shape.size()] + 40 * electrons[i]));
  }
  qishdr_options* options = nullptr;
  qishdr_options_create(&options);
  CHECK(qishdr_options_set_counting(options, 7) == QISHDR_INVALID_ARGUMENT);
  qishdr_options_set_counting(options, QISHDR_COUNTING_SOFT);
  const qishdr_analogue analogue = {40, 0, 0};
  const std::vector<float> flux =
      fuse_from_c({samples.data(), QISHDR_UINT16, frames, 0, 0, &analogue, nullptr, offsets.data()},
                  {31, 0.3, 0, 0}, 1, options);
  CHECK(std::abs(mean_of(flux) - 0.5) < 0.015);

  const double seconds[] = {1};
  motion::Live live(shape, {seconds}, soft, {.every = frames, .align = false});
  CHECK(refuses("needs analogue frames", [&] { live.add({samples.data(), SampleType::uint16}); }));
  live.add({samples.data(), SampleType::uint16, frames, 0, 0,
            Analogue{.gain = 40, .offset_map = offsets.data()}});
  offsets.assign(offsets.size(), 0);
  std::vector<float> image(shape.size());
  live.next({{image.data()}});
  CHECK(image == flux);
}

TEST(a_dead_time_from_c) {
  std::vector<std::uint8_t> frames(50 * shape.size());
  simulate({.max_count = 255, .dead_time = 7e-8}, std::vector(shape.size(), 5e7), {2e-6, 50}, 1,
           frames);
  qishdr_options* options = nullptr;
  qishdr_options_create(&options);
  qishdr_options_set_dead_time(options, 7e-8);
  const qishdr_sensor sensor = {255, 0, 0, 0};
  // A frame of 1.5 dead times counts once, or twice if two photons come in the half that is left.
  const double theta = 3;
  double mean = 0, variance = 0, slope = 0;
  qishdr_moments_with(&sensor, options, 1.05e-7, &theta, 1, &mean, &variance, &slope);
  CHECK(std::abs(mean - (2 - std::exp(-3) - 2 * std::exp(-1))) < 1e-12);
  const qishdr_frames view = {frames.data(), QISHDR_UINT8, 50, 0, 0, nullptr, nullptr, nullptr};
  CHECK(std::abs(mean_of(fuse_from_c(view, sensor, 2e-6, options)) / 5e7 - 1) < 0.01);
  CHECK(refuses("depends on the exposure",
                [] { moments({.max_count = 3, .dead_time = 1}, {}, {}); }));
}

TEST(soft_and_rounded_counts_do_not_share_a_sum) {
  const std::vector<std::uint16_t> samples(shape.size(), 30);
  const std::vector<float> gains(shape.size(), 10);
  const Analogue softly = {
      .gain = 0, .max_count = 31, .soft_read_noise = 0.3, .gain_map = gains.data()};
  Accumulator sums(shape);
  sums.add({samples.data(), SampleType::uint16, 1, 0, 0, softly});
  CHECK(refuses("another way", [&] { sums.add({samples.data(), SampleType::uint16, 1}); }));
  CHECK(sums.frames() == 1);
}

TEST(a_map_of_read_noise_works_from_cpp_and_c_and_with_strides) {
  constexpr Exposure exposure = {1, 400};
  std::vector<float> noise(shape.size());
  for (std::size_t i = 0; i < noise.size(); ++i) noise[i] = i % 5 == 0 ? 1.4F : 0.21F;
  std::vector<float> electrons(exposure.frames * shape.size());
  simulate(soft, std::vector(shape.size(), 0.1), exposure, 1, std::span(electrons), 0, noise);
  std::vector<std::uint16_t> samples(electrons.size());
  for (std::size_t i = 0; i < samples.size(); ++i)
    samples[i] = static_cast<std::uint16_t>(std::lround(200 + 20 * electrons[i]));

  FramesView frames = {samples.data(), SampleType::uint16, exposure.frames};
  Analogue& analogue = frames.analogue.emplace(Analogue{20, 200, soft.max_count, soft.read_noise});
  analogue.read_noise_map = noise.data();
  Accumulator sums(shape);
  sums.add(frames);
  const Processing processing = {.calibration = Calibration(shape, {.read_noise = {noise.data()}})};
  const Fusion fusion(soft, {&exposure, 1});
  const CountsView counts = sums.counts();
  std::vector<float> flux(shape.size()), spaced(2 * shape.size());
  fusion.fuse({&counts, 1}, shape, {flux.data()}, processing);
  CHECK(std::abs(mean_of(flux) - 0.1) < 0.01);
  fusion.fuse({&counts, 1}, shape, {spaced.data(), 8 * shape.width}, processing);
  CHECK(std::equal(flux.end() - shape.width, flux.end(), spaced.end() - 2 * shape.width));
  analogue.read_noise_map = nullptr;
  CHECK(refuses("counted in another way", [&] { sums.add(frames); }));

  for (const bool align : {false, true}) {
    motion::Live live(shape, {{&exposure.seconds, 1}}, soft,
                      {.every = exposure.frames, .align = align, .processing = processing});
    live.add(frames);
    live.finish();
    std::vector<float> image(shape.size());
    live.next({{image.data()}});
    CHECK(align ? std::abs(mean_of(image) - mean_of(flux)) < 0.005 : image == flux);
  }

  const qishdr_sensor sensor = {soft.max_count, soft.read_noise, 0, 0};
  const qishdr_analogue converter = {20, 200, 0};
  const qishdr_frames c_frames = {samples.data(), QISHDR_UINT16, exposure.frames, 0, 0,
                                  &converter,     nullptr,       nullptr};
  for (const int counting : {QISHDR_COUNTING_SOFT, QISHDR_COUNTING_ROUNDED}) {
    const bool is_soft = counting == QISHDR_COUNTING_SOFT;
    qishdr_calibration* maps = nullptr;
    qishdr_options* options = nullptr;
    CHECK(qishdr_calibration_create_with(&c_shape, nullptr, nullptr, nullptr, noise.data(),
                                         is_soft ? nullptr : &c_frames, 0, &maps) == QISHDR_OK);
    qishdr_processing steps = {};
    steps.calibration = maps;
    CHECK(qishdr_options_create(&options) == QISHDR_OK);
    CHECK(qishdr_options_set_counting(options, counting) == QISHDR_OK);
    CHECK(qishdr_options_set_processing(options, &steps) == QISHDR_OK);
    qishdr_calibration_destroy(maps);
    const std::vector<float> from_c = fuse_from_c(c_frames, sensor, 1, options);
    CHECK(is_soft ? from_c == flux : std::abs(mean_of(from_c) - 0.1) < 0.01);
  }
}
