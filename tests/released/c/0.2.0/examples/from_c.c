/* Sums and fuses two exposures through the C interface. */
#include <qishdr/qishdr.h>
#include <stdio.h>
#include <stdlib.h>

#include "camera.h"

static void check(qishdr_status status) {
  if (status == QISHDR_OK) return;
  fprintf(stderr, "qishdr: %s\n", qishdr_last_error());
  exit(1);
}

int main(void) {
  const qishdr_shape shape = {1, WIDTH, 1};
  const qishdr_sensor sensor = {.max_count = 1, .read_noise = 0.25};
  const double seconds[] = {1e-3, 1e-4};
  qishdr_accumulator* sums[2];
  qishdr_counts counts[2];
  uint64_t frames[2];
  for (int m = 0; m < 2; ++m) {
    static uint8_t stack[FRAMES][WIDTH];
    for (int frame = 0; frame < FRAMES; ++frame) camera_read(m, frame, stack[frame]);
    check(qishdr_accumulator_create(&shape, &sums[m]));
    check(qishdr_accumulator_add(sums[m], stack, QISHDR_UINT8, FRAMES, 0, 0, 0));
    check(qishdr_accumulator_counts(sums[m], &counts[m], &frames[m], NULL));
  }

  qishdr_fusion* fusion;
  float flux[WIDTH], sigma[WIDTH];
  check(qishdr_fusion_create(&sensor, seconds, frames, 2, QISHDR_METHOD_SNR, 1, &fusion));
  check(qishdr_fuse(fusion, counts, &shape, flux, sigma, 0, 0));
  for (int x = 0; x < WIDTH; ++x) printf("%.9g +- %.9g\n", flux[x], sigma[x]);

  qishdr_fusion_destroy(fusion);
  for (int m = 0; m < 2; ++m) qishdr_accumulator_destroy(sums[m]);
  return 0;
}
