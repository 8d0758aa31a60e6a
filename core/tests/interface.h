// What the C interface promises about bad arguments and threads.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>
#include <limits>
#include <thread>
#include <utility>
#include <vector>

#include "../batch.h"
#include "../sionna_ci.h"
#include "../threads.h"
#include "call.h"
#include "problem.h"

namespace ci::test {

// CI for 4 users on one channel of 4 antennas.
inline Problem<double> problem_of_length(int length) {
  for (unsigned seed = 0;; ++seed) {
    Problem<double> problem(seed, 4, 4);
    if (problem.sizes.method != Method::kCi || problem.sizes.channels != 1) continue;
    problem.sizes.length = length;
    problem.s.resize(4 * length);
    return problem;
  }
}

inline void expect_refusal(sionna_ci_error error, const char* cause) {
  expect(error.code == SIONNA_CI_BAD_ARGUMENT && std::strstr(error.message, cause) != nullptr,
         cause);
}

inline void check_refusals() {
  using Given = sionna_ci_batch;
  const Problem<double> problem = problem_of_length(2);
  const Call<double> call(problem);
  const auto refuses = [&](auto field, auto value, const char* cause) {
    Given batch = call.batch;
    batch.*field = value;
    expect_refusal(sionna_ci_precode(&batch, SIONNA_CI_PORTABLE, 1, nullptr), cause);
  };
  for (const int code : {-1, 5}) refuses(&Given::method, code, "method");
  for (const int code : {-1, 2}) refuses(&Given::precision, code, "precision");
  for (const auto size : {&Given::channels, &Given::length}) {
    refuses(size, -1, "negative");
    refuses(size, std::numeric_limits<std::int64_t>::max() / 8, "larger than any memory");
  }
  for (const std::int64_t size :
       {std::int64_t{0}, std::int64_t{2049}, (std::int64_t{1} << 32) + 4}) {
    refuses(&Given::users, size, "256 users");
    refuses(&Given::antennas, size, "2048 antennas");
  }
  for (const auto input : {&Given::s, &Given::h}) {
    refuses(input, nullptr, "null");
    refuses(input, static_cast<const char*>(call.batch.*input) + 4, "misaligned");
  }
  for (const auto output : {&Given::status, &Given::iterations, &Given::bound}) {
    refuses(output, nullptr, "null");
  }
  refuses(&Given::ridge, nullptr, "ridge is null");
  refuses(&Given::x, nullptr, "x is null");
  refuses(&Given::gain, nullptr, "gain is null");
  refuses(&Given::s, call.batch.x, "overlaps");
  refuses(&Given::regions, nullptr, "valid region");
  refuses(&Given::method, SIONNA_CI_ZF, "ZF and RZF none");
  for (const double order : {-1.0, 2.0, 8.5, 1e99, std::numeric_limits<double>::quiet_NaN()}) {
    std::vector<double> table = call.table;
    table[0] = order;
    refuses(&Given::regions, table.data(), "region");
  }
  const sionna_ci_pool hollow{};
  expect_refusal(sionna_ci_precode(nullptr, SIONNA_CI_PORTABLE, 1, nullptr), "null");
  expect_refusal(sionna_ci_precode(&call.batch, -1, 1, nullptr), "instructions");
  expect_refusal(sionna_ci_precode(&call.batch, SIONNA_CI_AVX512 + 1, 1, nullptr), "instructions");
  expect_refusal(sionna_ci_precode(&call.batch, SIONNA_CI_PORTABLE, 0, nullptr), "threads");
  expect_refusal(sionna_ci_precode(&call.batch, SIONNA_CI_PORTABLE, 1, &hollow), "pool");
  const sionna_ci_interrupt deaf{};
  expect_refusal(sionna_ci_precode_until(&call.batch, SIONNA_CI_PORTABLE, 1, nullptr, &deaf),
                 "interrupt");
  expect(call == Call<double>(problem), "A refused call writes.");
}

inline void check_pools() {
  Pool idle;
  const sionna_ci_pool handle = idle.handle();
  const Call<double> small(problem_of_length(2), SIONNA_CI_PORTABLE, 8, &handle);
  expect(idle.started.empty(), "A small batch starts a thread.");

  using Tasks = std::vector<std::pair<void (*)(void*), void*>>;
  Tasks late;
  const auto postpone = [](void* tasks, void (*task)(void*), void* argument) {
    static_cast<Tasks*>(tasks)->emplace_back(task, argument);
    return 0;
  };
  const auto decline = [](void*, void (*)(void*), void*) { return 1; };
  const Problem<double> large = problem_of_length(5000);
  const Call<double> alone(large, SIONNA_CI_PORTABLE, 1);
  for (const sionna_ci_pool& pool : {sionna_ci_pool{postpone, &late}, {decline, nullptr}}) {
    expect(Call<double>(large, SIONNA_CI_PORTABLE, 3, &pool) == alone, "A busy pool does harm.");
  }
  expect(late.size() == 2, "A large batch asks for no help.");
  for (const auto& [task, argument] : late) task(argument);
}

// The calling thread has no work left, and must still pass the interrupt on to its helper.
inline void check_interrupts() {
  std::thread::id asked_on;
  const auto stop = [](void* thread) {
    *static_cast<std::thread::id*>(thread) = std::this_thread::get_id();
    return 1;
  };
  const sionna_ci_interrupt interrupt{stop, &asked_on};
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> helped{false};
  Watch watch(&interrupt);
  const auto work = [&] {
    while (std::this_thread::get_id() != caller) {
      helped = true;
      watch.check();
    }
    while (!helped) std::this_thread::yield();
  };
  bool interrupted = false;
  try {
    run({work, [] { return false; }, 2}, 2, nullptr, watch);
  } catch (const Interrupted&) {
    interrupted = true;
  }
  expect(interrupted && asked_on == caller, "An interrupt does not reach a helper.");
}

}  // namespace ci::test
