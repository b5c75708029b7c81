// A minimal test harness, so that the C++ build needs nothing downloaded.
#pragma once

#include <stdexcept>
#include <string>

bool register_test(const char* name, void (*test)());

#define TEST(name)                                                         \
  static void name();                                                      \
  [[maybe_unused]] static const bool name##_ = register_test(#name, name); \
  static void name()

#define CHECK(...) \
  ((__VA_ARGS__) ? void() : throw std::runtime_error(std::to_string(__LINE__) + ": " #__VA_ARGS__))

/// Whether `action` throws std::invalid_argument with `text` in its message.
template <class Action>
bool refuses(const std::string& text, const Action& action) {
  try {
    action();
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find(text) != std::string::npos;
  }
  return false;
}
