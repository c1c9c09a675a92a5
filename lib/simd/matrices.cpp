#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void matrix_product(Strided left, const double* right, int rows, int depth, int columns,
                    double* out) {
    using Doubles = double __attribute__((vector_size(sizeof(Floats))));
    constexpr int kRows = 8; // as many sums as keep the multipliers busy
    for (int first = 0; first < rows; first += kRows) {
        const double* factors[kRows];
        for (int i = 0; i < kRows; ++i)
            factors[i] = left.values + size_t(min(first + i, rows - 1)) * left.down;
        for (int column = 0; column < columns; column += kLanes / 2) {
            const int floats = 2 * (columns - column);
            Doubles totals[kRows] = {};
            for (size_t k = 0; k < size_t(depth); ++k) {
                const auto* from = reinterpret_cast<const float*>(right + k * columns + column);
                const auto values = (Doubles)load(from, floats);
#pragma GCC unroll 8
                for (int i = 0; i < kRows; ++i)
                    totals[i] += factors[i][k * left.across] * values;
            }
#pragma GCC unroll 8
            for (int i = 0; i < kRows; ++i)
                if (const size_t row = first + i; row < size_t(rows))
                    store(reinterpret_cast<float*>(out + row * columns + column), (Floats)totals[i],
                          floats);
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
