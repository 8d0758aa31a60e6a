// Factorises a group of channels in complex arithmetic: into the lanes, and out again.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "channel.h"
#include "hermitian.h"
#include "lane_sweep.h"
#include "simd.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

template <class Item>
using PerLane = std::array<Item, kLanes>;

template <class Item, int... Lane>
PerLane<Item> per_lane(const Shape& shape, std::integer_sequence<int, Lane...> /*lanes*/) {
  return {((void)Lane, Item(shape))...};
}

class Group {
 public:
  explicit Group(const Shape& shape)
      : shape_(shape),
        gram_(shape.users),
        sweep_(shape),
        panel_(std::min(shape.signal_packs * kPerPack, kPanel), shape.users + 1),
        scale_(sweep_.bound.width()),
        unit_(scale_.width()),
        floor_(scale_.width()),
        saving_(scale_.width()),
        row_(scale_.width()) {}

  // The Gram matrices, which all later factorisations of these channels share.
  void take(const PerLane<Channel>& channels) {
    for (int first = 0; first < shape_.signal_packs; first += kPanel / kPerPack) {
      const int packs = std::min(shape_.signal_packs - first, kPanel / kPerPack);
      for (int k = 0; k < shape_.users; ++k) {
        Complex* target = panel_.row(k);
        for (int p = 0; p < packs; ++p, target += kPerPack) {
          Pack square[kLanes];
          CI_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
            square[lane] = channels[lane].rows.row(k)[first + p];
          }
          transpose(square);
          CI_UNROLL for (int t = 0; t < kPerPack; ++t) {
            target[t].real = square[2 * t];
            target[t].imag = square[2 * t + 1];
          }
        }
      }
      const int terms = std::min(shape_.antennas - first * kPerPack, kPanel);
      first == 0 ? gram_.update<true>(panel_, panel_, terms)
                 : gram_.update<false>(panel_, panel_, terms);
    }
  }

  void factorize(const PerLane<Channel>& channels, Damping damping, PerLane<Tableau>& tableaus) {
    Mask served{};
    Pack ridge{};
    for (int lane = 0; lane < kLanes; ++lane) {
      served[lane] = channels[lane].served_users;
      ridge[lane] = channels[lane].ridge;
    }
    const Pack strongest = strongest_row();
    const Pack added = shift(damping, ridge, Pack{}, strongest);
    const Pack exact = damping == Damping::kFloored ? ridge : added;
    const Mask most = added > 0 ? Mask{} + shape_.users : Mask{} + shape_.antennas;
    const Mask floored = set_scales(channels, damping, ridge, strongest, exact);

    const Mask full_rank = served < most ? served : most;
    const Pack limit = served > most ? splat(kSoundGrowthOfBasis) : splat(kSoundGrowth);
    Mask pivoted{};
    Mask rank{};
    Pack growth{};
    // Rows in turn are kept only where they prove to be far from dependent.
    for (bool again = true; again;) {
      start();
      const Pack smallest = sweep_.run(pivoted, most);
      measure(rank, growth);
      const Mask sound = (rank == full_rank) & (smallest * limit > 1) & (growth < limit);
      again = any(~pivoted & ~sound);
      pivoted |= ~sound;
    }
    write(tableaus, any(floored));
    for (int lane = 0; lane < kLanes; ++lane) {
      Tableau& tableau = tableaus[lane];
      tableau.ridge = exact[lane];
      tableau.growth = growth[lane];
      tableau.regular = rank[lane] == served[lane];
      tableau.spare = 0;
      tableau.floored = floored[lane] != 0;
      tableau.paired = true;
    }
  }

 private:
  static constexpr int kPerPack = kLanes / 2;
  // Antennas in one pass over the Gram matrix.
  static constexpr int kPanel = 16;
  static constexpr double kSoundGrowth = 1e7;
  // With more users than antennas there is a choice of rows, and verdicts rest on their digits.
  static constexpr double kSoundGrowthOfBasis = 1e4;

  [[nodiscard]] CI_INLINE Pack strongest_row() const {
    Pack strongest{};
    for (int k = 0; k < shape_.users; ++k) strongest = larger(strongest, gram_.diagonal(k));
    return strongest;
  }

  // Gives the lanes in which the diagonal gets more than the `exact` ridge.
  CI_INLINE Mask set_scales(const PerLane<Channel>& channels, Damping damping, Pack ridge,
                            Pack strongest, Pack exact) {
    Mask floored{};
    for (int k = 0; k < shape_.users; ++k) {
      Mask served{};
      CI_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
        served[lane] = entry(channels[lane].served.row(), 2 * k);
      }
      const Pack added = shift(damping, ridge, gram_.diagonal(k), strongest);
      const Pack norm = keep(served, gram_.diagonal(k) + added);
      scale_[k] = keep(served, 1 / root(select(norm > 0, norm, splat(1))));
      unit_[k] = keep(norm > 0, splat(1));
      floor_[k] = keep(served, added - exact);
      floored |= floor_[k] > 0;
    }
    return floored;
  }

  CI_INLINE void start() {
    for (int k = 0; k < shape_.users; ++k) {
      const Complex* source = gram_.row(k);
      Complex* target = sweep_.table.row(k);
      const Pack own = -scale_[k];
      for (int i = 0; i < k; ++i) target[i] = source[i] * (own * scale_[i]);
      sweep_.remaining[k] = unit_[k];
      target[k] = {-unit_[k], Pack{}};
    }
  }

  CI_INLINE void measure(Mask& rank, Pack& growth) {
    rank = Mask{};
    growth = Pack{};
    for (int k = 0; k < shape_.users; ++k) {
      const Pack diagonal = larger(sweep_.table.diagonal(k), splat(1));
      saving_[k] = 1 / root(diagonal);
      growth = larger(growth, diagonal);
      rank -= sweep_.bound[k];
    }
  }

  // Pack `pack` of each lane's real vector, from the entries of its users.
  template <class Source>
  CI_INLINE static void unpack(int pack, const Source& source, Pack (&square)[kLanes]) {
    CI_UNROLL for (int t = 0; t < kPerPack; ++t) {
      const Complex& value = source(pack * kPerPack + t);
      square[2 * t] = value.real;
      square[2 * t + 1] = value.imag;
    }
    transpose(square);
  }

  CI_INLINE void spread(const Vector& values, Vector Tableau::* member,
                        PerLane<Tableau>& tableaus) const {
    for (int p = 0; p < shape_.packs; ++p) {
      Pack square[kLanes];
      unpack(p, [&](int k) { return Complex{values[k], values[k]}; }, square);
      CI_UNROLL for (int lane = 0; lane < kLanes; ++lane)
        (tableaus[lane].*member)[p] = square[lane];
    }
  }

  CI_INLINE void write(PerLane<Tableau>& tableaus, bool floored) {
    spread(scale_, &Tableau::scale, tableaus);
    spread(saving_, &Tableau::saving, tableaus);
    if (floored) spread(floor_, &Tableau::floor, tableaus);
    const int packs = shape_.packs;
    Pack square[kLanes];
    for (int p = 0; p < packs; ++p) {
      unpack(
          p, [&](int k) { return Complex{(Pack)sweep_.bound[k], (Pack)sweep_.bound[k]}; }, square);
      CI_UNROLL for (int lane = 0; lane < kLanes; ++lane)
        tableaus[lane].bound[p] = (Mask)square[lane];
    }
    for (int k = 0; k < shape_.users; ++k) {
      const Complex* stored = sweep_.table.row(k);
      for (int i = 0; i < k; ++i) row_[i] = stored[i];
      row_[k] = {stored[k].real, Pack{}};
      for (int i = k + 1; i < shape_.users; ++i) {
        stored += Hermitian::length(i - 1);
        row_[i] = conjugate(stored[k]);
      }
      Pack* rows[kLanes];
      CI_UNROLL for (int lane = 0; lane < kLanes; ++lane)
        rows[lane] = tableaus[lane].table.row(2 * k);
      for (int p = 0; p < packs; ++p) {
        unpack(p, [&](int i) -> const Complex& { return row_[i]; }, square);
        CI_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
          rows[lane][p] = square[lane];
          rows[lane][packs + p] = times_j(square[lane]);
        }
      }
    }
  }

  Shape shape_;
  Hermitian gram_;
  LaneSweep sweep_;
  Rows<Complex> panel_;
  Vector scale_;
  Vector unit_;  // The scaled diagonal: 1, or 0 for an empty row.
  Vector floor_;
  Vector saving_;
  Rows<Complex> row_;
};

}  // namespace ci::CI_WIDTH
