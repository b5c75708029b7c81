// Theorem 2: the brackets' weights and the fused noise, tabulated over the rate.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"
#include "qishdr/fusion.hpp"
#include "response.hpp"

namespace qishdr::detail {

/// Cells are 1/32 of an octave, split further where a bracket with a sharp knee saturates.
class WeightTable {
 public:
  /// `schedule` is sorted, longest first, and no estimate exceeds `ceiling`.
  WeightTable(const Response& response, std::span<const Exposure> schedule, float ceiling,
              Method method);

  [[nodiscard]] CellIndex cells() const;
  [[nodiscard]] const float* rows() const { return rows_.data(); }
  [[nodiscard]] float sigma(float rate) const;
  [[nodiscard]] float weight(std::size_t bracket, float rate) const;

 private:
  struct Place {
    std::size_t row;
    float fraction;
  };

  [[nodiscard]] std::vector<double> lay_out(const Response& response,
                                            std::span<const Exposure> schedule);
  [[nodiscard]] Place locate(float rate) const;
  [[nodiscard]] std::size_t slot(std::size_t row, std::size_t bracket) const;

  std::size_t brackets_;
  float ceiling_;
  float offset_ = 0;
  /// Sigma is never taken at a lower rate, where a noiseless model would claim certainty.
  float faintest_ = 0;
  std::int32_t first_ = 0;
  bool split_ = false;
  std::vector<std::int32_t> splits_;
  std::vector<float> rows_;
  std::vector<float> sigma_;
};

}  // namespace qishdr::detail
