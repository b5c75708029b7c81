#include "motion/paths/fitting.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/kernels.hpp"
#include "motion/paths/outline.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t rows_a_task = 4;
/// A hidden count keeps this weight, so that a picture has a value even where it never shows.
constexpr float hidden_weight = 0.02F;

/// How much better one prediction explains a count than another does, in variances.
struct Judge {
  Judge(const Sprites& sprites, std::size_t n)
      : floor(sprites.steps->floor()),
        noise(Steps::noise(sprites.level) / (*sprites.steps)[n].light) {}

  float operator()(float count, float one, float other) const {
    // No count can gain more than this, since bright light shows every flaw of the model.
    constexpr float most = 12;
    const float mean = positive(0.5F * (one + other));
    const float limit = most * (noise * (mean + floor) + 1e-3F * mean * mean);
    const float own = (count - one) * (count - one);
    const float rival = (count - other) * (count - other);
    return most * limit * (rival - own) / ((limit + own) * (limit + rival));
  }

  float floor;
  float noise;
};

/// Wiener's filter, in each octave. Noise in a picture's slopes would pass for firm evidence that
/// its path is right. `variance` is what a pixel adds to a sum over many.
Plane denoised(const Plane& picture, const Plane& variance, std::size_t octave = 0) {
  // The share of that variance in each octave, and a third more for chance.
  constexpr std::array<float, 3> shares = {0.2F, 0.24F, 0.25F};
  if (octave == shares.size()) return picture;
  const auto restored = [&](const Plane& small) {
    return doubled(small, picture.height(), picture.width());
  };
  const Plane small = halved(picture);
  Plane detail = picture;
  detail.add(restored(small), -1);
  Plane power = detail;
  for_pixels([](float& value) { value *= value; }, power);
  Plane found = restored(denoised(small, halved(variance, 0.25F), octave + 1));
  for_pixels(
      [share = shares[octave]](float& to, float own, float square, float noise) {
        to += own * positive(1 - share * noise / (square + 1e-20F));
      },
      found, detail, window_mean<2>(power), variance);
  found.extend();
  return found;
}

/// A step counts for little if a sprite in front could be anywhere in it.
float clearness(const Sprites& sprites, std::size_t k, std::size_t n) {
  const auto is_known = [n](const Sprite& sprite) { return sprite.path.known().contains(n); };
  return std::ranges::all_of(std::span(sprites.all).subspan(k + 1), is_known) ? 1 : hidden_weight;
}

/// Paints a box of the picture. If there are `gains`, it also writes there what the picture gains
/// at each pixel, and in `step_gains` what the present cover gains in each row and step.
void survey(Sprites& sprites, std::size_t k, Box box, Plane* gains, Plane* step_gains,
            int threads) {
  Sprite& sprite = sprites.all[k];
  const Steps& steps = *sprites.steps;
  const StepRange known = sprite.path.known();
  const std::size_t width = box.width();
  Plane variance = steps.blank(sprites.level);
  parallel_ranges(box.height(), rows_a_task, threads, [&](std::size_t begin, std::size_t end) {
    Viewer viewer(sprites);
    Plane counts(steps.size(), width);
    Plane shows = counts;
    Plane scratch(3, width);
    for (std::size_t y = box.top + begin; y < box.top + end; ++y) {
      float* picture = sprite.picture[y] + box.left;
      float* weights = scratch[0];
      std::fill_n(picture, width, 0.0F);
      std::fill_n(weights, width, 1e-6F);
      for (std::size_t n = known.first; n < known.end; ++n) {
        viewer.look(k, n, {y, box.left, width, sprite.path.pose(n)}, counts[n], shows[n]);
        for_row(
            width,
            [light = steps[n].light * clearness(sprites, k, n)](float& sum, float& all, float count,
                                                                float share) {
              const float weight = light * (share + hidden_weight);
              sum += weight * count;
              all += weight;
            },
            picture, weights, counts[n], shows[n]);
      }
      for_row(width, [](float& sum, float all) { sum /= all; }, picture, weights);
      for_row(
          width,
          [noise = Steps::noise(sprites.level), floor = steps.floor()](float& to, float mean,
                                                                       float all) {
            to = noise * (positive(mean) + floor) / (all + 1);
          },
          variance[y] + box.left, picture, weights);
      for (std::size_t n = known.first; n < known.end && gains != nullptr; ++n) {
        viewer.predict(k, n, {y, box.left, width, sprite.path.pose(n)}, scratch[1], scratch[2]);
        for_row(
            width,
            [judge = Judge(sprites, n)](float& sum, float& share, float count, float own,
                                        float behind, float sure, float cover) {
              share *= sure * judge(count, own, behind);
              sum += share;
              share *= cover;
            },
            (*gains)[y] + box.left, shows[n], counts[n], picture, scratch[1], scratch[2],
            sprite.cover[y] + box.left);
        (*step_gains)[y][n] = total(shows[n], width);
      }
    }
  });
  sprite.picture.extend();
  variance.extend();
  sprite.picture = denoised(sprite.picture, variance);
}

Extent extent_of(const Plane& cover, std::size_t level) {
  double area = 1e-6, x_sum = 0, y_sum = 0, squares = 0;
  for (std::size_t y = 0; y < cover.height(); ++y) {
    for (std::size_t x = 0; x < cover.width(); ++x) {
      const double share = cover[y][x];
      area += share;
      x_sum += share * static_cast<double>(x);
      y_sum += share * static_cast<double>(y);
      squares += share * static_cast<double>(x * x + y * y);
    }
  }
  const Shift centre = {static_cast<float>(x_sum / area), static_cast<float>(y_sum / area)};
  const float radius =
      std::sqrt(positive(static_cast<float>(squares / area) - centre.square()) + 1);
  const auto pixel = static_cast<float>(1U << level);
  return {(centre + Shift{0.5F, 0.5F}) * pixel, radius * pixel};
}

/// The picture's slopes, and each pixel's weight in a step of the usual light.
struct Guide {
  Guide(const Sprites& sprites, const Sprite& sprite)
      : slope_x(sprite.cover), slope_y(slope_x), weight(slope_x) {
    const Plane& smooth = sprite.picture;
    const std::ptrdiff_t down = smooth.stride();
    const float floor = sprites.steps->floor();
    const float noise = Steps::noise(sprites.level);
    for_pixels(
        [=](float& x, float& y, float& share, float mean, float left, float right, float above,
            float below) {
          x = 0.5F * (right - left);
          y = 0.5F * (below - above);
          // Interpolation errs as a shift of a seventh of a pixel would.
          share /= noise * (positive(mean) + floor) + 0.02F * (x * x + y * y);
        },
        slope_x, slope_y, weight, smooth, Shifted{smooth, -1}, Shifted{smooth, 1},
        Shifted{smooth, -down}, Shifted{smooth, down});
  }

  Plane slope_x;
  Plane slope_y;
  Plane weight;
};

/// Adds a row, whose first pixel lies at `start`. Its pixels are `pixel` coarse ones wide.
void add_row(const LineFit& fit, Shift start, double pixel, FieldEvidence& to) {
  // The field's 1, x and y along the row, as a constant and a factor of the pixel's index.
  const double constant[3] = {1 / pixel, start.x / pixel, start.y / pixel};
  const double rise[3] = {0, 1, 0};
  for (std::size_t i = 0; i < 6; ++i) {
    const std::size_t a = i % 3;
    to.pull[i] += constant[a] * fit.pulls[i / 3][0] + rise[a] * fit.pulls[i / 3][1];
    for (std::size_t j = 0; j < 6; ++j) {
      const std::size_t b = j % 3;
      const float* sums = fit.products[i / 3 + j / 3];
      to.information[i][j] += constant[a] * constant[b] * sums[0] +
                              (constant[a] * rise[b] + rise[a] * constant[b]) * sums[1] +
                              rise[a] * rise[b] * sums[2];
    }
  }
}

/// What each step says of the error in the path of sprite k.
std::vector<FieldEvidence> measure(const Sprites& sprites, std::size_t k, int threads) {
  const Sprite& sprite = sprites.all[k];
  const Box box = sprite.box;
  const StepRange known = sprite.path.known();
  const Guide guide(sprites, sprite);
  const auto pixel = static_cast<float>(1U << sprites.level);
  std::vector<FieldEvidence> evidence(sprites.steps->size());
  parallel_for(known.size(), threads, [&](std::size_t i) {
    const std::size_t n = known.first + i;
    Viewer viewer(sprites);
    Plane seen(2, box.width());
    for (std::size_t y = box.top; y < box.bottom; ++y) {
      viewer.look(k, n, {y, box.left, box.width(), sprite.path.pose(n)}, seen[0], seen[1]);
      const ExpectedView expected = {sprite.picture[y] + box.left, guide.weight[y] + box.left,
                                     guide.slope_x[y] + box.left, guide.slope_y[y] + box.left};
      const LineFit fit = kernels().motion.fit_line(seen[0], seen[1], (*sprites.steps)[n].light,
                                                    expected, box.width());
      const Shift start = {static_cast<float>(box.left) + 0.5F, static_cast<float>(y) + 0.5F};
      add_row(fit, start * pixel, pixel, evidence[n]);
    }
  });
  return evidence;
}

}  // namespace

void paint(Sprites& sprites, std::size_t k, int threads) {
  const Sprite& sprite = sprites.all[k];
  survey(sprites, k, sprite.box.widened(3, sprite.cover), nullptr, nullptr, threads);
}

void paint_behind(Sprites& sprites, std::size_t k, int threads) {
  const Sprite& front = sprites.all[k];
  const auto pixel = static_cast<float>(1U << sprites.level);
  for (std::size_t i = 0; i < k; ++i) {
    const Sprite& sprite = sprites.all[i];
    const StepRange both = front.path.known() & sprite.path.known();
    const Box own = sprite.box.widened(3, sprite.cover);
    Box passed = {own.bottom, own.right, own.top, own.left};
    for (std::size_t n = both.first; n < both.end; ++n) {
      const Map map = sprite.path.pose(n).inverse().after(front.path.pose(n));
      for (const std::size_t y : {front.box.top, front.box.bottom}) {
        for (const std::size_t x : {front.box.left, front.box.right}) {
          const Shift corner = map(Shift{float(x), float(y)} * pixel) * (1 / pixel);
          const auto row = std::size_t(std::clamp(corner.y, float(own.top), float(own.bottom)));
          const auto column = std::size_t(std::clamp(corner.x, float(own.left), float(own.right)));
          passed = {std::min(passed.top, row), std::min(passed.left, column),
                    std::max(passed.bottom, row), std::max(passed.right, column)};
        }
      }
    }
    if (passed.bottom <= passed.top || passed.right <= passed.left) continue;
    survey(sprites, i, passed.widened(2, sprite.cover), nullptr, nullptr, threads);
  }
}

std::vector<double> paint_and_outline(Sprites& sprites, std::size_t k, std::size_t margin,
                                      int threads) {
  Sprite& sprite = sprites.all[k];
  const Box box = sprite.box.widened(margin + 3, sprite.cover);
  Plane gains = sprites.steps->blank(sprites.level);
  Plane step_gains(gains.height(), sprites.steps->size());
  survey(sprites, k, box, &gains, &step_gains, threads);
  Plane cover = outline(std::move(gains));
  const Box allowed = sprite.box.widened(margin, cover);
  for (std::size_t y = 0; y < cover.height(); ++y) {
    const bool is_within = y >= allowed.top && y < allowed.bottom;
    std::fill(cover[y], cover[y] + (is_within ? allowed.left : cover.width()), 0.0F);
    std::fill(cover[y] + allowed.right, cover[y] + cover.width(), 0.0F);
  }
  sprite.set_cover(std::move(cover));
  std::vector<double> found(step_gains.width());
  for (std::size_t y = box.top; y < box.bottom; ++y) {
    for (std::size_t n = 0; n < found.size(); ++n) found[n] += step_gains[y][n];
  }
  return found;
}

void steer(Sprites& sprites, std::size_t k, int threads) {
  Sprite& sprite = sprites.all[k];
  Path path = sprite.path;
  path.fit(measure(sprites, k, threads), extent_of(sprite.cover, sprites.level));
  if (path.is_sound()) sprite.path = std::move(path);
}

std::vector<Shift> find_jolts(const Sprites& sprites, int threads) {
  // Each is expected within about a pixel of the level.
  const float damping = 1 / static_cast<float>(1U << 2 * sprites.level);
  std::vector<Shift> jolts;
  for (const auto& [all, pull] : measure(sprites, 0, threads)) {
    const Information information = {float(all[0][0]), float(all[0][3]), float(all[3][3])};
    jolts.push_back(information.solve({float(pull[0]), float(pull[3])}, damping));
  }
  return jolts;
}

double gain_over(const Sprites& these, const Sprites& others, int threads) {
  const Steps& steps = *these.steps;
  std::vector<double> gains(steps.size());
  parallel_for(steps.size(), threads, [&](std::size_t n) {
    const Plane& image = steps[n].levels[these.level];
    Viewer viewer(these);
    Viewer other(others);
    Plane rows(6, image.width());
    for (std::size_t y = 0; y < image.height(); ++y) {
      const Row row = {y, 0, image.width(), Map::identity()};
      viewer.look(n, row, rows[4], rows[5]);
      viewer.predict(these.all.size(), n, row, rows[0], rows[1]);
      other.predict(others.all.size(), n, row, rows[2], rows[3]);
      for_row(
          row.size,
          [judge = Judge(these, n)](float& sure, float also, float shows, float count, float one,
                                    float rival) {
            sure *= also * shows * judge(count, one, rival);
          },
          rows[1], rows[3], rows[5], rows[4], rows[0], rows[2]);
      gains[n] += total(rows[1], row.size);
    }
  });
  return std::accumulate(gains.begin(), gains.end(), 0.0);
}

}  // namespace qishdr::detail
