#include "qishdr/fusion.hpp"

#include "calls.hpp"
#include "fuse/ratio.hpp"
#include "noise/binning.hpp"
#include "qishdr/colour.hpp"

using namespace qishdr;

namespace {

void require_same_size(const py::array& a, const py::array& b) {
  if (a.size() != b.size()) throw py::value_error("arrays differ in size");
}

std::vector<CountsView> counts_views(const std::vector<py::array>& arrays, const py::array& out) {
  std::vector<CountsView> views;
  for (const py::array& array : arrays) {
    require_same_size(array, out);
    if (py::isinstance<Dense<std::uint16_t>>(array)) {
      views.emplace_back(static_cast<const std::uint16_t*>(array.data()));
    } else if (py::isinstance<Dense<std::uint32_t>>(array)) {
      views.emplace_back(static_cast<const std::uint32_t*>(array.data()));
    } else {
      throw py::type_error("counts must be contiguous uint16 or uint32");
    }
  }
  return views;
}

template <class T>
ImageView<const T> map_view(const std::optional<Dense<T>>& map, Shape shape) {
  if (map && shape_of(*map) != shape) throw py::value_error("maps differ in shape");
  return {map ? map->data() : nullptr};
}

void bind_processing(py::module_& module) {
  using Map = std::optional<Dense<float>>;
  py::class_<Calibration>(module, "Calibration")
      .def(py::init([](const py::array& model, const Map& dark, const Map& gain,
                       const std::optional<Dense<std::uint8_t>>& bad, const Map& noise,
                       const HeldAnalogue* rounded_from, bool mosaic) {
        const Shape shape = shape_of(model);
        const CalibrationMaps maps = {map_view(dark, shape), map_view(gain, shape),
                                      map_view(bad, shape), map_view(noise, shape),
                                      rounded_from != nullptr
                                          ? std::optional(rounded_from->for_frames(shape))
                                          : std::nullopt};
        return released([&] { return Calibration(shape, maps, mosaic); });
      }))
      .def_property_readonly("reach", &Calibration::reach);
  py::class_<Processing>(module, "Processing")
      .def(py::init([](bool mosaic, std::optional<Calibration> calibration) {
        return Processing{.mosaic = mosaic, .calibration = std::move(calibration)};
      }));
  py::class_<detail::BinnedNoise>(module, "BinnedNoise")
      .def(py::init([](const Calibration& jots, std::size_t blocks, std::size_t members,
                       const Sensor& sensor, int threads) {
        return released([&] {
          return detail::BinnedNoise({.calibration = jots}, {blocks, members}, sensor, threads);
        });
      }))
      .def("read_noise",
           [](const detail::BinnedNoise& self) {
             return Dense<float>(std::ssize(self.read_noise()), self.read_noise().data());
           })
      .def("translated", [](const detail::BinnedNoise& self, const Dense<std::uint32_t>& sums,
                            std::uint64_t frames, int threads) {
        Dense<std::uint32_t> out(sums.size(), sums.data());
        released([&] { self.translate(output(out), frames, threads); });
        return out;
      });
  module.def("demosaic", [](const Dense<float>& mosaic, std::uint8_t pattern,
                            std::array<float, 3> white_balance, int threads) {
    const Shape shape = shape_of(mosaic);
    Dense<float> rgb({shape.height, shape.width, std::size_t{3}});
    released([&] {
      demosaic({mosaic.data()}, shape, static_cast<Bayer>(pattern), {rgb.mutable_data()},
               white_balance, threads);
    });
    return rgb;
  });
}

}  // namespace

void bind_fusion(py::module_& module) {
  bind_processing(module);
  using Arrays = std::vector<py::array>;
  py::enum_<Method>(module, "Method")
      .value("snr", Method::snr)
      .value("mle", Method::mle)
      .value("sum", Method::sum)
      .value("cis", Method::cis);
  py::enum_<Denoise>(module, "Denoise")
      .value("none", Denoise::none)
      .value("fused", Denoise::fused)
      .value("brackets", Denoise::brackets);
  module.def("signal_to_noise", [](const Dense<float>& flux, const Dense<float>& sigma,
                                   int threads) {
    require_same_size(flux, sigma);
    Dense<float> out = like<float>(flux);
    released([&] {
      signal_to_noise({flux.data()}, {sigma.data()}, shape_of(flux), {out.mutable_data()}, threads);
    });
    return out;
  });
  module.def("exposure_ratio", [](const Sensor& sensor, const Pairs& pairs, const Arrays& counts,
                                  const Processing& processing, int threads) {
    const auto views = counts_views(counts, counts.at(0));
    const auto schedule = schedule_of(pairs);
    const Shape shape = shape_of(counts[0]);
    const auto found = released([&] {
      return detail::measure_ratio(sensor, {schedule.at(0), {views.at(0), shape}},
                                   {schedule.at(1), {views.at(1), shape}}, shape, processing,
                                   threads);
    });
    return std::pair(found.ratio, found.error);
  });
  py::class_<Disagreement>(module, "Disagreement")
      .def_readonly("longer", &Disagreement::longer)
      .def_readonly("shorter", &Disagreement::shorter)
      .def_readonly("ratio", &Disagreement::ratio)
      .def_readonly("grows", &Disagreement::grows);
  py::class_<Gap>(module, "Gap")
      .def_readonly("longer", &Gap::longer)
      .def_readonly("shorter", &Gap::shorter)
      .def_readonly("share", &Gap::share)
      .def_readonly("seconds", &Gap::seconds);
  py::class_<Fusion>(module, "Fusion")
      .def(py::init([](const Sensor& sensor, const Pairs& pairs, Method method,
                       std::optional<std::uint32_t> iterations, bool equal_start, bool clip) {
        const FusionOptions options = {method, iterations,
                                       equal_start ? Start::equal : Start::unsaturated, clip};
        return released([&] { return Fusion(sensor, schedule_of(pairs), options); });
      }))
      .def(
          "fuse",
          [](const Fusion& self, const Arrays& counts, Dense<float>& out, Processing processing,
             Denoise denoise, float strength, const py::object& denoiser, int threads) {
            processing.denoise = denoise;
            processing.strength = strength;
            processing.denoiser = denoiser_of(denoiser);
            const auto views = counts_views(counts, out);
            released([&] {
              self.fuse(views, shape_of(out), {out.mutable_data()}, processing, threads);
            });
          },
          py::arg(), py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg())
      .def("sigma",
           [](const Fusion& self, const Dense<float>& flux, const Processing& processing,
              int threads) {
             Dense<float> out = like<float>(flux);
             released([&] {
               self.sigma({flux.data()}, shape_of(flux), {out.mutable_data()}, processing, threads);
             });
             return out;
           })
      .def("weights",
           [](const Fusion& self, const Dense<float>& flux, py::ssize_t brackets,
              const Processing& processing, int threads) {
             Dense<float> out({brackets, flux.size()});
             std::vector<ImageView<float>> planes(static_cast<std::size_t>(brackets));
             for (std::size_t m = 0; m < planes.size(); ++m) planes[m] = {out.mutable_data(m)};
             released(
                 [&] { self.weights({flux.data()}, shape_of(flux), planes, processing, threads); });
             return out;
           })
      .def("interval",
           [](const Fusion& self, const Arrays& counts, double level, const Processing& processing,
              int threads) {
             Dense<float> low = like<float>(counts.at(0));
             Dense<float> high = like<float>(low);
             const auto views = counts_views(counts, low);
             released([&] {
               self.interval(views, shape_of(low), level, {low.mutable_data()},
                             {high.mutable_data()}, processing, threads);
             });
             return std::pair(low, high);
           })
      .def("misfit",
           [](const Fusion& self, const Arrays& counts, const Processing& processing, int threads) {
             Dense<float> out = like<float>(counts.at(0));
             const auto views = counts_views(counts, out);
             released([&] {
               self.misfit(views, shape_of(out), {out.mutable_data()}, processing, threads);
             });
             return out;
           })
      .def("inspect",
           [](const Fusion& self, const Arrays& counts, const Processing& processing) {
             const auto views = counts_views(counts, counts.at(0));
             const Shape shape = shape_of(counts[0]);
             const Inspection found =
                 released([&] { return self.inspect(views, shape, processing); });
             return std::pair(found.disagreement, found.gap);
           })
      .def("saturated",
           [](const Fusion& self, const Arrays& counts, const Processing& processing, int threads) {
             Dense<std::uint8_t> out = like<std::uint8_t>(counts.at(0));
             const auto views = counts_views(counts, out);
             released([&] {
               self.saturated(views, shape_of(out), {out.mutable_data()}, processing, threads);
             });
             return out;
           });
}
