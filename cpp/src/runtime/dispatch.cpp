// Chooses the kernels for this CPU.
#include <cstdlib>
#include <string_view>

#include "kernels/kernels.hpp"
#include "qishdr/runtime.hpp"
#include "runtime/require.hpp"
#include "runtime/vectorised.hpp"

namespace qishdr {
namespace detail {
namespace {

const Kernels& choose() {
  const char* variable = std::getenv("QISHDR_ISA");  // NOLINT(concurrency-mt-unsafe): read only
  const std::string_view wanted = variable != nullptr ? variable : "";
  if (wanted == "baseline") return baseline::kernels;
#ifdef QISHDR_HAS_AVX2
  if ((wanted.empty() || wanted == "avx2") && __builtin_cpu_supports("avx2") &&
      __builtin_cpu_supports("fma")) {
    return avx2::kernels;
  }
#endif
  require(wanted.empty(), "QISHDR_ISA is '", wanted,
          "', which this CPU or build cannot run; unset it or set it to 'baseline'");
  return baseline::kernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

#ifdef QISHDR_HAS_AVX2
bool uses_avx2() { return &kernels() == &avx2::kernels; }
#endif

}  // namespace detail

const char* version() { return QISHDR_VERSION; }
const char* instruction_set() { return detail::kernels().name; }

}  // namespace qishdr
