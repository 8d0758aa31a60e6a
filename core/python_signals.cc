#include "python_signals.h"

#include <atomic>
#include <cstdint>
#include <cstring>
#include <memory>

#include "sionna_ci.h"

namespace ci {
namespace {

// Functions of Python's stable ABI and one of library.py, in its order, and the main thread.
struct Python {
  unsigned long (*thread)();
  int (*take_gil)();
  void (*release_gil)(int state);
  int (*check_signals)();
  void (*fetch)(void** type, void** value, void** traceback);
  void (*restore)(void* type, void* value, void* traceback);
  int (*add_pending_call)(int (*function)(void*), void* argument);
  int (*makes_exception)();
  unsigned long main_thread;
};

// Set once, when the library is loaded.
Python python;
std::atomic<bool> connected{false};

struct Raised {
  void* type = nullptr;
  void* value = nullptr;
  void* traceback = nullptr;
};

int raise_again(void* argument) {
  if (python.makes_exception() != 0) return python.add_pending_call(raise_again, argument);
  const std::unique_ptr<Raised> raised(static_cast<Raised*>(argument));
  python.restore(raised->type, raised->value, raised->traceback);
  return -1;
}

std::int32_t handler_raises(void* /*context*/) {
  // Only the main thread runs handlers, and another must not ask for the GIL while Python exits.
  if (!connected || python.thread() != python.main_thread) return 0;
  auto raised = std::make_unique<Raised>();
  const int state = python.take_gil();
  const bool raises = python.check_signals() != 0;
  if (raises) {
    // Neither ctypes nor TensorFlow expects an exception to be set when the call returns.
    python.fetch(&raised->type, &raised->value, &raised->traceback);
    python.add_pending_call(raise_again, raised.release());
  }
  python.release_gil(state);
  return static_cast<std::int32_t>(raises);
}

}  // namespace

const sionna_ci_interrupt* python_interrupt() {
  static constexpr sionna_ci_interrupt kInterrupt{handler_raises, nullptr};
  return &kInterrupt;
}

}  // namespace ci

extern "C" SIONNA_CI_EXPORT const sionna_ci_interrupt* sionna_ci_connect_python(
    const void* functions) {
  if (!ci::connected) std::memcpy(&ci::python, functions, sizeof(ci::Python));
  ci::connected = true;
  return ci::python_interrupt();
}
