/* A stand-in for a 1-bit camera that looks at a ramp. Its frames are the same on every machine. */
#pragma once

#include <stdint.h>

enum { WIDTH = 8, FRAMES = 1000 };

/* Pixel x fires in a fixed share of the frames, which is lower for the short exposure. */
static inline void camera_read(int is_short, int frame, uint8_t* pixels) {
  static const int per_thousand[2][WIDTH] = {{30, 100, 260, 630, 950, 1000, 1000, 1000},
                                             {23, 31, 49, 115, 275, 640, 950, 1000}};
  for (int x = 0; x < WIDTH; ++x) pixels[x] = frame * 617 % 1000 < per_thousand[is_short][x];
}
