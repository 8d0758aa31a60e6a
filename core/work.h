// How threads share a batch, and the kernels that they run on it.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "batch.h"
#include "threads.h"

namespace ci {

// Ranges of channels, and of the vectors on each.
struct Piece {
  std::int64_t first_channel = 0;
  std::int64_t end_channel = 0;
  std::int64_t first_vector = 0;
  std::int64_t end_vector = 0;
};

class Queue {
 public:
  Queue(const Batch& batch, int lanes, Watch& watch)
      : watch_(watch),
        channels_(batch.channels),
        length_(batch.length),
        slices_((length_ + kLongestSlice - 1) / kLongestSlice) {
    const std::int64_t per_vector = std::int64_t{batch.users + 4} * (batch.users + batch.antennas);
    const std::int64_t vectors = std::min(length_, kWorkPerPiece) + batch.users / 4;
    const std::int64_t per_group = lanes * per_vector * vectors;
    step_ = lanes * std::max<std::int64_t>(1, kWorkPerPiece / std::max<std::int64_t>(1, per_group));
  }

  [[nodiscard]] std::int64_t size() const { return (channels_ + step_ - 1) / step_ * slices_; }

  [[nodiscard]] bool empty() const { return next_ >= size(); }

  [[nodiscard]] Watch& watch() const { return watch_; }

  bool take(Piece& piece) {
    const std::int64_t number = next_++;
    if (number >= size()) return false;
    if (number > 0) watch_.check();
    const std::int64_t channel = number / slices_ * step_;
    const std::int64_t vector = number % slices_ * kLongestSlice;
    piece = {channel, std::min(channel + step_, channels_), vector,
             std::min(vector + kLongestSlice, length_)};
    return true;
  }

 private:
  // Each slice factorises its channels again, which is little beside so many vectors.
  static constexpr std::int64_t kLongestSlice = 1024;
  // About 0.1 ms: worth waking a thread for.
  static constexpr std::int64_t kWorkPerPiece = 200000;

  Watch& watch_;
  std::int64_t channels_;
  std::int64_t length_;
  std::int64_t slices_;
  std::int64_t step_ = 1;
  std::atomic<std::int64_t> next_{0};
};

// The same source, compiled for each width of register. Each works until the queue is empty.
namespace lanes2 {
void work(const Batch& batch, Queue& queue);
}
namespace lanes4 {
void work(const Batch& batch, Queue& queue);
}
namespace lanes8 {
void work(const Batch& batch, Queue& queue);
}

}  // namespace ci
