// Windows, sliding sums, a running camera's frames, and lost frames.
#include "bursts.hpp"
#include "video/aligned_video.hpp"
#include "video/live_stream.hpp"
#include "video/sliding_sums.hpp"
#include "video/window_checks.hpp"

using namespace qishdr;

namespace {

py::object range_of(detail::FrameRange frames) {
  return py::handle(reinterpret_cast<PyObject*>(&PyRange_Type))(frames.first, frames.end);
}

}  // namespace

void bind_video(py::module_& module) {
  using detail::LiveStream, detail::LossWatch, detail::SlidingSums, detail::Windows;
  py::class_<Windows>(module, "Windows")
      .def(py::init<std::size_t, std::size_t, bool>())
      .def_property_readonly("every", &Windows::every)
      .def_property_readonly("size", &Windows::size)
      .def_property_readonly("delay", &Windows::delay)
      .def("fewest_frames", &Windows::fewest_frames)
      .def("at", &Windows::at)
      .def("frames", [](const Windows& self, std::size_t n,
                        std::size_t length) { return range_of(self.frames(n, length)); })
      .def("reach", [](const Windows& self, std::size_t n,
                       std::size_t length) { return range_of(self.reach(n, length)); })
      .def("find_fault",
           [](const Windows& self, std::size_t length, std::size_t exposures,
              const Dense<std::uint8_t>& exposure_of) -> py::object {
             if (exposures > 1 && input(exposure_of).size() != length)
               throw py::value_error("arrays differ in size");
             const auto fault = detail::find_fault(self, length, exposures, input(exposure_of));
             if (!fault) return py::none();
             return py::make_tuple(range_of(fault->window), fault->exposure, fault->works);
           });
  py::class_<detail::AlignedVideo>(module, "AlignedVideo").def(py::init<Windows>());
  py::class_<SlidingSums>(module, "SlidingSums")
      .def(py::init<Windows>())
      .def_property_readonly("end", &SlidingSums::end)
      .def("window", [](SlidingSums& self, std::size_t n, HeldBurst& frames, const Sensor& sensor,
                        int threads) {
        const motion::Burst burst = frames.burst();
        return released([&] { return self.window(n, burst, sensor, threads); });
      });
  py::class_<LiveStream>(module, "LiveStream")
      .def(py::init([](const std::vector<double>& seconds, std::size_t run_length,
                       const Sensor& sensor, const Windows& windows) {
        return LiveStream({seconds, run_length}, sensor, windows);
      }))
      .def("add",
           [](LiveStream& self, const py::list& chunks, Sides sides) {
             std::vector<FramesView> views(chunks.size());
             for (std::size_t i = 0; i < views.size(); ++i)
               views[i] = frames_view(chunks[i], shape_of(sides));
             released([&] { self.add(views, shape_of(sides)); });
           })
      .def("finish", &LiveStream::finish)
      .def("find_lost", &LiveStream::find_lost)
      .def("advance", &LiveStream::advance)
      .def_property_readonly("end", &LiveStream::end)
      .def_property_readonly("next", &LiveStream::next)
      .def_property_readonly("ready", &LiveStream::ready);
  py::class_<LossWatch>(module, "LossWatch")
      .def(py::init([](const std::vector<double>& seconds, std::size_t run_length,
                       std::vector<std::size_t> lost, std::size_t first) {
        return LossWatch(detail::ExposureCycle({seconds, run_length}), std::move(lost), first);
      }))
      .def("see",
           [](LossWatch& self, const py::tuple& frames, Sides sides, std::size_t first,
              std::size_t step, int threads) {
             const FramesView view = frames_view(frames, shape_of(sides));
             released([&] { self.see(view, shape_of(sides), first, step, threads); });
           })
      .def("see_totals", [](LossWatch& self, const Dense<double>& totals, std::size_t first,
                            std::size_t step) { self.see(input(totals), first, step); })
      .def("find", &LossWatch::find, py::call_guard<py::gil_scoped_release>());
}
