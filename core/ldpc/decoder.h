// One thread's decoder: rate recovery, flooding belief propagation, and hard decisions.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "../sionna_ci.h"
#include "../threads.h"
#include "code.h"
#include "nodes.h"

namespace ci::ldpc::CI_WIDTH {

// The updates for the degrees from 1 on.
template <int... Index>
constexpr auto check_updates(std::integer_sequence<int, Index...> /*indices*/) {
  return std::array{&update_checks<Index + 1>...};
}

template <int... Index>
constexpr auto bit_updates(std::integer_sequence<int, Index...> /*indices*/) {
  return std::array{&update_bits<Index + 1>...};
}

// Floats that start on a cache line.
class Floats {
 public:
  explicit Floats(int count) : storage_(count + kLine) {}

  float* data() {
    const std::size_t excess =
        reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(float) % kLine;
    return storage_.data() + (kLine - excess);
  }

 private:
  static constexpr std::size_t kLine = 64 / sizeof(float);
  std::vector<float> storage_;
};

class Decoder {
 public:
  Decoder(const sionna_ci_codewords& batch, const Graph& graph, Watch& watch)
      : batch_(batch),
        graph_(graph),
        watch_(watch),
        columns_(static_cast<int>(graph.bit_degrees.size())),
        word_(graph.information + graph.checks),
        channel_(columns_ * graph.stride),
        beliefs_(columns_ * graph.stride),
        messages_(graph.entries * graph.stride) {}

  template <class Real>
  void decode(std::int64_t codeword) {
    count_step();
    Real* bits = static_cast<Real*>(batch_.bits) + codeword * batch_.kept;
    if (!recover<Real>(codeword / batch_.blocks, codeword % batch_.blocks)) {
      std::fill_n(bits, batch_.kept, std::numeric_limits<Real>::quiet_NaN());
      batch_.iterations[codeword] = SIONNA_CI_NOT_DECODED;
      return;
    }
    start();
    int done = 0;
    while (done < batch_.max_iterations) {
      count_step();
      iterate();
      if (++done % 2 == 0 && batch_.stop_early != 0 && checks_hold()) break;
    }
    batch_.iterations[codeword] = done;
    const int systematic = std::min(batch_.kept, graph_.information);
    decide(0, systematic, bits);
    decide(systematic, batch_.kept, bits);
  }

 private:
  // A step is a codeword or an iteration, which may be too short for reading a clock.
  void count_step() {
    if (++steps_ % 64 == 0) watch_.check();
  }

  // Descrambles and de-interleaves into word_, and adds up repetitions. False if there is a NaN.
  template <class Real>
  bool recover(std::int64_t row, std::int64_t block) {
    // Opposite infinities cancel.
    constexpr Real kHuge = 1e30F;
    constexpr float kSigns[] = {1, -1};
    const std::int64_t length = graph_.starts.back();
    const Real* llr = static_cast<const Real*>(batch_.llr) + row * length + graph_.starts[block];
    const std::uint8_t* flips =
        batch_.sequences == 0
            ? nullptr
            : batch_.scrambling + row % batch_.sequences * length + graph_.starts[block];
    const int sent = batch_.lengths[block];
    const int step = batch_.bits_per_symbol;
    std::fill(word_.begin(), word_.end(), 0.0F);
    float* const buffer = word_.data() + kPuncturedColumns * graph_.lifting;
    const int end = buffer_length(batch_);
    int position = 0;
    int invalid = 0;
    for (int i = 0; i < sent; ++i) invalid |= static_cast<int>(std::isnan(llr[i]));
    for (int level = 0; level < step && invalid == 0; ++level) {
      for (std::int64_t i = level; i < sent; i += step) {
        const auto value = static_cast<float>(std::min(std::max(llr[i], -kHuge), kHuge));
        buffer[position] += flips == nullptr ? value : value * kSigns[flips[i] & 1];
        if (++position == end) position = 0;
      }
    }
    return invalid == 0;
  }

  // The beliefs are the channel's, and no check has spoken.
  void start() {
    const int lifting = graph_.lifting;
    const int systematic = graph_.first_parity / lifting;
    for (int column = 0; column < columns_; ++column) {
      const bool parity = column >= systematic;
      const int first = column * lifting - (parity ? graph_.first_parity - graph_.information : 0);
      const int end = graph_.information + (parity ? graph_.checks : 0);
      const int count = std::min(lifting, end - first);
      float* ring = channel_.data() + column * graph_.stride;
      std::copy_n(word_.data() + first, count, ring);
      // Filler bits are zeros, and nothing is known of the parity bits past the last check.
      std::fill(ring + count, ring + graph_.packs * kLanes, parity ? 0 : -kLlrMax);
      for (int i = 0; i < lifting; i += kLanes) store(likelihood_ratio(load(ring + i)), ring + i);
      close_ring(ring, lifting);
    }
    std::copy_n(channel_.data(), columns_ * graph_.stride, beliefs_.data());
    std::fill_n(messages_.data(), graph_.entries * graph_.stride, 1.0F);
  }

  void iterate() {
    static constexpr auto kChecks =
        check_updates(std::make_integer_sequence<int, kMaxCheckDegree>{});
    static constexpr auto kBits = bit_updates(std::make_integer_sequence<int, kMaxBitDegree>{});
    const int* read = graph_.bits_read.data();
    int ring = 0;
    for (const int degree : graph_.check_degrees) {
      if (degree > 0) kChecks[degree - 1](graph_, read, beliefs_.data(), messages_.data() + ring);
      read += degree * graph_.packs;
      ring += degree * graph_.stride;
    }
    read = graph_.messages_read.data();
    ring = 0;
    for (const int degree : graph_.bit_degrees) {
      if (degree > 0) {
        kBits[degree - 1](graph_, read, messages_.data(), channel_.data() + ring,
                          beliefs_.data() + ring);
      }
      read += degree * graph_.packs;
      ring += graph_.stride;
    }
  }

  bool checks_hold() {
    const float* beliefs = beliefs_.data();
    const int* read = graph_.bits_read.data();
    Words lanes{};
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
    int remaining = graph_.checks;
    for (const int degree : graph_.check_degrees) {
      const int count = std::min(remaining, graph_.lifting);
      Words failed{};
      for (int first = 0; first < count; first += kLanes, read += degree) {
        Words parity{};
        for (int entry = 0; entry < degree; ++entry) parity ^= load(beliefs + read[entry]) <= 1;
        failed |= parity & (lanes < count - first);
      }
      for (int lane = 0; lane < kLanes; ++lane) {
        if (failed[lane] != 0) return false;
      }
      remaining -= count;
    }
    return true;
  }

  // From the start of a column on. A tie gives 1, as in Sionna.
  template <class Real>
  void decide(int first, int end, Real* bits) {
    for (; first < end; first += graph_.lifting) {
      const float* ring = beliefs_.data() + graph_.place(first);
      const int count = std::min(graph_.lifting, end - first);
      for (int i = 0; i < count; ++i) bits[first + i] = static_cast<Real>(ring[i] <= 1);
    }
  }

  const sionna_ci_codewords& batch_;
  const Graph& graph_;
  Watch& watch_;
  unsigned steps_ = 0;
  int columns_;
  std::vector<float> word_;  // The logits of the codeword without its filler bits.
  Floats channel_;
  Floats beliefs_;
  Floats messages_;  // From the checks to the bits.
};

inline void drain(const sionna_ci_codewords& batch, const Graph& graph, Queue& queue) {
  Decoder decoder(batch, graph, queue.watch());
  for (std::int64_t codeword = 0; queue.take(codeword);) {
    batch.precision == SIONNA_CI_SINGLE ? decoder.decode<float>(codeword)
                                        : decoder.decode<double>(codeword);
  }
}

}  // namespace ci::ldpc::CI_WIDTH
