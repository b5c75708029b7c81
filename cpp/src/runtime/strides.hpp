// Checks and walks the caller's strided memory.
#pragma once

#include <cstddef>
#include <cstdint>

#include "qishdr/views.hpp"
#include "runtime/task.hpp"

namespace qishdr::detail {

void validate(Shape shape);
void validate_mosaic(Shape shape);

/// The rows of one image, with a stride of 0 resolved.
class Rows {
 public:
  Rows(const char* name, const void* data, std::ptrdiff_t stride, std::size_t item_size,
       std::size_t row_size);

  template <class T>
  Rows(const char* name, ImageView<T> view, Shape shape)
      : Rows(name, view.data, view.row_stride, sizeof(T), shape.row_size()) {}

  Rows(CountsView view, Shape shape)
      : Rows("counts", view.data, view.row_stride, view.wide ? 4 : 2, shape.row_size()) {}

  /// The address of the item at a row-major index.
  template <class T>
  [[nodiscard]] T* at(std::size_t index) const {
    const auto row = static_cast<std::ptrdiff_t>(dense_ ? 0 : index / row_size_);
    const std::size_t column = dense_ ? index : index % row_size_;
    return reinterpret_cast<T*>(const_cast<char*>(data_) + row * stride_ + column * item_size_);
  }

  /// The value at a row-major index, for rows of counts.
  [[nodiscard]] std::uint32_t count(std::size_t index) const {
    return item_size_ == 4 ? *at<const std::uint32_t>(index) : *at<const std::uint16_t>(index);
  }

  [[nodiscard]] std::size_t item_size() const { return item_size_; }
  [[nodiscard]] bool dense() const { return dense_; }
  [[nodiscard]] std::ptrdiff_t stride() const { return stride_; }

 private:
  const char* data_;
  std::ptrdiff_t stride_;
  std::size_t item_size_;
  std::size_t row_size_;
  bool dense_;
};

/// Covers an image in parallel with task(first index, size). Unless `dense`, no span crosses a row.
void for_each_span(Shape shape, bool dense, int threads, RangeTask task);

}  // namespace qishdr::detail
