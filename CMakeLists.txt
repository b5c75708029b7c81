cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(qishdr VERSION ${version} LANGUAGES CXX)

option(QISHDR_OPENMP "Run kernels on several threads, if OpenMP is found" ON)
option(QISHDR_TESTS "Build the C++ tests" OFF)
option(QISHDR_PYTHON "Build the Python extension" OFF)
option(QISHDR_SMALL_UNITS "Compile a folder at a time: slower at first, and quicker after a change" OFF)
set(QISHDR_KERNEL_OPTIMISATION -O3 CACHE STRING "The flag that optimises the vector code, in any build type")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Nothing reads errno after a maths call, and keeping it would stop loops from being vectorised.
add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno)
if(MSVC)
  message(FATAL_ERROR "qishdr needs the vector extensions of GCC or Clang; on Windows, use MinGW-w64")
elseif(MINGW)
  # GCC does not align Windows' stack for AVX values (its bug 54412).
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>)
  # What is built then needs none of the compiler's DLLs.
  add_link_options(-static)
endif()

# Headers and templates take longer to compile than the code that uses them, so a target is compiled
# in a few large units. Tools that read the compile commands need the single files.
function(qishdr_compile_in_units target)
  if(CMAKE_EXPORT_COMPILE_COMMANDS)
    return()
  endif()
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    if(QISHDR_SMALL_UNITS)
      cmake_path(GET source PARENT_PATH unit)
      string(MAKE_C_IDENTIFIER "${unit}" unit)
    elseif(source MATCHES "^cpp/src/(motion|video)/")
      set(unit motion)
    elseif(source MATCHES "^cpp/(src/)?(bindings|c_api|kernels|system)/")
      set(unit ${CMAKE_MATCH_2})
    else()
      set(unit others)
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()

add_library(qishdr
  cpp/src/calibration/bad_pixels.cpp
  cpp/src/calibration/calibration.cpp
  cpp/src/colour/conversion.cpp
  cpp/src/colour/demosaic.cpp
  cpp/src/colour/guided_filter.cpp
  cpp/src/colour/tone_levels.cpp
  cpp/src/colour/tone_map.cpp
  cpp/src/denoise/block_filter.cpp
  cpp/src/denoise/denoise.cpp
  cpp/src/denoise/even_sensor.cpp
  cpp/src/denoise/planes.cpp
  cpp/src/denoise/tiles.cpp
  cpp/src/fuse/conflict.cpp
  cpp/src/fuse/few_frames.cpp
  cpp/src/fuse/fusion.cpp
  cpp/src/fuse/inspection.cpp
  cpp/src/fuse/ratio.cpp
  cpp/src/fuse/uneven_fusion.cpp
  cpp/src/light/fit.cpp
  cpp/src/light/groups.cpp
  cpp/src/light/model.cpp
  cpp/src/light/sample.cpp
  cpp/src/likelihood/draws.cpp
  cpp/src/likelihood/error_tables.cpp
  cpp/src/likelihood/intervals.cpp
  cpp/src/likelihood/likelihood.cpp
  cpp/src/likelihood/misfit.cpp
  cpp/src/model/class_counters.cpp
  cpp/src/model/dead_time.cpp
  cpp/src/model/noise_classes.cpp
  cpp/src/model/response.cpp
  cpp/src/model/schedule.cpp
  cpp/src/model/sensor.cpp
  cpp/src/model/soft_counter.cpp
  cpp/src/model/statistics.cpp
  cpp/src/model/steps.cpp
  cpp/src/model/sum_quantiles.cpp
  cpp/src/motion/aligner.cpp
  cpp/src/motion/fine/detail.cpp
  cpp/src/motion/fine/enlarge.cpp
  cpp/src/motion/fine/fine_result.cpp
  cpp/src/motion/fine/light_balance.cpp
  cpp/src/motion/fine/residuals.cpp
  cpp/src/motion/frames/bundles.cpp
  cpp/src/motion/frames/cycle.cpp
  cpp/src/motion/frames/dark_correction.cpp
  cpp/src/motion/frames/fixed_pixels.cpp
  cpp/src/motion/frames/loss_watch.cpp
  cpp/src/motion/frames/mean_curve.cpp
  cpp/src/motion/frames/noise_correction.cpp
  cpp/src/motion/frames/responses.cpp
  cpp/src/motion/frames/timeline.cpp
  cpp/src/motion/image/flow.cpp
  cpp/src/motion/image/plane.cpp
  cpp/src/motion/image/plane_memory.cpp
  cpp/src/motion/merge/difference.cpp
  cpp/src/motion/merge/fine_grid.cpp
  cpp/src/motion/merge/fixed_light.cpp
  cpp/src/motion/merge/merge.cpp
  cpp/src/motion/merge/plain_window.cpp
  cpp/src/motion/merge/rings.cpp
  cpp/src/motion/merge/sensor_pattern.cpp
  cpp/src/motion/merge/view.cpp
  cpp/src/motion/motion.cpp
  cpp/src/motion/paths/discovery.cpp
  cpp/src/motion/paths/fitting.cpp
  cpp/src/motion/paths/growth.cpp
  cpp/src/motion/paths/outline.cpp
  cpp/src/motion/paths/path.cpp
  cpp/src/motion/paths/seeds.cpp
  cpp/src/motion/paths/shading.cpp
  cpp/src/motion/paths/sprite_merger.cpp
  cpp/src/motion/paths/sprites.cpp
  cpp/src/motion/paths/steps.cpp
  cpp/src/motion/regions.cpp
  cpp/src/motion/result/conflict_check.cpp
  cpp/src/motion/result/layers.cpp
  cpp/src/motion/result/merge_denoising.cpp
  cpp/src/motion/result/result.cpp
  cpp/src/motion/survey/change.cpp
  cpp/src/motion/survey/crop.cpp
  cpp/src/motion/survey/survey.cpp
  cpp/src/motion/track/camera.cpp
  cpp/src/motion/track/camera_smoothing.cpp
  cpp/src/motion/track/doubt.cpp
  cpp/src/motion/track/flow_aligner.cpp
  cpp/src/motion/track/forecast.cpp
  cpp/src/motion/track/frame_merger.cpp
  cpp/src/motion/track/fronts.cpp
  cpp/src/motion/track/implied.cpp
  cpp/src/motion/track/jitter.cpp
  cpp/src/motion/track/matcher.cpp
  cpp/src/motion/track/node_smoothing.cpp
  cpp/src/motion/track/pace.cpp
  cpp/src/motion/track/refiner.cpp
  cpp/src/motion/track/rims.cpp
  cpp/src/motion/track/slice.cpp
  cpp/src/motion/track/tracker.cpp
  cpp/src/motion/track/trust.cpp
  cpp/src/noise/binning.cpp
  cpp/src/noise/curves.cpp
  cpp/src/noise/pattern.cpp
  cpp/src/noise/usual_sums.cpp
  cpp/src/runtime/crew.cpp
  cpp/src/runtime/dispatch.cpp
  cpp/src/runtime/loop.cpp
  cpp/src/runtime/parallel.cpp
  cpp/src/runtime/quotas.cpp
  cpp/src/runtime/recent.cpp
  cpp/src/runtime/require.cpp
  cpp/src/runtime/strides.cpp
  cpp/src/simulate/sampler.cpp
  cpp/src/simulate/simulate.cpp
  cpp/src/simulate/variates.cpp
  cpp/src/sum/accumulator.cpp
  cpp/src/sum/analogue.cpp
  cpp/src/sum/burst_sums.cpp
  cpp/src/sum/frame_sum.cpp
  cpp/src/sum/frame_totals.cpp
  cpp/src/sum/frames_last.cpp
  cpp/src/sum/two_level.cpp
  cpp/src/system/posix.cpp
  cpp/src/system/windows.cpp
  cpp/src/tables/baselines.cpp
  cpp/src/tables/combinations.cpp
  cpp/src/tables/estimate_table.cpp
  cpp/src/tables/fusion_tables.cpp
  cpp/src/tables/rate_grid.cpp
  cpp/src/tables/score_table.cpp
  cpp/src/tables/shortcut_table.cpp
  cpp/src/tables/stabiliser.cpp
  cpp/src/tables/weight_table.cpp
  cpp/src/theory/planner.cpp
  cpp/src/theory/schedule_search.cpp
  cpp/src/theory/theory.cpp
  cpp/src/theory/worst_snr.cpp
  cpp/src/video/aligned_video.cpp
  cpp/src/video/frame_queue.cpp
  cpp/src/video/handover.cpp
  cpp/src/video/live.cpp
  cpp/src/video/live_stream.cpp
  cpp/src/video/pieces.cpp
  cpp/src/video/sliding_sums.cpp
  cpp/src/video/window_checks.cpp
  cpp/src/video/windows.cpp)
# Python does not use the C interface.
if(QISHDR_TESTS OR NOT QISHDR_PYTHON)
  target_sources(qishdr PRIVATE
    cpp/src/c_api/boundary.cpp
    cpp/src/c_api/bursts.cpp
    cpp/src/c_api/interruption.cpp
    cpp/src/c_api/live_video.cpp
    cpp/src/c_api/options.cpp
    cpp/src/c_api/pictures.cpp
    cpp/src/c_api/still_scenes.cpp)
endif()
qishdr_compile_in_units(qishdr)
add_library(qishdr::qishdr ALIAS qishdr)
target_compile_features(qishdr PUBLIC cxx_std_20)
target_include_directories(qishdr PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> PRIVATE cpp/src)
set_target_properties(qishdr PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_compile_definitions(qishdr PRIVATE QISHDR_VERSION="${PROJECT_VERSION}")
if(BUILD_SHARED_LIBS)
  target_compile_definitions(qishdr PUBLIC QISHDR_SHARED)
  if(MINGW)
    # Other compilers make their import library from this list, and take the DLL's name from its name.
    set_target_properties(qishdr PROPERTIES PREFIX "")
    target_link_options(qishdr PRIVATE "LINKER:--output-def,${PROJECT_BINARY_DIR}/qishdr.def")
  endif()
endif()

# Compiles the kernels into the namespace `isa`; further arguments are compiler flags.
function(qishdr_add_kernels isa)
  add_library(qishdr_${isa} OBJECT
    cpp/src/kernels/denoise/blocks.cpp
    cpp/src/kernels/fuse/correct.cpp
    cpp/src/kernels/fuse/fuse.cpp
    cpp/src/kernels/fuse/interval.cpp
    cpp/src/kernels/fuse/layers.cpp
    cpp/src/kernels/isa.cpp
    cpp/src/kernels/motion/lines.cpp
    cpp/src/kernels/motion/match.cpp
    cpp/src/kernels/motion/solve.cpp
    cpp/src/kernels/motion/warp.cpp
    cpp/src/kernels/picture/shade.cpp
    cpp/src/kernels/simulate/draw.cpp
    cpp/src/kernels/sum/analogue.cpp
    cpp/src/kernels/sum/counts.cpp
    cpp/src/kernels/sum/packed.cpp)
  qishdr_compile_in_units(qishdr_${isa})
  target_include_directories(qishdr_${isa} PRIVATE cpp/src)
  target_compile_definitions(qishdr_${isa} PRIVATE QISHDR_ISA=${isa} QISHDR_ISA_NAME="${isa}")
  target_compile_options(qishdr_${isa} PRIVATE ${QISHDR_KERNEL_OPTIMISATION} -ffp-contract=fast ${ARGN})
  target_sources(qishdr PRIVATE $<TARGET_OBJECTS:qishdr_${isa}>)
endfunction()

qishdr_add_kernels(baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" QISHDR_X86_64)
if(QISHDR_X86_64)
  qishdr_add_kernels(avx2 -mavx2 -mfma)
  target_compile_definitions(qishdr PRIVATE QISHDR_HAS_AVX2)
endif()

find_package(Threads REQUIRED)
target_link_libraries(qishdr PRIVATE Threads::Threads)
if(QISHDR_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    if(MINGW)
      # CMake would name the OpenMP DLL, which -static cannot overrule.
      target_compile_options(qishdr PRIVATE -fopenmp)
      target_link_libraries(qishdr PRIVATE -fopenmp)
    else()
      target_link_libraries(qishdr PRIVATE OpenMP::OpenMP_CXX)
    endif()
  else()
    message(WARNING "OpenMP was not found, so qishdr will run on one thread")
  endif()
endif()

if(QISHDR_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS
    cpp/bindings/bursts.cpp
    cpp/bindings/fusion.cpp
    cpp/bindings/mapping.cpp
    cpp/bindings/module.cpp
    cpp/bindings/pictures.cpp
    cpp/bindings/reading.cpp
    cpp/bindings/theory.cpp
    cpp/bindings/video.cpp)
  qishdr_compile_in_units(_core)
  # The bindings only pass their arguments on.
  target_compile_options(_core PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
  target_include_directories(_core PRIVATE cpp/src)
  target_link_libraries(_core PRIVATE qishdr)
  install(TARGETS _core DESTINATION qishdr)
else()
  include(cpp/cmake/install.cmake)
endif()

if(QISHDR_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
