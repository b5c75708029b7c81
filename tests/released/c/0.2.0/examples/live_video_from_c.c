/* Makes a film from a running camera, whose frames arrive a few at a time. */
#include <qishdr/qishdr.h>
#include <stdio.h>
#include <stdlib.h>

#include "panning_camera.h"

enum { CHUNK_FRAMES = 16 };

static void check(qishdr_status status) {
  if (status == QISHDR_OK) return;
  fprintf(stderr, "%s\n", qishdr_last_error());
  exit(1);
}

static void show_ready_images(qishdr_live* live) {
  static float flux[SIDE * SIDE], sigma[SIDE * SIDE];
  while (qishdr_live_ready(live) > 0) {
    size_t at = 0;
    check(qishdr_live_next(live, flux, sigma, NULL, 0, &at, 0));
    printf("frame %zu: %.3f within two sigma\n", at, share_within_error_bars((int)at, flux, sigma));
  }
}

int main(void) {
  const qishdr_shape shape = {SIDE, SIDE, 1};
  const qishdr_sensor sensor = {.max_count = 1};
  qishdr_options* options = NULL;
  qishdr_live* live = NULL;
  check(qishdr_options_create(&options));
  check(qishdr_options_set_window(options, 120));
  check(qishdr_live_create(&shape, &sensor, camera_seconds, 2, 40, options, &live));
  qishdr_options_destroy(options);
  printf("delay: %zu frames\n", qishdr_live_delay(live));

  static uint8_t chunk[CHUNK_FRAMES][SIDE * SIDE];
  const qishdr_frames frames = {.data = chunk, .sample_type = QISHDR_UINT8, .count = CHUNK_FRAMES};
  for (int first = 0; first < BURST; first += CHUNK_FRAMES) {
    for (int n = 0; n < CHUNK_FRAMES; ++n) camera_capture(first + n, chunk[n]);
    check(qishdr_live_add(live, &frames));
    show_ready_images(live);
  }
  check(qishdr_live_finish(live));
  show_ready_images(live);
  qishdr_live_destroy(live);
  return 0;
}
