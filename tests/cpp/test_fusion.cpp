#include <cmath>
#include <vector>

#include "check.hpp"
#include "qishdr/fusion.hpp"
#include "qishdr/simulate.hpp"

using namespace qishdr;

TEST(noiseless_one_bit_moments_have_their_closed_form) {
  const double theta[] = {1e-9, 1, 50};
  Moments found[3];
  moments(Sensor{}, theta, found);
  for (int i = 0; i < 3; ++i) {
    const double miss = std::exp(-theta[i]);
    const double hit = -std::expm1(-theta[i]);
    CHECK(std::abs(found[i].mean / hit - 1) < 1e-12);
    CHECK(std::abs(found[i].variance / (hit * miss) - 1) < 1e-12);
    CHECK(std::abs(found[i].slope / miss - 1) < 1e-12);
  }
}

TEST(errors_have_the_predicted_size_in_strided_images) {
  const Shape shape = {40, 501};
  const Shape crop = {40, 497};
  const std::ptrdiff_t stride = 4 * 501;
  for (const std::uint32_t max_count : {1U, 7U, 255U}) {
    const Sensor sensor = {.max_count = max_count, .read_noise = 0.25, .dark_current = 5};
    const Exposure schedule[] = {{1e-4, 200}, {1e-3, 300}, {1e-5, 200}};
    std::vector<double> truth(shape.size());
    for (std::size_t i = 0; i < truth.size(); ++i) {
      truth[i] = 100.0 * max_count * std::pow(700, static_cast<double>(i % 501) / 501);
    }
    std::vector<std::vector<std::uint32_t>> sums(3, std::vector<std::uint32_t>(shape.size()));
    std::vector<CountsView> counts;
    for (std::size_t m = 0; m < 3; ++m) {
      simulate_sum(sensor, truth, schedule[m], 7, sums[m]);
      counts.emplace_back(sums[m].data(), stride);
    }

    const Fusion fusion(sensor, schedule);
    std::vector<float> flux(shape.size(), -1);
    std::vector<float> sigma(crop.size());
    fusion.fuse(counts, crop, {flux.data(), stride});
    fusion.sigma({flux.data(), stride}, crop, {sigma.data()});
    double squares = 0;
    for (std::size_t i = 0; i < crop.size(); ++i) {
      const std::size_t pixel = i / 497 * 501 + i % 497;
      squares += std::pow((flux[pixel] - truth[pixel]) / sigma[i], 2);
    }
    CHECK(std::abs(squares / static_cast<double>(crop.size()) - 1) < 0.06);
    CHECK(flux[497] == -1);
    CHECK(!fusion.find_conflict(counts, crop));
  }
}

TEST(bad_fusion_input_is_refused) {
  const Exposure schedule[] = {{1, 10}};
  const Exposure instant[] = {{0, 10}};
  const std::uint16_t sum = 11;
  const CountsView counts[] = {&sum};
  float flux = 0;
  const Fusion fusion(Sensor{}, schedule);
  CHECK(refuses("exposure", [&] { Fusion(Sensor{}, instant); }));
  CHECK(refuses("max_count", [&] { Fusion(Sensor{.max_count = 0}, schedule); }));
  CHECK(refuses("count of 11", [&] { fusion.fuse(counts, {1, 1}, {&flux}); }));
  CHECK(refuses("counts has 0", [&] { fusion.fuse({}, {1, 1}, {&flux}); }));
  CHECK(refuses("null", [&] { fusion.fuse(counts, {1, 1}, {}); }));
}
