// Chooses the way to fuse a span of pixels, and takes the span through it a tile at a time.
#include "kernels/fuse/direct.hpp"
#include "kernels/fuse/iterative.hpp"
#include "kernels/fuse/shortcut.hpp"
#include "kernels/isa.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

template <class Fusion>
bool fuse_tiles(Fusion&& fusion, const FuseLookup& tables, const CountsSpan* counts,
                std::size_t size, float* flux, const Correction* correction) {
  const std::size_t whole = size - size % lanes;
  for (std::size_t first = 0; first < whole; first += fuse_tile) {
    const std::size_t last = min(first + fuse_tile, whole);
    if (!fusion.run(counts, first, last - first, flux)) return false;
    if (correction != nullptr) correct(*correction, first, last, flux);
  }
  if (whole == size) return true;
  // The last pixels go through the same vector code, so a pixel's place never changes its value.
  std::uint32_t padded[most_brackets][lanes] = {};
  CountsSpan spans[most_brackets];
  for (std::size_t m = 0; m < tables.brackets; ++m) {
    const std::size_t bytes = counts[m].wide ? 4 : 2;
    __builtin_memcpy(padded[m], static_cast<const char*>(counts[m].data) + whole * bytes,
                     (size - whole) * bytes);
    spans[m] = {padded[m], counts[m].wide};
  }
  float tail[lanes];
  if (!fusion.run(spans, 0, lanes, tail)) return false;
  __builtin_memcpy(flux + whole, tail, (size - whole) * sizeof(float));
  if (correction != nullptr) correct(*correction, whole, size, flux);
  return true;
}

template <bool Mle>
bool iterate(const FuseLookup& tables, const CountsSpan* counts, std::size_t size, float* flux,
             const Correction* correction) {
  const auto run = [&](auto&& fusion) {
    return fuse_tiles(fusion, tables, counts, size, flux, correction);
  };
  static_assert(most_shortcut_brackets == 5);
  switch (tables.shortcut.rows != nullptr ? tables.brackets : 0) {
    case 2:
      return run(ShortcutFusion<2, Mle>(tables, correction));
    case 3:
      return run(ShortcutFusion<3, Mle>(tables, correction));
    case 4:
      return run(ShortcutFusion<4, Mle>(tables, correction));
    case 5:
      return run(ShortcutFusion<5, Mle>(tables, correction));
    default:
      break;
  }
  if (tables.brackets / 2 == 1) return run(IterativeFusion<1, Mle>(tables, correction));
  if (tables.brackets / 2 == 2) return run(IterativeFusion<2, Mle>(tables, correction));
  // Room for 64 brackets is more than a small thread's stack. Nothing throws before the delete.
  auto* large = new IterativeFusion<0, Mle>(tables, correction);
  const bool valid = run(*large);
  delete large;
  return valid;
}

}  // namespace

bool fuse(const FuseLookup& tables, const CountsSpan* counts, std::size_t size, float* flux,
          const Correction* correction) {
  if (tables.direct != nullptr)
    return fuse_tiles(DirectFusion(tables), tables, counts, size, flux, correction);
  const bool mle = tables.score.rows != nullptr;
  return mle ? iterate<true>(tables, counts, size, flux, correction)
             : iterate<false>(tables, counts, size, flux, correction);
}

}  // namespace qishdr::detail::QISHDR_ISA
