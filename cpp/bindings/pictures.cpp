#include "calls.hpp"
#include "qishdr/colour.hpp"
#include "qishdr/tone_map.hpp"

using namespace qishdr;

void bind_pictures(py::module_& module) {
  module.def("convert_colour", [](Dense<float>& image, bool is_sigma,
                                  const std::optional<Dense<std::uint8_t>>& saturated,
                                  std::array<float, 3> white_balance,
                                  std::optional<std::array<float, 9>> matrix, int threads) {
    const Shape shape = shape_of(image);
    if (saturated && shape_of(*saturated) != shape) throw py::value_error("arrays differ in size");
    const ImageView<float> view = {image.mutable_data()};
    released([&] {
      convert_colour(is_sigma ? ImageView<float>() : view, is_sigma ? view : ImageView<float>(),
                     {saturated ? saturated->data() : nullptr}, shape, {white_balance, matrix},
                     threads);
    });
    return image;
  });
  py::enum_<ToneMap>(module, "ToneMap").value("log", ToneMap::log).value("local", ToneMap::local);
  module.def("tone_levels", [](const Dense<float>& flux) {
    const Shape shape = shape_of(flux);
    const ToneLevels levels = released([&] { return tone_levels({flux.data()}, shape); });
    return std::pair(levels.toe, levels.white);
  });
  module.def("tone_map", [](const Dense<float>& flux, ToneMap map, std::pair<float, float> levels,
                            int threads) {
    const Shape shape = shape_of(flux);
    Dense<std::uint8_t> out = like<std::uint8_t>(flux);
    released([&] {
      tone_map({flux.data()}, shape, map, {levels.first, levels.second}, {out.mutable_data()},
               threads);
    });
    return out;
  });
}
