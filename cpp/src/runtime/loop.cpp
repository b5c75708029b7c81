#include "runtime/loop.hpp"

#include <utility>

#include "qishdr/runtime.hpp"
#include "runtime/parallel.hpp"

namespace qishdr {
namespace {

using Clock = std::chrono::steady_clock;

thread_local void (*interrupt_check)() = nullptr;
thread_local Clock::time_point next_poll;
thread_local const detail::Loop* present_loop = nullptr;

void poll_interrupt() {
  if (interrupt_check == nullptr || Clock::now() < next_poll) return;
  interrupt_check();
  next_poll = Clock::now() + detail::Loop::poll_interval;
}

}  // namespace

InterruptScope::InterruptScope(void (*check)()) : previous_(std::exchange(interrupt_check, check)) {
  next_poll = Clock::now() + detail::Loop::poll_interval;
}

InterruptScope::~InterruptScope() { interrupt_check = previous_; }

namespace detail {

Loop::Loop(std::size_t count, IndexTask task) : count_(count), task_(task), outer_(present_loop) {}

void Loop::work() noexcept {
  const Loop* before = std::exchange(present_loop, this);
  try {
    for (std::size_t i = next_++; i < count_ && !failed_; i = next_++) {
      poll_interrupt();
      task_(i);
    }
  } catch (...) {
    fail();
  }
  present_loop = before;
}

void Loop::poll() noexcept {
  try {
    if (!failed_) poll_interrupt();
  } catch (...) {
    fail();
  }
}

void Loop::fail() noexcept {
  if (!failed_.exchange(true)) error_ = std::current_exception();
}

void Loop::rethrow() const {
  if (error_) std::rethrow_exception(error_);
}

bool Loop::is_within(const Loop& other) const {
  const Loop* loop = outer_;
  while (loop != nullptr && loop != &other) loop = loop->outer_;
  return loop != nullptr;
}

bool Loop::is_doomed() const {
  const Loop* loop = this;
  while (loop != nullptr && !loop->failed_) loop = loop->outer_;
  return loop != nullptr;
}

bool stop_requested() {
  poll_interrupt();
  return present_loop != nullptr && present_loop->is_doomed();
}

}  // namespace detail
}  // namespace qishdr
