#include "runtime/crew.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "system/system.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace qishdr::detail {
namespace {

/// Most waits are shorter than this, and waking from sleep would double them.
constexpr auto wakeful_time = std::chrono::microseconds(1000);

/// The crew that this thread is working with.
thread_local Crew* present_crew = nullptr;
thread_local std::chrono::duration<double> shared_time{};

}  // namespace

void Crew::run(Loop& loop, int team) {
  if (present_crew != nullptr) {
    present_crew->share(loop);
    return;
  }
  std::shared_ptr<void>& own = system::thread_property().crew;
  if (!own || static_cast<Crew*>(own.get())->size_ < team) {
    own.reset();
    own = std::make_shared<Crew>(team);
  }
  present_crew = static_cast<Crew*>(own.get());
  present_crew->team_ = team;
  const auto start = std::chrono::steady_clock::now();
  present_crew->share(loop);
  shared_time += std::chrono::steady_clock::now() - start;
  present_crew = nullptr;
}

int Crew::present_team() { return present_crew != nullptr ? present_crew->team_.load() : 0; }

int Crew::idle_threads() { return std::max(present_crew->team_ - present_crew->busy_, 0); }

double Crew::shared_seconds() { return shared_time.count(); }

void Crew::dismiss() {
  if (present_crew == nullptr) system::thread_property().crew.reset();
}

Crew::Crew(int size) : size_(size), busy_(size) {
  open_.reserve(1024);
  host_ = std::thread(&Crew::host, this);
}

Crew::~Crew() {
  {
    const auto lock = locked();
    is_over_ = true;
  }
  woken_.notify_all();
  ended_.notify_all();
  host_.join();
}

// The region's first thread stands in for the caller, so OpenMP places the others as it would have.
void Crew::host() {
#ifdef _OPENMP
#pragma omp parallel num_threads(size_)
  {
    const int number = omp_get_thread_num();
    present_crew = this;
    if (number == 0) {
      std::unique_lock lock(mutex_);
      ended_.wait(lock, [this] { return is_over_.load(); });
    }
    while (!is_over_) {
      const std::uint64_t seen = news_;
      if (number < team_ && help(nullptr)) continue;
      wait([&] { return is_over_ || (news_ != seen && number < team_); }, false);
    }
    present_crew = nullptr;
  }
#endif
}

void Crew::share(Loop& loop) {
  // A loop that finds no room runs on this thread alone.
  if (const auto lock = locked(); open_.size() < open_.capacity()) open_.push_back(&loop);
  announce();
  loop.work();
  {
    const auto lock = locked();
    std::erase(open_, &loop);
  }
  for (std::uint64_t seen = news_; loop.helpers > 0; seen = news_) {
    if (help(&loop)) continue;
    wait([&] { return news_ != seen; }, true);
    // Only the calling thread can see an interrupt, so it keeps looking while others finish.
    loop.poll();
  }
}

bool Crew::help(const Loop* outer) {
  auto lock = locked();
  const auto found = std::ranges::find_if(open_, [outer](const Loop* loop) {
    return loop->has_tasks() && (outer == nullptr || loop->is_within(*outer));
  });
  if (found == open_.end()) return false;
  Loop& loop = **found;
  ++loop.helpers;
  lock.unlock();
  loop.work();
  if (--loop.helpers == 0) announce();
  return true;
}

template <class Ready>
void Crew::wait(const Ready& ready, bool is_brief) {
  const auto bedtime = std::chrono::steady_clock::now() + wakeful_time;
  --busy_;
  while (!ready() && std::chrono::steady_clock::now() < bedtime) std::this_thread::yield();
  if (!ready()) {
    auto lock = locked();
    ++sleepers_;
    if (is_brief) {
      woken_.wait_for(lock, Loop::poll_interval, ready);
    } else {
      woken_.wait(lock, ready);
    }
    --sleepers_;
  }
  ++busy_;
}

void Crew::announce() {
  ++news_;
  if (sleepers_ == 0) return;
  // A thread that has counted itself as asleep holds the lock until it can be woken.
  locked().unlock();
  woken_.notify_all();
}

// It is held for so short a time that sleeping on it seldom pays.
std::unique_lock<std::mutex> Crew::locked() {
  for (int tries = 0; tries < 200; ++tries) {
    if (mutex_.try_lock()) return {mutex_, std::adopt_lock};
  }
  return std::unique_lock(mutex_);
}

}  // namespace qishdr::detail
