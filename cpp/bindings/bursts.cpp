// Sums, light and alignment of a burst.
#include "bursts.hpp"

#include "light/fit.hpp"
#include "motion/merge/magnification.hpp"
#include "motion/result/result.hpp"
#include "sum/burst_sums.hpp"
#include "sum/frame_sum.hpp"
#include "sum/frame_totals.hpp"
#include "video/aligned_video.hpp"
#include "video/live_stream.hpp"

using namespace qishdr;

FramesView frames_view(py::handle frames, Shape shape) {
  const auto [samples, type, analogue] =
      frames.cast<std::tuple<py::array, SampleType, const HeldAnalogue*>>();
  FramesView view = frames_view(samples, type, shape, analogue);
  if (view.row_stride == 0) view.row_stride = samples.shape(2) * samples.itemsize();
  return view;
}

motion::Burst HeldBurst::burst() {
  auto* live =
      py::isinstance<detail::LiveStream>(read) ? read.cast<detail::LiveStream*>() : nullptr;
  if (py::isinstance<py::tuple>(read)) {
    return {shape,        motion::reader_of(frames_view(read, shape), shape),
            exposures,    input(exposure_of),
            input(times), first};
  }
  const auto reader = [this, live](std::size_t start, std::size_t count) {
    if (live != nullptr) return live->read(first + start, count);
    const py::gil_scoped_acquire gil;
    held = read(first + start, count);
    return frames_view(held, shape);
  };
  return {shape, reader, exposures, input(exposure_of), input(times), first};
}

namespace {

template <class T>
Dense<T> array_of(const std::vector<T>& values) {
  return Dense<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <class T>
std::span<const T> map_of(const std::optional<Dense<T>>& map, Shape shape) {
  if (map && shape_of(*map) != shape) throw py::value_error("a map differs from the frames");
  return map ? input(*map) : std::span<const T>();
}

std::optional<Bayer> bayer_of(std::optional<int> pattern) {
  return pattern ? std::optional(static_cast<Bayer>(*pattern)) : std::nullopt;
}

Shape aligned_shape(Shape frames, std::size_t exposures, std::size_t scale,
                    std::optional<int> pattern) {
  const motion::Options options = {
      .processing = {.mosaic = pattern.has_value()}, .scale = scale, .bayer = bayer_of(pattern)};
  detail::validate(frames, exposures, options);
  return detail::Magnification::of(options).shape_for(frames);
}

/// With a `video`, it makes that video's image number `at`.
py::tuple fuse(HeldBurst& frames, const Sensor& sensor, std::size_t at, Method method, bool clip,
               Processing processing, Denoise denoise, float strength, const py::object& denoiser,
               const py::object& progress, detail::AlignedVideo* video, std::size_t scale,
               std::optional<int> pattern, int threads) {
  const motion::Burst burst = frames.burst();
  const auto size = static_cast<py::ssize_t>(
      aligned_shape(burst.shape, burst.exposures.size(), scale, pattern).size());
  Dense<float> flux(size), sigma(size), coverage(size);
  Dense<std::uint8_t> saturated(size);
  Dense<float> weights({std::ssize(burst.exposures), size});
  std::vector<ImageView<float>> planes(burst.exposures.size());
  for (std::size_t m = 0; m < planes.size(); ++m) planes[m] = {weights.mutable_data(m)};
  const motion::Layers layers = {{flux.mutable_data()},
                                 {sigma.mutable_data()},
                                 {coverage.mutable_data()},
                                 {saturated.mutable_data()},
                                 planes};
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
  options.scale = scale;
  options.bayer = bayer_of(pattern);
  double still = 0;
  double unfollowed = 0;
  options.still_warning = [&still](double share) { still = share; };
  options.motion_warning = [&unfollowed](double share) { unfollowed = share; };
  const auto conflict = released([&] {
    return video != nullptr ? video->fuse(at, burst, sensor, layers, options, threads)
                            : motion::fuse(burst, sensor, layers, options, threads);
  });
  const auto pair =
      conflict ? std::optional(std::pair(conflict->longer, conflict->shorter)) : std::nullopt;
  return py::make_tuple(flux, sigma, coverage, saturated, weights, pair, unfollowed, still);
}

}  // namespace

void bind_bursts(py::module_& module) {
  module.attr("UNLIT") = motion::unlit;
  py::class_<HeldBurst>(module, "Burst")
      .def(py::init([](py::object read, std::size_t first, Sides sides, const Pairs& exposures,
                       Dense<std::uint8_t> exposure_of, Dense<double> times) {
        return HeldBurst{std::move(read),        first,
                         shape_of(sides),        schedule_of(exposures),
                         std::move(exposure_of), std::move(times)};
      }))
      .def("fuse", fuse)
      .def("sums",
           [](HeldBurst& self, const Sensor& sensor, int threads) {
             const motion::Burst burst = self.burst();
             return released([&] { return detail::sums_of(burst, sensor, threads); });
           })
      .def("fit_light",
           [](HeldBurst& self, const Sensor& sensor, const std::optional<Dense<float>>& dark,
              const std::optional<Dense<std::uint8_t>>& bad,
              const std::optional<Dense<float>>& noise, int threads) {
             const motion::Burst burst = self.burst();
             const detail::LightMaps maps = {map_of(dark, burst.shape), map_of(bad, burst.shape),
                                             map_of(noise, burst.shape)};
             const LightFit found =
                 released([&] { return detail::fit_light(burst, sensor, maps, threads); });
             return py::make_tuple(array_of(found.levels), static_cast<int>(found.fault),
                                   found.exposure, found.shorter, found.error);
           });
  module.def("aligned_sides",
             [](Sides sides, std::size_t exposures, std::size_t scale, std::optional<int> pattern) {
               const Shape shape = aligned_shape(shape_of(sides), exposures, scale, pattern);
               return py::make_tuple(shape.height, shape.width, shape.channels);
             });
  module.def("group_by_light", [](const Pairs& pairs, const Dense<std::uint8_t>& exposure_of,
                                  const Dense<double>& light, std::size_t most) {
    const std::vector<Exposure> exposures = schedule_of(pairs);
    const LightGroups found =
        group_by_light({{}, {}, exposures, input(exposure_of)}, input(light), most);
    return py::make_tuple(found.origins, found.levels, array_of(found.group_of));
  });
  module.def("scale_dark", [](const Sensor& sensor, const Pairs& schedule,
                              const std::vector<double>& levels, Dense<double>& rates) {
    scale_dark(sensor, schedule_of(schedule), levels, output(rates));
    return rates;
  });
  module.def("check_light_can_change", detail::check_light_can_change);
  module.def("frame_totals", [](const py::tuple& frames, Sides sides, int threads) {
    const Shape shape = shape_of(sides);
    const FramesView view = frames_view(frames, shape);
    const std::vector<std::uint8_t> all(shape.size(), 1);
    return array_of(released(
        [&] { return detail::frame_totals(detail::resolve(view, shape), shape, all, threads); }));
  });
}
