// One instruction set's kernels; QISHDR_ISA names it.
#pragma once

#include "kernels/kernels.hpp"

namespace qishdr::detail::QISHDR_ISA {

std::uint32_t sum_uint8(const Strip& strip, const Sink& sink);
std::uint32_t sum_uint16(const Strip& strip, const Sink& sink);
std::uint32_t sum_analogue(const Strip& strip, const Conversion& conversion, const Sink& sink);
std::uint32_t sum_floats(const Strip& strip, const Conversion& conversion, const Sink& sink);
void sum_packed(const Strip& strip, bool high_bit_first, const Sink& sink);
bool fuse(const FuseLookup& tables, const CountsSpan* counts, std::size_t size, float* flux,
          const Correction* correction);
void correct(const Correction& correction, std::size_t first, std::size_t last, float* flux);
void remove_excess(const CellIndex& cells, const ExcessSpan& span, float* rates);
void draw(DrawTile& tile, std::uint32_t* values);
std::uint32_t draw_sum(DrawTile& tile, std::size_t frames, std::uint32_t* sums);
void filter_blocks(const BlockPass& pass, const BlockSpan& rows, const BlockSpan& columns);

void spread_nodes(const float* nodes, std::size_t spacing, float scale, float start, float step,
                  std::size_t size, float* out);
void warp_linear(const WarpRow& row);
void warp_cubic(const WarpRow& row);
void compare_row(const PlaneView& slice, const Places& places, const float* mean,
                 const float* weight, float* out);
PatchFit fit_patch(const PlaneView& slice, const ExpectedView& expected, const Patch& patch);
void add_patch_costs(const PlaneView& slice, const ExpectedView& expected, const Patch& patch,
                     float* costs);
void sample_line(const PlaneView& plane, const Line& line, float* values, float* inside);
LineFit fit_line(const float* counts, const float* shows, float light, const ExpectedView& expected,
                 std::size_t size);
void relax_nodes(const NodeRows& nodes, std::size_t size);
void solve_rates(const ResponseLookup& table, const MergedRow* rows, bool firth, std::size_t size,
                 float* rate, float* variance);
void respond(const ResponseLookup& table, std::size_t exposure, const float* rate, std::size_t size,
             float* mean, float* variance, float* slope);

void find_sigma(const FuseLookup& tables, const SigmaLookup& noise, const FluxSpan& span,
                float* out);
void find_weights(const FuseLookup& tables, const FluxSpan& span, float* const* out);
void divide_finitely(const float* above, const float* below, std::size_t size, float* out);
void add_logarithms(const ToneSpan& span, float* sums, float* squares);
void shade(const ToneSpan& span, float top, const BaseSpan* base, std::uint8_t* out);
void find_intervals(const LikelihoodLookup& table, const IntervalSpan& span);

}  // namespace qishdr::detail::QISHDR_ISA
