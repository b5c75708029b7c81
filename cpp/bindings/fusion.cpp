#include "qishdr/fusion.hpp"

#include "calls.hpp"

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

/// `function` takes a copy of the plane and sigma, and returns a float32 array of that size.
Denoiser denoiser_of(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [&function](float* plane, std::size_t height, std::size_t width, float sigma) {
    const py::gil_scoped_acquire gil;
    const Dense<float> noisy({height, width}, plane);
    const auto clean = function(noisy, sigma).cast<Dense<float>>();
    if (input(clean).size() != height * width) throw py::value_error("arrays differ in size");
    std::copy_n(clean.data(), height * width, plane);
  };
}

}  // namespace

void bind_fusion(py::module_& module) {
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
  py::class_<Fusion>(module, "Fusion")
      .def(py::init([](const Sensor& sensor, const Pairs& pairs, Method method,
                       std::optional<std::uint32_t> iterations, bool equal_start, bool clip) {
        const FusionOptions options = {method, iterations,
                                       equal_start ? Start::equal : Start::unsaturated, clip};
        return released([&] { return Fusion(sensor, schedule_of(pairs), options); });
      }))
      .def(
          "fuse",
          [](const Fusion& self, const Arrays& counts, Dense<float>& out, Denoise denoise,
             float strength, const py::object& denoiser, bool mosaic, int threads) {
            const Processing processing = {denoise, strength, denoiser_of(denoiser), mosaic};
            const auto views = counts_views(counts, out);
            const auto conflict = released([&] {
              self.fuse(views, shape_of(out), {out.mutable_data()}, processing, threads);
              return self.find_conflict(views, shape_of(out));
            });
            return conflict ? std::optional(std::pair(conflict->longer, conflict->shorter))
                            : std::nullopt;
          },
          py::arg(), py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg())
      .def("sigma",
           [](const Fusion& self, const Dense<float>& flux, int threads) {
             Dense<float> out = like<float>(flux);
             released(
                 [&] { self.sigma({flux.data()}, shape_of(flux), {out.mutable_data()}, threads); });
             return out;
           })
      .def("weights",
           [](const Fusion& self, const Dense<float>& flux, py::ssize_t brackets, int threads) {
             Dense<float> out({brackets, flux.size()});
             released([&] {
               for (py::ssize_t m = 0; m < brackets; ++m) {
                 self.weight(static_cast<std::size_t>(m), {flux.data()}, shape_of(flux),
                             {out.mutable_data(m)}, threads);
               }
             });
             return out;
           })
      .def("saturated", [](const Fusion& self, const Arrays& counts, int threads) {
        Dense<std::uint8_t> out = like<std::uint8_t>(counts.at(0));
        const auto views = counts_views(counts, out);
        released([&] { self.saturated(views, shape_of(out), {out.mutable_data()}, threads); });
        return out;
      });
}
