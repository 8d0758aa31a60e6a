// Lays out the lifted graph, and shares a batch of codewords among threads.
#include <algorithm>
#include <cstdint>
#include <vector>

#include "ldpc/code.h"
#include "sionna_ci.h"
#include "threads.h"

namespace ci::ldpc {
namespace {

// A ring that a node reads, from this position on.
struct Neighbour {
  int ring;
  int shift;
};

using Nodes = std::vector<std::vector<Neighbour>>;

constexpr int divided_up(int count, int size) { return (count + size - 1) / size; }

void lay_out(const Graph& graph, int lanes, const Nodes& nodes, std::vector<int>& degrees,
             std::vector<int>& places) {
  places.reserve(graph.entries * graph.packs);
  for (const std::vector<Neighbour>& neighbours : nodes) {
    degrees.push_back(static_cast<int>(neighbours.size()));
    for (int first = 0; first < graph.lifting; first += lanes) {
      for (const auto [ring, shift] : neighbours) {
        const int position = first + shift;
        places.push_back(ring * graph.stride + position -
                         (position < graph.lifting ? 0 : graph.lifting));
      }
    }
  }
}

}  // namespace

Graph::Graph(const sionna_ci_codewords& batch, int lanes)
    : lifting(batch.lifting),
      packs(divided_up(lifting, lanes)),
      stride((packs + 1) * lanes),
      information(batch.information),
      first_parity(divided_up(information, lifting) * lifting),
      starts{0} {
  int longest = 0;
  for (int block = 0; block < batch.blocks; ++block) {
    starts.push_back(starts.back() + batch.lengths[block]);
    longest = std::max(longest, std::min(batch.lengths[block], buffer_length(batch)));
  }
  checks = std::max(kCoreRows * lifting, kPuncturedColumns * lifting + longest - information);

  const int rows = divided_up(checks, lifting);
  const int systematic = first_parity / lifting;
  const int fillers = base_columns(batch.graph) - base_rows(batch.graph) - systematic;
  Nodes by_row(rows);
  Nodes by_column(systematic + rows);
  for (int row = 0; row < rows; ++row) {
    const std::int32_t* shifts = batch.shifts + row * base_columns(batch.graph);
    for (int column = 0; column < systematic + rows; ++column) {
      const int shift = shifts[column < systematic ? column : column + fillers];
      if (shift < 0) continue;
      by_row[row].push_back({column, shift});
      by_column[column].push_back({entries++, lifting - shift});
    }
  }
  lay_out(*this, lanes, by_row, check_degrees, bits_read);
  lay_out(*this, lanes, by_column, bit_degrees, messages_read);
}

void decode(const sionna_ci_codewords& batch, int instructions, int threads,
            const sionna_ci_pool* pool, Watch& watch) {
  // About 0.1 ms at ten iterations: worth waking a thread for.
  constexpr int kEdgesPerThread = 30000;
  constexpr decltype(&lanes4::work) kKernels[] = {lanes4::work, lanes8::work, lanes16::work};
  const std::int64_t codewords = batch.rows * batch.blocks;
  if (codewords == 0) return;
  const Graph graph(batch, 4 << instructions);
  Queue queue(codewords, watch);
  const int least = 1 + kEdgesPerThread / (1 + graph.entries * graph.lifting);
  run({[&] { kKernels[instructions](batch, graph, queue); }, [&] { return queue.empty(); },
       codewords / least},
      threads, pool, watch);
}

}  // namespace ci::ldpc
