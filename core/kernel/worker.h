// One thread's work: it chooses a path for the batch, and takes pieces until none is left.
#pragma once

#include <cstdint>

#include "../batch.h"
#include "../work.h"
#include "full_path.h"
#include "geometry.h"
#include "gram.h"
#include "group.h"
#include "lane_path.h"
#include "simd.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

enum class Layout : std::uint8_t { kOneByOne, kVectorsInLanes, kChannelsInLanes };

inline Layout layout_of(const Batch& batch, const Geometry& geometry) {
  // With more, the lanes' columns do not fit the cache.
  constexpr int kMostUsers = 48;
  // Longer blocks fill the lanes well by themselves.
  constexpr int kShortBlock = 4 * kLanes;
  const bool needs_zf = batch.method == Method::kZf || batch.method == Method::kClosedForm;
  if (!geometry.paired || geometry.framed() || batch.users > kMostUsers ||
      (needs_zf && batch.users > batch.antennas)) {
    return Layout::kOneByOne;
  }
  if (batch.length < kShortBlock && batch.antennas <= Gram::kPanel) return Layout::kChannelsInLanes;
  return batch.length < kLanes ? Layout::kOneByOne : Layout::kVectorsInLanes;
}

// Has `full` read this and all later pieces group by group, and `path` work along each channel.
template <class Real, class Path>
void drain_by_channel(const Batch& batch, Queue& queue, Piece piece, FullPath<Real>& full,
                      Path& path) {
  std::int64_t in_hand = -1;
  for (bool more = true; more; more = queue.take(piece)) {
    for (std::int64_t first = piece.first_channel; first < piece.end_channel; first += kLanes) {
      const int count = lanes_until(first, piece.end_channel);
      if (first != in_hand) full.read(positions(0) + first, count);
      in_hand = first;
      for (int lane = 0; lane < count; ++lane) {
        const std::int64_t start = (first + lane) * batch.length;
        path.along_channel(lane, start + piece.first_vector, start + piece.end_vector);
      }
    }
  }
}

template <class Real>
void drain_as(const Batch& batch, Queue& queue) {
  Piece piece;
  if (!queue.take(piece)) return;
  const Shape shape(batch.users, batch.antennas);
  const Geometry geometry(batch, shape);
  Group group(shape);
  FullPath<Real> full(batch, shape, geometry, group, queue.watch());
  const Layout layout = layout_of(batch, geometry);
  if (layout == Layout::kOneByOne) {
    drain_by_channel(batch, queue, piece, full, full);
    return;
  }
  LanePath<Real> lanes(batch, shape, geometry, group, full);
  if (layout == Layout::kVectorsInLanes) {
    drain_by_channel(batch, queue, piece, full, lanes);
    return;
  }
  for (bool more = true; more; more = queue.take(piece)) lanes.across_channels(piece);
}

inline void drain(const Batch& batch, Queue& queue) {
  batch.single ? drain_as<float>(batch, queue) : drain_as<double>(batch, queue);
}

}  // namespace ci::CI_WIDTH
