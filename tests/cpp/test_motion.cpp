#include <algorithm>
#include <cmath>
#include <complex>
#include <cstring>
#include <random>
#include <vector>

#include "check.hpp"
#include "qishdr/motion.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/video.hpp"

using namespace qishdr;

namespace {

constexpr Exposure exposures[] = {{1, 1}, {0.25, 1}};
constexpr double seconds[] = {1, 0.25};

struct Result {
  std::vector<float> flux, sigma, coverage;
  bool operator==(const Result&) const = default;
};

/// A camera that pans by `speed` pixels a frame.
struct Pan {
  Pan(Shape size, std::size_t count, double pixels_a_frame, std::uint32_t max_count = 1)
      : shape(size), speed(pixels_a_frame), sensor{.max_count = max_count} {
    std::mt19937 random(1);
    for (std::size_t frame = 0; frame < count; ++frame) {
      exposure_of.push_back(frame % 2);
      for (std::size_t i = 0; i < shape.size(); ++i) {
        std::poisson_distribution<std::uint32_t> photons(flux(frame, i) * seconds[frame % 2]);
        frames.push_back(std::min(photons(random), max_count));
      }
    }
  }

  double flux(std::size_t frame, std::size_t i) const {
    const double x = double(i / shape.channels % shape.width) + speed * double(frame);
    const double y = double(i / shape.row_size());
    return std::exp(std::sin(0.5 * x) * std::cos(0.4 * y) + 0.4 * std::sin(0.2 * x + 0.3 * y));
  }
  motion::Burst burst() const {
    const FramesView view = {frames.data(), SampleType::uint8, exposure_of.size()};
    return {shape, motion::reader_of(view, shape), exposures, exposure_of};
  }
  Result blank() const {
    const std::vector<float> zeros(shape.size());
    return {zeros, zeros, zeros};
  }
  Result fuse(const motion::Options& options = {}, int threads = 1) const {
    Result out = blank();
    motion::fuse(burst(), sensor, {{out.flux.data()}, {out.sigma.data()}, {out.coverage.data()}},
                 options, threads);
    return out;
  }

  Shape shape;
  double speed;
  Sensor sensor;
  std::vector<std::uint8_t> frames, exposure_of;
};

/// Dim 1-bit frames of `flux(frame, place)`. The place is measured from the middle of the view.
template <class Flux>
Pan filmed(Shape shape, std::size_t count, const Flux& flux) {
  Pan film(shape, 0, 0);
  std::mt19937 random(1);
  film.exposure_of.assign(count, 0);
  for (std::size_t i = 0; i < count * shape.size(); ++i) {
    const std::complex place(double(i % shape.width) - double(shape.width / 2),
                             double(i / shape.width % shape.height) - double(shape.height / 2));
    const double chance = -std::expm1(-flux(double(i / shape.size()), place));
    film.frames.push_back(std::bernoulli_distribution(chance)(random));
  }
  return film;
}

double blots(std::complex<double> p) {
  return 0.1 * std::exp(std::sin(0.3 * p.real()) * std::cos(0.23 * p.imag()) +
                        0.6 * std::sin(0.11 * p.real() + 0.17 * p.imag()));
}

/// It turns by 4 degrees a frame, and is upright at frame 75.
double wheel(double frame, std::complex<double> p) {
  return std::abs(p) < 30 ? blots(p * std::polar(1.0, 0.07 * (frame - 75))) : blots(p + 9.0);
}

/// Every third frame shows another picture.
double chaos(double frame, std::complex<double> p) {
  return 5 * blots(p * std::polar(1 + 0.5 * std::sin(std::floor(frame / 3) * 2),
                                  std::floor(frame / 3)));
}

bool is_sound(const Result& result) {
  const auto is_finite = [](float value) { return std::isfinite(value); };
  return std::ranges::all_of(result.flux, is_finite) &&
         std::ranges::all_of(result.sigma, [](float s) { return s > 0 && std::isfinite(s); }) &&
         std::ranges::all_of(result.coverage, [](float c) { return c > 0 && c <= 1; });
}

int read_one(void* context, size_t first, size_t, qishdr_frames* out) {
  const Pan& pan = *static_cast<const Pan*>(context);
  *out = {&pan.frames[first * pan.shape.size()], QISHDR_UINT8, 1, 0, 0, nullptr, nullptr, nullptr};
  return 0;
}

}  // namespace

TEST(motion_follows_a_pan_alike_on_any_threads) {
  const Pan pan({40, 52}, 160, 0.05);
  const Result result = pan.fuse();
  double squares = 0;
  for (std::size_t i = 0; i < pan.shape.size(); ++i) {
    squares += std::pow((result.flux[i] - pan.flux(80, i)) / result.sigma[i], 2);
  }
  CHECK(std::abs(std::sqrt(squares / double(pan.shape.size())) - 1) < 0.15);
  CHECK(*std::ranges::min_element(result.coverage) < 0.7F);
  CHECK(result == pan.fuse({}, 3));
}

TEST(motion_follows_a_dim_wheel_alike_on_any_threads) {
  const Pan film = filmed({71, 81}, 150, wheel);
  const Result result = film.fuse({.motion_warning = [](double) { CHECK(false); }});
  double squares = 0;
  double coverage = 0;
  for (std::size_t i = 0; i < film.shape.size(); ++i) {
    const double truth = wheel(75, {double(i % 81) - 40, double(i / 81) - 35});
    squares += std::pow(result.flux[i] - truth, 2) / truth * 150;
    coverage += result.coverage[i];
  }
  // In variances of the scene held still.
  CHECK(squares / double(film.shape.size()) < 1.4);
  CHECK(coverage / double(film.shape.size()) > 0.85);
  CHECK(result == film.fuse({}, 3));
}

TEST(motion_that_cannot_be_followed_is_told_in_cpp_and_c) {
  Pan film = filmed({48, 61}, 60, chaos);
  std::vector<double> shares;
  const auto note = [&](double share) { shares.push_back(share); };
  Result out = film.fuse({.motion_warning = note});
  CHECK(shares.size() == 1 && shares[0] > 0.5 && shares[0] <= 1 && is_sound(out));

  motion::Live live(film.shape, {{seconds, 1}}, film.sensor, {.every = 60, .motion_warning = note});
  live.add({film.frames.data(), SampleType::uint8, 60});
  live.next({{out.flux.data()}});

  qishdr_options* options = nullptr;
  CHECK(qishdr_options_create(&options) == QISHDR_OK);
  const auto tell = [](void* to, double share) {
    static_cast<decltype(shares)*>(to)->push_back(share);
  };
  CHECK(qishdr_options_set_motion_warning(options, tell, &shares) == QISHDR_OK);
  const qishdr_burst burst = {{48, 61, 1}, read_one, &film, 1, seconds, 60, film.exposure_of.data(),
                              nullptr};
  const qishdr_sensor sensor = {1, 0, 0, 0};
  const auto fuse = [&] {
    return qishdr_motion_fuse(&burst, &sensor, options, out.flux.data(), nullptr, nullptr, 0, 1);
  };
  CHECK(fuse() == QISHDR_OK);
  qishdr_live* video = nullptr;
  const qishdr_frames frames = {
      film.frames.data(), QISHDR_UINT8, 60, 0, 0, nullptr, nullptr, nullptr};
  CHECK(qishdr_live_create(&burst.shape, &sensor, seconds, 1, 60, options, &video) == QISHDR_OK);
  CHECK(qishdr_live_add(video, &frames) == QISHDR_OK);
  CHECK(qishdr_live_next(video, out.flux.data(), nullptr, nullptr, 0, nullptr, 1) == QISHDR_OK);
  qishdr_live_destroy(video);
  CHECK(qishdr_options_set_motion_warning(options, nullptr, nullptr) == QISHDR_OK &&
        fuse() == QISHDR_OK);
  qishdr_options_destroy(options);
  CHECK(shares == std::vector(4, shares.empty() ? 0 : shares[0]));
}

TEST(a_finer_grid_is_sound_at_any_size_and_scale) {
  for (const Shape shape : {Shape{1, 1}, {2, 2}, {3, 5}, {17, 33}, {5, 9, 3}}) {
    std::vector<float> dark(shape.size(), 0.01F), gain(shape.size(), 0.9F);
    dark.back() = 100;
    for (std::size_t scale = 1; scale <= 4; ++scale) {
      const bool mosaic = scale != 2 && shape.channels == 1 && shape.height > 2;
      const Pan pan(shape, 24, 0.2, 7);
      motion::Options options = {
          .processing = {.mosaic = mosaic}, .scale = scale, .bayer = Bayer::gbrg};
      if (shape.height > 2)
        options.processing.calibration.emplace(shape, CalibrationMaps{{dark.data()}, {gain.data()}},
                                               mosaic);
      const std::vector<float> unset(shape.size() * scale * scale * (mosaic ? 3 : 1), NAN);
      Result out = {unset, unset, unset};
      motion::fuse(pan.burst(), pan.sensor,
                   {{out.flux.data()}, {out.sigma.data()}, {out.coverage.data()}}, options, 2);
      CHECK(is_sound(out));
    }
  }
  const Pan pan({8, 8}, 12, 0);
  CHECK(refuses("from 1 to 4", [&] { pan.fuse({.scale = 5}); }));
  CHECK(refuses("Bayer pattern", [&] { pan.fuse({.processing = {.mosaic = true}, .scale = 1}); }));
  CHECK(refuses("aligned", [&] {
    motion::Live(pan.shape, {seconds}, pan.sensor, {.every = 12, .align = false, .scale = 2});
  }));
}

TEST(c_merges_a_mosaic_into_true_colour_and_tells_of_a_still_camera) {
  Pan pan({12, 16}, 40, 0, 7);
  const qishdr_burst burst = {{12, 16, 1}, read_one, &pan, 2, seconds, 40, pan.exposure_of.data(),
                              nullptr};
  const qishdr_sensor sensor = {7, 0, 0, 0};
  const qishdr_shape large = {24, 32, 3};
  std::vector<float> flux(24 * 32 * 3), wanted = flux;
  qishdr_processing processing = {};
  processing.mosaic = 1;
  double still = 0;
  const auto tell = [](void* to, double share) { *static_cast<double*>(to) = share; };
  qishdr_options* options = nullptr;
  CHECK(qishdr_options_create(&options) == QISHDR_OK);
  CHECK(qishdr_options_set_processing(options, &processing) == QISHDR_OK);
  CHECK(qishdr_options_set_scale(options, 5) == QISHDR_INVALID_ARGUMENT);
  CHECK(qishdr_options_set_scale(options, 2) == QISHDR_OK);
  CHECK(qishdr_options_set_bayer(options, QISHDR_BGGR) == QISHDR_OK);
  CHECK(qishdr_options_set_still_warning(options, tell, &still) == QISHDR_OK);
  CHECK(qishdr_motion_fuse(&burst, &sensor, options, flux.data(), nullptr, nullptr, 0, 1) ==
        QISHDR_OK);
  qishdr_options_destroy(options);
  motion::fuse(pan.burst(), pan.sensor, {{wanted.data()}},
               {.processing = {.mosaic = true}, .scale = 2, .bayer = Bayer::bggr});
  CHECK(still == 1 && flux == wanted);

  const float balance[] = {2, 1, 1}, swap_red_and_green[] = {0, 1, 0, 1, 0, 0, 0, 0, 1};
  CHECK(qishdr_convert_colour(flux.data(), nullptr, 0, nullptr, 0, &large, balance,
                              swap_red_and_green, 0) == QISHDR_OK);
  CHECK(flux[0] == wanted[1] && flux[1] == 2 * wanted[0] && flux[2] == wanted[2]);
}

TEST(motion_is_sound_at_any_size_and_speed) {
  for (const Shape shape : {Shape{1, 1}, {1, 19}, {19, 1}, {2, 2}, {3, 5}, {17, 33}, {5, 9, 3}}) {
    std::vector<float> dark(shape.size(), 0.01F), gain(shape.size(), 0.9F);
    dark.back() = 100;
    for (const bool mosaic : {false, true}) {
      if (mosaic && (shape.channels > 1 || std::min(shape.height, shape.width) < 2)) continue;
      const Processing steps = {.denoise = Denoise::fused,
                                .mosaic = mosaic,
                                .calibration = Calibration(
                                    shape, {.dark = {dark.data()}, .gain = {gain.data()}}, mosaic)};
      CHECK(is_sound(Pan(shape, 6, 0).fuse({.at = 5, .method = Method::snr})));
      CHECK(is_sound(Pan(shape, 31, 3, 7).fuse({.at = 0, .processing = steps})));
    }
  }
}

TEST(motion_refuses_bad_input) {
  Pan pan({4, 4}, 12, 0);
  CHECK(refuses("at must be from 0 to 11", [&] { pan.fuse({.at = 12}); }));
  CHECK(refuses("mle or snr", [&] { pan.fuse({.method = Method::sum}); }));
  CHECK(refuses("too short", [] { Pan({4, 4}, 3, 0).fuse(); }));
  CHECK(refuses("mosaic", [] { Pan({1, 4}, 12, 0).fuse({.processing = {.mosaic = true}}); }));
  Result out = pan.blank();
  motion::Burst burst = pan.burst();
  const std::vector<double> times(12, 1.0);
  burst.times = times;
  CHECK(refuses("rise", [&] { motion::fuse(burst, pan.sensor, {{out.flux.data()}}); }));
  pan.frames[0] = 2;
  CHECK(refuses("max_count", [&] { pan.fuse(); }));
  pan.exposure_of[3] = 2;
  CHECK(refuses("exposure 2", [&] { pan.fuse(); }));
}

TEST(c_motion_matches_cpp_and_reports_a_failing_reader) {
  Pan pan({20, 27}, 60, 0.05);
  qishdr_burst burst = {{20, 27, 1}, read_one, &pan, 2, seconds, 60, pan.exposure_of.data(),
                        nullptr};
  const qishdr_sensor sensor = {1, 0, 0, 0};
  Result out = pan.blank();
  const auto fuse = [&](const qishdr_options* options) {
    return qishdr_motion_fuse(&burst, &sensor, options, out.flux.data(), out.sigma.data(),
                              out.coverage.data(), 0, 1);
  };
  CHECK(fuse(nullptr) == QISHDR_OK && out == pan.fuse());
  qishdr_options* options = nullptr;
  CHECK(qishdr_options_create(&options) == QISHDR_OK);
  CHECK(qishdr_options_set_at(options, 7) == QISHDR_OK);
  CHECK(qishdr_options_set_method(options, QISHDR_METHOD_SNR) == QISHDR_OK);
  CHECK(qishdr_options_set_clip(options, 0) == QISHDR_OK);
  CHECK(fuse(options) == QISHDR_OK && out == pan.fuse({7, Method::snr, false}));
  qishdr_options_destroy(options);

  const auto refused = [&](const char* text) {
    return fuse(nullptr) == QISHDR_INVALID_ARGUMENT && std::strstr(qishdr_last_error(), text);
  };
  burst.read = [](void*, size_t, size_t, qishdr_frames*) { return 5; };
  CHECK(refused("status 5"));
  burst.read = nullptr;
  CHECK(refused("null pointer"));
}
