#include "threads.h"

#include <algorithm>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "sionna_ci.h"

namespace ci {
namespace {

// Outlives the call, since the pool may start a helper after the work is done.
class Crew {
 public:
  void help(const Job* job) {
    std::unique_lock<std::mutex> lock(mutex_);
    if (dismissed_) return;
    ++working_;
    lock.unlock();
    std::exception_ptr error;
    try {
      job->work();
    } catch (...) {
      error = std::current_exception();
    }
    lock.lock();
    if (error) error_ = error;
    if (--working_ == 0) idle_.notify_all();
  }

  std::exception_ptr dismiss(Watch& watch) {
    std::unique_lock<std::mutex> lock(mutex_);
    dismissed_ = true;
    while (!idle_.wait_for(lock, Watch::kPeriod, [this] { return working_ == 0; })) {
      lock.unlock();
      watch.stopped();
      lock.lock();
    }
    return error_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable idle_;
  int working_ = 0;
  bool dismissed_ = false;
  std::exception_ptr error_;
};

struct Task {
  void operator()() const { crew->help(job); }

  std::shared_ptr<Crew> crew;
  const Job* job;
};

bool schedule(const Task& task, const sionna_ci_pool& pool) {
  const auto run_once = [](void* copy) { (*std::unique_ptr<Task>(static_cast<Task*>(copy)))(); };
  auto copy = std::make_unique<Task>(task);
  if (pool.schedule(pool.context, run_once, copy.get()) != 0) return false;
  return copy.release() != nullptr;
}

// Whether one more thread works on the task. If not, the others do its share.
bool recruit(const Task& task, const sionna_ci_pool* pool, std::vector<std::thread>& own) try {
  if (pool != nullptr) return schedule(task, *pool);
  own.emplace_back(task);
  return true;
} catch (...) {
  return false;
}

}  // namespace

bool Watch::stopped() {
  if (interrupt_ == nullptr || stopped_) return stopped_;
  if (std::this_thread::get_id() != caller_ || Clock::now() < due_) return false;
  stopped_ = interrupt_->requested(interrupt_->context) != 0;
  due_ = Clock::now() + kPeriod;
  return stopped_;
}

void Watch::check() {
  if (stopped()) throw Interrupted();
}

void run(const Job& job, int threads, const sionna_ci_pool* pool, Watch& watch) {
  const Task task{std::make_shared<Crew>(), &job};
  std::vector<std::thread> own;
  std::int64_t helpers = std::min<std::int64_t>(threads, job.most_threads) - 1;
  while (helpers > 0 && !job.taken() && recruit(task, pool, own)) --helpers;
  task();
  const std::exception_ptr error = task.crew->dismiss(watch);
  for (std::thread& thread : own) thread.join();
  if (error) std::rethrow_exception(error);
}

}  // namespace ci
