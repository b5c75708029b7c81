#include <algorithm>

#include "denoise/denoise.hpp"
#include "motion/result/result.hpp"
#include "qishdr/video.hpp"
#include "runtime/require.hpp"
#include "sum/burst_sums.hpp"
#include "video/aligned_video.hpp"
#include "video/live_stream.hpp"
#include "video/sliding_sums.hpp"

namespace qishdr::motion {

using namespace detail;

class Live::State {
 public:
  State(Shape shape, const Cycle& cycle, const Sensor& sensor, const VideoOptions& options)
      : shape_(shape),
        sensor_(sensor),
        options_{.method = options.method.value_or(options.align ? Method::mle : Method::snr),
                 .clip = options.clip,
                 .processing = options.processing,
                 .motion_warning = options.motion_warning,
                 .scale = options.scale,
                 .bayer = options.bayer,
                 .still_warning = options.still_warning},
        loss_warning_(options.loss_warning),
        windows_(options.every, options.window.value_or(options.every), options.align),
        stream_(cycle, sensor, windows_),
        aligned_(windows_),
        summed_(windows_) {
    detail::validate(shape);
    detail::validate(options.processing, shape);
    require(options.align || options.scale == 0, "a scale needs the frames to be aligned");
    if (options.align) detail::validate(shape, stream_.cycle().exposures().size(), options_);
  }

  void add(const FramesView& frames) { stream_.add({&frames, 1}, shape_); }
  void finish() { stream_.finish(); }
  [[nodiscard]] std::size_t ready() const { return stream_.ready(); }
  [[nodiscard]] std::size_t delay() const { return windows_.delay(); }

  std::size_t next(const Layers& out, int threads) {
    require(ready() > 0, "no image is ready");
    const std::size_t n = stream_.next();
    const FrameRange reach = windows_.reach(n, stream_.end());
    const ExposureCycle& cycle = stream_.cycle();
    const std::vector<std::uint8_t> exposure_of = cycle.exposure_of(reach);
    const std::vector<double> times = cycle.times(reach);
    const auto read = [&](std::size_t first, std::size_t count) {
      return stream_.read(reach.first + first, count);
    };
    const Burst burst = {shape_, read, cycle.exposures(), exposure_of, times, reach.first};
    if (windows_.align()) {
      aligned_.fuse(n, burst, sensor_, out, options_, threads);
    } else {
      fuse_sums(summed_.window(n, counted_for(options_.processing, burst), sensor_, threads), out,
                threads);
    }
    const std::vector<std::size_t> lost = stream_.find_lost();
    if (!lost.empty() && lost.back() > last_loss_ && loss_warning_) {
      loss_warning_(last_loss_ = lost.back());
    }
    stream_.advance(summed_.end());
    return windows_.at(n);
  }

 private:
  void fuse_sums(const SlidingSums::Sums& sums, const Layers& out, int threads) const {
    std::vector<Exposure> schedule = stream_.cycle().exposures();
    std::vector<CountsView> counts(sums.size());
    for (std::size_t m = 0; m < sums.size(); ++m) {
      schedule[m].frames = sums[m].frames();
      counts[m] = sums[m].counts();
    }
    const Fusion fusion(sensor_, schedule, {.method = options_.method, .clip = options_.clip});
    const Processing& processing = options_.processing;
    const ImageView<const float> flux = {out.flux.data, out.flux.row_stride};
    fusion.fuse(counts, shape_, out.flux, processing, threads);
    if (out.sigma.data != nullptr) fusion.sigma(flux, shape_, out.sigma, processing, threads);
    if (out.saturated.data != nullptr) {
      fusion.saturated(counts, shape_, out.saturated, processing, threads);
    }
    if (!out.weights.empty()) fusion.weights(flux, shape_, out.weights, processing, threads);
    if (out.coverage.data == nullptr) return;
    const Rows coverage("coverage", out.coverage, shape_);
    for (std::size_t y = 0; y < shape_.height; ++y) {
      std::fill_n(coverage.at<float>(y * shape_.row_size()), shape_.row_size(), 1.0F);
    }
  }

  Shape shape_;
  Sensor sensor_;
  Options options_;
  std::function<void(std::size_t)> loss_warning_;
  std::size_t last_loss_ = 0;
  Windows windows_;
  LiveStream stream_;
  /// Only one of these two is used.
  AlignedVideo aligned_;
  SlidingSums summed_;
};

Live::Live(Shape shape, const Cycle& cycle, const Sensor& sensor, const VideoOptions& options)
    : state_(std::make_unique<State>(shape, cycle, sensor, options)) {}
Live::Live(Live&& other) noexcept = default;
Live& Live::operator=(Live&& other) noexcept = default;
Live::~Live() = default;

void Live::add(const FramesView& frames) { state_->add(frames); }
void Live::finish() { state_->finish(); }
std::size_t Live::ready() const { return state_->ready(); }
std::size_t Live::next(const Layers& out, int threads) { return state_->next(out, threads); }
std::size_t Live::delay() const { return state_->delay(); }

}  // namespace qishdr::motion
