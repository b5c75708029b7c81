#include "video/handover.hpp"

#include <algorithm>

namespace qishdr::detail {
namespace {

/// Places are in coarse pixels from the first node.
constexpr float per_pixel = 1.0F / node_spacing;

Shift camera_shift(const Flow& flow, Shift place) {
  return flow.camera.at(place.y * per_pixel, place.x * per_pixel);
}

/// With the own motion of the nearest node, since a blend would belong to neither side of a rim.
Shift whole_shift(const Flow& flow, Shift place) {
  const auto nearest = [](float pixels, std::size_t nodes) {
    const float node = pixels * per_pixel + 0.5F;
    return node > 0 ? static_cast<std::size_t>(std::min(node, static_cast<float>(nodes - 1))) : 0;
  };
  return camera_shift(flow, place) +
         flow.own(nearest(place.y, flow.rows()), nearest(place.x, flow.columns()));
}

}  // namespace

Flow hand_over(const Flow& to_nearer, const Flow& nearer_to_border, const Flow& own_to_border) {
  const auto trace = [&](const auto& shift_of, std::size_t row, std::size_t column) {
    const Shift start = Shift{static_cast<float>(column), static_cast<float>(row)} * node_spacing;
    const Shift nearer = start + shift_of(to_nearer, start);
    const Shift border = nearer + shift_of(nearer_to_border, nearer);
    // The last flow runs the other way. Keeping up the speed starts the search on the right object.
    Shift place = border + (border - nearer);
    for (int step = 0; step < 3; ++step) place = border - shift_of(own_to_border, place);
    return place - start;
  };
  Flow flow = to_nearer;
  const std::size_t bottom = flow.rows() - 1;
  const std::size_t right = flow.columns() - 1;
  const Shift origin = trace(camera_shift, 0, 0);
  flow.camera = {origin, (trace(camera_shift, 0, right) - origin) * (1 / static_cast<float>(right)),
                 (trace(camera_shift, bottom, 0) - origin) * (1 / static_cast<float>(bottom))};
  for (std::size_t row = 0; row <= bottom; ++row) {
    for (std::size_t column = 0; column <= right; ++column) {
      const Shift camera = flow.camera.at(static_cast<float>(row), static_cast<float>(column));
      flow.set_own(row, column, trace(whole_shift, row, column) - camera);
    }
  }
  return flow;
}

}  // namespace qishdr::detail
