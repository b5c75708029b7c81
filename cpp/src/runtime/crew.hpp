// The threads that help one calling thread with its loops.
//
// A parallel region for each loop would end at a barrier, where all threads spin until the last has
// come. If other programs want the cores too, that thread is often not running. So the helpers are
// one OpenMP team that stays in one region. A loop waits only for helpers that took a task of it,
// and a thread that waits offers its core to others.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/loop.hpp"

namespace qishdr::detail {

class Crew {
 public:
  /// Runs the loop on this thread, and on up to `team` - 1 others. A loop within a task shares the
  /// threads of the loop round it.
  static void run(Loop& loop, int team);
  /// The team of the loop whose task this thread is in; or 0.
  static int present_team();
  /// How many of that team are waiting for work.
  static int idle_threads();
  /// For benchmarks: how long this thread has spent in loops that others could join.
  static double shared_seconds();
  /// Ends this thread's helpers, unless they are at work.
  static void dismiss();

  explicit Crew(int size);
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

 private:
  void host();
  void share(Loop& loop);
  /// Works on one open loop, if there is any with tasks left. `outer` limits that to those within
  /// it.
  bool help(const Loop* outer);
  /// Returns once `ready` holds, or after about Loop::poll_interval if it `is_brief`.
  template <class Ready>
  void wait(const Ready& ready, bool is_brief);
  void announce();
  [[nodiscard]] std::unique_lock<std::mutex> locked();

  /// Both count the calling thread.
  int size_;
  std::atomic<int> team_ = 0;
  std::mutex mutex_;
  /// The outermost come first.
  std::vector<Loop*> open_;
  /// Rises when a loop opens, or loses its last helper.
  std::atomic<std::uint64_t> news_ = 0;
  /// The threads that are not waiting.
  std::atomic<int> busy_;
  std::atomic<int> sleepers_ = 0;
  std::atomic<bool> is_over_ = false;
  std::condition_variable woken_;
  std::condition_variable ended_;
  std::thread host_;
};

}  // namespace qishdr::detail
