// Applies a calibration's dark and gain maps.
#include "kernels/isa.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

void correct(const Correction& correction, std::size_t first, std::size_t last, float* flux) {
  const auto [dark, gain, uniform_dark, lowest_flux] = correction;
  std::size_t i = first;
  for (; i + lanes <= last; i += lanes) {
    Floats light =
        load<Floats>(flux + i) - (dark != nullptr ? load<Floats>(dark + i) : splat(uniform_dark));
    if (gain != nullptr) light /= load<Floats>(gain + i);
    store(flux + i, max(light, splat(lowest_flux)));
  }
  for (; i < last; ++i) {
    const float light = flux[i] - (dark != nullptr ? dark[i] : uniform_dark);
    flux[i] = max(gain != nullptr ? light / gain[i] : light, lowest_flux);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
