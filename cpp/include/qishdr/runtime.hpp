// How the library was built, and how it runs.
#pragma once

#include "qishdr/export.h"

namespace qishdr {

QISHDR_API const char* version();

/// "avx2" or "baseline" (SSE2 or NEON). The environment variable QISHDR_ISA, read once, can force
/// "baseline".
QISHDR_API const char* instruction_set();

QISHDR_API bool has_openmp();

/// OpenMP's current limit, lowered to the process's CPU quota. Results never depend on it.
QISHDR_API int default_threads();

/// While one lives, long calls on this thread run `check` about every 50 ms. An exception from
/// `check` stops the call and comes out of it. Accumulator::add always runs to its end.
class QISHDR_API InterruptScope {
 public:
  explicit InterruptScope(void (*check)());
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  void (*previous_)();
};

}  // namespace qishdr
