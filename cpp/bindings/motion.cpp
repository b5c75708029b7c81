#include "qishdr/motion.hpp"

#include "calls.hpp"
#include "video/aligned_video.hpp"
#include "video/cycle.hpp"

using namespace qishdr;

namespace {

/// `read` returns (frames, sample type, rounding). `held` keeps those frames until the next call.
auto reader_of(const py::function& read, Shape shape, py::object& held) {
  return [&read, &held, shape](std::size_t first, std::size_t count) {
    const py::gil_scoped_acquire gil;
    held = read(first, count);
    const auto [frames, type, analogue] =
        held.cast<std::tuple<py::array, SampleType, const HeldAnalogue*>>();
    return frames_view(frames, type, shape, analogue);
  };
}

/// With a `video`, it makes that video's image number `at`.
py::tuple fuse(const py::function& read, const std::vector<py::ssize_t>& sizes, const Pairs& pairs,
               const Dense<std::uint8_t>& exposure_of, const Dense<double>& times,
               const Sensor& sensor, std::size_t at, Method method, bool clip,
               Processing processing, Denoise denoise, float strength, const py::object& denoiser,
               const py::object& progress, detail::AlignedVideo* video, int threads) {
  Dense<float> flux(sizes), sigma(sizes), coverage(sizes);
  Dense<std::uint8_t> saturated(sizes);
  Dense<float> weights({static_cast<py::ssize_t>(pairs.size()), flux.size()});
  std::vector<ImageView<float>> planes(pairs.size());
  for (std::size_t m = 0; m < planes.size(); ++m) planes[m] = {weights.mutable_data(m)};
  const motion::Layers layers = {{flux.mutable_data()},
                                 {sigma.mutable_data()},
                                 {coverage.mutable_data()},
                                 {saturated.mutable_data()},
                                 planes};

  py::object held;
  const Shape shape = shape_of(flux);
  const std::vector<Exposure> exposures = schedule_of(pairs);
  const auto reader = reader_of(read, shape, held);
  const motion::Burst burst = {shape, std::cref(reader), exposures, input(exposure_of),
                               input(times)};
  processing.denoise = denoise;
  processing.strength = strength;
  processing.denoiser = denoiser_of(denoiser);
  motion::Options options = {at, method, clip, std::move(processing)};
  if (!progress.is_none()) {
    options.progress = [&progress](double share) {
      const py::gil_scoped_acquire gil;
      progress(share);
    };
  }
  std::optional<double> unfollowed;
  options.motion_warning = [&unfollowed](double share) { unfollowed = share; };
  const auto conflict = released([&] {
    return video != nullptr ? video->fuse(at, burst, sensor, layers, options, threads)
                            : motion::fuse(burst, sensor, layers, options, threads);
  });
  return py::make_tuple(flux, sigma, coverage, saturated, weights, pair_of(conflict), unfollowed);
}

py::object range_of(detail::FrameRange frames) {
  return py::module_::import("builtins").attr("range")(frames.first, frames.end);
}

/// Checks the windows of a running camera, and returns the length of its shortest stream.
std::size_t check_live(const detail::Windows& windows, const std::vector<double>& seconds,
                       std::size_t run_length, const Sensor& sensor, bool align) {
  const detail::ExposureCycle cycle({seconds, run_length}, sensor);
  cycle.check(windows, align);
  return cycle.shortest_stream(windows, align);
}

}  // namespace

void bind_motion(py::module_& module) {
  using detail::Windows;
  py::class_<Windows>(module, "Windows")
      .def(py::init<std::size_t, std::size_t, bool>())
      .def_property_readonly("every", &Windows::every)
      .def_property_readonly("size", &Windows::size)
      .def_property_readonly("delay", &Windows::delay)
      .def("at", &Windows::at)
      .def("frames", [](const Windows& windows, std::size_t n,
                        std::size_t length) { return range_of(windows.frames(n, length)); })
      .def("reach", [](const Windows& windows, std::size_t n, std::size_t length) {
        return range_of(windows.reach(n, length));
      });
  py::class_<detail::AlignedVideo>(module, "AlignedVideo").def(py::init<Windows>());
  module.def("fuse_moving", fuse);
  module.def("fewest_frames", detail::fewest_frames);
  module.def("check_live", check_live);
}
