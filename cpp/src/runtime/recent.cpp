#include "runtime/recent.hpp"

#include "system/system.hpp"

namespace qishdr::detail {
namespace {

std::mutex mutex;
// A child must not inherit the mutex from a thread that it does not have.
const system::ForkHandlers cache_handlers([] { mutex.lock(); }, [] { mutex.unlock(); });

}  // namespace

std::mutex& cache_mutex() { return mutex; }

}  // namespace qishdr::detail
