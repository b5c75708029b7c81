// Parallel loops. They may be nested, and threads that are idle then join the inner ones.
#pragma once

#include <cstddef>

#include "runtime/task.hpp"

namespace qishdr::detail {

/// The number of threads that a `threads` argument stands for.
int resolve_threads(int threads);

/// Runs task(0) ... task(count - 1) in any order. After the first exception no task starts, and
/// the exception is rethrown on the calling thread.
void parallel_for(std::size_t count, int threads, IndexTask task);

/// Runs task(begin, end) over [0, count) in ranges of `grain`.
void parallel_ranges(std::size_t count, std::size_t grain, int threads, RangeTask task);

/// While it lives, share_out may use that many threads on this one's behalf.
class SpareThreads {
 public:
  explicit SpareThreads(int threads);
  SpareThreads(const SpareThreads&) = delete;
  SpareThreads& operator=(const SpareThreads&) = delete;
  ~SpareThreads();

 private:
  int before_;
};

/// Runs task(begin, end) over [0, count): in ranges of at least `grain` if spare threads are idle,
/// and otherwise in one.
void share_out(std::size_t count, std::size_t grain, RangeTask task);

/// Runs the tasks side by side.
template <class... Tasks>
void side_by_side(int threads, const Tasks&... tasks) {
  parallel_for(sizeof...(tasks), threads, [&](std::size_t n) {
    std::size_t i = 0;
    ((i++ == n ? static_cast<void>(tasks()) : void()), ...);
  });
}

/// For a task that may run longer than about 0.1 s: call it often, and return when it is true.
bool stop_requested();

}  // namespace qishdr::detail
