// Fits a sprite's picture, cover and path to the steps, each in turn while the others are held.
#pragma once

#include <vector>

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

/// Sets the picture of sprite k to the mean of the steps along its path.
void paint(Sprites& sprites, std::size_t k, int threads);

/// Paints those behind sprite k, where it passes.
void paint_behind(Sprites& sprites, std::size_t k, int threads);

/// Paints sprite k, and sets the cover of a sprite other than the first to where that picture
/// explains the steps better than what is behind it. The cover can grow by `margin` pixels. Returns
/// how much better each step is explained, in variances.
std::vector<double> paint_and_outline(Sprites& sprites, std::size_t k, std::size_t margin,
                                      int threads);

/// Corrects the path of sprite k so that the steps match its picture.
void steer(Sprites& sprites, std::size_t k, int threads);

/// How far each step lies from the first sprite, if that stands still.
std::vector<Shift> find_jolts(const Sprites& sprites, int threads);

/// How much better `these` explain the steps than `others`, in variances.
double gain_over(const Sprites& these, const Sprites& others, int threads);

}  // namespace qishdr::detail
