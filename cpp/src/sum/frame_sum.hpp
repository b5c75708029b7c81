// Splits a stack of frames into strips for the summing kernels, and adds their sums to counters.
#pragma once

#include <cstdint>

#include "qishdr/views.hpp"

namespace qishdr::detail {

/// Adds `frames` to dense counters, which must not overflow, and returns the highest frame value.
/// Counter is std::uint16_t or std::uint32_t. `chosen`, if given, holds each frame's index.
template <class Counter>
std::uint32_t sum_frames(const FramesView& frames, Shape shape, Counter* counters, int threads,
                         const std::size_t* chosen = nullptr);

/// The size of one row of a frame.
std::size_t row_bytes(SampleType type, Shape shape);

/// `frames` with its strides resolved; throws if they cannot be right.
FramesView resolve(const FramesView& frames, Shape shape);

/// Frames [first, first + count) of a resolved view.
FramesView slice(const FramesView& frames, std::size_t first, std::size_t count);

}  // namespace qishdr::detail
