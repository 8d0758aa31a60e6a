// What multipliers prove about a signal, or about there being none.
#pragma once

#include <algorithm>

#include "search.h"
#include "simd.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

CI_INLINE double energy(const Vector& values, int packs) {
  Pack total{};
  for (int p = 0; p < packs; ++p) total += values[p] * values[p];
  return sum(total);
}

// The multipliers u of a search that got stuck. Every signal has a norm of at least
// target.u / |A^T u|. Gives target.u, in units of what the weakest user alone needs.
CI_INLINE double farkas_multipliers(const Tableau& tableau, const Vertex& vertex,
                                    const Vector& multipliers) {
  const Pack* column = vertex.columns.row(vertex.pivots);
  const Pack sign = splat(entry(vertex.value.row(), vertex.stuck) < 0 ? -1 : 1);
  Pack along{};
  Pack largest{};
  for (int p = 0; p < tableau.shape.packs; ++p) {
    const Mask here = positions(p) == Mask{} + vertex.stuck;
    Pack u = sign * select(here, splat(1), keep(vertex.bound[p], column[p]));
    u = keep(u * vertex.outward[p] >= 0, u);
    along += u * vertex.target[p];
    largest = larger(magnitude(vertex.target[p]), largest);
    multipliers[p] = u * tableau.scale[p];
  }
  return sum(along) / peak(largest);
}

// Large multipliers that cancel each other turn a small miss into a larger error of the gain.
// Gives by how much more than is usual, and at least 1.
CI_INLINE double leverage(const Shape& shape, const Vector& target, const Vector& multipliers,
                          const Vector& signal, double ridge) {
  constexpr double kUsual = 10;
  Pack sizes{};
  Pack largest{};
  for (int p = 0; p < shape.packs; ++p) {
    sizes += magnitude(multipliers[p]);
    largest = larger(magnitude(target[p]), largest);
  }
  const double cost = energy(signal, shape.signal_packs) + ridge * energy(multipliers, shape.packs);
  return cost > 0 ? std::max(1.0, sum(sizes) * peak(largest) / cost / kUsual) : 1.0;
}

}  // namespace ci::CI_WIDTH
