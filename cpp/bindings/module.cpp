// qishdr._core: each function makes views of its arrays, drops the GIL and calls the library.
#include "calls.hpp"
#include "qishdr/accumulator.hpp"
#include "qishdr/runtime.hpp"
#include "qishdr/simulate.hpp"
#include "runtime/crew.hpp"

using namespace qishdr;

namespace {

void bind_accumulator(py::module_& module) {
  py::enum_<SampleType>(module, "SampleType")
      .value("uint8", SampleType::uint8)
      .value("uint16", SampleType::uint16)
      .value("packed_big", SampleType::packed_big)
      .value("packed_little", SampleType::packed_little)
      .value("float32", SampleType::float32);
  using Map = std::optional<Dense<float>>;
  py::class_<HeldAnalogue>(module, "Analogue")
      .def(py::init([](double gain, double offset, std::uint32_t max_count, double soft_read_noise,
                       Map gains, Map offsets, Map noise, bool whole_floats) {
        const Analogue analogue = {gain,    offset,  max_count, soft_read_noise,
                                   nullptr, nullptr, nullptr,   whole_floats};
        validate(analogue);
        return HeldAnalogue{analogue, std::move(gains), std::move(offsets), std::move(noise)};
      }));
  py::class_<Accumulator>(module, "Accumulator")
      .def(py::init([](std::size_t height, std::size_t width, std::size_t channels) {
        return Accumulator({height, width, channels});
      }))
      .def("add",
           [](Accumulator& self, const py::array& frames, SampleType type,
              const HeldAnalogue* analogue, int threads) {
             const FramesView view = frames_view(frames, type, self.shape(), analogue);
             released([&] { self.add(view, threads); });
           })
      .def("add_chosen",
           [](Accumulator& self, const py::array& frames, const Dense<std::size_t>& chosen,
              SampleType type, const HeldAnalogue* analogue, int threads) {
             const FramesView view = frames_view(frames, type, self.shape(), analogue);
             released([&] { self.add_chosen(view, input(chosen), threads); });
           })
      .def(py::pickle(
          [](const py::object& self) {
            const auto& sums = self.cast<const Accumulator&>();
            const auto [height, width, channels] = sums.shape();
            return py::make_tuple(height, width, channels, self.attr("counts")().attr("copy")(),
                                  sums.frames(), sums.peak());
          },
          [](const py::tuple& state) {
            const auto size = [&](std::size_t i) { return state[i].cast<std::size_t>(); };
            const Shape shape = {size(0), size(1), size(2)};
            const auto counts = state[3].cast<Dense<std::uint32_t>>();
            if (input(counts).size() != shape.size()) throw py::value_error("damaged Accumulator");
            return Accumulator(shape, counts.data(), size(4), state[5].cast<std::uint32_t>());
          }))
      .def("merge", &Accumulator::merge, py::call_guard<py::gil_scoped_release>())
      .def("counts",
           [](const py::object& self) {
             const auto& accumulator = self.cast<const Accumulator&>();
             const CountsView counts = accumulator.counts();
             return py::array(
                 counts.wide ? py::dtype::of<std::uint32_t>() : py::dtype::of<std::uint16_t>(),
                 {accumulator.shape().size()}, {}, counts.data, self);
           })
      .def_property_readonly("frames", &Accumulator::frames)
      .def_property_readonly("peak", &Accumulator::peak);
}

template <class Sample>
py::array simulated_frames(const Sensor& sensor, const Dense<double>& flux, Exposure exposure,
                           std::uint64_t seed, int threads, const Dense<float>& noise) {
  Dense<Sample> out({static_cast<py::ssize_t>(exposure.frames), flux.size()});
  released(
      [&] { simulate(sensor, input(flux), exposure, seed, output(out), threads, input(noise)); });
  return out;
}

void bind_simulation(py::module_& module) {
  module.def("simulate", [](const Sensor& sensor, const Dense<double>& flux, double seconds,
                            std::uint64_t frames, std::uint64_t seed, int threads,
                            const Dense<float>& noise) {
    auto run =
        sensor.max_count > 255 ? simulated_frames<std::uint16_t> : simulated_frames<std::uint8_t>;
    if (sensor.counting == Counting::soft) run = simulated_frames<float>;
    return run(sensor, flux, {seconds, frames}, seed, threads, noise);
  });
  module.def("simulate_packed",
             [](const Sensor& sensor, const Dense<double>& flux, double seconds,
                std::uint64_t frames, std::uint64_t seed, int threads, const Dense<float>& noise) {
               const Shape shape = shape_of(flux);
               Dense<std::uint8_t> out(
                   {std::size_t{frames}, shape.height, (shape.width + 7) / 8, shape.channels});
               released([&] {
                 simulate_packed(sensor, input(flux), shape, {seconds, frames}, seed, output(out),
                                 threads, input(noise));
               });
               return out;
             });
  module.def("simulate_sum",
             [](const Sensor& sensor, const Dense<double>& flux, double seconds,
                std::uint64_t frames, std::uint64_t seed, int threads, const Dense<float>& noise) {
               Dense<std::uint32_t> out(flux.size());
               const std::uint32_t peak = released([&] {
                 return simulate_sum(sensor, input(flux), {seconds, frames}, seed, output(out),
                                     threads, input(noise));
               });
               return std::pair(out, peak);
             });
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.def("version", version);
  module.def("instruction_set", instruction_set);
  module.def("has_openmp", has_openmp);
  module.def("shared_seconds", &detail::Crew::shared_seconds);
  module.def("default_threads", default_threads);
  module.attr("MAX_COUNT") = limits::max_count;
  module.attr("MAX_BRACKETS") = limits::brackets;
  module.attr("EXPOSURE_RANGE") = std::pair(limits::shortest_exposure, limits::longest_exposure);
  module.attr("MAX_SUM") = limits::sum;
  bind_theory(module);
  bind_accumulator(module);
  bind_fusion(module);
  bind_bursts(module);
  bind_video(module);
  bind_pictures(module);
  bind_reading(module);
  bind_simulation(module);
}
