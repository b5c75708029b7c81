// The one place where exceptions become status codes, and C's structs become the library's.
#pragma once

#include <exception>
#include <new>
#include <vector>

#include "qishdr/colour.hpp"
#include "qishdr/fusion.hpp"
#include "qishdr/qishdr.h"
#include "runtime/require.hpp"

struct qishdr_calibration {
  qishdr::Calibration maps;
};

struct qishdr_options {
  std::optional<qishdr::Method> method;
  bool clip = true;
  qishdr::Processing processing;
  std::optional<std::size_t> at;
  std::optional<std::uint32_t> iterations;
  qishdr::Start start = qishdr::Start::unsaturated;
  qishdr::Counting counting = qishdr::Counting::rounded;
  double dead_time = 0;
  std::optional<std::size_t> window;
  bool align = true;
  std::size_t run_length = 1;
  std::optional<double> readout;
  std::function<void(double)> motion_warning;
  std::function<void(std::size_t)> loss_warning;
  std::size_t scale = 0;
  std::optional<qishdr::Bayer> bayer;
  std::function<void(double)> still_warning;
  qishdr_interrupt interrupt = nullptr;
  void* interrupt_context = nullptr;
};

namespace qishdr::detail {

/// The caller's callback asked to stop.
struct Interrupted : std::exception {};

/// Keeps the message for qishdr_last_error(), and returns the status.
qishdr_status fail(qishdr_status status, const char* message) noexcept;

template <class Action>
qishdr_status guarded(const Action& action) noexcept {
  try {
    action();
    return QISHDR_OK;
  } catch (const Interrupted&) {
    return fail(QISHDR_INTERRUPTED, "the interrupt callback stopped the call");
  } catch (const std::invalid_argument& error) {
    return fail(QISHDR_INVALID_ARGUMENT, error.what());
  } catch (const std::bad_alloc&) {
    return fail(QISHDR_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return fail(QISHDR_INTERNAL_ERROR, error.what());
  } catch (...) {
    return fail(QISHDR_INTERNAL_ERROR, "unknown error");
  }
}

template <class T>
T* given(const char* name, T* pointer) {
  if (pointer == nullptr) detail::refuse(name, " is a null pointer");
  return pointer;
}

Sensor sensor_of(const qishdr_sensor* sensor, const qishdr_options& options);
Shape shape_of(const qishdr_shape* shape);
Method method_of(int method);
Bayer pattern_of(int pattern);
SampleType sample_type_of(int sample_type);
Analogue analogue_of(const qishdr_analogue* analogue);
FramesView frames_of(const qishdr_frames* frames);
Processing processing_of(const qishdr_processing* processing);
std::vector<ImageView<float>> weight_views(float* const* images, std::size_t count,
                                           std::ptrdiff_t stride);

}  // namespace qishdr::detail
