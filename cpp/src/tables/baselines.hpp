// The two methods that the paper compares with. They are for comparison, and are not vectorised.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "model/schedule.hpp"
#include "qishdr/fusion.hpp"

namespace qishdr::detail {

struct FusionTables;

inline bool is_baseline(Method method) { return method == Method::sum || method == Method::cis; }

/// The inverse of all brackets' summed response, for Method::sum.
class CombinedResponse {
 public:
  CombinedResponse(const ScheduleModel& schedule, double ceiling);

  /// Below the sum of a dark capture, it continues in a straight line.
  [[nodiscard]] double rate(double total) const;

 private:
  double dark_total_ = 0;
  std::vector<double> rates_;
  std::vector<double> rises_;
};

/// As Kernels::fuse, for Method::sum and Method::cis.
bool fuse_baseline(const FusionTables& tables, const CountsSpan* counts, std::size_t size,
                   float* flux);

}  // namespace qishdr::detail
