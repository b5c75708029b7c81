// Block matching and collaborative filtering, after Dabov, Foi, Katkovnik and Egiazarian (2007).
//
// Blocks that resemble a reference block are stacked, and the stack is shrunk in a transform in
// which images are sparse and the noise, of unit variance, stays white.
#include "kernels/isa.hpp"
#include "kernels/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t side = block_side;
constexpr std::size_t per_row = side / lanes;
constexpr std::size_t block_vectors = side * per_row;
constexpr std::size_t window = 2 * search_reach;

struct Block {
  Floats v[block_vectors];
};

/// out = left x right, for matrices of one block's size.
[[gnu::always_inline]] inline void multiply(const float* left, std::size_t left_stride,
                                            const void* right, Block& out) {
  Floats rows[block_vectors];
  for (std::size_t i = 0; i < block_vectors; ++i) {
    rows[i] = load<Floats>(static_cast<const float*>(right) + i * lanes);
  }
  for (std::size_t r = 0; r < side; ++r) {
    for (std::size_t part = 0; part < per_row; ++part) {
      Floats sum = rows[part] * left[r * left_stride];
      for (std::size_t k = 1; k < side; ++k) {
        sum += rows[k * per_row + part] * left[r * left_stride + k];
      }
      out.v[r * per_row + part] = sum;
    }
  }
}

/// out = matrix x source x its transpose.
void transform(const float* matrix, const float* transposed, const float* source,
               std::size_t stride, Block& out) {
  Block half;
  multiply(source, stride, transposed, half);
  multiply(matrix, side, &half, out);
}

void butterfly(Block& a, Block& b) {
  constexpr float root_half = 0.70710678F;
  for (std::size_t i = 0; i < block_vectors; ++i) {
    const Floats first = a.v[i] * root_half;
    const Floats second = b.v[i] * root_half;
    a.v[i] = first + second;
    b.v[i] = first - second;
  }
}

float lane_sum(Floats value) {
  float sum = 0;
  for (std::size_t i = 0; i < lanes; ++i) sum += value[i];
  return sum;
}

class GroupFilter {
 public:
  explicit GroupFilter(const BlockPass& pass) : pass_(pass) {}

  void run(std::size_t y, std::size_t x) {
    match(y, x);
    for (std::size_t channel = 0; channel < pass_.channels; ++channel) {
      const std::size_t plane = channel * pass_.plane_size;
      analyse(pass_.noisy + plane, group_);
      // Shrinking the group's mean would darken or brighten flat regions.
      const float mean = group_[0].v[0][0];
      const float noise = pass_.pilot != nullptr ? shrink(pass_.pilot + plane) : threshold();
      group_[0].v[0][0] = mean;
      aggregate(plane, 1 / max(noise, 1.0F));
    }
  }

 private:
  /// Fills `places_` with the reference block and its closest matches, a power of two in all.
  void match(std::size_t y, std::size_t x) {
    const std::size_t stride = pass_.stride;
    const std::size_t top = y - min(y, search_reach);
    const std::size_t left = x - min(x, search_reach);
    const std::size_t rows = min(y + search_reach, pass_.height - side + 1) - top;
    const auto columns = static_cast<int>(min(x + search_reach, pass_.width - side + 1) - left);
    const float* reference = pass_.guide + y * stride + x;

    // A key is a distance whose low bits are replaced by the block's place in the window.
    constexpr std::int32_t place_bits = 0xFFF;
    static_assert(window * window <= place_bits + 1);
    const std::int32_t limit = bits_as<std::int32_t>(pass_.farthest) & ~place_bits;
    const std::size_t wanted = pass_.group;
    Ints best[most_blocks / lanes];
    for (Ints& keys : best) keys = limit - Ints{};
    std::int32_t worst = limit;
    Ints lane = {};
    for (std::size_t i = 0; i < lanes; ++i) lane[i] = static_cast<std::int32_t>(i);

    // Near rows hold the best matches, so taking them first leaves fewer to insert.
    for (std::size_t n = 0; n <= window; ++n) {
      const std::size_t row = y - top + (n % 2 == 0 ? n / 2 : -(n + 1) / 2);
      if (row >= rows) continue;
      Floats distance[window / lanes] = {};
      add_distances(reference, pass_.guide + (top + row) * stride + left, distance);
      std::int32_t keys[window];
      std::uint64_t closer = 0;
      for (std::size_t v = 0; v < window / lanes; ++v) {
        const Ints column = lane + static_cast<std::int32_t>(v * lanes);
        const Ints key = (bits_as<Ints>(distance[v]) & ~place_bits) |
                         (column + static_cast<std::int32_t>(row * window));
        store(keys + v * lanes, key);
        closer |= std::uint64_t{lane_mask((key < worst) & (column < columns))} << (v * lanes);
      }
      if (n == 0) {
        // The reference comes first even among identical blocks, so every pixel is covered.
        keys[x - left] |= -place_bits - 1;
        closer |= std::uint64_t{1} << (x - left);
      }
      for (; closer != 0; closer &= closer - 1) insert(best, keys[__builtin_ctzll(closer)]);
      worst = best[(wanted - 1) / lanes][(wanted - 1) % lanes];
    }

    size_ = wanted;
    while (best[(size_ - 1) / lanes][(size_ - 1) % lanes] >= limit) size_ /= 2;
    for (std::size_t i = 0; i < size_; ++i) {
      const auto place = static_cast<std::size_t>(best[i / lanes][i % lanes] & place_bits);
      places_[i] = (top + place / window) * stride + left + place % window;
    }
  }

  [[gnu::always_inline]] void add_distances(const float* reference, const float* candidates,
                                            Floats (&distance)[window / lanes]) const {
    for (std::size_t r = 0; r < side; ++r, reference += pass_.stride, candidates += pass_.stride) {
      for (std::size_t c = 0; c < side; ++c) {
        for (std::size_t v = 0; v < window / lanes; ++v) {
          const Floats gap = reference[c] - load<Floats>(candidates + c + v * lanes);
          distance[v] += gap * gap;
        }
      }
    }
  }

  /// Inserts a key into an ascending list, without a branch.
  static void insert(Ints (&sorted)[most_blocks / lanes], std::int32_t key) {
    Ints before = key - Ints{};
    for (Ints& keys : sorted) {
      const Ints shifted = shift_in(before, keys);
      before = keys;
      keys = min(keys, max(shifted, key - Ints{}));
    }
  }

  /// The pass's transform of each block, then a Haar transform along the stack.
  void analyse(const float* plane, Block* stack) const {
    const BlockBasis& basis = *pass_.basis;
    for (std::size_t i = 0; i < size_; ++i) {
      transform(basis.forward, basis.inverse, plane + places_[i], pass_.stride, stack[i]);
    }
    for (std::size_t gap = 1; gap < size_; gap *= 2) {
      for (std::size_t i = 0; i < size_; i += 2 * gap) butterfly(stack[i], stack[i + gap]);
    }
  }

  /// This and shrink() return the variance of the noise that they leave in the group.
  float threshold() {
    Ints kept = {};
    for (std::size_t i = 0; i < size_; ++i) {
      for (Floats& value : group_[i].v) {
        const Ints keep = abs(value) > pass_.level;
        value = bits_as<Floats>(bits_as<Ints>(value) & keep);
        kept -= keep;
      }
    }
    return lane_sum(to_floats(kept));
  }

  /// Wiener's filter, with the pilot's spectrum for the signal's.
  float shrink(const float* pilot) {
    analyse(pilot, pilot_);
    Floats noise = {};
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t v = 0; v < block_vectors; ++v) {
        const Floats power = pilot_[i].v[v] * pilot_[i].v[v];
        const Floats gain = power / (power + pass_.level);
        // Gains too small to matter would end as subnormal numbers, which are slow.
        const Floats used = gain > 1e-6F ? gain : Floats{};
        group_[i].v[v] *= used;
        noise += used * used;
      }
    }
    return lane_sum(noise);
  }

  void aggregate(std::size_t plane, float weight) {
    const BlockBasis& basis = *pass_.basis;
    for (std::size_t gap = size_ / 2; gap > 0; gap /= 2) {
      for (std::size_t i = 0; i < size_; i += 2 * gap) butterfly(group_[i], group_[i + gap]);
    }
    const auto taper = load<Block>(basis.taper);
    for (std::size_t i = 0; i < size_; ++i) {
      Block block;
      transform(basis.inverse, basis.forward, reinterpret_cast<const float*>(group_ + i), side,
                block);
      for (std::size_t v = 0; v < block_vectors; ++v) {
        const std::size_t at =
            plane + places_[i] + v / per_row * pass_.stride + v % per_row * lanes;
        const Floats share = taper.v[v] * weight;
        store(pass_.sums + at, load<Floats>(pass_.sums + at) + share * block.v[v]);
        store(pass_.weights + at, load<Floats>(pass_.weights + at) + share);
      }
    }
  }

  BlockPass pass_;
  std::size_t size_ = 0;
  std::size_t places_[most_blocks];
  Block group_[most_blocks];
  Block pilot_[most_blocks];
};

}  // namespace

void filter_blocks(const BlockPass& pass, std::size_t y, const std::size_t* columns,
                   std::size_t count) {
  GroupFilter filter(pass);
  for (std::size_t i = 0; i < count; ++i) filter.run(y, columns[i]);
}

}  // namespace qishdr::detail::QISHDR_ISA
