#include "kernels/isa.hpp"

namespace qishdr::detail::QISHDR_ISA {

const Kernels kernels = {
    QISHDR_ISA_NAME,
    sum_uint8,
    sum_uint16,
    sum_analogue,
    sum_floats,
    sum_packed,
    fuse,
    correct,
    remove_excess,
    draw,
    draw_sum,
    filter_blocks,
    {spread_nodes, warp_linear, warp_cubic, compare_row, fit_patch, add_patch_costs, sample_line,
     fit_line, relax_nodes, solve_rates, respond},
    {find_sigma, find_weights, divide_finitely, add_logarithms, shade},
    find_intervals};

}  // namespace qishdr::detail::QISHDR_ISA
