/* A stand-in for a 1-bit camera that pans across a pattern, and alternates two exposures. */
#pragma once

#include <stdint.h>

enum { SIDE = 48, BURST = 240, FRAMES_A_PIXEL = 24 };

static const double camera_seconds[2] = {1e-3, 2.5e-4};

static inline double camera_wave(double place, int period) {
  const double phase = place / period - (int)(place / period);
  const double ramp = phase < 0.5 ? 2 * phase : 2 - 2 * phase;
  return ramp * ramp * (3 - 2 * ramp);
}

/* The photoelectrons a second that reach a pixel during a frame. */
static inline double camera_flux(int frame, int y, int x) {
  const double across = x + frame / (double)FRAMES_A_PIXEL;
  return 300 + 2000 * camera_wave(across, 11) * camera_wave(y, 14);
}

/* The same frame always has the same bits. */
static inline void camera_capture(int frame, uint8_t* pixels) {
  for (int i = 0; i < SIDE * SIDE; ++i) {
    uint32_t random = (uint32_t)(frame * SIDE * SIDE + i);
    for (int round = 0; round < 3; ++round) random = (random ^ (random >> 16)) * 0x45D9F3BU;
    /* The chance of no photon is exp(-theta). */
    double miss = 1 - camera_flux(frame, i / SIDE, i % SIDE) * camera_seconds[frame % 2] / 1024;
    for (int round = 0; round < 10; ++round) miss *= miss;
    pixels[i] = random > miss * UINT32_MAX;
  }
}

/* The share of the pixels that lie within two standard deviations of the scene in that frame. */
static inline double share_within_error_bars(int frame, const float* flux, const float* sigma) {
  int within = 0;
  for (int i = 0; i < SIDE * SIDE; ++i) {
    const double error = flux[i] - camera_flux(frame, i / SIDE, i % SIDE);
    within += error * error < 4 * sigma[i] * sigma[i];
  }
  return (double)within / (SIDE * SIDE);
}
