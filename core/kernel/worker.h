// One thread's work: channels in groups, then their vectors one by one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <type_traits>

#include "../batch.h"
#include "../work.h"
#include "channel.h"
#include "geometry.h"
#include "group.h"
#include "real_sweep.h"
#include "simd.h"
#include "solver.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

template <class Real>
class Worker {
 public:
  explicit Worker(const Batch& batch)
      : batch_(batch),
        shape_(batch.users, batch.antennas),
        geometry_(batch, shape_),
        channels_(per_lane<Channel>(shape_, Lanes{})),
        tableaus_(per_lane<Tableau>(shape_, Lanes{})),
        fallbacks_(per_lane<Tableau>(shape_, Lanes{})),
        group_(shape_),
        sweep_(shape_, geometry_),
        solver_(shape_, geometry_, std::is_same_v<Real, float> ? 1e-7 : 1e-9) {}

  void work(const Piece& piece) {
    for (std::int64_t first = piece.first_channel; first < piece.end_channel; first += kLanes) {
      const int count = static_cast<int>(std::min<std::int64_t>(kLanes, piece.end_channel - first));
      if (first != first_channel_) prepare(first, count);
      for (int lane = 0; lane < count; ++lane) {
        const std::int64_t start = (first + lane) * batch_.length;
        for (std::int64_t v = piece.first_vector; v < piece.end_vector; ++v)
          precode(lane, start + v);
      }
    }
  }

 private:
  void prepare(std::int64_t first, int count) {
    for (int lane = 0; lane < kLanes; ++lane) {
      Channel& channel = channels_[lane];
      lane < count ? channel.read<Real>(batch_, geometry_, first + lane) : channel.clear();
    }
    if (geometry_.paired) group_.take(channels_);
    const Method method = batch_.method;
    const Damping damping = method == Method::kCiMmse ? Damping::kRidge : Damping::kNone;
    factorize(method == Method::kRzf ? Damping::kFloored : damping, tableaus_);
    first_channel_ = first;
    has_fallbacks_ = false;
  }

  void factorize(Damping damping, PerLane<Tableau>& tableaus) {
    if (geometry_.paired) {
      group_.factorize(channels_, damping, tableaus);
      return;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (channels_[lane].valid) sweep_.factorize(channels_[lane], damping, tableaus[lane]);
    }
  }

  CI_INLINE void precode(int lane, std::int64_t vector) {
    const Channel& channel = channels_[lane];
    const Real* s = static_cast<const Real*>(batch_.s) + vector * shape_.size;
    Status status = Status::kOk;
    solver_.iterations = 0;
    if (!channel.valid || !geometry_.locate(s, channel.served, solver_.symbols)) {
      status = Status::kInvalidInput;
    } else if (batch_.method == Method::kRzf) {
      solver_.regularize(channel, tableaus_[lane]);
    } else {
      const Depth depth = batch_.method == Method::kClosedForm ? Depth::kOneStep : Depth::kOptimal;
      status = solver_.solve(channel, tableaus_[lane],
                             batch_.method == Method::kZf ? Depth::kNoPush : depth);
      if (status != Status::kOk) fall_back(lane);
    }
    batch_.status[vector] = static_cast<std::int32_t>(status);
    batch_.iterations[vector] = solver_.iterations;
    write_signal(vector, status != Status::kInvalidInput);
    write_bound(vector, status == Status::kInvalidInput || batch_.method == Method::kRzf);
  }

  // RZF, or for the closed form its step from RZF.
  void fall_back(int lane) {
    const bool step = batch_.method == Method::kClosedForm;
    if (!has_fallbacks_) factorize(step ? Damping::kStep : Damping::kFloored, fallbacks_);
    has_fallbacks_ = true;
    // Only a channel of zeros is singular with the step's ridge, and then RZF sends nothing.
    if (step && fallbacks_[lane].regular) {
      solver_.solve(channels_[lane], fallbacks_[lane], Depth::kOneStep);
    } else {
      solver_.regularize(channels_[lane], fallbacks_[lane]);
      std::fill(solver_.vertex.bound.row(), solver_.vertex.bound.row(1), ~Mask{});
    }
  }

  CI_INLINE void write_signal(std::int64_t vector, bool valid) const {
    const Pack* signal = solver_.signal.row();
    const int packs = shape_.signal_packs;
    const int length = 2 * shape_.antennas;
    Real* x = static_cast<Real*>(batch_.x) + vector * length;
    const double power = energy(solver_.signal, packs);
    if (!valid || !(power > 0) || !std::isfinite(power)) {
      batch_.gain[vector] = 0;
      std::fill_n(x, length, Real{});
      return;
    }
    const double gain = batch_.gain[vector] = 1 / std::sqrt(power);
    for (int p = 0; p < packs; ++p) store(signal[p] * gain, x + p * kLanes, length - p * kLanes);
  }

  CI_INLINE void write_bound(std::int64_t vector, bool all) const {
    constexpr int kPacksPerWord = kBitsPerWord / kLanes;
    const int words = bound_words(shape_.users);
    for (int word = 0; word < words; ++word) {
      Mask bits{};
      Mask bit = (Mask{} + 1) << positions(0);
      const int end = std::min((word + 1) * kPacksPerWord, shape_.packs);
      for (int p = word * kPacksPerWord; p < end; ++p, bit <<= kLanes) {
        bits |= solver_.vertex.bound[p] & bit;
      }
      batch_.bound[vector * words + word] = all ? -1 : static_cast<std::int32_t>(merged(bits));
    }
  }

  const Batch batch_;
  Shape shape_;
  Geometry geometry_;
  PerLane<Channel> channels_;
  PerLane<Tableau> tableaus_;
  PerLane<Tableau> fallbacks_;  // Factorised only if a vector of the group needs one.
  Group group_;
  RealSweep sweep_;
  Solver solver_;
  std::int64_t first_channel_ = -1;
  bool has_fallbacks_ = false;
};

template <class Real>
void drain_as(const Batch& batch, Queue& queue) {
  Piece piece;
  if (!queue.take(piece)) return;
  Worker<Real> worker(batch);
  for (bool more = true; more; more = queue.take(piece)) worker.work(piece);
}

inline void drain(const Batch& batch, Queue& queue) {
  batch.single ? drain_as<float>(batch, queue) : drain_as<double>(batch, queue);
}

}  // namespace ci::CI_WIDTH
