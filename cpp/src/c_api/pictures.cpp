// The tone maps.
#include <algorithm>

#include "c_api/interruption.hpp"
#include "qishdr/tone_map.hpp"

using namespace qishdr;
using namespace qishdr::detail;

qishdr_status qishdr_tone_levels(const float* flux, ptrdiff_t flux_stride,
                                 const qishdr_shape* shape, float* toe, float* white) {
  return guarded([&] {
    const ToneLevels levels = tone_levels({flux, flux_stride}, shape_of(shape));
    *given("toe", toe) = levels.toe;
    *given("white", white) = levels.white;
  });
}

qishdr_status qishdr_tone_map(const float* flux, ptrdiff_t flux_stride, const qishdr_shape* shape,
                              int map, float toe, float white, const qishdr_options* options,
                              uint8_t* out, ptrdiff_t out_stride, int threads) {
  return interruptible(options, [&](const qishdr_options&) {
    require(map >= 0 && map <= QISHDR_TONE_MAP_LOCAL, "unknown tone map ", map);
    tone_map({flux, flux_stride}, shape_of(shape), static_cast<ToneMap>(map), {toe, white},
             {out, out_stride}, threads);
  });
}

qishdr_status qishdr_convert_colour(float* flux, float* sigma, ptrdiff_t row_stride,
                                    const uint8_t* saturated, ptrdiff_t saturated_stride,
                                    const qishdr_shape* shape, const float* white_balance,
                                    const float* matrix, int threads) {
  return guarded([&] {
    ColourConversion conversion;
    if (white_balance != nullptr) std::copy_n(white_balance, 3, conversion.white_balance.begin());
    if (matrix != nullptr) std::copy_n(matrix, 9, conversion.matrix.emplace().begin());
    convert_colour({flux, row_stride}, {sigma, row_stride}, {saturated, saturated_stride},
                   shape_of(shape), conversion, threads);
  });
}
