/* The C interface: moments, summing, fusion, colour, tone maps, light and motion. The C++ headers
 * explain each part.
 *
 * Strides are in bytes, and 0 means "no gap". `threads` = 0 means the default. A function that
 * fails returns a status other than QISHDR_OK, and qishdr_last_error() says why.
 *
 * The structs, constants and function signatures here never change, so a compiled program keeps
 * working with later versions of the shared library. No struct gains a field, because none carries
 * its size. New options arrive in the opaque qishdr_options instead, each with a setter function of
 * its own, and new functions take that object. */
#ifndef QISHDR_H
#define QISHDR_H

#include <stddef.h>
#include <stdint.h>

#include "qishdr/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Choices are plain ints, so that a wrong one can be refused. */
/* NOLINTBEGIN(performance-enum-size) */
typedef int qishdr_status;
enum {
  QISHDR_OK,
  QISHDR_INVALID_ARGUMENT,
  QISHDR_OUT_OF_MEMORY,
  QISHDR_INTERNAL_ERROR,
  QISHDR_INTERRUPTED
};
enum { QISHDR_UINT8, QISHDR_UINT16, QISHDR_PACKED_BIG, QISHDR_PACKED_LITTLE, QISHDR_FLOAT32 };
enum { QISHDR_COUNTING_ROUNDED, QISHDR_COUNTING_SOFT };
enum { QISHDR_METHOD_SNR, QISHDR_METHOD_MLE, QISHDR_METHOD_SUM, QISHDR_METHOD_CIS };
enum { QISHDR_DENOISE_NONE, QISHDR_DENOISE_FUSED, QISHDR_DENOISE_BRACKETS };
enum { QISHDR_RGGB, QISHDR_GRBG, QISHDR_GBRG, QISHDR_BGGR };
enum { QISHDR_START_UNSATURATED, QISHDR_START_EQUAL };
enum { QISHDR_CONVERGE = -1 };
enum { QISHDR_TONE_MAP_LOG, QISHDR_TONE_MAP_LOCAL };
enum { QISHDR_LIGHT_SURE, QISHDR_LIGHT_NOISY, QISHDR_LIGHT_UNTIED, QISHDR_LIGHT_OUT_OF_STEP };
enum { QISHDR_MOST_GROUPS = 64, QISHDR_UNLIT = 255 };
/* NOLINTEND(performance-enum-size) */

typedef struct qishdr_sensor {
  uint32_t max_count;
  double read_noise;
  double dark_current;
  /* 0 means the default, half an electron. */
  double threshold;
} qishdr_sensor;

typedef struct qishdr_shape {
  size_t height, width, channels;
} qishdr_shape;

typedef struct qishdr_counts {
  const void* data;
  /* 16 or 32 */
  int bits;
  ptrdiff_t row_stride;
} qishdr_counts;

typedef struct qishdr_analogue {
  double gain, offset;
  /* 0 means 65535. */
  uint32_t max_count;
} qishdr_analogue;

/* Use an accumulator or a live video from one thread at a time. A fusion or a calibration may be
 * shared. */
typedef struct qishdr_accumulator qishdr_accumulator;
typedef struct qishdr_calibration qishdr_calibration;
typedef struct qishdr_fusion qishdr_fusion;
typedef struct qishdr_live qishdr_live;
typedef struct qishdr_options qishdr_options;

/* Denoises one dense plane in place, and returns 0. Any other value stops the fusion. */
typedef int (*qishdr_denoiser)(void* context, float* plane, size_t height, size_t width,
                               float sigma);

/* Returns 0 to go on. Any other value stops the call, which returns QISHDR_INTERRUPTED and leaves
 * its images unspecified. It runs on the calling thread: at the start, then about every 50 ms. */
typedef int (*qishdr_interrupt)(void* context);

/* Is told the share of an image in which motion could not be followed, if that is a good part of
 * it. It runs on the calling thread, before the function that makes the image returns. */
typedef void (*qishdr_motion_warning)(void* context, double share);

/* Is told a frame before which a camera seems to have lost some. It runs as a motion warning does.
 */
typedef void (*qishdr_loss_warning)(void* context, size_t frame);

/* All zeros means plain fusion. */
typedef struct qishdr_processing {
  int denoise;
  /* 0 means the default, 1. */
  float strength;
  /* Null means the built-in denoiser. */
  qishdr_denoiser denoiser;
  void* denoiser_context;
  int mosaic;
  /* May be null. */
  const qishdr_calibration* calibration;
} qishdr_processing;

/* Some frames. `analogue` is null, unless they are uint16 or float32 samples that are not yet
 * photon numbers. Those may have a gain or an offset for each sample of a frame, in maps with no
 * gaps. */
typedef struct qishdr_frames {
  const void* data;
  int sample_type;
  size_t count;
  ptrdiff_t frame_stride, row_stride;
  const qishdr_analogue* analogue;
  const float *gain_map, *offset_map;
} qishdr_frames;

/* Gives from 1 to `count` frames, starting with frame `first`, and returns 0. They must stay valid
 * until the next call. Any other value stops the fusion. */
typedef int (*qishdr_frame_reader)(void* context, size_t first, size_t count, qishdr_frames* out);

/* Frames in time order. */
typedef struct qishdr_burst {
  qishdr_shape shape;
  qishdr_frame_reader read;
  void* context;
  /* `seconds` has one element for each exposure. */
  size_t exposures;
  const double* seconds;
  /* Each frame's index into `seconds`, or QISHDR_UNLIT; and its middle in time. Null `times` are
   * evenly spaced. */
  size_t frames;
  const uint8_t* exposure_of;
  const double* times;
} qishdr_burst;

/* As qishdr::Inspection. The fields after each flag are 0 unless it is set. */
typedef struct qishdr_inspection {
  int disagrees;
  size_t longer, shorter;
  double ratio;
  int grows;
  int has_gap;
  size_t gap_longer, gap_shorter;
  double gap_share, gap_seconds;
} qishdr_inspection;

/* As qishdr::LightGroups: `count` groups, with their seconds multiplied by their levels. */
typedef struct qishdr_light_groups {
  size_t count;
  double seconds[QISHDR_MOST_GROUPS];
  uint64_t frames[QISHDR_MOST_GROUPS];
  double levels[QISHDR_MOST_GROUPS];
  /* What the sensor's must be set to, for the fusion of these groups. */
  double dark_current;
} qishdr_light_groups;

QISHDR_API const char* qishdr_version(void);
/* The message of this thread's last failure; valid until its next one. */
QISHDR_API const char* qishdr_last_error(void);

QISHDR_API qishdr_status qishdr_moments(const qishdr_sensor* sensor, const double* theta,
                                        size_t size, double* mean, double* variance, double* slope);

QISHDR_API qishdr_status qishdr_accumulator_create(const qishdr_shape* shape,
                                                   qishdr_accumulator** out);
QISHDR_API void qishdr_accumulator_destroy(qishdr_accumulator* accumulator);
QISHDR_API qishdr_status qishdr_accumulator_add(qishdr_accumulator* accumulator, const void* data,
                                                int sample_type, size_t frames,
                                                ptrdiff_t frame_stride, ptrdiff_t row_stride,
                                                int threads);
QISHDR_API qishdr_status qishdr_accumulator_add_analogue(qishdr_accumulator* accumulator,
                                                         const uint16_t* data,
                                                         const qishdr_analogue* analogue,
                                                         size_t frames, ptrdiff_t frame_stride,
                                                         ptrdiff_t row_stride, int threads);
/* `counts` is valid until the next add. `frames` and `peak` may be null. */
QISHDR_API qishdr_status qishdr_accumulator_counts(const qishdr_accumulator* accumulator,
                                                   qishdr_counts* counts, uint64_t* frames,
                                                   uint32_t* peak);

/* Copies the maps, which have no gaps. Each may be null. */
QISHDR_API qishdr_status qishdr_calibration_create(const qishdr_shape* shape, const float* dark,
                                                   const float* gain, const uint8_t* bad,
                                                   int mosaic, qishdr_calibration** out);
/* The same, with each pixel's read noise in electrons. Soft counts must be summed with this
 * calibration in the options' processing. `rounded_from` is null, or has the `analogue` and the
 * maps of uint16 frames that are rounded; fusion then allows for their converter's steps. */
QISHDR_API qishdr_status qishdr_calibration_create_with(const qishdr_shape* shape,
                                                        const float* dark, const float* gain,
                                                        const uint8_t* bad, const float* read_noise,
                                                        const qishdr_frames* rounded_from,
                                                        int mosaic, qishdr_calibration** out);
QISHDR_API void qishdr_calibration_destroy(qishdr_calibration* calibration);

/* `seconds` and `frames` have one element a bracket. With `clip` = 0, flux may be negative. */
QISHDR_API qishdr_status qishdr_fusion_create(const qishdr_sensor* sensor, const double* seconds,
                                              const uint64_t* frames, size_t brackets, int method,
                                              int clip, qishdr_fusion** out);
QISHDR_API void qishdr_fusion_destroy(qishdr_fusion* fusion);
/* `counts` has one element a bracket. `sigma` may be null; it has the row stride of `flux`. */
QISHDR_API qishdr_status qishdr_fuse(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                     const qishdr_shape* shape, float* flux, float* sigma,
                                     ptrdiff_t row_stride, int threads);
QISHDR_API qishdr_status qishdr_fuse_with(const qishdr_fusion* fusion, const qishdr_counts* counts,
                                          const qishdr_shape* shape,
                                          const qishdr_processing* processing, float* flux,
                                          float* sigma, ptrdiff_t row_stride, int threads);

/* A function that takes options reads those that apply to it. Null options are the defaults. */
QISHDR_API qishdr_status qishdr_options_create(qishdr_options** out);
QISHDR_API void qishdr_options_destroy(qishdr_options* options);
QISHDR_API qishdr_status qishdr_options_set_method(qishdr_options* options, int method);
QISHDR_API qishdr_status qishdr_options_set_clip(qishdr_options* options, int clip);
/* Copies `processing`, and shares its calibration's maps. */
QISHDR_API qishdr_status qishdr_options_set_processing(qishdr_options* options,
                                                       const qishdr_processing* processing);
QISHDR_API qishdr_status qishdr_options_set_at(qishdr_options* options, size_t frame);
/* These two are for a fusion with QISHDR_METHOD_SNR. The defaults are QISHDR_CONVERGE and
 * QISHDR_START_UNSATURATED. */
QISHDR_API qishdr_status qishdr_options_set_iterations(qishdr_options* options, int iterations);
QISHDR_API qishdr_status qishdr_options_set_start(qishdr_options* options, int start);
/* These two add to the qishdr_sensor, in every function that takes both it and options. */
QISHDR_API qishdr_status qishdr_options_set_counting(qishdr_options* options, int counting);
QISHDR_API qishdr_status qishdr_options_set_dead_time(qishdr_options* options, double seconds);
/* These four are for a live video. By default, a window is `every` frames long and is aligned, and
 * the exposure changes with each of the evenly spaced frames. */
QISHDR_API qishdr_status qishdr_options_set_window(qishdr_options* options, size_t frames);
QISHDR_API qishdr_status qishdr_options_set_align(qishdr_options* options, int align);
QISHDR_API qishdr_status qishdr_options_set_run_length(qishdr_options* options, size_t frames);
QISHDR_API qishdr_status qishdr_options_set_readout(qishdr_options* options, double seconds);
/* For a moving scene or a live video. A null `warning` removes the callback. */
QISHDR_API qishdr_status qishdr_options_set_motion_warning(qishdr_options* options,
                                                           qishdr_motion_warning warning,
                                                           void* context);
/* For the same two. From 1 to 4, it makes the images that many times as high and as wide as the
 * frames; 0 turns that off. A mosaic then needs its pattern, and gives three channels. */
QISHDR_API qishdr_status qishdr_options_set_scale(qishdr_options* options, size_t scale);
QISHDR_API qishdr_status qishdr_options_set_bayer(qishdr_options* options, int pattern);
/* It is called if most of the view moved too little for the scale, with that part's share. */
QISHDR_API qishdr_status qishdr_options_set_still_warning(qishdr_options* options,
                                                          qishdr_motion_warning warning,
                                                          void* context);
/* For a moving scene or a live video. A null `warning` removes the callback. */
QISHDR_API qishdr_status qishdr_options_set_loss_warning(qishdr_options* options,
                                                         qishdr_loss_warning warning,
                                                         void* context);
/* Applies to every function that takes options. A null `interrupt` removes the callback. */
QISHDR_API qishdr_status qishdr_options_set_interrupt(qishdr_options* options,
                                                      qishdr_interrupt interrupt, void* context);

/* As qishdr_moments, for frames of that many seconds. */
QISHDR_API qishdr_status qishdr_moments_with(const qishdr_sensor* sensor,
                                             const qishdr_options* options, double seconds,
                                             const double* theta, size_t size, double* mean,
                                             double* variance, double* slope);
/* Adds frames of any kind. Analogue ones are counted as the sensor counts, and soft counts with
 * the read noise of the processing's calibration, if it has that. */
QISHDR_API qishdr_status qishdr_accumulator_add_with(qishdr_accumulator* accumulator,
                                                     const qishdr_frames* frames,
                                                     const qishdr_sensor* sensor,
                                                     const qishdr_options* options, int threads);

/* Reads the method, clip, iterations and start. The default method is QISHDR_METHOD_SNR. */
QISHDR_API qishdr_status qishdr_fusion_create_with(const qishdr_sensor* sensor,
                                                   const double* seconds, const uint64_t* frames,
                                                   size_t brackets, const qishdr_options* options,
                                                   qishdr_fusion** out);
/* These seven read the processing; give them all the same. */
QISHDR_API qishdr_status qishdr_fusion_flux(const qishdr_fusion* fusion,
                                            const qishdr_counts* counts, const qishdr_shape* shape,
                                            const qishdr_options* options, float* out,
                                            ptrdiff_t out_stride, int threads);
QISHDR_API qishdr_status qishdr_fusion_saturated(const qishdr_fusion* fusion,
                                                 const qishdr_counts* counts,
                                                 const qishdr_shape* shape,
                                                 const qishdr_options* options, uint8_t* out,
                                                 ptrdiff_t out_stride, int threads);
/* Bounds that hold the true flux with the chance `level`. Denoising is refused. */
QISHDR_API qishdr_status qishdr_fusion_interval(const qishdr_fusion* fusion,
                                                const qishdr_counts* counts,
                                                const qishdr_shape* shape,
                                                const qishdr_options* options, double level,
                                                float* low, float* high, ptrdiff_t out_stride,
                                                int threads);
QISHDR_API qishdr_status qishdr_fusion_misfit(const qishdr_fusion* fusion,
                                              const qishdr_counts* counts,
                                              const qishdr_shape* shape,
                                              const qishdr_options* options, float* out,
                                              ptrdiff_t out_stride, int threads);
/* Looks for brackets that disagree, and for a gap between two exposures. */
QISHDR_API qishdr_status qishdr_fusion_inspect(const qishdr_fusion* fusion,
                                               const qishdr_counts* counts,
                                               const qishdr_shape* shape,
                                               const qishdr_options* options,
                                               qishdr_inspection* out);
QISHDR_API qishdr_status qishdr_fusion_sigma(const qishdr_fusion* fusion, const float* flux,
                                             ptrdiff_t flux_stride, const qishdr_shape* shape,
                                             const qishdr_options* options, float* out,
                                             ptrdiff_t out_stride, int threads);
/* `out` points to one image for each bracket. */
QISHDR_API qishdr_status qishdr_fusion_weights(const qishdr_fusion* fusion, const float* flux,
                                               ptrdiff_t flux_stride, const qishdr_shape* shape,
                                               const qishdr_options* options, float* const* out,
                                               ptrdiff_t out_stride, int threads);

/* flux / sigma, kept finite. All three images have the same row stride. */
QISHDR_API qishdr_status qishdr_snr(const float* flux, const float* sigma,
                                    const qishdr_shape* shape, float* out, ptrdiff_t row_stride,
                                    int threads);

/* Writes each frame's light level, with mean 1. It reads the processing's calibration. `fault` may
 * be null; it is set to one of the QISHDR_LIGHT constants. No frame may be QISHDR_UNLIT. */
QISHDR_API qishdr_status qishdr_fit_light(const qishdr_burst* burst, const qishdr_sensor* sensor,
                                          const qishdr_options* options, double* light, int* fault,
                                          int threads);
/* Cuts each exposure into up to `most` groups of nearly even light: 10 for sums, 14 for alignment.
 * It writes each frame's group, or QISHDR_UNLIT, to `group_of`, and reads no frame. `dark` is null,
 * or a dark map with no gaps, which it scales for the fusion of these groups. */
QISHDR_API qishdr_status qishdr_group_by_light(const qishdr_burst* burst,
                                               const qishdr_sensor* sensor,
                                               const qishdr_options* options, const double* light,
                                               size_t most, qishdr_light_groups* groups,
                                               uint8_t* group_of, float* dark);

/* Aligns and fuses a scene that moves. `sigma` and `coverage` may be null. */
QISHDR_API qishdr_status qishdr_motion_fuse(const qishdr_burst* burst, const qishdr_sensor* sensor,
                                            const qishdr_options* options, float* flux,
                                            float* sigma, float* coverage, ptrdiff_t row_stride,
                                            int threads);

/* The same, with two more layers that may be null. `weights` points to one image for each exposure,
 * with the row stride of `flux`. */
QISHDR_API qishdr_status qishdr_motion_fuse_layers(
    const qishdr_burst* burst, const qishdr_sensor* sensor, const qishdr_options* options,
    float* flux, float* sigma, float* coverage, float* const* weights, ptrdiff_t row_stride,
    uint8_t* saturated, ptrdiff_t saturated_stride, int threads);

/* Gives an image for every `every` frames, which cycle through `seconds`. It also reads the method,
 * clip, processing and callbacks, and keeps a copy of the options. */
QISHDR_API qishdr_status qishdr_live_create(const qishdr_shape* shape, const qishdr_sensor* sensor,
                                            const double* seconds, size_t exposures, size_t every,
                                            const qishdr_options* options, qishdr_live** out);
QISHDR_API void qishdr_live_destroy(qishdr_live* live);
QISHDR_API qishdr_status qishdr_live_add(qishdr_live* live, const qishdr_frames* frames);
QISHDR_API qishdr_status qishdr_live_finish(qishdr_live* live);
/* The images that can be taken now, and the frames by which they lag. Both are 0 for null. */
QISHDR_API size_t qishdr_live_ready(const qishdr_live* live);
QISHDR_API size_t qishdr_live_delay(const qishdr_live* live);
/* Makes the next image, and sets `at` to the frame that it shows. All but `flux` may be null. */
QISHDR_API qishdr_status qishdr_live_next(qishdr_live* live, float* flux, float* sigma,
                                          float* coverage, ptrdiff_t row_stride, size_t* at,
                                          int threads);

/* `white_balance` is null or has three elements. */
QISHDR_API qishdr_status qishdr_demosaic(const float* mosaic, ptrdiff_t mosaic_stride,
                                         const qishdr_shape* shape, int pattern,
                                         const float* white_balance, float* rgb,
                                         ptrdiff_t rgb_stride, int threads);
/* As convert_colour in qishdr/colour.hpp, in place. `white_balance` has three elements, and
 * `matrix` nine, row by row. All the pointers but `shape` may be null. */
QISHDR_API qishdr_status qishdr_convert_colour(float* flux, float* sigma, ptrdiff_t row_stride,
                                               const uint8_t* saturated, ptrdiff_t saturated_stride,
                                               const qishdr_shape* shape,
                                               const float* white_balance, const float* matrix,
                                               int threads);

/* Finds the two levels that qishdr_tone_map takes. Both are 0 for an image without light. */
QISHDR_API qishdr_status qishdr_tone_levels(const float* flux, ptrdiff_t flux_stride,
                                            const qishdr_shape* shape, float* toe, float* white);
/* Writes an 8-bit picture of the same shape. */
QISHDR_API qishdr_status qishdr_tone_map(const float* flux, ptrdiff_t flux_stride,
                                         const qishdr_shape* shape, int map, float toe, float white,
                                         const qishdr_options* options, uint8_t* out,
                                         ptrdiff_t out_stride, int threads);

#ifdef __cplusplus
}
#endif
#endif
