// The core's problems and answers, as plain arrays in row-major order.
#pragma once

#include <cstdint>

namespace ci {

constexpr int kMaxUsers = 256;
constexpr int kMaxAntennas = 2048;
constexpr int kBitsPerWord = 32;

enum class Method : std::uint8_t { kZf, kRzf, kClosedForm, kCi, kCiMmse };

enum class Status : std::uint8_t { kOk, kFallback, kMaxIterations, kInvalidInput };

// One user's constellation: a PSK if it has an order, and else a grid.
struct Region {
  int order = 0;
  double radius = 0;
  double angle = 0;            // Of a PSK's point or a grid's first axis, in radians.
  int levels[2] = {1, 1};      // One level makes the second axis free.
  double margins[2] = {1, 1};  // Half the distance between levels.
};

// C channels with L symbol vectors each. Complex numbers are pairs of floats or doubles.
struct Batch {
  Method method = Method::kCi;
  bool single = true;  // Whether s, h and x hold floats.
  std::int64_t channels = 0;
  std::int64_t length = 0;
  int users = 0;
  int antennas = 0;

  const Region* regions = nullptr;  // [K]; null for ZF and RZF.
  const void* s = nullptr;          // [C, L, K]
  const void* h = nullptr;          // [C, K, Nt]
  const double* ridge = nullptr;    // [C], the regulariser of RZF, CI-MMSE and the fallback.
  const double* weights = nullptr;  // [C, K] or null. They divide h; 0 leaves a user out.

  void* x = nullptr;                   // [C, L, Nt], at unit power.
  double* gain = nullptr;              // [C, L]
  std::int32_t* status = nullptr;      // [C, L]
  std::int32_t* iterations = nullptr;  // [C, L]
  std::int32_t* bound = nullptr;       // [C, L, words], a bit for each bound coordinate.
};

constexpr int bound_words(int users) { return (2 * users + kBitsPerWord - 1) / kBitsPerWord; }

}  // namespace ci
