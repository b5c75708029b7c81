#include "c_api/boundary.hpp"

using namespace qishdr::detail;

namespace {

template <class Value>
std::function<void(Value)> telling(void (*warning)(void*, Value), void* context) {
  if (warning == nullptr) return nullptr;
  return [=](Value value) { warning(context, value); };
}

}  // namespace

qishdr_status qishdr_options_create(qishdr_options** out) {
  return guarded([&] {
    *given("out", out) = nullptr;
    *out = new qishdr_options;
  });
}

void qishdr_options_destroy(qishdr_options* options) { delete options; }

qishdr_status qishdr_options_set_method(qishdr_options* options, int method) {
  return guarded([&] { given("options", options)->method = method_of(method); });
}

qishdr_status qishdr_options_set_clip(qishdr_options* options, int clip) {
  return guarded([&] { given("options", options)->clip = clip != 0; });
}

qishdr_status qishdr_options_set_processing(qishdr_options* options,
                                            const qishdr_processing* processing) {
  return guarded([&] { given("options", options)->processing = processing_of(processing); });
}

qishdr_status qishdr_options_set_at(qishdr_options* options, size_t frame) {
  return guarded([&] { given("options", options)->at = frame; });
}

qishdr_status qishdr_options_set_iterations(qishdr_options* options, int iterations) {
  return guarded([&] {
    require(iterations >= QISHDR_CONVERGE, "iterations must be QISHDR_CONVERGE or at least 0, got ",
            iterations);
    given("options", options)->iterations.reset();
    if (iterations != QISHDR_CONVERGE) options->iterations = static_cast<std::uint32_t>(iterations);
  });
}

qishdr_status qishdr_options_set_start(qishdr_options* options, int start) {
  return guarded([&] {
    require(start >= 0 && start <= QISHDR_START_EQUAL, "unknown fusion start ", start);
    given("options", options)->start = static_cast<qishdr::Start>(start);
  });
}

qishdr_status qishdr_options_set_counting(qishdr_options* options, int counting) {
  return guarded([&] {
    require(counting >= 0 && counting <= QISHDR_COUNTING_SOFT, "unknown way of counting ",
            counting);
    given("options", options)->counting = static_cast<qishdr::Counting>(counting);
  });
}

qishdr_status qishdr_options_set_dead_time(qishdr_options* options, double seconds) {
  return guarded([&] { given("options", options)->dead_time = seconds; });
}

qishdr_status qishdr_options_set_window(qishdr_options* options, size_t frames) {
  return guarded([&] { given("options", options)->window = frames; });
}

qishdr_status qishdr_options_set_align(qishdr_options* options, int align) {
  return guarded([&] { given("options", options)->align = align != 0; });
}

qishdr_status qishdr_options_set_run_length(qishdr_options* options, size_t frames) {
  return guarded([&] { given("options", options)->run_length = frames; });
}

qishdr_status qishdr_options_set_readout(qishdr_options* options, double seconds) {
  return guarded([&] { given("options", options)->readout = seconds; });
}

qishdr_status qishdr_options_set_motion_warning(qishdr_options* options,
                                                qishdr_motion_warning warning, void* context) {
  return guarded([&] { given("options", options)->motion_warning = telling(warning, context); });
}

qishdr_status qishdr_options_set_loss_warning(qishdr_options* options, qishdr_loss_warning warning,
                                              void* context) {
  return guarded([&] { given("options", options)->loss_warning = telling(warning, context); });
}

qishdr_status qishdr_options_set_scale(qishdr_options* options, size_t scale) {
  return guarded([&] {
    require(scale <= 4, "scale must be from 1 to 4, or 0 for none, got ", scale);
    given("options", options)->scale = scale;
  });
}

qishdr_status qishdr_options_set_bayer(qishdr_options* options, int pattern) {
  return guarded([&] { given("options", options)->bayer = pattern_of(pattern); });
}

qishdr_status qishdr_options_set_still_warning(qishdr_options* options,
                                               qishdr_motion_warning warning, void* context) {
  return guarded([&] { given("options", options)->still_warning = telling(warning, context); });
}

qishdr_status qishdr_options_set_interrupt(qishdr_options* options, qishdr_interrupt interrupt,
                                           void* context) {
  return guarded([&] {
    given("options", options)->interrupt = interrupt;
    options->interrupt_context = context;
  });
}
