cmake_minimum_required(VERSION 3.21)
project(qishdr_examples LANGUAGES C CXX)

enable_testing()
if(MINGW)
  # The programs then need none of the compiler's DLLs.
  add_link_options(-static)
endif()
set(QISHDR_SOURCE "" CACHE PATH "A qishdr checkout to build in place of the installed package")
if(QISHDR_SOURCE)
  add_subdirectory(${QISHDR_SOURCE} qishdr)
else()
  find_package(qishdr REQUIRED)
endif()

foreach(source live_capture.cpp from_c.c motion.cpp motion_from_c.c live_video.cpp
    live_video_from_c.c flicker.cpp flicker_from_c.c running_camera.cpp)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE qishdr::qishdr m)
  add_test(NAME ${name} COMMAND ${name})
endforeach()

find_package(Threads REQUIRED)
target_link_libraries(running_camera PRIVATE Threads::Threads)
set_tests_properties(running_camera PROPERTIES PASS_REGULAR_EXPRESSION "frame 2280: shown.*held [0-9]+ of 5000")
add_test(NAME running_camera_too_fast COMMAND running_camera 1e9 6e-6)
set_tests_properties(running_camera_too_fast PROPERTIES PASS_REGULAR_EXPRESSION "fell behind at frame")
