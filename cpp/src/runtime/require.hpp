// Argument checks.
#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>

namespace qishdr::detail {

/// A text or a number. Checks are many, so they leave the writing of a message to one function.
class MessagePart {
 public:
  MessagePart(const char* text) : text_(text) {}
  MessagePart(std::string_view text) : text_(text) {}
  MessagePart(const std::string& text) : text_(text) {}
  MessagePart(double number) : real_(number), is_real_(true) {}
  template <std::integral Number>
  MessagePart(Number number)
      : whole_(static_cast<std::uint64_t>(number)), is_signed_(std::signed_integral<Number>) {}

  /// Throws std::invalid_argument with the parts joined as its message.
  [[noreturn, gnu::cold]] static void refuse(std::initializer_list<MessagePart> parts);

 private:
  std::string_view text_;
  double real_ = 0;
  std::uint64_t whole_ = 0;
  bool is_real_ = false;
  bool is_signed_ = false;
};

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  MessagePart::refuse({parts...});
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) MessagePart::refuse({parts...});
}

}  // namespace qishdr::detail
