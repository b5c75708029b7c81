// A part of a file in memory, which is safe to read even if the file is cut short.
#pragma once

#include <cstddef>
#include <cstdint>

#include "system/system.hpp"

/// Touching a mapped page that its file cannot supply is a fault. While any Mapping lives, a
/// handler puts zeros in place of such a mapping and marks it as lost. It passes every other fault
/// on. Create and destroy Mappings only while holding the GIL.
class Mapping {
 public:
  /// Throws std::system_error.
  Mapping(qishdr::detail::system::File file, std::uint64_t offset, std::size_t size);
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  [[nodiscard]] const std::uint8_t* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// Whether any read so far gave zeros in place of the file's bytes.
  [[nodiscard]] bool lost() const;

  struct Region;

 private:
  Region* region_;
  const std::uint8_t* data_;
  std::size_t size_;
};
