// What every binding needs: views of arrays, and calls without the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>
#include <vector>

#include "qishdr/fusion.hpp"
#include "qishdr/runtime.hpp"
#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace py = pybind11;

template <class T>
using Dense = py::array_t<T, py::array::c_style>;

inline void check_signals() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

/// Runs without the GIL, and lets Ctrl-C through.
template <class Work>
auto released(const Work& work) {
  const py::gil_scoped_release no_gil;
  const qishdr::InterruptScope interruptible(check_signals);
  return work();
}

template <class T>
std::span<const T> input(const Dense<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::span<T> output(Dense<T>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

/// The shape of an (H, W) or (H, W, C) array.
inline qishdr::Shape shape_of(const py::array& image) {
  const auto extent = [&](int axis) { return static_cast<std::size_t>(image.shape(axis)); };
  return {extent(0), extent(1), image.ndim() > 2 ? extent(2) : 1};
}

template <class T>
Dense<T> like(const py::array& array) {
  return Dense<T>(std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()));
}

/// An Analogue that keeps its maps alive.
struct HeldAnalogue {
  qishdr::Analogue analogue;
  std::optional<Dense<float>> gains;
  std::optional<Dense<float>> offsets;
  std::optional<Dense<float>> noise;

  [[nodiscard]] qishdr::Analogue for_frames(qishdr::Shape shape) const {
    const auto data = [&](const std::optional<Dense<float>>& map) -> const float* {
      if (!map) return nullptr;
      if (input(*map).size() != shape.size())
        throw py::value_error("a map differs from the frames");
      return map->data();
    };
    qishdr::Analogue found = analogue;
    found.gain_map = data(gains);
    found.offset_map = data(offsets);
    found.read_noise_map = data(noise);
    return found;
  }
};

/// `frames` is (frames, rows, items of one row). `analogue` may be null.
inline qishdr::FramesView frames_view(const py::array& frames, qishdr::SampleType type,
                                      qishdr::Shape shape, const HeldAnalogue* analogue) {
  using qishdr::SampleType;
  const bool packed = type == SampleType::packed_big || type == SampleType::packed_little;
  const std::size_t items = (packed ? (shape.width + 7) / 8 : shape.width) * shape.channels;
  const py::ssize_t item_size = type == SampleType::float32  ? 4
                                : type == SampleType::uint16 ? 2
                                                             : 1;
  if (frames.ndim() != 3 || frames.itemsize() != item_size ||
      static_cast<std::size_t>(frames.shape(1)) != shape.height ||
      static_cast<std::size_t>(frames.shape(2)) != items ||
      (items > 1 && frames.strides(2) != item_size)) {
    throw py::value_error("frames do not have the shape, item size or stride that is needed");
  }
  const auto stride = [&](int axis) {
    if (frames.shape(axis) <= 1) return py::ssize_t{0};
    // The library would read a stride of 0 as "no gap".
    if (frames.strides(axis) == 0) throw py::value_error("frames must not be broadcast");
    return frames.strides(axis);
  };
  return {frames.data(),
          type,
          static_cast<std::size_t>(frames.shape(0)),
          stride(0),
          stride(1),
          analogue != nullptr ? std::optional(analogue->for_frames(shape)) : std::nullopt};
}

using Pairs = std::vector<std::pair<double, std::uint64_t>>;

inline std::vector<qishdr::Exposure> schedule_of(const Pairs& pairs) {
  std::vector<qishdr::Exposure> schedule;
  schedule.reserve(pairs.size());
  for (const auto& [seconds, frames] : pairs) schedule.push_back({seconds, frames});
  return schedule;
}

/// `function` takes a copy of the plane and sigma, and returns a float32 array of that size.
inline qishdr::Denoiser denoiser_of(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [&function](float* plane, std::size_t height, std::size_t width, float sigma) {
    const py::gil_scoped_acquire gil;
    const Dense<float> noisy({height, width}, plane);
    const auto clean = function(noisy, sigma).cast<Dense<float>>();
    if (input(clean).size() != height * width) throw py::value_error("arrays differ in size");
    std::copy_n(clean.data(), height * width, plane);
  };
}

void bind_bursts(py::module_& module);
void bind_fusion(py::module_& module);
void bind_pictures(py::module_& module);
void bind_reading(py::module_& module);
void bind_theory(py::module_& module);
void bind_video(py::module_& module);
