// Vectors that hold complex values as they lie in memory: re, im, re, im, ...
#pragma once

#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

constexpr int kPairs = kLanes / 2;

inline Floats alternating(float re, float im) {
    Floats values{};
    for (int lane = 0; lane < kLanes; ++lane)
        values[lane] = lane % 2 ? im : re;
    return values;
}

inline Floats swap_parts(Floats values) {
#if defined(__AVX512F__)
    return _mm512_shuffle_ps(values, values, 0xb1);
#elif defined(__AVX2__)
    return _mm256_permute_ps(values, 0xb1);
#else
    return Floats{values[1], values[0], values[3], values[2]};
#endif
}

} // namespace otfs_sbl::OTFS_SBL_ISA
