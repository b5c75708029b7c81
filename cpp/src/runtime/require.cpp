#include "runtime/require.hpp"

#include <sstream>

namespace qishdr::detail {

void MessagePart::refuse(std::initializer_list<MessagePart> parts) {
  std::ostringstream message;
  message.imbue(std::locale::classic());
  for (const MessagePart& part : parts) {
    if (part.text_.data() != nullptr) {
      message << part.text_;
    } else if (part.is_real_) {
      message << part.real_;
    } else if (part.is_signed_) {
      message << static_cast<std::int64_t>(part.whole_);
    } else {
      message << part.whole_;
    }
  }
  throw std::invalid_argument(message.str());
}

}  // namespace qishdr::detail
