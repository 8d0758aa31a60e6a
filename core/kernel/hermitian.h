// Hermitian matrices of several channels at once, one channel in each lane.
#pragma once

#include <cstddef>

#include "simd.h"
#include "vectors.h"

namespace ci::CI_WIDTH {

struct Complex {
  CI_INLINE Complex() : real{}, imag{} {}
  CI_INLINE Complex(Pack real_part, Pack imag_part) : real(real_part), imag(imag_part) {}
  // GCC's default copies go in halves of registers, which stalls the next load.
  // NOLINTBEGIN(modernize-use-equals-default, bugprone-unhandled-self-assignment)
  CI_INLINE Complex(const Complex& other) : real(other.real), imag(other.imag) {}
  CI_INLINE Complex& operator=(const Complex& other) {
    real = other.real;
    imag = other.imag;
    return *this;
  }
  // NOLINTEND(modernize-use-equals-default, bugprone-unhandled-self-assignment)

  Pack real;
  Pack imag;
};

CI_INLINE Complex conjugate(const Complex& value) { return {value.real, -value.imag}; }
CI_INLINE Complex operator*(const Complex& value, Pack factor) {
  return {value.real * factor, value.imag * factor};
}

// sum += left * conjugate(right)
CI_INLINE void add_product(Complex& sum, const Complex& left, const Complex& right) {
  sum.real += left.real * right.real;
  sum.imag += left.imag * right.real;
  sum.real += left.imag * right.imag;
  sum.imag -= left.real * right.imag;
}

// The lower triangle, in blocks of 2 x 2 entries. The size is padded to an even one.
class Hermitian {
 public:
  explicit Hermitian(int size) : size_(size + size % 2), entries_(size_ * (size_ + 2) / 2) {}

  // Where an entry with column <= row is stored.
  CI_INLINE static int place(int row, int column) {
    const int pair = row / 2;
    return 2 * pair * (pair + 1) + (row % 2) * (2 * pair + 2) + column;
  }

  CI_INLINE static int length(int row) { return (row | 1) + 1; }

  CI_INLINE Complex& operator[](int where) const { return entries_[where]; }
  [[nodiscard]] CI_INLINE Complex* row(int index) const { return &entries_[place(index, 0)]; }
  [[nodiscard]] CI_INLINE Pack& diagonal(int index) const { return row(index)[index].real; }

  // Adds left * right^H, or with `Fresh` becomes it, from the first `terms` columns of both.
  template <bool Fresh>
  CI_INLINE void update(const Rows<Complex>& left, const Rows<Complex>& right, int terms) const {
    const std::ptrdiff_t stride = left.width();
    const int size = size_;
    Complex* upper = entries_.row();
    for (int i = 0; i < size; i += 2) {
      Complex* lower = upper + i + 2;
      const Complex* own = left.row(i);
      const Complex* other = right.row();
      for (int k = 0; k <= i; k += 2, other += 2 * stride) {
        Complex a = Fresh ? Complex{} : upper[k];
        Complex b = Fresh ? Complex{} : upper[k + 1];
        Complex c = Fresh ? Complex{} : lower[k];
        Complex d = Fresh ? Complex{} : lower[k + 1];
        for (int t = 0; t < terms; ++t) {
          add_product(a, own[t], other[t]);
          add_product(c, own[stride + t], other[t]);
          add_product(b, own[t], other[stride + t]);
          add_product(d, own[stride + t], other[stride + t]);
        }
        upper[k] = a;
        upper[k + 1] = b;
        lower[k] = c;
        lower[k + 1] = d;
      }
      upper = lower + i + 2;
    }
  }

 private:
  int size_;
  Rows<Complex> entries_;
};

}  // namespace ci::CI_WIDTH
