#include "motion/paths/seeds.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// A search adds up this many images on each side of the instant.
constexpr std::size_t search_reach = 3;
/// The farthest of them is tried at every whole shift up to this, in the search's pixels.
constexpr int farthest_shift = 6;
/// A place is judged on three by three cells of this side.
constexpr std::size_t cell_side = 4;
constexpr float seed_radius = 2 * cell_side;
/// The least coherence of a seed. Among thousands of tries, noise reaches about 1.5.
constexpr float least_coherence = 1.6F;
/// With this much, no longer search is tried. Over more steps, a turn bends the motion out of
/// reach.
constexpr float enough_coherence = 3;

/// Fast motion needs large pixels, and faint light needs several steps in each image.
struct Search {
  std::size_t halvings;
  std::size_t steps;
};
constexpr std::array<Search, 6> searches = {{{0, 1}, {1, 1}, {0, 3}, {1, 3}, {0, 9}, {1, 9}}};

/// What is left unexplained of some steps, in standard deviations.
struct Leftover {
  Plane image;
  double time;
};

std::vector<Plane> unexplained(const Sprites& sprites, StepRange range, int threads) {
  const Steps& steps = *sprites.steps;
  std::vector<Plane> found(steps.size());
  parallel_for(range.size(), threads, [&](std::size_t i) {
    const std::size_t n = range.first + i;
    Plane& left = found[n] = steps.blank(sprites.level);
    Viewer viewer(sprites);
    Plane rows(3, left.width());
    const float noise = Steps::noise(sprites.level) / steps[n].light;
    for (std::size_t y = 0; y < left.height(); ++y) {
      const Row row = {y, 0, left.width(), Map::identity()};
      viewer.look(n, row, left[y], rows[2]);
      viewer.predict(sprites.all.size(), n, row, rows[0], rows[1]);
      for_row(
          left.width(),
          [noise, floor = steps.floor()](float& value, float mean, float known, float shows) {
            const float variance = noise * (positive(mean) + floor) + 2e-3F * mean * mean;
            value = known * shows * (value - mean) / std::sqrt(variance);
          },
          left[y], rows[0], rows[1], rows[2]);
    }
  });
  return found;
}

StepRange range_of(const Steps& steps, Search search) {
  return steps.around((2 * search_reach + 1) * search.steps / 2);
}

std::vector<Leftover> leftovers(const Steps& steps, std::span<const Plane> left, Search search) {
  const StepRange range = range_of(steps, search);
  std::vector<Leftover> found;
  for (std::size_t first = range.first; first + search.steps <= range.end; first += search.steps) {
    Plane sum = left[first];
    for (std::size_t n = 1; n < search.steps; ++n) sum.add(left[first + n], 1);
    sum.extend();
    found.push_back(
        {search.halvings > 0 ? halved(sum) : sum, steps[first + search.steps / 2].time});
  }
  if (found.empty()) return found;
  // What stays put for this while is no motion, only the smear of some at another time.
  Plane mean(found[0].image.height(), found[0].image.width());
  for (const Leftover& one : found) mean.add(one.image, 1 / static_cast<float>(found.size()));
  for (Leftover& one : found) one.image.add(mean, -1);
  return found;
}

/// The squares of the leftovers' sum along a motion, over the sum of their squares: 1 for noise,
/// and as many as there are leftovers if they all show the same. `least` damps a blank place.
float coherence(float squared_sums, float squares, float least) {
  return squared_sums / (squares + least);
}

struct Candidate {
  float coherence = 0;
  /// In the search's pixels.
  Shift centre;
  Shift velocity;
};

/// For each cell, the sum over it and the eight round it.
Plane pooled(const Plane& plane) {
  const auto cells = [](std::size_t side) { return (side + cell_side - 1) / cell_side; };
  Plane sums(cells(plane.height()), cells(plane.width()));
  std::vector<float> line(sums.width() * cell_side);
  for (std::size_t y = 0; y < plane.height(); ++y) {
    for_row(plane.width(), [](float& to, float from) { to += from; }, line.data(), plane[y]);
    if ((y + 1) % cell_side != 0 && y + 1 < plane.height()) continue;
    for (std::size_t x = 0; x < line.size(); ++x) sums[y / cell_side][x / cell_side] += 9 * line[x];
    std::ranges::fill(line, 0.0F);
  }
  return box_mean<1>(sums);
}

/// The best place for one velocity. `barren` has a pixel for each cell.
Candidate best_place(std::span<const Leftover> images, Shift velocity, const Plane& barren,
                     float least) {
  const auto height = static_cast<std::ptrdiff_t>(images[0].image.height());
  const auto width = static_cast<std::ptrdiff_t>(images[0].image.width());
  Plane sums(images[0].image.height(), images[0].image.width());
  Plane squares = sums;
  for (const Leftover& one : images) {
    const std::ptrdiff_t across = std::lround(velocity.x * one.time);
    const std::ptrdiff_t down = std::lround(velocity.y * one.time);
    const std::ptrdiff_t left = std::max<std::ptrdiff_t>(-across, 0);
    for (auto y = std::max<std::ptrdiff_t>(-down, 0); y < std::min(height, height - down); ++y) {
      for_row(
          static_cast<std::size_t>(std::max<std::ptrdiff_t>(width - std::abs(across), 0)),
          [](float& sum, float& square, float value) {
            sum += value;
            square += value * value;
          },
          sums[std::size_t(y)] + left, squares[std::size_t(y)] + left,
          one.image[std::size_t(y + down)] + left + across);
    }
  }
  for_pixels([](float& value) { value *= value; }, sums);
  const Plane above = pooled(sums);
  const Plane below = pooled(squares);
  Candidate best;
  for (std::size_t y = 0; y < above.height(); ++y) {
    for (std::size_t x = 0; x < above.width(); ++x) {
      const float found = coherence(above[y][x], below[y][x], least);
      if (found <= best.coherence || barren[y][x] > 0.5F) continue;
      best = {found, Shift{float(x) + 0.5F, float(y) + 0.5F} * cell_side, velocity};
    }
  }
  return best;
}

double longest_time(std::span<const Leftover> images) {
  return std::max({-images.front().time, images.back().time, 1e-3});
}

Candidate best_shift(std::span<const Leftover> images, const Plane& barren, float least,
                     int threads) {
  constexpr std::size_t side = 2 * farthest_shift + 1;
  // At an end of the burst, the images lie to one side.
  const auto unit =
      static_cast<float>(2 / std::max(images.back().time - images.front().time, 1e-3));
  std::vector<Candidate> found(side * side);
  parallel_for(found.size(), threads, [&](std::size_t i) {
    const std::size_t row = i / side;
    const Shift shift = {float(i % side) - farthest_shift, float(row) - farthest_shift};
    found[i] = best_place(images, shift * unit, barren, least);
  });
  return *std::ranges::max_element(found, {}, &Candidate::coherence);
}

/// That of a square round `centre`. The field is in the search's pixels.
float coherence_along(std::span<const Leftover> images, const Map& velocity, Shift centre) {
  constexpr std::size_t side = 2 * static_cast<std::size_t>(seed_radius);
  Plane rows(2, side);
  std::array<float, side * side> sums = {};
  float squares = 0;
  for (const Leftover& one : images) {
    const Map pose = velocity.travelled(one.time);
    for (std::size_t y = 0; y < side; ++y) {
      const Shift start = pose(centre + Shift{0.5F - seed_radius, float(y) + 0.5F - seed_radius});
      const Line line = {start.x - 0.5F, start.y - 0.5F, float(pose.v[1]), float(pose.v[4]), side};
      kernels().motion.sample_line(one.image.view(), line, rows[0], rows[1]);
      for (std::size_t x = 0; x < side; ++x) {
        const float value = rows[0][x] * rows[1][x];
        sums[y * side + x] += value;
        squares += value * value;
      }
    }
  }
  float squared_sums = 0;
  for (const float sum : sums) squared_sums += sum * sum;
  return coherence(squared_sums, squares, 1e-6F);
}

/// Adds the turn that suits the candidate best, and makes its shift more exact.
Map best_field(std::span<const Leftover> images, const Candidate& seed) {
  const auto unit = static_cast<float>(1 / longest_time(images));
  Map best;
  float most = -1;
  for (int turns = -8; turns <= 8; ++turns) {
    const float turn = static_cast<float>(turns) * unit / seed_radius;
    for (const float down : {-0.7F, 0.0F, 0.7F}) {
      for (const float across : {-0.7F, 0.0F, 0.7F}) {
        const Shift velocity = seed.velocity + Shift{across, down} * unit;
        const Map field = Map::field(seed.centre, velocity, {0, turn}, {-turn, 0});
        // Where the turn cannot be told, none is likelier.
        const float found = coherence_along(images, field, seed.centre) -
                            0.02F * static_cast<float>(std::abs(turns));
        if (found <= most) continue;
        most = found;
        best = field;
      }
    }
  }
  return best;
}

Plane disc(Plane blank, Shift centre, float radius) {
  for (std::size_t y = 0; y < blank.height(); ++y) {
    for (std::size_t x = 0; x < blank.width(); ++x) {
      const Shift gap = Shift{float(x) + 0.5F, float(y) + 0.5F} - centre;
      blank[y][x] = gap.square() < radius * radius ? 1 : 0;
    }
  }
  return blank;
}

}  // namespace

std::optional<Sprite> find_seed(const Sprites& sprites, const Plane& barren, int threads) {
  const Steps& steps = *sprites.steps;
  const std::vector<Plane> left = unexplained(sprites, range_of(steps, searches.back()), threads);
  std::optional<Sprite> seed;
  float most = least_coherence;
  for (const Search search : searches) {
    if (most > enough_coherence) break;
    const std::vector<Leftover> images = leftovers(steps, left, search);
    if (images.size() < 5) continue;
    const auto pixel = static_cast<float>(1U << search.halvings);
    Plane cells = barren;
    for (std::size_t n = 0; n < 2 + search.halvings; ++n) cells = halved(cells);
    // A tenth of what noise gives.
    const float least = 0.04F * 9 * cell_side * cell_side *
                        static_cast<float>(images.size() * search.steps) / (pixel * pixel);
    const Candidate found = best_shift(images, cells, least, threads);
    if (found.coherence <= most) continue;
    // Whatever moves at all looks steady in large pixels, so the later searches must do better.
    most = 1.25F * found.coherence;
    Map field = best_field(images, found);
    for (const std::size_t i : {0, 3}) field.v[i] *= pixel * float(1U << sprites.level);
    seed.emplace(Path(steps, range_of(steps, search), field),
                 disc(steps.blank(sprites.level), found.centre * pixel, seed_radius * pixel));
  }
  return seed;
}

}  // namespace qishdr::detail
