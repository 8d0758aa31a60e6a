// Constructive-interference precoding of a batch. This is all that a caller needs.
#pragma once

#include <cstdint>
#include <functional>

#include "batch.h"

namespace ci {

// Ordered by width. A processor that has one has those before it.
enum class Instructions : std::uint8_t { kPortable, kAvx2, kAvx512 };

Instructions widest_instructions();

// The caller's threads. The calling one works too, so a pool that is busy delays nothing.
struct Threads {
  int count = 1;
  std::function<void(std::function<void()>)> schedule;
};

// The results do not depend on the threads. Throws std::invalid_argument for sizes, regions or
// instructions that it cannot take, and std::bad_alloc. Bad values only get a status.
void precode(const Batch& batch, Instructions instructions, const Threads& threads);

}  // namespace ci
