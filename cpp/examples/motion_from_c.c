/* Aligns and fuses a burst through the C interface, with one frame in memory at a time. */
#include <qishdr/qishdr.h>
#include <stdio.h>
#include <stdlib.h>

#include "panning_camera.h"

static void check(qishdr_status status) {
  if (status == QISHDR_OK) return;
  fprintf(stderr, "qishdr: %s\n", qishdr_last_error());
  exit(1);
}

static int read_frames(void* buffer, size_t first, size_t count, qishdr_frames* out) {
  (void)count; /* A reader may give fewer frames than are wanted. */
  camera_capture((int)first, buffer);
  *out = (qishdr_frames){.data = buffer, .sample_type = QISHDR_UINT8, .count = 1};
  return 0;
}

static void warn(void* context, double share) {
  (void)context;
  printf("not followed: %.0f%%\n", 100 * share);
}

int main(void) {
  static uint8_t buffer[SIDE * SIDE], exposure_of[BURST];
  for (int frame = 0; frame < BURST; ++frame) exposure_of[frame] = frame % 2;
  const qishdr_burst burst = {.shape = {SIDE, SIDE, 1},
                              .read = read_frames,
                              .context = buffer,
                              .exposures = 2,
                              .seconds = camera_seconds,
                              .frames = BURST,
                              .exposure_of = exposure_of};
  const qishdr_sensor sensor = {.max_count = 1};

  const int at = 100;
  qishdr_options* options;
  check(qishdr_options_create(&options));
  check(qishdr_options_set_at(options, at));
  check(qishdr_options_set_motion_warning(options, warn, NULL));
  static float flux[SIDE * SIDE], sigma[SIDE * SIDE], coverage[SIDE * SIDE];
  check(qishdr_motion_fuse(&burst, &sensor, options, flux, sigma, coverage, 0, 0));
  qishdr_options_destroy(options);

  const double share = share_within_error_bars(at, flux, sigma);
  printf("within two sigma: %.3f\ncoverage at the corner: %.3f\n", share, coverage[0]);
  return share > 0.9 ? 0 : 1;
}
