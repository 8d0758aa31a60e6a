// Factorises one channel in real arithmetic: for free axes, and for a given set of constraints.
#pragma once

#include <algorithm>

#include "channel.h"
#include "geometry.h"
#include "simd.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

class RealSweep {
 public:
  RealSweep(const Shape& shape, const Geometry& geometry)
      : column_(shape.packs), remaining_(shape.packs), shape_(shape), geometry_(geometry) {}

  // Bind as many constraints as are independent.
  void factorize(const Channel& channel, Damping damping, Tableau& tableau) {
    start(channel, damping, channel.ridge, tableau);
    bind(geometry_.constrained, tableau);
    // The rank is now known, whatever the number of antennas.
    tableau.spare = 0;
    // A frame mixes a user's two coordinates, so they must be both bound or both released.
    for (int i = 0; geometry_.framed() && i < shape_.size; ++i) {
      const bool has_partner = entry(tableau.scale.row(), i ^ 1) > 0;
      if (has_partner && entry(tableau.bound.row(), i) < entry(tableau.bound.row(), i ^ 1)) {
        exchange(i, 1, tableau);
      }
    }
    describe(tableau);
  }

  // Bind those of `wanted` that are independent, in a frame. `change` is scratch space.
  void factorize(const Channel& channel, double ridge, const Flags& wanted, const Frame& frame,
                 const Frame& change, Tableau& tableau) {
    start(channel, Damping::kRidge, ridge, tableau);
    if (geometry_.framed()) tableau.reframe(tableau, frame, change);
    bind(wanted, tableau);
    describe(tableau);
  }

 private:
  // Minus the scaled Gram matrix.
  void start(const Channel& channel, Damping damping, double ridge, Tableau& tableau) {
    double strongest = 0;
    for (int i = 0; i < shape_.size; i += 2) {
      Pack* row = tableau.table.row(i);
      channel.receive(channel.rows.row(i / 2), row);
      for (int p = 0; p < shape_.packs; ++p) tableau.table.row(i + 1)[p] = times_j(row[p]);
      entry(column_.row(), i) = entry(column_.row(), i + 1) = entry(row, i);
      strongest = std::max(strongest, entry(row, i));
    }
    const double step_ridge = shift(damping, splat(ridge), Pack{}, splat(strongest))[0];
    tableau.ridge = damping == Damping::kFloored ? ridge : step_ridge;
    tableau.floored = tableau.paired = false;
    for (int p = 0; p < shape_.packs; ++p) {
      const Mask active = channel.served[p] & geometry_.constrained[p];
      const Pack added = shift(damping, splat(ridge), keep(active, column_[p]), splat(strongest));
      const Pack norm = keep(active, column_[p] + added);
      tableau.scale[p] = keep(active, 1 / root(select(norm > 0, norm, splat(1))));
      tableau.floor[p] = keep(active, added - tableau.ridge);
      tableau.floored = tableau.floored || any(tableau.floor[p] > 0);
      tableau.bound[p] = Mask{};
      remaining_[p] = keep(norm > 0, splat(1));
    }
    for (int i = 0; i < shape_.size; ++i) {
      Pack* row = tableau.table.row(i);
      const double own = -entry(tableau.scale.row(), i);
      for (int p = 0; p < shape_.packs; ++p) row[p] = row[p] * own * tableau.scale[p];
      entry(row, i) = -entry(remaining_.row(), i);
    }
    tableau.spare = step_ridge > 0 ? shape_.size : 2 * shape_.antennas;
  }

  // Gauss-Jordan steps, each on the row that is farthest from the span of those before it.
  void bind(const Flags& wanted, Tableau& tableau) {
    while (tableau.spare > 0) {
      Largest farthest;
      for (int i = 0; i < shape_.size; ++i)
        entry(remaining_.row(), i) = -entry(tableau.table.row(i), i);
      for (int p = 0; p < shape_.packs; ++p) {
        farthest.offer(keep(wanted[p] & ~tableau.bound[p], remaining_[p]), positions(p));
      }
      if (farthest.value() <= kRankTolerance) return;
      exchange(farthest.position(), -1, tableau);
    }
  }

  // Release (side 1) or bind (-1) a coordinate.
  void exchange(int index, int side, Tableau& tableau) {
    std::copy_n(tableau.table.row(index), shape_.packs, column_.row());
    const double inverse = 1 / entry(column_.row(), index);
    entry(column_.row(), index) -= side;
    for (int i = 0; i < shape_.size; ++i) {
      const double weight = entry(column_.row(), i) * inverse;
      if (weight != 0) add_scaled(column_.row(), -weight, shape_.packs, tableau.table.row(i));
    }
    entry(tableau.table.row(index), index) = -inverse;
    entry(tableau.bound.row(), index) = side < 0 ? -1 : 0;
    tableau.spare += side;
  }

  void describe(Tableau& tableau) const {
    tableau.growth = 0;
    tableau.regular = true;
    for (int i = 0; i < shape_.size; ++i) {
      const double diagonal = std::max(entry(tableau.table.row(i), i), 1.0);
      tableau.growth = std::max(tableau.growth, diagonal);
      entry(tableau.saving.row(), i) = 1 / std::sqrt(diagonal);
      if (entry(tableau.scale.row(), i) > 0 && entry(tableau.bound.row(), i) == 0) {
        tableau.regular = false;
      }
    }
  }

  Vector column_;
  Vector remaining_;
  Shape shape_;
  const Geometry& geometry_;
};

}  // namespace ci::CI_WIDTH
