#include "runtime/parallel.hpp"

#include <algorithm>
#include <utility>

#include "qishdr/runtime.hpp"
#include "runtime/crew.hpp"
#include "runtime/quotas.hpp"
#include "runtime/require.hpp"
#include "system/system.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace qishdr {
namespace {

#ifdef _OPENMP
// A child inherits the record of the helpers but not their threads. Ending them before the fork
// lets parent and child each start new ones.
const detail::system::ForkHandlers crew_handlers(detail::Crew::dismiss, nullptr);
#endif

thread_local int spare_threads = 1;

/// Whether the caller is in a parallel region of its own, in which OpenMP would allow no other.
bool is_in_callers_region() {
#ifdef _OPENMP
  return detail::Crew::present_team() == 0 && omp_get_active_level() >= omp_get_max_active_levels();
#else
  return false;
#endif
}

}  // namespace

bool has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

int default_threads() {
#ifdef _OPENMP
  static const int quota = detail::cpu_quota("");
  return std::min(omp_get_max_threads(), quota);
#else
  return 1;
#endif
}

namespace detail {

int resolve_threads(int threads) {
  // OpenMP ends the process when it cannot start a thread.
  constexpr int most = 1024;
  require(threads >= 0 && threads <= most, "threads must be at most ", most,
          " and not negative, got ", threads);
  if (threads == 0 && Crew::present_team() > 0) return Crew::present_team();
  return threads == 0 || !has_openmp() ? default_threads() : threads;
}

void parallel_for(std::size_t count, int threads, IndexTask task) {
  const int team = resolve_threads(threads);
  Loop loop(count, task);
  if (team == 1 || count <= 1 || is_in_callers_region()) {
    loop.work();
  } else {
    Crew::run(loop, team);
  }
  loop.rethrow();
}

void parallel_ranges(std::size_t count, std::size_t grain, int threads, RangeTask task) {
  parallel_for((count + grain - 1) / grain, threads,
               [&](std::size_t i) { task(i * grain, std::min(count, (i + 1) * grain)); });
}

SpareThreads::SpareThreads(int threads)
    : before_(std::exchange(spare_threads, resolve_threads(threads))) {}

SpareThreads::~SpareThreads() { spare_threads = before_; }

void share_out(std::size_t count, std::size_t grain, RangeTask task) {
  const int team = Crew::present_team() > 0 ? 1 + Crew::idle_threads() : spare_threads;
  const std::size_t parts = std::min(count / grain, static_cast<std::size_t>(team));
  if (parts < 2) {
    task(0, count);
    return;
  }
  parallel_for(parts, team,
               [&](std::size_t n) { task(count * n / parts, count * (n + 1) / parts); });
}

}  // namespace detail
}  // namespace qishdr
