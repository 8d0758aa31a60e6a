#include "precode.h"

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <stdexcept>

#include "batch.h"
#include "work.h"

namespace ci {
namespace {

using Kernel = void (*)(const Batch&, Queue&);

constexpr int kMostPoints = 1 << 16;

bool usable(const Region& region) {
  const auto positive = [](double value) { return std::isfinite(value) && value > 0; };
  if (!std::isfinite(region.angle)) return false;
  if (region.order != 0) {
    return region.order >= 3 && region.order <= kMostPoints && positive(region.radius);
  }
  return region.levels[0] >= 2 && region.levels[1] >= 1 && positive(region.margins[0]) &&
         positive(region.margins[1]);
}

void check(const Batch& batch, Instructions instructions) {
  if (instructions > widest_instructions()) {
    throw std::invalid_argument("This processor lacks the vector instructions asked for.");
  }
  if (batch.channels < 0 || batch.length < 0 || batch.users < 1 || batch.users > kMaxUsers ||
      batch.antennas < 1 || batch.antennas > kMaxAntennas) {
    throw std::invalid_argument("The core takes 1 to 256 users and 1 to 2048 antennas.");
  }
  const bool linear = batch.method == Method::kZf || batch.method == Method::kRzf;
  if (linear != (batch.regions == nullptr) ||
      (!linear && !std::all_of(batch.regions, batch.regions + batch.users, usable))) {
    throw std::invalid_argument("CI needs a valid region for each user, and ZF and RZF none.");
  }
}

// Outlives the call, since the pool may start a helper after the work is done.
class Crew {
 public:
  void help(Kernel kernel, const Batch* batch, Queue* queue) {
    std::unique_lock<std::mutex> lock(mutex_);
    if (dismissed_) return;
    ++working_;
    lock.unlock();
    std::exception_ptr error;
    try {
      kernel(*batch, *queue);
    } catch (...) {
      error = std::current_exception();
    }
    lock.lock();
    if (error) error_ = error;
    if (--working_ == 0) idle_.notify_all();
  }

  std::exception_ptr dismiss() {
    std::unique_lock<std::mutex> lock(mutex_);
    dismissed_ = true;
    idle_.wait(lock, [this] { return working_ == 0; });
    return error_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable idle_;
  int working_ = 0;
  bool dismissed_ = false;
  std::exception_ptr error_;
};

}  // namespace

Instructions widest_instructions() {
#ifdef CI_EMULATE_WIDTHS
  return Instructions::kAvx512;
#elif defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
    return Instructions::kPortable;
  }
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  return wide ? Instructions::kAvx512 : Instructions::kAvx2;
#else
  return Instructions::kPortable;
#endif
}

void precode(const Batch& batch, Instructions instructions, const Threads& threads) {
  check(batch, instructions);
  if (batch.channels == 0 || batch.length == 0) return;
  constexpr Kernel kKernels[] = {lanes2::work, lanes4::work, lanes8::work};
  const Kernel kernel = kKernels[static_cast<int>(instructions)];
  Queue queue(batch, 2 << static_cast<int>(instructions));

  const auto crew = std::make_shared<Crew>();
  const auto task = [crew, kernel, &batch, &queue] { crew->help(kernel, &batch, &queue); };
  try {
    for (std::int64_t i = 1; i < std::min<std::int64_t>(threads.count, queue.size()); ++i) {
      threads.schedule(task);
    }
  } catch (...) {
    crew->dismiss();
    throw;
  }
  task();
  if (const std::exception_ptr error = crew->dismiss()) std::rethrow_exception(error);
}

}  // namespace ci
