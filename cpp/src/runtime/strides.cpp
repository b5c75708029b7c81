#include "runtime/strides.hpp"

#include <algorithm>
#include <cstdlib>

#include "runtime/parallel.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {

void validate(Shape shape) {
  const double size = static_cast<double>(shape.height) * static_cast<double>(shape.width) *
                      static_cast<double>(shape.channels);
  require(size >= 1 && size <= 0x1p48, "an image needs from 1 to 2^48 samples, got ", shape.height,
          " x ", shape.width, " x ", shape.channels);
}

void validate_mosaic(Shape shape) {
  require(shape.channels == 1 && shape.height >= 2 && shape.width >= 2,
          "a mosaic needs one channel and at least 2 x 2 pixels, got ", shape.height, " x ",
          shape.width, " x ", shape.channels);
}

Rows::Rows(const char* name, const void* data, std::ptrdiff_t stride, std::size_t item_size,
           std::size_t row_size)
    : data_(static_cast<const char*>(data)), item_size_(item_size), row_size_(row_size) {
  const auto row_bytes = static_cast<std::ptrdiff_t>(item_size * row_size);
  stride_ = stride == 0 ? row_bytes : stride;
  dense_ = stride_ == row_bytes;
  require(data != nullptr, name, " is a null pointer");
  require(std::abs(stride_) >= row_bytes, name, " has a row stride of ", stride,
          " bytes, but a row takes ", row_bytes);
  require(reinterpret_cast<std::uintptr_t>(data) % item_size == 0 &&
              static_cast<std::size_t>(std::abs(stride_)) % item_size == 0,
          name, " is not aligned to its ", item_size, "-byte items");
}

void for_each_span(Shape shape, bool dense, int threads, RangeTask task) {
  // Large spans keep threads off each other's pages; small images still need several.
  const std::size_t grain = std::clamp<std::size_t>(shape.size() / 16384, 4, 128) * 1024;
  const std::size_t line = dense ? shape.size() : shape.row_size();
  parallel_ranges(shape.size(), grain, threads, [&](std::size_t begin, std::size_t end) {
    while (begin < end) {
      const std::size_t size = std::min(end - begin, line - begin % line);
      task(begin, size);
      begin += size;
    }
  });
}

}  // namespace qishdr::detail
