// Blackman and Vigna's xoshiro128++ generator, for a 32-bit word or a vector of them.
#pragma once

namespace qishdr::detail {

// Static, so that each instruction set keeps its own copy.
template <class Word>
static Word next_random(Word* state) {
  const Word sum = state[0] + state[3];
  const Word result = (sum << 7 | sum >> 25) + state[0];
  const Word shifted = state[1] << 9;
  state[2] ^= state[0];
  state[3] ^= state[1];
  state[1] ^= state[2];
  state[0] ^= state[3];
  state[2] ^= shifted;
  state[3] = state[3] << 11 | state[3] >> 21;
  return result;
}

}  // namespace qishdr::detail
