// The tasks of one parallel loop, which any thread may take, and how exceptions and interrupts end
// it.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>

#include "runtime/task.hpp"

namespace qishdr::detail {

class Loop {
 public:
  static constexpr auto poll_interval = std::chrono::milliseconds(50);

  Loop(std::size_t count, IndexTask task);

  /// Takes tasks until none is left, or one has failed.
  void work() noexcept;
  /// Fails the loop if this thread has been interrupted.
  void poll() noexcept;
  /// Throws what the loop failed with, if anything.
  void rethrow() const;

  [[nodiscard]] bool has_tasks() const { return next_ < count_ && !failed_; }
  /// Whether it was started by a task of `other`, at any depth.
  [[nodiscard]] bool is_within(const Loop& other) const;
  /// Whether it has failed, or a loop round it has.
  [[nodiscard]] bool is_doomed() const;

  /// The threads in work(), other than the one that started the loop.
  std::atomic<int> helpers = 0;

 private:
  void fail() noexcept;

  std::size_t count_;
  IndexTask task_;
  const Loop* outer_;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<bool> failed_ = false;
  std::exception_ptr error_;
};

}  // namespace qishdr::detail
