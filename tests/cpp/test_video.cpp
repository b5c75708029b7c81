#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "check.hpp"
#include "qishdr/accumulator.hpp"
#include "qishdr/qishdr.h"
#include "qishdr/video.hpp"

using namespace qishdr;

namespace {

constexpr double seconds[] = {1, 0.25};
constexpr Shape shape = {18, 22};
constexpr std::size_t length = 130;
using Image = std::vector<float>;

double flux_at(std::size_t frame, std::size_t i) {
  const double x = double(i % shape.width) + 0.03 * double(frame);
  return std::exp(std::sin(0.5 * x) * std::cos(0.4 * double(i / shape.width)));
}

std::vector<std::uint8_t> shoot() {
  std::mt19937 random(1);
  std::vector<std::uint8_t> frames;
  for (std::size_t n = 0; n < length * shape.size(); ++n) {
    const std::size_t frame = n / shape.size();
    const double theta = flux_at(frame, n % shape.size()) * seconds[frame % 2];
    frames.push_back(std::bernoulli_distribution(1 - std::exp(-theta))(random) ? 1 : 0);
  }
  return frames;
}

FramesView view_of(const std::vector<std::uint8_t>& frames, std::size_t first, std::size_t count) {
  return {&frames[first * shape.size()], SampleType::uint8, count};
}

std::vector<Image> film(const motion::VideoOptions& options, std::size_t chunk) {
  const std::vector<std::uint8_t> frames = shoot();
  motion::Live live(shape, {seconds}, {}, options);
  std::vector<Image> images;
  for (std::size_t first = 0; first < length; first += chunk) {
    live.add(view_of(frames, first, std::min(chunk, length - first)));
    if (first + chunk >= length) live.finish();
    while (live.ready() > 0) {
      const std::size_t at = live.next({{images.emplace_back(shape.size()).data()}});
      CHECK(chunk > 1 || first == at + live.delay() || first == length - 1);
    }
  }
  CHECK(images.size() == length / options.every);
  return images;
}

}  // namespace

TEST(live_images_do_not_depend_on_the_chunks) {
  for (const std::size_t window : {20, 70, 90}) {
    CHECK(film({.every = 30, .window = window}, 1) == film({.every = 30, .window = window}, 47));
  }
}

TEST(live_images_follow_the_motion) {
  const Image image = film({.every = 40, .window = 120}, 16)[1];
  double squares = 0;
  for (std::size_t i = 0; i < shape.size(); ++i)
    squares += std::pow(image[i] / flux_at(60, i) - 1, 2);
  CHECK(std::sqrt(squares / double(shape.size())) < 0.19);
}

TEST(unaligned_live_images_are_the_fusion_of_their_windows) {
  const std::vector<std::uint8_t> frames = shoot();
  for (const std::size_t window : {10, 25, 64}) {
    const std::vector<Image> images = film({.every = 25, .window = window, .align = false}, 7);
    for (std::size_t n = 0; n < images.size(); ++n) {
      const std::size_t at = 25 * n + 12;
      Accumulator sums[] = {Accumulator(shape), Accumulator(shape)};
      const std::size_t end = std::min(at + window - window / 2, length);
      for (std::size_t frame = at - std::min(at, window / 2); frame < end; ++frame) {
        sums[frame % 2].add(view_of(frames, frame, 1));
      }
      const Exposure schedule[] = {{1, sums[0].frames()}, {0.25, sums[1].frames()}};
      const CountsView counts[] = {sums[0].counts(), sums[1].counts()};
      Image wanted(shape.size());
      Fusion({}, schedule).fuse(counts, shape, {wanted.data()});
      CHECK(images[n] == wanted);
    }
  }
}

TEST(live_refuses_what_cannot_give_images) {
  CHECK(refuses("every must be", [] { motion::Live(shape, {seconds}, {}, {}); }));
  CHECK(refuses("can lack one of the exposures; a window of 82 works",
                [] { motion::Live(shape, {seconds, 50}, {}, {.every = 20}); }));
  motion::Live live(shape, {seconds}, {}, {.every = 20});
  const std::vector<std::uint8_t> twos(30 * shape.size(), 2);
  CHECK(refuses("above the sensor's max_count", [&] { live.add(view_of(twos, 0, 30)); }));
  CHECK(refuses("no image is ready", [&] { live.next({}); }));
  CHECK(refuses("0 frames is too short", [&] { live.finish(); }));
}

TEST(live_tells_of_a_lost_frame) {
  const std::vector<std::uint8_t> all = shoot();
  const qishdr_shape size = {shape.height, shape.width, 1};
  const qishdr_sensor sensor = {1, 0, 0, 0};
  std::vector<std::size_t> told;
  qishdr_options* options = nullptr;
  qishdr_live* live = nullptr;
  qishdr_options_create(&options);
  qishdr_options_set_align(options, 0);
  const auto note = [](void* to, std::size_t frame) {
    static_cast<std::vector<std::size_t>*>(to)->push_back(frame);
  };
  qishdr_options_set_loss_warning(options, note, &told);
  CHECK(qishdr_live_create(&size, &sensor, seconds, 2, 20, options, &live) == QISHDR_OK);
  Image flux(shape.size());
  for (std::size_t n = 0; n < length; ++n) {
    const qishdr_frames frame = {&all[n * shape.size()], QISHDR_UINT8, 1, 0, 0, {}, {}, {}};
    if (n != 50) CHECK(qishdr_live_add(live, &frame) == QISHDR_OK);
    if (qishdr_live_ready(live) > 0) qishdr_live_next(live, flux.data(), {}, {}, 0, {}, 0);
  }
  CHECK(told == std::vector<std::size_t>{50});
  qishdr_live_destroy(live);
  qishdr_options_destroy(options);
}

TEST(live_from_c_goes_on_after_an_interruption) {
  const qishdr_shape size = {shape.height, shape.width, 1};
  const qishdr_sensor sensor = {1, 0, 0, 0};
  int stop = 1;
  qishdr_options* options = nullptr;
  qishdr_live* live = nullptr;
  qishdr_options_create(&options);
  qishdr_options_set_window(options, 90);
  qishdr_options_set_interrupt(options, [](void* flag) { return *static_cast<int*>(flag); }, &stop);
  CHECK(qishdr_live_create(&size, &sensor, seconds, 2, 30, options, &live) == QISHDR_OK);
  qishdr_options_destroy(options);
  const std::vector<std::uint8_t> all = shoot();
  const qishdr_frames frames = {all.data(), QISHDR_UINT8, length, 0, 0, nullptr, nullptr, nullptr};
  CHECK(qishdr_live_add(live, &frames) == QISHDR_OK);
  Image flux(shape.size());
  std::size_t at = 0;
  CHECK(qishdr_live_next(live, flux.data(), nullptr, nullptr, 0, &at, 0) == QISHDR_INTERRUPTED);
  stop = 0;
  CHECK(qishdr_live_next(live, flux.data(), nullptr, nullptr, 0, &at, 0) == QISHDR_OK);
  CHECK(at == 15 && qishdr_live_ready(live) == 2 && qishdr_live_delay(live) == 44);
  CHECK(flux == film({.every = 30, .window = 90}, 50)[0]);
  qishdr_live_destroy(live);
}
