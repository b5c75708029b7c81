// Keeps the last few tables that were built.
#pragma once

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>

namespace qishdr::detail {

/// Guards every cache. A child of fork never inherits it locked.
std::mutex& cache_mutex();

/// The value for `key`, from make() unless it is among the last `most` of its type.
template <class Value, class Key, class Make>
std::shared_ptr<const Value> recent(const Key& key, const Make& make, std::size_t most = 8) {
  static std::list<std::pair<Key, std::shared_ptr<const Value>>> kept;
  {
    const std::lock_guard lock(cache_mutex());
    const auto found =
        std::ranges::find_if(kept, [&](const auto& entry) { return entry.first == key; });
    if (found != kept.end()) {
      kept.splice(kept.begin(), kept, found);
      return kept.front().second;
    }
  }
  std::shared_ptr<const Value> value = make();
  const std::lock_guard lock(cache_mutex());
  kept.emplace_front(key, value);
  if (kept.size() > most) kept.pop_back();
  return value;
}

}  // namespace qishdr::detail
