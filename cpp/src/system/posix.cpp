// Linux and macOS.
#ifndef _WIN32

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <system_error>

#include "system/system.hpp"

namespace qishdr::detail::system {
namespace {

std::atomic<Rescue> present_rescue = nullptr;
/// Whether a SIGBUS reaches our handler, directly or through one that was installed after it.
bool is_installed = false;
struct sigaction previous = {};

void on_bus_error(int signal, siginfo_t* details, void* context) {
  if (const Rescue rescue = present_rescue; rescue != nullptr && rescue(details->si_addr)) return;
  if ((previous.sa_flags & SA_SIGINFO) != 0) {
    previous.sa_sigaction(signal, details, context);
  } else {
    sigaction(SIGBUS, &previous, nullptr);
    static_cast<void>(raise(signal));
  }
}

void install_handler() {
  if (is_installed) return;
  struct sigaction action = {};
  action.sa_sigaction = on_bus_error;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  sigemptyset(&action.sa_mask);
  is_installed = sigaction(SIGBUS, &action, &previous) == 0;
}

void remove_handler() {
  struct sigaction current = {};
  sigaction(SIGBUS, nullptr, &current);
  if (current.sa_sigaction == on_bus_error)
    is_installed = sigaction(SIGBUS, &previous, nullptr) != 0;
}

}  // namespace

void* allocate_pages(std::size_t bytes) {
  constexpr std::size_t huge_page = 2 << 20;
  const std::size_t alignment = bytes >= huge_page / 2 ? huge_page : 64;
  const std::size_t size = (bytes + alignment - 1) / alignment * alignment;
  void* memory = nullptr;
  if (posix_memalign(&memory, alignment, size) != 0) return nullptr;
#ifdef MADV_HUGEPAGE
  if (alignment == huge_page) madvise(memory, size, MADV_HUGEPAGE);
#endif
  return memory;
}

// Programs that were built with the headers of 0.2.0 call std::free themselves.
double memory_size() {
  rlimit space = {RLIM_INFINITY, RLIM_INFINITY};
  getrlimit(RLIMIT_AS, &space);
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return std::min(pages * static_cast<double>(sysconf(_SC_PAGESIZE)),
                  static_cast<double>(space.rlim_cur));
}

void free_pages(void* memory) { std::free(memory); }

ForkHandlers::ForkHandlers(void (*before)(), void (*after)()) noexcept {
  pthread_atfork(before, after, after);
}

ThreadProperty& thread_property() {
  thread_local ThreadProperty property;
  return property;
}

std::size_t mapping_unit() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

std::uint8_t* map(File file, std::uint64_t offset, std::size_t size) {
  void* pages = mmap(nullptr, size, PROT_READ, MAP_SHARED, static_cast<int>(file),
                     static_cast<off_t>(offset));
  if (pages == MAP_FAILED) throw std::system_error(errno, std::generic_category());
  return static_cast<std::uint8_t*>(pages);
}

void unmap(std::uint8_t* begin, std::size_t size) { munmap(begin, size); }

bool put_zeros(std::uint8_t* begin, std::size_t size) {
  return mmap(begin, size, PROT_READ, MAP_PRIVATE | MAP_ANON | MAP_FIXED, -1, 0) != MAP_FAILED;
}

void set_rescue(Rescue rescue) {
  present_rescue = rescue;
  rescue != nullptr ? install_handler() : remove_handler();
}

}  // namespace qishdr::detail::system

#endif
