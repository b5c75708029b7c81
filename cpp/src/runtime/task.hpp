// A reference to anything that can be called. Unlike std::function it copies nothing, and takes
// hardly any time to compile.
#pragma once

#include <cstddef>

namespace qishdr::detail {

/// What it refers to must outlive it.
template <class... Arguments>
class Task {
 public:
  template <class Function>
  Task(const Function& function)
      : function_(&function), call_([](const void* own, Arguments... arguments) {
          (*static_cast<const Function*>(own))(arguments...);
        }) {}

  void operator()(Arguments... arguments) const { call_(function_, arguments...); }

 private:
  const void* function_;
  void (*call_)(const void*, Arguments...);
};

using IndexTask = Task<std::size_t>;
/// It takes the start of a range, and its end.
using RangeTask = Task<std::size_t, std::size_t>;

}  // namespace qishdr::detail
