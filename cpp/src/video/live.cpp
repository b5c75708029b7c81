#include "denoise/denoise.hpp"
#include "motion/result/result.hpp"
#include "qishdr/video.hpp"
#include "runtime/require.hpp"
#include "video/aligned_video.hpp"
#include "video/cycle.hpp"
#include "video/frame_queue.hpp"
#include "video/summed_video.hpp"

namespace qishdr::motion {

using namespace detail;

class Live::State {
 public:
  State(Shape shape, const Cycle& cycle, const Sensor& sensor, const VideoOptions& options)
      : shape_(shape),
        sensor_(sensor),
        align_(options.align),
        options_{.method = options.method.value_or(align_ ? Method::mle : Method::snr),
                 .clip = options.clip,
                 .processing = options.processing,
                 .motion_warning = options.motion_warning},
        cycle_(cycle, sensor),
        windows_(options.every, options.window.value_or(options.every), align_),
        frames_(shape, sensor),
        aligned_(windows_),
        summed_(windows_) {
    detail::validate(shape);
    detail::validate(options.processing, shape);
    if (align_) detail::validate(shape, options_);
    cycle_.check(windows_, align_);
  }

  void add(const FramesView& frames) {
    require(!is_finished_, "frames cannot be added after finish");
    frames_.add(frames);
  }

  void finish() {
    const std::size_t fewest = cycle_.shortest_stream(windows_, align_);
    require(frames_.end() >= fewest, "a stream of ", frames_.end(),
            " frames is too short for one image; it takes at least ", fewest);
    is_finished_ = true;
  }

  [[nodiscard]] std::size_t ready() const {
    const std::size_t every = windows_.every();
    const std::size_t beyond_piece = is_finished_ ? 0 : windows_.at(0) + 1 + delay() - every;
    return (frames_.end() - std::min(frames_.end(), beyond_piece)) / every - next_;
  }

  std::size_t next(const Layers& out, int threads) {
    require(ready() > 0, "no image is ready");
    const FrameRange reach = windows_.reach(next_, frames_.end());
    const std::vector<std::uint8_t> exposure_of = cycle_.exposure_of(reach);
    const std::vector<double> times = cycle_.times(reach);
    const auto read = [&](std::size_t first, std::size_t count) {
      return frames_.read(reach.first + first, count);
    };
    const Burst burst = {shape_, read, cycle_.exposures(), exposure_of, times};
    if (align_) {
      aligned_.fuse(next_, burst, sensor_, out, options_, threads);
    } else {
      summed_.fuse(next_, burst, sensor_, {.method = options_.method, .clip = options_.clip},
                   options_.processing, out, threads);
    }
    frames_.drop_before(std::max(windows_.reach(next_ + 1).first, summed_.end()));
    return windows_.at(next_++);
  }

  [[nodiscard]] std::size_t delay() const { return windows_.delay(); }

 private:
  Shape shape_;
  Sensor sensor_;
  bool align_;
  Options options_;
  ExposureCycle cycle_;
  Windows windows_;
  FrameQueue frames_;
  /// Only one of these two is used.
  AlignedVideo aligned_;
  SummedVideo summed_;
  std::size_t next_ = 0;
  bool is_finished_ = false;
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
