// The limit for summing: reads every byte once, and does as little as it can with it.
#include <cstddef>
#include <cstdint>

/// Each of two threads reads its half as `Streams` interleaved runs.
template <std::size_t Streams>
static std::uint64_t read(const std::uint64_t* words, std::size_t size) {
  const std::size_t run = size / 2 / Streams;
  std::uint64_t total = 0;
#pragma omp parallel for num_threads(2) reduction(^ : total)
  for (std::size_t half = 0; half < 2; ++half) {
    const std::uint64_t* start = words + half * Streams * run;
    for (std::size_t i = 0; i < run; ++i) {
      for (std::size_t s = 0; s < Streams; ++s) total ^= start[s * run + i];
    }
  }
  for (std::size_t i = 2 * Streams * run; i < size; ++i) total ^= words[i];
  return total;
}

extern "C" std::uint64_t stream_read(const std::uint64_t* words, std::size_t size, int streams) {
  if (streams == 1) return read<1>(words, size);
  return streams == 4 ? read<4>(words, size) : read<8>(words, size);
}
