#include "sum/frame_sum.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>
#include <tuple>
#include <vector>

#include "kernels/kernels.hpp"
#include "model/class_counters.hpp"
#include "model/noise_classes.hpp"
#include "model/soft_counter.hpp"
#include "runtime/parallel.hpp"
#include "runtime/recent.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "runtime/vectorised.hpp"
#include "sum/analogue.hpp"
#include "system/system.hpp"

namespace qishdr::detail {
namespace {

bool is_packed(SampleType type) {
  return type == SampleType::packed_big || type == SampleType::packed_little;
}

std::size_t ceil_div(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

std::size_t item_size(SampleType type) {
  if (type == SampleType::float32) return 4;
  return type == SampleType::uint16 ? 2 : 1;
}

std::size_t row_items(SampleType type, Shape shape) {
  return (is_packed(type) ? ceil_div(shape.width, 8) : shape.width) * shape.channels;
}

bool has_maps(const FramesView& frames) {
  return frames.analogue && std::ranges::any_of(analogue_maps, [&](auto map) {
           return (*frames.analogue).*map != nullptr;
         });
}

std::shared_ptr<const SoftCounter> soft_counter(const Analogue& analogue, ConverterSteps steps) {
  return recent<SoftCounter>(std::tuple(analogue.soft_read_noise, analogue.max_count, steps), [&] {
    const auto counter =
        std::make_shared<SoftCounter>(analogue.soft_read_noise, analogue.max_count);
    if (steps.gain > 0) counter->allow_for(steps);
    return counter;
  });
}

/// Too large for a thread's stack, and too slow to allocate for each strip.
void* scratch() {
  struct alignas(64) Scratch {
    std::byte bytes[scratch_bytes];
  };
  std::shared_ptr<void>& memory = system::thread_property().scratch;
  if (!memory) memory = std::make_unique_for_overwrite<Scratch>();
  return memory.get();
}

/// Frames are seen as lines of adjacent items: rows, or whole frames where rows have no gaps.
/// Small adjacent frames are folded, several to a line, so that strips stay long.
template <class Counter>
class FrameSum {
 public:
  FrameSum(const FramesView& frames, Shape shape, Counter* counters, const std::size_t* chosen)
      : frames_(frames),
        chosen_(chosen),
        shape_(shape),
        counters_(counters),
        row_items_(row_items(frames.type, shape)),
        frame_items_(row_items_ * shape.height),
        item_size_(item_size(frames.type)),
        strip_items_(is_packed(frames.type) ? packed_strip_bytes : strip_bytes / item_size_) {
    // The maps must fit into the cache, and the scratch memory, beside the sums.
    if (has_maps(frames)) strip_items_ /= 4;
    if (frames.analogue && frames.analogue->soft_read_noise > 0) {
      const ConverterSteps steps = steps_of(frames, shape);
      soft_ = soft_counter(*frames.analogue, steps);
      if (frames.analogue->read_noise_map != nullptr)
        by_class_ = ClassCounters::of(frames.analogue->max_count, steps);
    }
  }

  std::uint32_t run(int threads) {
    const bool dense = frames_.row_stride == static_cast<std::ptrdiff_t>(row_items_ * item_size_);
    if (!dense) {
      add_lines(frames_, shape_.height, row_items_, threads);
      return peak_;
    }
    const bool adjacent =
        chosen_ == nullptr && !has_maps(frames_) &&
        frames_.frame_stride == static_cast<std::ptrdiff_t>(frame_items_ * item_size_);
    const std::size_t fold =
        adjacent ? std::min(strip_items_ / frame_items_, frames_.frames / 512) : 0;
    std::size_t done = 0;
    if (fold > 1) {
      FramesView folded = slice(frames_, 0, frames_.frames / fold);
      folded.frame_stride *= static_cast<std::ptrdiff_t>(fold);
      add_lines(folded, 1, fold * frame_items_, threads);
      done = folded.frames * fold;
    }
    if (done < frames_.frames) {
      add_lines(slice(frames_, done, frames_.frames - done), 1, frame_items_, threads);
    }
    return peak_;
  }

 private:
  void add_lines(const FramesView& view, std::size_t lines, std::size_t line_items, int threads) {
    const std::size_t bytes = view.frames * lines * line_items * item_size_;
    const auto team = static_cast<std::size_t>(bytes < (1 << 18) ? 1 : resolve_threads(threads));
    // With few strips, threads share them by taking different frames. If the frames are few too,
    // the strips get shorter instead.
    std::size_t per_line = ceil_div(line_items, strip_items_);
    if (view.frames < 128 * team) {
      per_line = std::max(per_line, std::min(ceil_div(team, lines), line_items / 4096));
    }
    const std::size_t strip_items = ceil_div(ceil_div(line_items, per_line), 64) * 64;
    const std::size_t strips = lines * per_line;
    const std::size_t wanted = std::min(ceil_div(team, strips), ceil_div(view.frames, 128));
    const std::size_t most = view.type == SampleType::uint8 ? uint8_strip_frames : strip_frames;
    const std::size_t batch = std::min(ceil_div(ceil_div(view.frames, wanted), 8) * 8, most);

    parallel_for(strips * ceil_div(view.frames, batch), static_cast<int>(team), [&](std::size_t i) {
      const std::size_t line = i % strips / per_line;
      const std::size_t column = i % strips % per_line * strip_items;
      if (column >= line_items) return;
      const std::size_t first = i / strips * batch;
      const std::size_t* chosen = chosen_ != nullptr ? chosen_ + first : nullptr;
      const auto* data =
          static_cast<const std::uint8_t*>(slice(view, chosen != nullptr ? 0 : first, 1).data);
      add_strip({data + static_cast<std::ptrdiff_t>(line) * view.row_stride + column * item_size_,
                 view.frame_stride, std::min(batch, view.frames - first),
                 std::min(strip_items, line_items - column), scratch(), chosen},
                line * line_items + column, locks_[i % strips % locks_.size()]);
    });
  }

  [[nodiscard]] Conversion conversion(const Analogue& analogue, std::size_t first_item,
                                      const std::uint8_t* classes) const {
    const auto part = [&](const float* map) { return map != nullptr ? map + first_item : nullptr; };
    return {analogue.gain,
            analogue.offset,
            part(analogue.gain_map),
            part(analogue.offset_map),
            static_cast<std::int32_t>(analogue.max_count),
            soft_ ? &soft_->lookup() : nullptr,
            by_class_ ? by_class_->lookup(classes) : ClassLookup{}};
  }

  void add_strip(const Strip& strip, std::size_t first_item, std::mutex& lock) {
    auto take = [&](const void* sums, std::size_t first, std::size_t size) {
      const std::lock_guard guard(lock);
      if (item_size_ > 1) {
        deposit(static_cast<const std::uint32_t*>(sums), first_item + first, size);
      } else {
        deposit(static_cast<const std::uint16_t*>(sums), first_item + first, size);
      }
    };
    const Sink sink = {[](void* context, const void* sums, std::size_t first, std::size_t size) {
                         (*static_cast<decltype(take)*>(context))(sums, first, size);
                       },
                       &take};
    std::uint32_t peak = 1;
    if (is_packed(frames_.type)) {
      kernels().sum_packed(strip, frames_.type == SampleType::packed_big, sink);
    } else if (frames_.analogue) {
      const auto sum = item_size_ == 2 ? kernels().sum_analogue : kernels().sum_floats;
      std::vector<std::uint8_t> classes(by_class_ ? strip.size : 0);
      for (std::size_t i = 0; i < classes.size(); ++i)
        classes[i] = class_of(frames_.analogue->read_noise_map[first_item + i], Counting::soft);
      peak = sum(strip, conversion(*frames_.analogue, first_item, classes.data()), sink);
    } else {
      peak = (item_size_ == 1 ? kernels().sum_uint8 : kernels().sum_uint16)(strip, sink);
    }
    const std::lock_guard guard(peak_lock_);
    peak_ = std::max(peak_, peak);
  }

  template <class Sum>
  void deposit(const Sum* sums, std::size_t item, std::size_t items) {
    const std::size_t per_item = is_packed(frames_.type) ? 8 : 1;
    const bool by_row = per_item == 8 && (shape_.width % 8 != 0 || shape_.channels > 1);
    const std::size_t segment = by_row ? row_items_ : frame_items_;
    while (items > 0) {
      item %= frame_items_;
      const std::size_t size = std::min(items, segment - item % segment);
      if (by_row) {
        deposit_packed_row(sums, item / row_items_, item % row_items_, size);
      } else {
        add(counters_ + item * per_item, sums, size * per_item);
      }
      sums += size * per_item;
      item += size;
      items -= size;
    }
  }

  /// Drops the padding bits, and interleaves channels, which are packed one to a byte.
  template <class Sum>
  void deposit_packed_row(const Sum* sums, std::size_t row, std::size_t byte, std::size_t bytes) {
    Counter* counters = counters_ + row * shape_.row_size();
    const std::size_t channels = shape_.channels;
    if (channels == 1) {
      add(counters + 8 * byte, sums, std::min(8 * bytes, shape_.width - 8 * byte));
      return;
    }
    std::size_t x = byte / channels * 8;
    std::size_t channel = byte % channels;
    for (std::size_t i = 0; i < bytes; ++i, sums += 8) {
      Counter* target = counters + x * channels + channel;
      const std::size_t bits = std::min<std::size_t>(8, shape_.width - x);
      for (std::size_t bit = 0; bit < bits; ++bit) {
        target[bit * channels] = static_cast<Counter>(target[bit * channels] + sums[bit]);
      }
      if (++channel == channels) {
        channel = 0;
        x += 8;
      }
    }
  }

  template <class Sum>
  static void add(Counter* __restrict counters, const Sum* __restrict sums, std::size_t size) {
    vectorised([=] {
      for (std::size_t i = 0; i < size; ++i)
        counters[i] = static_cast<Counter>(counters[i] + sums[i]);
    });
  }

  FramesView frames_;
  const std::size_t* chosen_;
  Shape shape_;
  Counter* counters_;
  std::size_t row_items_;
  std::size_t frame_items_;
  std::size_t item_size_;
  std::size_t strip_items_;
  std::shared_ptr<const SoftCounter> soft_;
  std::shared_ptr<const ClassCounters> by_class_;
  std::array<std::mutex, 64> locks_;
  std::mutex peak_lock_;
  std::uint32_t peak_ = 0;
};

}  // namespace

std::size_t row_bytes(SampleType type, Shape shape) {
  return row_items(type, shape) * item_size(type);
}

FramesView resolve(const FramesView& frames, Shape shape) {
  require(frames.type <= SampleType::float32, "unknown sample type");
  if (frames.analogue) {
    require(item_size(frames.type) > 1, "analogue samples must be uint16 or float32");
    validate(*frames.analogue, shape);
  } else {
    require(frames.type != SampleType::float32, "float32 samples must be analogue, with a gain");
  }
  FramesView resolved = frames;
  if (frames.analogue) resolved.analogue = beside_maps(*frames.analogue);
  resolved.row_stride = Rows("frames", frames.data, frames.row_stride, item_size(frames.type),
                             row_items(frames.type, shape))
                            .stride();
  if (frames.frame_stride == 0) {
    require(resolved.row_stride > 0 || frames.frames <= 1,
            "frames with a negative row stride need a frame stride");
    resolved.frame_stride = resolved.row_stride * static_cast<std::ptrdiff_t>(shape.height);
  }
  return resolved;
}

FramesView slice(const FramesView& frames, std::size_t first, std::size_t count) {
  FramesView part = frames;
  part.data = static_cast<const char*>(frames.data) +
              static_cast<std::ptrdiff_t>(first) * frames.frame_stride;
  part.frames = count;
  return part;
}

template <class Counter>
std::uint32_t sum_frames(const FramesView& frames, Shape shape, Counter* counters, int threads,
                         const std::size_t* chosen) {
  return FrameSum<Counter>(frames, shape, counters, chosen).run(threads);
}

template std::uint32_t sum_frames(const FramesView&, Shape, std::uint16_t*, int,
                                  const std::size_t*);
template std::uint32_t sum_frames(const FramesView&, Shape, std::uint32_t*, int,
                                  const std::size_t*);

}  // namespace qishdr::detail
