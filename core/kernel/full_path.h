// The path that takes any problem: a group of channels, and then their vectors one by one.
#pragma once

#include <algorithm>
#include <cstdint>

#include "../batch.h"
#include "../threads.h"
#include "channel.h"
#include "geometry.h"
#include "group.h"
#include "outputs.h"
#include "real_sweep.h"
#include "simd.h"
#include "solver.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

template <class Real>
class FullPath {
 public:
  FullPath(const Batch& batch, const Shape& shape, const Geometry& geometry, Group& group,
           Watch& watch)
      : batch_(batch),
        geometry_(geometry),
        group_(group),
        watch_(watch),
        outputs_(batch, shape),
        channels_(per_lane<Channel>(shape, Lanes{})),
        tableaus_(per_lane<Tableau>(shape, Lanes{})),
        fallbacks_(per_lane<Tableau>(shape, Lanes{})),
        sweep_(shape, geometry),
        solver_(shape, geometry, kAccuracy<Real>) {}

  // Reads the channels with the first `count` of these numbers, also into the group.
  void read(Mask numbers, int count) {
    for (int lane = 0; lane < kLanes; ++lane) {
      Channel& channel = channels_[lane];
      lane < count ? channel.read<Real>(batch_, geometry_, numbers[lane]) : channel.clear();
    }
    if (geometry_.paired) group_.gram.take(channels_);
    has_tableaus_ = has_fallbacks_ = false;
  }

  [[nodiscard]] const Channel& channel(int lane) const { return channels_[lane]; }

  const Tableau& tableau(int lane) {
    if (!has_tableaus_) factorize(damping_of(batch_.method), tableaus_);
    has_tableaus_ = true;
    return tableaus_[lane];
  }

  void along_channel(int lane, std::int64_t first, std::int64_t end) {
    for (std::int64_t vector = first; vector < end; ++vector) precode(lane, vector);
  }

  void precode(int lane, std::int64_t vector) {
    // With more users, a piece may take seconds.
    constexpr int kFewUsers = 16;
    if (batch_.users > kFewUsers) watch_.check();
    Status status = Status::kOk;
    solver_.iterations = 0;
    if (!locate(lane, vector)) {
      status = Status::kInvalidInput;
    } else if (batch_.method == Method::kRzf) {
      solver_.regularize(channels_[lane], tableau(lane));
    } else {
      status = solver_.solve(channels_[lane], tableau(lane), depth_of(batch_.method));
      if (status != Status::kOk) fall_back(lane);
    }
    outputs_.write(vector, status, solver_);
  }

  // For a vector that so many pivots have proved infeasible.
  void refuse(int lane, std::int64_t vector, int pivots) {
    locate(lane, vector);
    solver_.iterations = pivots;
    fall_back(lane);
    outputs_.write(vector, Status::kFallback, solver_);
  }

 private:
  void factorize(Damping damping, PerLane<Tableau>& tableaus) {
    if (geometry_.paired) {
      group_.factorize(damping);
      group_.write(tableaus);
      return;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (channels_[lane].valid) sweep_.factorize(channels_[lane], damping, tableaus[lane]);
    }
  }

  CI_INLINE bool locate(int lane, std::int64_t vector) {
    const Real* s = static_cast<const Real*>(batch_.s) + vector * 2 * batch_.users;
    return channels_[lane].valid && geometry_.locate(s, channels_[lane].served, solver_.symbols);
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

  const Batch batch_;
  const Geometry& geometry_;
  Group& group_;
  Watch& watch_;
  Outputs<Real> outputs_;
  PerLane<Channel> channels_;
  // Both are factorised only when a vector of the group needs them.
  PerLane<Tableau> tableaus_;
  PerLane<Tableau> fallbacks_;
  bool has_tableaus_ = false;
  bool has_fallbacks_ = false;
  RealSweep sweep_;
  Solver solver_;
};

}  // namespace ci::CI_WIDTH
