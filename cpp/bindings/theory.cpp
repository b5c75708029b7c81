// Bindings of the sensor model and the planner.
#include "qishdr/theory.hpp"

#include "calls.hpp"

using namespace qishdr;

void bind_theory(py::module_& module) {
  py::class_<Sensor>(module, "Sensor")
      .def(py::init([](std::uint32_t max_count, double noise, double dark, double threshold,
                       bool is_soft, double dead_time) {
        const Counting counting = is_soft ? Counting::soft : Counting::rounded;
        const Sensor sensor{max_count, noise, dark, threshold, counting, dead_time};
        validate(sensor);
        return sensor;
      }))
      .def_property_readonly("count_scale", count_scale);
  module.def("validate", [](const Sensor& sensor, double seconds, std::uint64_t frames) {
    validate(sensor, {seconds, frames});
  });
  module.def("moments", [](const Sensor& sensor, double seconds, const Dense<double>& theta) {
    static_assert(sizeof(Moments) == 3 * sizeof(double));
    Dense<double> result({theta.size(), py::ssize_t{3}});
    const std::span out(reinterpret_cast<Moments*>(result.mutable_data()), input(theta).size());
    released([&] { moments(sensor, seconds, input(theta), out); });
    return result;
  });
  module.def("inverse_mean", [](const Sensor& sensor, double seconds, const Dense<double>& mean) {
    Dense<double> theta(mean.size());
    released([&] { inverse_mean(sensor, seconds, input(mean), output(theta)); });
    return theta;
  });

  py::class_<ConventionalSensor>(module, "ConventionalSensor").def(py::init<double, double>());
  module.def("snr", [](const AnySensor& sensor, const Pairs& pairs, const Dense<double>& flux) {
    Dense<double> out(flux.size());
    released([&] { snr(sensor, schedule_of(pairs), input(flux), output(out)); });
    return out;
  });
  module.def("weights", [](const AnySensor& sensor, const Pairs& pairs, const Dense<double>& flux) {
    Dense<double> out({static_cast<py::ssize_t>(pairs.size()), flux.size()});
    released([&] { optimal_weights(sensor, schedule_of(pairs), input(flux), output(out)); });
    return out;
  });
  module.def("usable_ranges", [](const AnySensor& sensor, const Pairs& pairs) {
    py::list ranges;
    for (const auto [low, high] :
         released([&] { return usable_ranges(sensor, schedule_of(pairs)); })) {
      ranges.append(py::make_tuple(low, high));
    }
    return ranges;
  });
  module.def("likely_range", [](const Sensor& sensor, double seconds, std::uint64_t frames,
                                double flux, double chance) {
    const auto [low, high] = likely_range(sensor, {seconds, frames}, flux, chance);
    return std::pair(low, high);
  });
  module.def("signal_density", [](double theta, double read_noise, const Dense<double>& signal) {
    Dense<double> out(signal.size());
    released([&] { signal_density(theta, read_noise, input(signal), output(out)); });
    return out;
  });
  module.def(
      "plan", [](const Sensor& sensor, std::pair<double, double> flux, double budget, double wanted,
                 double readout, std::pair<double, double> exposures, std::size_t brackets) {
        const PlanRequest request = {{flux.first, flux.second}, budget,           wanted,  readout,
                                     exposures.first,           exposures.second, brackets};
        const ExposurePlan found = released([&] { return plan(sensor, request); });
        Pairs pairs;
        for (const auto [seconds, frames] : found.schedule) pairs.emplace_back(seconds, frames);
        return py::make_tuple(pairs, found.snr, found.seconds);
      });
}
