#include "arguments.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <vector>

#include "batch.h"
#include "ldpc/code.h"
#include "sionna_ci.h"

namespace ci {
namespace {

void require(bool holds, const char* message) {
  if (!holds) throw BadArgument(message);
}

// The addresses that an array covers.
struct Span {
  std::uintptr_t first;
  std::uintptr_t end;
};

Span span(const void* data, std::size_t item, std::initializer_list<std::int64_t> shape,
          const char* message) {
  for (const std::int64_t size : shape) {
    if (size == 0) return {0, 0};
  }
  auto bytes = static_cast<std::ptrdiff_t>(item);
  for (const std::int64_t size : shape) {
    require(size <= std::numeric_limits<std::ptrdiff_t>::max() / bytes,
            "The batch is larger than any memory.");
    bytes *= size;
  }
  const auto first = reinterpret_cast<std::uintptr_t>(data);
  require(first != 0 && first % item == 0, message);
  return {first, first + bytes};
}

// The outputs come first.
template <std::size_t Count>
void check_overlaps(const Span (&spans)[Count], std::size_t outputs) {
  for (std::size_t output = 0; output < outputs; ++output) {
    for (std::size_t other = output + 1; other < Count; ++other) {
      require(spans[output].end <= spans[other].first || spans[other].end <= spans[output].first,
              "An output overlaps another array.");
    }
  }
}

void check_arrays(const sionna_ci_batch& batch) {
  constexpr std::size_t kDouble = sizeof(double);
  constexpr std::size_t kWord = sizeof(std::int32_t);
  constexpr std::size_t kOutputs = 5;
  const std::size_t real = batch.precision == SIONNA_CI_SINGLE ? sizeof(float) : kDouble;
  const std::int64_t channels = batch.channels;
  const std::int64_t length = batch.length;
  const std::int64_t users = batch.users;
  const Span spans[] = {
      span(batch.x, real, {channels, length, batch.antennas, 2}, "x is null or misaligned."),
      span(batch.gain, kDouble, {channels, length}, "gain is null or misaligned."),
      span(batch.status, kWord, {channels, length}, "status is null or misaligned."),
      span(batch.iterations, kWord, {channels, length}, "iterations is null or misaligned."),
      span(batch.bound, kWord, {channels, length, SIONNA_CI_BOUND_WORDS(users)},
           "bound is null or misaligned."),
      span(batch.s, real, {channels, length, users, 2}, "s is null or misaligned."),
      span(batch.h, real, {channels, users, batch.antennas, 2}, "h is null or misaligned."),
      span(batch.ridge, kDouble, {channels}, "ridge is null or misaligned."),
      span(batch.weights, kDouble, {batch.weights == nullptr ? 0 : channels, users},
           "weights is misaligned."),
      span(batch.regions, kDouble, {batch.regions == nullptr ? 0 : users, SIONNA_CI_REGION_FIELDS},
           "regions is misaligned."),
  };
  check_overlaps(spans, kOutputs);
}

int count(double value) {
  constexpr double kMostPoints = 1 << 16;
  require(value >= 0 && value <= kMostPoints && value == std::floor(value),
          "A region's order or number of levels is out of range.");
  return static_cast<int>(value);
}

bool usable(const Region& region) {
  const auto positive = [](double value) { return std::isfinite(value) && value > 0; };
  if (!std::isfinite(region.angle)) return false;
  if (region.order != 0) return region.order >= 3 && positive(region.radius);
  return region.levels[0] >= 2 && region.levels[1] >= 1 && positive(region.margins[0]) &&
         positive(region.margins[1]);
}

std::vector<Region> read_regions(const sionna_ci_batch& batch) {
  constexpr const char* kRule = "CI needs a valid region for each user, and ZF and RZF none.";
  const bool linear = batch.method == SIONNA_CI_ZF || batch.method == SIONNA_CI_RZF;
  require(linear == (batch.regions == nullptr), kRule);
  if (batch.regions == nullptr) return {};
  std::vector<Region> regions(batch.users);
  const double* row = batch.regions;
  for (Region& region : regions) {
    region = {count(row[0]), row[1], row[2], {count(row[3]), count(row[4])}, {row[5], row[6]}};
    require(usable(region), kRule);
    row += SIONNA_CI_REGION_FIELDS;
  }
  return regions;
}

Span checked_shifts(const sionna_ci_codewords& batch) {
  constexpr const char* kRule = "The shifts are not those of a 5G base graph at this lifting size.";
  const int rows = ldpc::base_rows(batch.graph);
  const int columns = ldpc::base_columns(batch.graph);
  const Span shifts =
      span(batch.shifts, sizeof(std::int32_t), {rows, columns}, "shifts is null or misaligned.");
  std::vector<int> bit_degrees(columns);
  for (int row = 0; row < rows; ++row) {
    // Pruning counts on this: no row reads the parity bits of a later one.
    const int readable = columns - rows + std::max(row + 1, ldpc::kCoreRows);
    int degree = 0;
    for (int column = 0; column < columns; ++column) {
      const int shift = batch.shifts[row * columns + column];
      if (shift == -1) continue;
      require(shift >= 0 && shift < batch.lifting && column < readable, kRule);
      require(++degree <= ldpc::kMaxCheckDegree && ++bit_degrees[column] <= ldpc::kMaxBitDegree,
              kRule);
    }
  }
  return shifts;
}

void check_arrays(const sionna_ci_codewords& batch) {
  constexpr std::size_t kWord = sizeof(std::int32_t);
  constexpr std::size_t kOutputs = 2;
  const Span lengths = span(batch.lengths, kWord, {batch.blocks}, "lengths is null or misaligned.");
  std::int64_t total = 0;
  int longest = 0;
  for (std::int64_t block = 0; block < batch.blocks; ++block) {
    const int length = batch.lengths[block];
    require(length >= 1 && length % batch.bits_per_symbol == 0,
            "A length is no positive multiple of the bits per symbol.");
    total += length;
    longest = std::max(longest, std::min(length, ldpc::buffer_length(batch)));
  }
  const int last = std::max(batch.information, ldpc::kPuncturedColumns * batch.lifting + longest);
  require(batch.kept >= 0 && batch.kept <= last, "More bits are to be kept than are decoded.");
  const std::size_t real = batch.precision == SIONNA_CI_SINGLE ? sizeof(float) : sizeof(double);
  const Span spans[] = {
      span(batch.bits, real, {batch.rows, batch.blocks, batch.kept}, "bits is null or misaligned."),
      span(batch.iterations, kWord, {batch.rows, batch.blocks},
           "iterations is null or misaligned."),
      span(batch.llr, real, {batch.rows, total}, "llr is null or misaligned."),
      span(batch.scrambling, 1, {batch.sequences, total}, "scrambling is null."),
      checked_shifts(batch),
      lengths,
  };
  check_overlaps(spans, kOutputs);
}

}  // namespace

Batch checked(const sionna_ci_batch* given, std::vector<Region>& regions) {
  span(given, alignof(sionna_ci_batch), {}, "The batch is null or misaligned.");
  require(given->method >= SIONNA_CI_ZF && given->method <= SIONNA_CI_CI_MMSE,
          "The method is unknown.");
  require(given->precision == SIONNA_CI_SINGLE || given->precision == SIONNA_CI_DOUBLE,
          "The precision is unknown.");
  require(given->channels >= 0 && given->length >= 0, "A size of the batch is negative.");
  require(given->users >= 1 && given->users <= kMaxUsers && given->antennas >= 1 &&
              given->antennas <= kMaxAntennas,
          "The core takes 1 to 256 users and 1 to 2048 antennas.");
  check_arrays(*given);
  regions = read_regions(*given);
  return {static_cast<Method>(given->method),
          given->precision == SIONNA_CI_SINGLE,
          given->channels,
          given->length,
          static_cast<int>(given->users),
          static_cast<int>(given->antennas),
          regions.empty() ? nullptr : regions.data(),
          given->s,
          given->h,
          given->ridge,
          given->weights,
          given->x,
          given->gain,
          given->status,
          given->iterations,
          given->bound};
}

const sionna_ci_codewords& checked(const sionna_ci_codewords* given) {
  span(given, alignof(sionna_ci_codewords), {}, "The batch is null or misaligned.");
  require(given->precision == SIONNA_CI_SINGLE || given->precision == SIONNA_CI_DOUBLE,
          "The precision is unknown.");
  require(given->graph == 1 || given->graph == 2, "The base graph must be 1 or 2.");
  require(given->lifting >= 2 && given->lifting <= ldpc::kMaxLifting,
          "The lifting size must be 2 to 384.");
  const int systematic = ldpc::base_columns(given->graph) - ldpc::base_rows(given->graph);
  require(given->information >= ldpc::kPuncturedColumns * given->lifting &&
              given->information <= systematic * given->lifting,
          "The information bits do not fit the base graph at this lifting size.");
  require(given->bits_per_symbol >= 1, "The bits per symbol must be at least 1.");
  require(given->max_iterations >= 0, "The number of iterations is negative.");
  require(given->rows >= 0 && given->sequences >= 0, "A size of the batch is negative.");
  require(given->blocks >= 1 && given->blocks <= std::numeric_limits<std::int32_t>::max(),
          "The number of code blocks in a row is out of range.");
  check_arrays(*given);
  return *given;
}

void check_resources(std::int32_t instructions, std::int32_t threads, const sionna_ci_pool* pool,
                     const sionna_ci_interrupt* interrupt) {
  require(instructions >= SIONNA_CI_PORTABLE && instructions <= sionna_ci_widest_instructions(),
          "This processor lacks the vector instructions asked for.");
  require(threads >= 1, "The number of threads must be at least 1.");
  if (interrupt != nullptr) {
    span(interrupt, alignof(sionna_ci_interrupt), {}, "The interrupt is misaligned.");
    require(interrupt->requested != nullptr, "The interrupt has no function to ask.");
  }
  if (pool == nullptr) return;
  span(pool, alignof(sionna_ci_pool), {}, "The pool is misaligned.");
  require(pool->schedule != nullptr, "The pool has no function to schedule with.");
}

}  // namespace ci
