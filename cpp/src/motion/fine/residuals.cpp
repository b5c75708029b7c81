#include "motion/fine/residuals.hpp"

#include "kernels/kernels.hpp"

namespace qishdr::detail {
namespace {

/// For each cell. `shares` is its information over what it would have if the samples lay evenly,
/// `weighted` is that times its residual, and `usual` is the variance that it would then have.
struct CellEstimates {
  Plane shares;
  Plane weighted;
  Plane usual;
};

/// Estimates the cells that lie at one place within each pixel of a row of the planes.
class CellRow {
 public:
  CellRow(const FineGrid& grid, std::size_t channel, const Plane& base, Tones tones,
          const Merge& merge, const Footage& footage)
      : grid_(grid),
        channel_(channel),
        base_(base),
        merge_(merge),
        table_(footage.responses.lookup()),
        knee_(static_cast<float>(tones.knee * footage.responses.unit())),
        width_(merge.counts[0].width()),
        colour_(grid.colours_of(channel).front()),
        usual_share_(static_cast<float>(grid.colours_of(channel).size()) /
                     static_cast<float>(grid.zoom() * grid.zoom())),
        lines_(line_count, width_),
        rows_(table_.exposures) {}

  void estimate(std::size_t cell_y, std::size_t column, CellEstimates& out) {
    const std::size_t zoom = grid_.zoom();
    const std::size_t y = cell_y / zoom;
    const Cells& cells = grid_.at(channel_, cell_y % zoom, column);
    for (const Line line : {frames, information, usual_information})
      std::fill_n(lines_[line], width_, 0.0F);
    for (std::size_t m = 0; m < rows_.size(); ++m) {
      const float* count = cells.counts[m][y];
      rows_[m] = {cells.sums[m][y], count, count, nullptr, nullptr, nullptr};
      each([](float& to, float value) { to += value; }, frames, count);
    }
    expect(cells, y, base_[cell_y] + column);
    for (std::size_t m = 0; m < rows_.size(); ++m) add_information(m, y);
    kernels().motion.solve_rates(table_, rows_.data(), true, width_, lines_[rate],
                                 lines_[variance]);
    compare();
    for (std::size_t x = 0; x < width_; ++x) {
      out.shares[cell_y][x * zoom + column] = lines_[information][x];
      out.weighted[cell_y][x * zoom + column] = lines_[rate][x];
      out.usual[cell_y][x * zoom + column] = lines_[usual_information][x];
    }
  }

 private:
  enum Line : std::uint8_t {
    frames,
    gain,
    /// In knees.
    expected,
    rate,
    mean,
    variance,
    slope,
    information,
    usual_information,
    line_count,
  };

  float* row(Line line) { return lines_[line]; }
  static const float* row(const float* values) { return values; }
  template <class Function, class... Lines>
  void each(const Function& function, Lines... lines) {
    for_row(width_, function, row(lines)...);
  }

  /// What the enlarged image has at the mean place of each cell's samples.
  void expect(const Cells& cells, std::size_t y, const float* base) {
    const std::ptrdiff_t below = base_.stride();
    for (std::size_t x = 0; x < width_; ++x) {
      const float* at = base + x * grid_.zoom();
      lines_[expected][x] = *at;
      lines_[mean][x] = at[1] - at[-1];
      lines_[slope][x] = at[below] - at[-below];
    }
    each(
        [](float& to, float count, float dx, float dy, float across, float down) {
          to = Tones::knees(to + 0.5F * (dx * across + dy * down) / (count + 1e-3F));
        },
        expected, frames, mean, slope, cells.across[y], cells.down[y]);
    if (cells.gains.empty()) {
      std::fill_n(lines_[gain], width_, 1.0F);
    } else {
      each([](float& to, float count, float sum) { to = (sum + 1e-3F) / (count + 1e-3F); }, gain,
           frames, cells.gains[y]);
    }
    each([knee = knee_, dark = table_.dark, faintest = table_.faintest](
             float& to, float knees,
             float own) { to = std::max(dark + own * knee * knees, faintest); },
         rate, expected, gain);
  }

  /// At the expected rate, since weights that follow a cell's own noise would bias the mean.
  void add_information(std::size_t m, std::size_t y) {
    kernels().motion.respond(table_, m, lines_[rate], width_, lines_[mean], lines_[variance],
                             lines_[slope]);
    const float* all = merge_.counts[m][y];
    if (!merge_.dark_noise.empty()) {
      // The dark counts that were taken out have left their noise.
      each([one_bit = table_.tops[m] == 1 ? 1.0F : 0.0F](
               float& to, float level, float dark,
               float count) { to += positive(dark / (count + 1e-6F)) * (1 - one_bit * level); },
           variance, mean, merge_.dark_noise[m * merge_.colours + colour_][y], all);
    }
    each(
        [share = usual_share_](float& own, float& usual, float rise, float noise, float count,
                               float all_count) {
          const float one = rise * rise / (noise + 1e-15F);
          own += one * count;
          usual += one * share * all_count;
        },
        information, usual_information, slope, variance, rows_[m].count, all);
  }

  /// Turns three of the lines into those of CellEstimates.
  void compare() {
    each(
        [knee = knee_, dark = table_.dark](float& value, float& own, float& usual, float knees,
                                           float own_gain) {
          const float unit = std::sqrt(knees * knees + 1);
          const float found = (value - dark) / (own_gain * knee);
          const float one = own_gain * knee * unit;
          const float noise = 1 / std::min(usual * one * one + 1e-3F, 1e12F);
          own = std::min(own / (usual + 1e-30F), 100.0F);
          // An estimate from few photons strays far more often than a Gaussian of its variance.
          usual = noise * (1 + 20 * noise) * (1 + 20 * noise);
          // A difference of tones suits a steep edge, but noise biases it.
          const float linear = std::clamp((found - knees) / unit, -2.0F, 2.0F);
          const float tone = Tones{1}.of(knees);
          const float logarithmic = (Tones{1}.of(found) - tone) / Tones::per_residual(tone);
          value = own * (linear + own / (own + 3 * usual) * (logarithmic - linear));
        },
        rate, information, usual_information, expected, gain);
  }

  const FineGrid& grid_;
  std::size_t channel_;
  const Plane& base_;
  const Merge& merge_;
  const ResponseLookup& table_;
  /// As a rate of the table.
  float knee_;
  std::size_t width_;
  std::size_t colour_;
  /// Of a pixel's frames, in one cell.
  float usual_share_;
  Plane lines_;
  std::vector<MergedRow> rows_;
};

Plane spread_along(const FineGrid& grid, Plane Cells::* axis) {
  const std::size_t zoom = grid.zoom();
  Plane frames(grid.at(0, 0, 0).across.height(), grid.at(0, 0, 0).across.width());
  Plane sums = frames;
  Plane squares = frames;
  for (std::size_t n = 0; n < zoom * zoom; ++n) {
    const Cells& cells = grid.at(0, n / zoom, n % zoom);
    Plane counts;
    for (const Plane& plane : cells.counts) counts += plane;
    const std::size_t cell = axis == &Cells::across ? n % zoom : n / zoom;
    for_pixels(
        [cell = static_cast<float>(cell)](float& all, float& sum, float& square, float count,
                                          float offsets) {
          const float place = cell + offsets / (count + 1e-3F);
          all += count;
          sum += count * place;
          square += count * place * place;
        },
        frames, sums, squares, counts, cells.*axis);
  }
  for_pixels(
      [even = static_cast<float>(zoom * zoom - 1) / 12](float& to, float all, float sum) {
        const float inverse = 1 / (all + 1e-6F);
        to = positive(to - sum * sum * inverse) * inverse / even;
      },
      squares, frames, sums);
  return window_mean<1>(squares);
}

}  // namespace

Residuals residuals_of(const FineGrid& grid, std::size_t channel, const Plane& base, Tones tones,
                       const Merge& merge, const Footage& footage) {
  CellEstimates cells;
  for (Plane* plane : {&cells.weighted, &cells.shares, &cells.usual}) *plane = unset_like(base);
  for_rows(base, [&](std::size_t begin, std::size_t end) {
    CellRow row(grid, channel, base, tones, merge, footage);
    for (std::size_t y = begin; y < end; ++y) {
      for (std::size_t column = 0; column < grid.zoom(); ++column) row.estimate(y, column, cells);
    }
  });
  // The mean of the cells round it counts for this share.
  static constexpr float lean = 0.1F;
  const auto around = [&](Plane& plane) {
    plane.extend();
    Plane near = smoothed(plane);
    if (grid.zoom() > 2) near.add(box_mean<2>(plane), 0.1F);
    return near;
  };
  const Plane weighted = around(cells.weighted);
  const Plane shares = around(cells.shares);
  for_pixels(
      [](float& value, float& variance, float share, float near_value, float near_share) {
        const float inverse = 1 / (share + lean);
        const float near = lean / (near_share + 0.05F);
        value = (value + near * near_value) * inverse;
        variance *= (share + lean * near) * inverse * inverse;
      },
      cells.weighted, cells.usual, cells.shares, weighted, shares);
  return {std::move(cells.weighted), std::move(cells.usual)};
}

AlongAxes spread_of(const FineGrid& grid) {
  return {spread_along(grid, &Cells::across), spread_along(grid, &Cells::down)};
}

}  // namespace qishdr::detail
