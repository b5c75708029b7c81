/* A stand-in for a 1-bit camera under a dimmed LED. Its frames are the same on every machine. */
#pragma once

#include <math.h>
#include <stdint.h>

enum { LIT_SIDE = 48, LIT_PIXELS = LIT_SIDE * LIT_SIDE, LIT_FRAMES = 400 };

/* The mean flux at a pixel, in photons a second. */
static inline double lit_flux(int pixel) { return 100.0 * (1 + pixel % LIT_SIDE); }

/* The lamp is on for one frame in five. Frames of 1 ms and 100 us take turns. */
static inline void lit_capture(uint8_t frames[LIT_FRAMES][LIT_PIXELS]) {
  uint64_t state = 1;
  for (int frame = 0; frame < LIT_FRAMES; ++frame) {
    const double seconds = (frame % 5 == 0 ? 5 : 0) * (frame % 2 == 0 ? 1e-3 : 1e-4);
    for (int pixel = 0; pixel < LIT_PIXELS; ++pixel) {
      state = state * 6364136223846793005U + 1442695040888963407U;
      frames[frame][pixel] = (double)(state >> 11) * 0x1p-53 > exp(-seconds * lit_flux(pixel));
    }
  }
}

/* The mean of the flux over the truth. */
static inline double lit_ratio(const float* flux) {
  double total = 0;
  for (int pixel = 0; pixel < LIT_PIXELS; ++pixel) total += flux[pixel] / lit_flux(pixel);
  return total / (double)LIT_PIXELS;
}
