// A camera's thread hands frames to a live video through a queue of a fixed size.
//
//   running_camera [frames a second] [seconds]
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <mutex>
#include <qishdr/video.hpp>
#include <thread>
#include <vector>

#include "panning_camera.h"

namespace {

using Clock = std::chrono::steady_clock;
using Chunk = std::vector<std::uint8_t>;

constexpr std::size_t chunk_frames = 120;
constexpr qishdr::Shape shape = {.height = SIDE, .width = SIDE};

class ChunkQueue {
 public:
  /// Waits for room, and returns false if it had to. An empty chunk ends the stream.
  bool put(Chunk chunk) {
    std::unique_lock lock(mutex_);
    const bool had_room = chunks_.size() < capacity;
    changed_.wait(lock, [this] { return chunks_.size() < capacity; });
    chunks_.push_back(std::move(chunk));
    changed_.notify_all();
    return had_room;
  }

  Chunk take() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !chunks_.empty(); });
    Chunk chunk = std::move(chunks_.front());
    chunks_.pop_front();
    changed_.notify_all();
    return chunk;
  }

 private:
  static constexpr std::size_t capacity = 32;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Chunk> chunks_;
};

/// The stand-in camera pans there and back. Its exposures keep their turns on the way back.
std::vector<Chunk> record_loop() {
  constexpr std::size_t there = 2 * BURST;
  std::vector<Chunk> chunks(2 * there / chunk_frames, Chunk(chunk_frames * shape.size()));
  for (std::size_t n = 0; n < 2 * there; ++n) {
    camera_capture(static_cast<int>(n <= there ? n : 2 * there - n),
                   &chunks[n / chunk_frames][n % chunk_frames * shape.size()]);
  }
  return chunks;
}

}  // namespace

int main(int argc, char** argv) {
  const double rate = argc > 1 ? std::atof(argv[1]) : 5000;
  const double seconds = argc > 2 ? std::atof(argv[2]) : 0.5;
  if (!(rate > 0 && rate * seconds >= 480 && rate * seconds < 1e15)) {
    std::fprintf(stderr, "give frames a second, and seconds, that make at least 480 frames\n");
    return 2;
  }
  const std::size_t chunks = static_cast<std::size_t>(rate * seconds) / chunk_frames;
  const std::vector<Chunk> loop = record_loop();
  qishdr::motion::Live live(shape, {camera_seconds}, {.max_count = 1},
                            {.every = 240, .window = 480});

  const Clock::time_point start = Clock::now();
  const auto elapsed = [&] { return std::chrono::duration<double>(Clock::now() - start).count(); };
  ChunkQueue queue;
  std::thread camera([&] {
    bool is_in_time = true;
    for (std::size_t n = 0; n < chunks; ++n) {
      std::this_thread::sleep_until(
          start + std::chrono::duration<double>(double((n + 1) * chunk_frames) / rate));
      // A real camera would not wait, but lose the frames.
      if (!queue.put(loop[n % loop.size()]) && is_in_time) {
        std::printf("fell behind at frame %zu: the queue is full\n", n * chunk_frames);
        is_in_time = false;
      }
    }
    queue.put({});
  });

  std::vector<float> flux(shape.size());
  const auto show_ready_images = [&] {
    while (live.ready() > 0) {
      const std::size_t at = live.next({{flux.data()}});
      std::printf("frame %zu: shown %.0f ms after it was taken\n", at,
                  1e3 * (elapsed() - double(at) / rate));
    }
  };
  for (Chunk chunk = queue.take(); !chunk.empty(); chunk = queue.take()) {
    live.add({chunk.data(), qishdr::SampleType::uint8, chunk_frames});
    show_ready_images();
  }
  const double held = double(chunks * chunk_frames) / elapsed();
  camera.join();
  live.finish();
  show_ready_images();
  std::printf("held %.0f of %.0f frames a second\n", held, rate);
}
