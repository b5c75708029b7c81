#include "video/window_checks.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

namespace qishdr::detail {
namespace {

using MaybeFault = std::optional<WindowFault>;

/// What `first_fault` finds for these windows, with the least size for which it finds nothing.
template <class FirstFault>
MaybeFault with_cure(const Windows& windows, const FirstFault& first_fault) {
  MaybeFault fault = first_fault(windows);
  if (!fault) return fault;
  const auto fails = [&](std::size_t size) {
    return size < Windows::longest && first_fault({windows.every(), size, windows.align()});
  };
  std::size_t short_of = windows.size();
  std::size_t works = 2 * short_of;
  while (fails(works)) works = 2 * (short_of = works);
  while (works - short_of > 1) {
    const std::size_t middle = std::midpoint(short_of, works);
    (fails(middle) ? short_of : works) = middle;
  }
  fault->works = works;
  return fault;
}

}  // namespace

MaybeFault find_fault(const Windows& windows, std::size_t length, std::size_t exposures,
                      std::span<const std::uint8_t> exposure_of) {
  const std::size_t images = length / windows.every();
  return with_cure(windows, [&](const Windows& tried) -> MaybeFault {
    for (const FrameRange window : {tried.frames(0, length), tried.frames(images - 1, length)}) {
      if (window.size() < tried.fewest_frames(exposures)) return WindowFault{window, {}};
    }
    // Each exposure's next frame, from the start of the window on.
    std::vector<std::size_t> next(exposures);
    for (std::size_t n = 0; n < images && exposures > 1; ++n) {
      const FrameRange window = tried.frames(n, length);
      for (std::size_t m = 0; m < exposures; ++m) {
        next[m] = std::max(next[m], window.first);
        while (next[m] < window.end && exposure_of[next[m]] != m) ++next[m];
        if (next[m] == window.end) return WindowFault{window, m};
      }
    }
    return std::nullopt;
  });
}

MaybeFault find_fault(const Windows& windows, const ExposureCycle& cycle) {
  const std::size_t every = windows.every();
  const std::size_t period = cycle.period();
  return with_cure(windows, [&](const Windows& tried) {
    const auto fault_of = [&](FrameRange window) -> MaybeFault {
      const std::optional<std::size_t> exposure = cycle.missing_from(window);
      const bool is_short = window.size() < tried.fewest_frames(cycle.exposures().size());
      return exposure || is_short ? MaybeFault({window, exposure}) : std::nullopt;
    };
    MaybeFault fault = fault_of(tried.frames(0));
    // A window is shortest if the stream ends with the image's own piece.
    const std::size_t whole = tried.size() / every + 1;
    for (std::size_t n = whole; !fault && n < whole + period / std::gcd(period, every); ++n) {
      const FrameRange last = tried.frames(n, (n + 1) * every);
      fault = fault_of(last);
      if (last.size() >= period) break;
    }
    return fault;
  });
}

}  // namespace qishdr::detail
