#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <malloc.h>
#include <windows.h>

#include <atomic>
#include <system_error>

#include "system/system.hpp"

namespace qishdr::detail::system {
namespace {

/// These are never destroyed, so the threads of a crew sleep until the process ends.
struct Tenancy {
  ThreadProperty property;
  std::atomic<bool> is_taken = true;
  Tenancy* next = nullptr;
};

std::atomic<Tenancy*> tenancies = nullptr;

Tenancy* take_tenancy() {
  for (Tenancy* tenancy = tenancies; tenancy != nullptr; tenancy = tenancy->next) {
    if (!tenancy->is_taken.exchange(true)) return tenancy;
  }
  auto* tenancy = new Tenancy{.property = {}, .next = tenancies};
  while (!tenancies.compare_exchange_weak(tenancy->next, tenancy)) {
  }
  return tenancy;
}

DWORD make_tenancy_slot() {
  // The sleeping threads would outlive FreeLibrary, so their code must stay.
  HMODULE own = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                     reinterpret_cast<LPCWSTR>(&tenancies), &own);
  const DWORD slot = FlsAlloc([](void* tenancy) {
    if (tenancy != nullptr) static_cast<Tenancy*>(tenancy)->is_taken = false;
  });
  if (slot == FLS_OUT_OF_INDEXES) throw std::bad_alloc();
  return slot;
}

std::atomic<Rescue> present_rescue = nullptr;
void* handler = nullptr;
std::atomic_flag is_replacing;

// Other threads meet an access violation while a mapping is being replaced.
LONG WINAPI on_fault(EXCEPTION_POINTERS* fault) {
  const EXCEPTION_RECORD& record = *fault->ExceptionRecord;
  const bool is_of_memory = record.ExceptionCode == EXCEPTION_IN_PAGE_ERROR ||
                            record.ExceptionCode == EXCEPTION_ACCESS_VIOLATION;
  const Rescue rescue = present_rescue;
  if (!is_of_memory || record.ExceptionInformation[0] != EXCEPTION_READ_FAULT || rescue == nullptr)
    return EXCEPTION_CONTINUE_SEARCH;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): Windows gives the address as a number.
  const auto* address = reinterpret_cast<const void*>(record.ExceptionInformation[1]);
  return rescue(address) ? EXCEPTION_CONTINUE_EXECUTION : EXCEPTION_CONTINUE_SEARCH;
}

bool holds_zeros(const void* begin) {
  MEMORY_BASIC_INFORMATION region = {};
  return VirtualQuery(begin, &region, sizeof(region)) != 0 && region.Type == MEM_PRIVATE;
}

}  // namespace

void* allocate_pages(std::size_t bytes) { return _aligned_malloc(bytes, 64); }

double memory_size() {
  MEMORYSTATUSEX status = {};
  status.dwLength = sizeof status;
  GlobalMemoryStatusEx(&status);
  return static_cast<double>(status.ullTotalPhys);
}

void free_pages(void* memory) { _aligned_free(memory); }

ForkHandlers::ForkHandlers(void (* /*before*/)(), void (* /*after*/)()) noexcept {}

ThreadProperty& thread_property() {
  static const DWORD slot = make_tenancy_slot();
  auto* tenancy = static_cast<Tenancy*>(FlsGetValue(slot));
  if (tenancy == nullptr) {
    tenancy = take_tenancy();
    FlsSetValue(slot, tenancy);
  }
  return tenancy->property;
}

std::size_t mapping_unit() {
  SYSTEM_INFO facts = {};
  GetSystemInfo(&facts);
  return facts.dwAllocationGranularity;
}

std::uint8_t* map(File file, std::uint64_t offset, std::size_t size) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): Python holds a handle as a number.
  auto* handle = reinterpret_cast<HANDLE>(file);
  HANDLE section = CreateFileMappingW(handle, nullptr, PAGE_READONLY, 0, 0, nullptr);
  void* pages = section == nullptr
                    ? nullptr
                    : MapViewOfFile(section, FILE_MAP_READ, static_cast<DWORD>(offset >> 32),
                                    static_cast<DWORD>(offset), size);
  const auto error = static_cast<int>(GetLastError());
  if (section != nullptr) CloseHandle(section);
  if (pages == nullptr) throw std::system_error(error, std::system_category());
  return static_cast<std::uint8_t*>(pages);
}

void unmap(std::uint8_t* begin, std::size_t /*size*/) {
  holds_zeros(begin) ? VirtualFree(begin, 0, MEM_RELEASE) : UnmapViewOfFile(begin);
}

bool put_zeros(std::uint8_t* begin, std::size_t size) {
  while (is_replacing.test_and_set()) SwitchToThread();
  const bool is_done = holds_zeros(begin) || (UnmapViewOfFile(begin) != 0 &&
                                              VirtualAlloc(begin, size, MEM_RESERVE | MEM_COMMIT,
                                                           PAGE_READONLY) == begin);
  is_replacing.clear();
  return is_done;
}

void set_rescue(Rescue rescue) {
  present_rescue = rescue;
  if (handler != nullptr) RemoveVectoredExceptionHandler(handler);
  handler = rescue != nullptr ? AddVectoredExceptionHandler(1, on_fault) : nullptr;
}

}  // namespace qishdr::detail::system

#endif
