// All that differs between operating systems. Each has a file of its own in this folder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace qishdr::detail::system {

/// On huge pages where that saves page faults. Returns null if there is no room.
void* allocate_pages(std::size_t bytes);
void free_pages(void* memory);
/// In bytes: the machine's memory, or the address space of this process if that is less.
double memory_size();

struct ForkHandlers {
  /// From now on, the first is called before each fork, and the second after it in both processes.
  ForkHandlers(void (*before)(), void (*after)()) noexcept;
};

/// What a thread keeps between calls. It stands in for thread_local objects with destructors, which
/// Windows would run under a lock, where no thread can be joined.
struct ThreadProperty {
  std::shared_ptr<void> crew;
  std::shared_ptr<void> scratch;
};
/// When the thread ends, it is destroyed or passes to a later thread.
ThreadProperty& thread_property();

/// An open file: its descriptor, or on Windows its handle.
using File = std::intptr_t;

/// A mapping must start at a multiple of this many bytes.
std::size_t mapping_unit();
/// For reading. Throws std::system_error.
std::uint8_t* map(File file, std::uint64_t offset, std::size_t size);
void unmap(std::uint8_t* begin, std::size_t size);
/// Replaces a mapping by zeros. It is safe within a `Rescue`.
bool put_zeros(std::uint8_t* begin, std::size_t size);

/// Called with an address whose page a file could not supply. It may take no lock, and says whether
/// the address can now be read. If not, the fault goes on to whoever else handles it.
using Rescue = bool (*)(const void* address);
/// Null ends the rescues. Calls must not overlap.
void set_rescue(Rescue rescue);

}  // namespace qishdr::detail::system
