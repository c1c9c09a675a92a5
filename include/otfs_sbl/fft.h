#pragma once

#include "otfs_sbl/kernels.h"

namespace otfs_sbl {

enum class Direction { forward, backward };

// For rows of so many values. A power of two would put a whole column in one cache set.
inline int padded_stride(int columns) {
    return (columns + 7) / 8 * 8 | 8;
}

// An unscaled FFTW transform of interleaved values. `in` may be `out`, and both come from a
// Scratch. Plans are made once and kept.
void transform(float* in, int size, Direction direction, float* out);
// Transforms of any size down the columns, into values that come from a Scratch and may be `in`,
// if the scale is 1.
void transform_columns(const Transforms& how, const float* in, float* out);

// Unitary transforms of any array's rows or columns, padded with zeros from `given` values on.
void unitary_rows(const float* in, int rows, int given, int columns, Direction direction,
                  float* out);
void unitary_columns(const float* in, int given, int rows, int columns, Direction direction,
                     float* out);

} // namespace otfs_sbl
