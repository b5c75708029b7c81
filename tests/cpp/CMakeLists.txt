add_executable(qishdr_tests main.cpp test_accumulator.cpp test_c_api.cpp test_c_layers.cpp test_calibration.cpp
  test_denoise.cpp test_fusion.cpp test_light.cpp
  test_motion.cpp test_responses.cpp test_runtime.cpp test_video.cpp)
target_compile_options(qishdr_tests PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
target_link_libraries(qishdr_tests PRIVATE qishdr)
# The tests of private parts need their symbols, which a shared library hides.
if(BUILD_SHARED_LIBS)
  message(FATAL_ERROR "QISHDR_TESTS needs the static library; turn BUILD_SHARED_LIBS off")
endif()
target_include_directories(qishdr_tests PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)

add_test(NAME core COMMAND qishdr_tests)
set_tests_properties(core PROPERTIES TIMEOUT 900)
if(QISHDR_X86_64)
  add_test(NAME core_baseline COMMAND qishdr_tests)
  set_tests_properties(core_baseline PROPERTIES ENVIRONMENT QISHDR_ISA=baseline TIMEOUT 900)
endif()
