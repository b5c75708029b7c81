// What the file readers need to keep up with the summing kernels.
#include <system_error>

#include "calls.hpp"
#include "mapping.hpp"
#include "sum/frames_last.hpp"
#include "sum/two_level.hpp"

using namespace qishdr;

namespace {

std::unique_ptr<Mapping> map_file(detail::system::File file, std::uint64_t offset,
                                  std::size_t size) {
  try {
    return std::make_unique<Mapping>(file, offset, size);
  } catch (const std::system_error& error) {
    const int number = error.code().default_error_condition().value();
    py::set_error(PyExc_OSError, py::make_tuple(number, std::generic_category().message(number)));
    throw py::error_already_set();
  }
}

/// `stack` is (frames, rows, columns).
detail::FramesLast frames_last(const py::array& stack) {
  if (stack.ndim() != 3 || stack.itemsize() > 2 || stack.strides(0) != stack.itemsize()) {
    throw py::value_error("a pixel's samples must lie side by side");
  }
  const auto extent = [&](int axis) { return static_cast<std::size_t>(stack.shape(axis)); };
  return {stack.data(),    static_cast<std::size_t>(stack.itemsize()),
          extent(0),       extent(1),
          extent(2),       stack.strides(1),
          stack.strides(2)};
}

/// Each frame of `out` is contiguous.
void transpose_into(const py::array& stack, py::array& out, int threads) {
  const detail::FramesLast view = frames_last(stack);
  if (out.ndim() != 3 || out.itemsize() != stack.itemsize() || out.strides(0) <= 0 ||
      !std::equal(stack.shape(), stack.shape() + 3, out.shape())) {
    throw py::value_error("arrays differ in size");
  }
  void* frames = out.mutable_data();
  const auto frame_stride = static_cast<std::size_t>(out.strides(0));
  released([&] { detail::transpose(view, frames, frame_stride, threads); });
}

}  // namespace

void bind_reading(py::module_& module) {
  py::class_<Mapping>(module, "Mapping", py::buffer_protocol())
      .def(py::init(&map_file))
      .def_buffer([](const Mapping& self) {
        return py::buffer_info(self.data(), static_cast<py::ssize_t>(self.size()));
      })
      .def_property_readonly("lost", &Mapping::lost);
  module.def("transpose", transpose_into);
  module.def("sum_frames_last", [](const py::array& stack, int threads) {
    const detail::FramesLast view = frames_last(stack);
    return released([&] { return detail::sum_frames_last(view, threads); });
  });
  module.def("is_two_level", [](const py::array& frames, std::uint16_t white, int threads) {
    const Shape shape = {static_cast<std::size_t>(frames.shape(1)),
                         static_cast<std::size_t>(frames.shape(2))};
    const SampleType type = frames.itemsize() == 2 ? SampleType::uint16 : SampleType::uint8;
    const FramesView view = frames_view(frames, type, shape, nullptr);
    return released([&] { return detail::is_two_level(view, shape, white, threads); });
  });
}
