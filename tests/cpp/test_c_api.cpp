#include <cmath>
#include <cstring>

#include "check.hpp"
#include "qishdr/qishdr.h"

static bool refused(qishdr_status status, const char* text) {
  return status == QISHDR_INVALID_ARGUMENT && std::strstr(qishdr_last_error(), text) != nullptr;
}

TEST(c_moments_and_status_codes) {
  const qishdr_sensor sensor = {1, 0, 0, 0};
  const qishdr_shape shape = {1, 1, 1};
  const double one = 1;
  double mean = 0, variance = 0, slope = 0;
  CHECK(qishdr_moments(&sensor, &one, 1, &mean, &variance, &slope) == QISHDR_OK);
  CHECK(std::abs(slope - std::exp(-1)) < 1e-12 && std::abs(variance - mean * slope) < 1e-12);
  CHECK(refused(qishdr_moments(nullptr, &one, 1, &mean, &variance, &slope), "sensor is a null"));
  CHECK(refused(qishdr_accumulator_add(nullptr, &one, 256, 1, 0, 0, 0), "sample type"));

  const std::uint64_t frames = 10;
  const std::uint16_t sum = 11;
  const qishdr_counts counts = {&sum, 16, 0};
  float flux = 0;
  qishdr_fusion* fusion = nullptr;
  CHECK(refused(qishdr_fusion_create(&sensor, &one, &frames, 0, 0, 1, &fusion), "got 0"));
  CHECK(qishdr_fusion_create(&sensor, &one, &frames, 1, 0, 1, &fusion) == QISHDR_OK);
  CHECK(refused(qishdr_fuse(fusion, &counts, &shape, &flux, nullptr, 0, 0), "count of 11"));
  qishdr_fusion_destroy(fusion);
}
