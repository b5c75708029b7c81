/* Measures a lamp's flicker, and fuses the frames so as to allow for it, through the C interface.
 */
#include <qishdr/qishdr.h>
#include <stdio.h>
#include <stdlib.h>

#include "flickering_camera.h"

static uint8_t frames[LIT_FRAMES][LIT_PIXELS];

static void check(qishdr_status status) {
  if (status == QISHDR_OK) return;
  fprintf(stderr, "qishdr: %s\n", qishdr_last_error());
  exit(1);
}

static int read_frames(void* context, size_t first, size_t count, qishdr_frames* out) {
  (void)context;
  *out = (qishdr_frames){.data = frames[first], .sample_type = QISHDR_UINT8, .count = count};
  return 0;
}

int main(void) {
  lit_capture(frames);
  const qishdr_shape shape = {LIT_SIDE, LIT_SIDE, 1};
  const double seconds[] = {1e-3, 1e-4};
  uint8_t exposure_of[LIT_FRAMES], group_of[LIT_FRAMES];
  for (int frame = 0; frame < LIT_FRAMES; ++frame) exposure_of[frame] = frame % 2;
  const qishdr_burst burst = {shape, read_frames, NULL, 2, seconds, LIT_FRAMES, exposure_of, NULL};
  qishdr_sensor sensor = {.max_count = 1};

  double light[LIT_FRAMES];
  int fault;
  qishdr_light_groups groups;
  check(qishdr_fit_light(&burst, &sensor, NULL, light, &fault, 0));
  if (fault != QISHDR_LIGHT_SURE) puts("the light is uncertain");
  check(qishdr_group_by_light(&burst, &sensor, NULL, light, 10, &groups, group_of, NULL));
  sensor.dark_current = groups.dark_current;

  qishdr_accumulator* sums[QISHDR_MOST_GROUPS];
  qishdr_counts counts[QISHDR_MOST_GROUPS];
  for (size_t m = 0; m < groups.count; ++m) {
    check(qishdr_accumulator_create(&shape, &sums[m]));
    for (int frame = 0; frame < LIT_FRAMES; ++frame) {
      if (group_of[frame] != m) continue;
      check(qishdr_accumulator_add(sums[m], frames[frame], QISHDR_UINT8, 1, 0, 0, 0));
    }
    check(qishdr_accumulator_counts(sums[m], &counts[m], NULL, NULL));
  }
  qishdr_fusion* fusion;
  qishdr_inspection found;
  static float flux[LIT_PIXELS];
  check(qishdr_fusion_create(&sensor, groups.seconds, groups.frames, groups.count,
                             QISHDR_METHOD_MLE, 1, &fusion));
  check(qishdr_fuse(fusion, counts, &shape, flux, NULL, 0, 0));
  check(qishdr_fusion_inspect(fusion, counts, &shape, NULL, &found));
  printf("%zu groups give %.3f of the true flux\n", groups.count, lit_ratio(flux));

  qishdr_fusion_destroy(fusion);
  for (size_t m = 0; m < groups.count; ++m) qishdr_accumulator_destroy(sums[m]);
  return !found.disagrees && fabs(lit_ratio(flux) - 1) < 0.03 ? 0 : 1;
}
