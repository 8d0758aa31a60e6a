// Gauss-Jordan steps on the complex Gram matrices of several channels, one in each lane.
#pragma once

#include <algorithm>
#include <cstdint>

#include "hermitian.h"
#include "simd.h"
#include "tableau.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

class LaneSweep {
 public:
  // Vectors are padded to the users that a real vector has room for.
  explicit LaneSweep(const Shape& shape)
      : table(shape.users),
        remaining(shape.packs * kLanes / 2),
        bound(remaining.width()),
        users_(shape.users),
        delay_(std::clamp(users_ / 6, 2, kLongestDelay)),
        columns_(delay_, users_ + 1),
        weighted_(delay_, users_ + 1) {}

  // Bind rows of `table`, which is minus a Gram matrix with the diagonal `remaining`.
  //
  // Lanes that are `pivoted` take the row farthest from the span of those before it, until `rank`
  // rows are bound. The others take the rows in turn, which is faster, and as good if they are
  // far from dependent. Gives the smallest pivot.
  Pack run(Mask pivoted, Mask rank) {
    const bool in_turn = !any(pivoted);
    Pack smallest = splat(1);
    int pending = 0;
    std::fill(bound.row(), bound.row(1), Mask{});
    for (int step = 0; step < users_; ++step) {
      Mask index = Mask{} + step;
      Pack pivot = remaining[step];
      if (!in_turn) choose(pivoted, index, pivot);
      const Mask usable = (pivot > kRankTolerance) & (~pivoted | (rank > step));
      if (!any(usable)) continue;
      smallest = smaller(smallest, select(usable, pivot, smallest));
      in_turn ? read_column(step, pending) : gather_column(index, pending);
      eliminate(index | ~usable, keep(usable, 1 / select(usable, pivot, splat(1))), pending);
      if (++pending == delay_) flush(pending);
    }
    flush(pending);
    // The rank-one form of a step leaves the pivot's own entry short by 2.
    for (int k = 0; k < users_; ++k) table.diagonal(k) += keep(bound[k], splat(2));
    return smallest;
  }

  Hermitian table;
  Vector remaining;
  Flags bound;

 private:
  // Steps wait and are then applied together, so that the table is passed over less often.
  static constexpr int kLongestDelay = 6;

  CI_INLINE void choose(Mask pivoted, Mask& index, Pack& pivot) const {
    Pack best{};
    Mask place{};
    for (int k = 0; k < users_; ++k) {
      place = remaining[k] > best ? Mask{} + k : place;
      best = larger(remaining[k], best);
    }
    index = pivoted < 0 ? place : index;
    pivot = select(pivoted, best, pivot);
  }

  CI_INLINE void read_column(int index, int slot) {
    const Complex* row = table.row(index);
    for (int k = 0; k < index; ++k) columns_.row(k)[slot] = conjugate(row[k]);
    for (int k = index; k < users_; ++k) columns_.row(k)[slot] = table.row(k)[index];
    for (int past = 0; past < slot; ++past) catch_up(past, columns_.row(index)[past], slot);
  }

  template <class Source>
  CI_INLINE static Complex gathered(const Source& source) {
    Complex result = source(0);
    CI_UNROLL for (int lane = 1; lane < kLanes; ++lane) {
      const Complex& next = source(lane);
      result.real = positions(0) == lane ? next.real : result.real;
      result.imag = positions(0) == lane ? next.imag : result.imag;
    }
    return result;
  }

  CI_INLINE void gather_column(Mask index, int slot) {
    int own[kLanes];
    int start[kLanes];
    CI_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
      own[lane] = static_cast<int>(index[lane]);
      start[lane] = Hermitian::place(own[lane], 0);
    }
    for (int k = 0; k < users_; ++k) {
      const int row = Hermitian::place(k, 0);
      // Of an entry and its mirror image, the one that is stored has the later place.
      const Complex value = gathered([&](int lane) -> const Complex& {
        return table[std::max(row + own[lane], start[lane] + k)];
      });
      columns_.row(k)[slot] = {value.real, negated(index > k, value.imag)};
    }
    for (int past = 0; past < slot; ++past) {
      const auto of_lane = [&](int lane) -> const Complex& { return columns_.row(own[lane])[past]; };
      catch_up(past, gathered(of_lane), slot);
    }
  }

  // Apply a waiting step, whose column has `own` in the new pivot's row, to the new column.
  CI_INLINE void catch_up(int past, Complex own, int slot) {
    for (int k = 0; k < users_; ++k) add_product(columns_.row(k)[slot], weighted_.row(k)[past], own);
  }

  // The step adds a a^H / pivot, where a is the column plus a unit vector.
  CI_INLINE void eliminate(Mask index, Pack inverse, int slot) {
    for (int k = 0; k < users_; ++k) {
      const Mask here = index == k;
      Complex& column = columns_.row(k)[slot];
      column = {column.real + keep(here, splat(1)), keep(~here, column.imag)};
      const Complex weighted = column * inverse;
      weighted_.row(k)[slot] = weighted;
      bound[k] |= here;
      remaining[k] =
          keep(~here, remaining[k] - weighted.real * column.real - weighted.imag * column.imag);
    }
  }

  void flush(int& pending) {
    if (pending == 2) {
      table.update<false>(weighted_, columns_, 2);
    } else if (pending > 0) {
      table.update<false>(weighted_, columns_, pending);
    }
    pending = 0;
  }

  int users_;
  int delay_;
  Rows<Complex> columns_;
  Rows<Complex> weighted_;
};

}  // namespace ci::CI_WIDTH
