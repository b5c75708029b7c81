// A burst whose frames come from Python, or from a running camera's queue.
#pragma once

#include <array>

#include "calls.hpp"
#include "qishdr/motion.hpp"

using Sides = std::array<std::size_t, 3>;

inline qishdr::Shape shape_of(Sides sides) { return {sides[0], sides[1], sides[2]}; }

/// `frames` is a tuple of the samples, their type and their rounding.
qishdr::FramesView frames_view(py::handle frames, qishdr::Shape shape);

struct HeldBurst {
  /// A LiveStream, or a function like its `read`. Its frame `first` is the burst's first.
  py::object read;
  std::size_t first;
  qishdr::Shape shape;
  std::vector<qishdr::Exposure> exposures;
  Dense<std::uint8_t> exposure_of;
  Dense<double> times;
  /// Keeps the last frames that were read.
  py::object held = {};

  /// It points into this, and its reader does not need the GIL.
  qishdr::motion::Burst burst();
};
