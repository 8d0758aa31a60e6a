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
  // At most `rank` are bound. Lanes that are `pivoted` take the row farthest from the span of those
  // before it. The others take the rows in turn, which is faster, and as good if they are far from
  // dependent. Gives the smallest pivot.
  Pack run(Mask pivoted, Mask rank) {
    const bool in_turn = !any(pivoted);
    Pack smallest = splat(1);
    int pending = 0;
    std::fill(bound.row(), bound.row(1), Mask{});
    for (int step = 0; step < users_; ++step) {
      const Mask index = in_turn ? Mask{} + step : choose(pivoted, step);
      const Mask wanted = rank > 0;
      if (!any(wanted)) break;
      const Pack pivot = in_turn ? read_column(step, pending) : gather_column(index, pending);
      const Mask usable = wanted & (pivot > kRankTolerance) & (index >= 0);
      rank += usable;
      smallest = smaller(smallest, select(usable, pivot, smallest));
      const Pack inverse = keep(usable, 1 / select(usable, pivot, splat(1)));
      in_turn ? eliminate_in_turn(step, usable, inverse, pending)
              : eliminate(index | ~usable, inverse, pending);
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

  // -1 in a lane that has no independent row left.
  [[nodiscard]] CI_INLINE Mask choose(Mask pivoted, int step) const {
    Pack best = splat(kRankTolerance);
    Mask place = ~Mask{};
    for (int k = 0; k < users_; ++k) {
      place = remaining[k] > best ? Mask{} + k : place;
      best = larger(remaining[k], best);
    }
    return pivoted < 0 ? place : Mask{} + step;
  }

  // Both put a column of the present table into the slot, and give its pivot.
  CI_INLINE Pack read_column(int index, int slot) {
    const Complex* row = table.row(index);
    Complex* column = columns_.row() + slot;
    for (int k = 0; k < index; ++k, column += delay_) *column = conjugate(row[k]);
    for (int k = index; k < users_; ++k, column += delay_) {
      *column = row[index];
      row += Hermitian::length(k);
    }
    for (int past = 0; past < slot; ++past) catch_up(past, columns_.row(index)[past], slot);
    return -columns_.row(index)[slot].real;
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

  CI_INLINE Pack gather_column(Mask index, int slot) {
    int own[kLanes];
    int start[kLanes];
    CI_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
      own[lane] = std::max(0, static_cast<int>(index[lane]));
      start[lane] = Hermitian::place(own[lane], 0);
    }
    for (int k = 0, row = 0; k < users_; row += Hermitian::length(k++)) {
      // Of an entry and its mirror image, the one that is stored has the later place.
      const Complex value = gathered([&](int lane) -> const Complex& {
        return table[std::max(row + own[lane], start[lane] + k)];
      });
      columns_.row(k)[slot] = {value.real, negated(index > k, value.imag)};
    }
    const auto in_pivot_rows = [&](int past) {
      return gathered([&](int lane) -> const Complex& { return columns_.row(own[lane])[past]; });
    };
    for (int past = 0; past < slot; ++past) catch_up(past, in_pivot_rows(past), slot);
    return -in_pivot_rows(slot).real;
  }

  // Apply a waiting step, whose column has `own` in the new pivot's row, to the new column.
  CI_INLINE void catch_up(int past, const Complex& own, int slot) {
    const Complex factor = own;  // NOLINT(performance-*): the loop may write to `own`.
    for (int k = 0; k < users_; ++k) {
      Complex sum = columns_.row(k)[slot];
      add_product(sum, weighted_.row(k)[past], factor);
      columns_.row(k)[slot] = sum;
    }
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

  CI_INLINE void eliminate_in_turn(int index, Mask usable, Pack inverse, int slot) {
    Complex& own = columns_.row(index)[slot];
    own = {own.real + 1, Pack{}};
    bound[index] = usable;
    for (int k = 0; k < users_; ++k) weighted_.row(k)[slot] = columns_.row(k)[slot] * inverse;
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
