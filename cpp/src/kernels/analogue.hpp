// What the kernels for analogue samples take. As in kernels.hpp, it is plain data only.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qishdr::detail {

/// A sample is first turned into electrons with this many bits after the point.
inline constexpr int electron_bits = 14;
/// The soft count is linear between this many knots an electron, in this many steps each.
inline constexpr int soft_knots = 15;
inline constexpr int soft_steps = 128;
inline constexpr int soft_cells = soft_knots * soft_steps;
/// Half a cell, in fixed point. Adding it keeps round numbers of electrons off the cells' edges.
inline constexpr int soft_lead = 4;

/// The soft count less the whole electrons, over each of the first three electrons. Later ones
/// repeat the third.
struct SoftLookup {
  /// In 128ths of a photon.
  std::int8_t knots[3][soft_knots + 1];
  /// The same at each cell, in the unit of the sums.
  std::int16_t cells[3][soft_cells];
  /// A photon adds 2 to this power to a sum.
  int scale_bits;
};

/// The table of a class of read noise has this many cells for each of the first three electrons.
inline constexpr int class_cell_bits = 8;
inline constexpr int class_cells = 1 << (electron_bits - class_cell_bits);
inline constexpr int class_table_size = 3 * class_cells;
/// As soft_lead, and a little more, since a converter's codes can lie on half cells too.
inline constexpr int class_lead = (1 << class_cell_bits) / 2 + 3;

/// In place of a SoftLookup's cells, for samples that each have their own read noise.
struct ClassLookup {
  /// One for each sample of the strip; or null, if all have the same noise.
  const std::uint8_t* classes;
  /// One more than all the tables have can be read.
  const std::int16_t* cells;
  /// For each class, the electrons that are added before counting.
  const float* pedestals;
};

/// A sample holds (sample - offset) / gain electrons. Before clipping to `most`, that fits 32 bits.
struct Conversion {
  double gain;
  double offset;
  /// Null, or a value for each sample of the strip.
  const float* gains;
  const float* offsets;
  std::int32_t most;
  /// Null to round.
  const SoftLookup* soft;
  ClassLookup by_class;
};

}  // namespace qishdr::detail
