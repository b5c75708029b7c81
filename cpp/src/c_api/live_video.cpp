#include "c_api/interruption.hpp"
#include "qishdr/video.hpp"

using namespace qishdr;
using namespace qishdr::detail;

struct qishdr_live {
  motion::Live video;
  qishdr_options options;
};

qishdr_status qishdr_live_create(const qishdr_shape* shape, const qishdr_sensor* sensor,
                                 const double* seconds, size_t exposures, size_t every,
                                 const qishdr_options* options, qishdr_live** out) {
  return guarded([&] {
    *given("out", out) = nullptr;
    const qishdr_options wanted = options != nullptr ? *options : qishdr_options{};
    motion::Live video(shape_of(shape),
                       {{given("seconds", seconds), exposures}, wanted.run_length, wanted.readout},
                       sensor_of(sensor, wanted),
                       {every, wanted.window, wanted.align, wanted.method, wanted.clip,
                        wanted.processing, wanted.motion_warning, wanted.loss_warning, wanted.scale,
                        wanted.bayer, wanted.still_warning});
    *out = new qishdr_live{std::move(video), wanted};
  });
}

void qishdr_live_destroy(qishdr_live* live) { delete live; }

qishdr_status qishdr_live_add(qishdr_live* live, const qishdr_frames* frames) {
  return guarded([&] { given("live", live)->video.add(frames_of(frames)); });
}

qishdr_status qishdr_live_finish(qishdr_live* live) {
  return guarded([&] { given("live", live)->video.finish(); });
}

size_t qishdr_live_ready(const qishdr_live* live) {
  return live != nullptr ? live->video.ready() : 0;
}

size_t qishdr_live_delay(const qishdr_live* live) {
  return live != nullptr ? live->video.delay() : 0;
}

qishdr_status qishdr_live_next(qishdr_live* live, float* flux, float* sigma, float* coverage,
                               ptrdiff_t row_stride, size_t* at, int threads) {
  return interruptible(live != nullptr ? &live->options : nullptr, [&](const qishdr_options&) {
    const std::size_t shown =
        given("live", live)
            ->video.next({{flux, row_stride}, {sigma, row_stride}, {coverage, row_stride}},
                         threads);
    if (at != nullptr) *at = shown;
  });
}
