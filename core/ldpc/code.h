// The part of an LDPC code that a batch uses, and how threads share the batch.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <vector>

#include "../sionna_ci.h"
#include "../threads.h"

namespace ci::ldpc {

constexpr int kMaxLifting = 384;
constexpr int kMaxCheckDegree = 19;
constexpr int kMaxBitDegree = 30;
constexpr int kPuncturedColumns = 2;
// These rows hold the parity bits that are in several checks, so they are never pruned.
constexpr int kCoreRows = 4;

constexpr int base_rows(int graph) { return SIONNA_CI_GRAPH_ROWS(graph); }
constexpr int base_columns(int graph) { return SIONNA_CI_GRAPH_COLUMNS(graph); }

// The bits that can be sent: all but the punctured and the filler bits.
constexpr int buffer_length(const sionna_ci_codewords& batch) {
  return batch.information + (base_rows(batch.graph) - kPuncturedColumns) * batch.lifting;
}

// Where the lifted graph is stored, in registers of `lanes` floats.
//
// A column's bits, and the messages on an entry of the base graph, each fill one ring: Z values,
// followed by the first `lanes` of them again. So a cyclic shift is one unaligned load, and where Z
// is no multiple of `lanes`, the spare lanes repeat the work of the first ones.
struct Graph {
  Graph(const sionna_ci_codewords& batch, int lanes);

  // The place in the columns' rings of a bit of the codeword without its filler bits.
  [[nodiscard]] int place(int bit) const {
    const int padded = bit < information ? bit : bit - information + first_parity;
    return padded / lifting * stride + padded % lifting;
  }

  int lifting;
  int packs;   // Registers for Z values.
  int stride;  // Floats from one ring to the next.
  int information;
  int first_parity;  // Without the columns that hold only filler bits.
  int checks = 0;    // A check whose parity bit is not sent tells nothing, and is left out.
  int entries = 0;
  std::vector<std::int64_t> starts;  // Of each code block in a row of LLRs, and the row's end.
  std::vector<int> check_degrees;    // Of each row.
  std::vector<int> bit_degrees;      // Of each column.
  std::vector<int> bits_read;        // By row, pack and entry: places in the columns' rings.
  std::vector<int> messages_read;    // By column, pack and entry: places in the entries' rings.
};

// Hands out the codewords one by one, since their numbers of iterations differ.
class Queue {
 public:
  Queue(std::int64_t size, Watch& watch) : size_(size), watch_(watch) {}

  [[nodiscard]] Watch& watch() const { return watch_; }

  [[nodiscard]] bool empty() const { return next_ >= size_; }

  bool take(std::int64_t& codeword) {
    codeword = next_++;
    return codeword < size_;
  }

 private:
  std::int64_t size_;
  Watch& watch_;
  std::atomic<std::int64_t> next_{0};
};

// Decodes a batch that has passed the checks.
void decode(const sionna_ci_codewords& batch, int instructions, int threads,
            const sionna_ci_pool* pool, Watch& watch);

// The same source, compiled for each width of register. Each works until the queue is empty.
namespace lanes4 {
void work(const sionna_ci_codewords& batch, const Graph& graph, Queue& queue);
}
namespace lanes8 {
void work(const sionna_ci_codewords& batch, const Graph& graph, Queue& queue);
}
namespace lanes16 {
void work(const sionna_ci_codewords& batch, const Graph& graph, Queue& queue);
}

}  // namespace ci::ldpc
