// Plain loops, compiled for each instruction set. Without fused multiplications, all give the same.
#pragma once

/// Goes before a loop whose arrays do not overlap. Clang tests that when the loop runs.
#ifdef __clang__
#define QISHDR_NO_OVERLAP
#else
#define QISHDR_NO_OVERLAP _Pragma("GCC ivdep")
#endif

namespace qishdr::detail {

#ifdef QISHDR_HAS_AVX2
bool uses_avx2();

template <class Body>
[[gnu::target("avx2"), gnu::flatten]] void with_avx2(const Body& body) {
  body();
}
#endif

/// Calls `body`, which should hold little but a simple loop, with the widest vectors in use.
template <class Body>
void vectorised(const Body& body) {
#ifdef QISHDR_HAS_AVX2
  if (uses_avx2()) {
    with_avx2(body);
    return;
  }
#endif
  body();
}

}  // namespace qishdr::detail
