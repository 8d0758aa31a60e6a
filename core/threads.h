// Runs a kernel on several threads.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <thread>

#include "sionna_ci.h"

namespace ci {

struct Interrupted : std::exception {};

// Watches for the caller's interrupt, on behalf of all threads of a call.
class Watch {
 public:
  static constexpr std::chrono::milliseconds kPeriod{100};

  explicit Watch(const sionna_ci_interrupt* interrupt) : interrupt_(interrupt) {}

  // On the calling thread, this also asks the caller when that is due.
  bool stopped();

  // Throws Interrupted once the call is to stop. It takes as long as reading a clock.
  void check();

 private:
  using Clock = std::chrono::steady_clock;

  const sionna_ci_interrupt* interrupt_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point due_ = Clock::now() + kPeriod;
  std::atomic<bool> stopped_{false};
};

struct Job {
  std::function<void()> work;     // Takes pieces until none is left.
  std::function<bool()> taken;    // Whether none is left.
  std::int64_t most_threads = 1;  // That the job is worth.
};

// The calling thread works too, so a pool that is busy delays nothing. Without a pool, the other
// threads last as long as the call. Passes on what a kernel throws.
void run(const Job& job, int threads, const sionna_ci_pool* pool, Watch& watch);

}  // namespace ci
