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

// The values at even places of `first` and then `second`, or those at odd places.
template <int Odd> inline Floats every_other(Floats first, Floats second) {
#if defined(__AVX512F__)
    const __m512i places =
        _mm512_add_epi64(_mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), _mm512_set1_epi64(Odd));
    return (Floats)_mm512_permutex2var_pd((__m512d)first, places, (__m512d)second);
#elif defined(__AVX2__)
    return (Floats)_mm256_permute4x64_pd(
        _mm256_shuffle_pd((__m256d)first, (__m256d)second, 15 * Odd), 0xd8);
#else
    return Floats{first[2 * Odd], first[2 * Odd + 1], second[2 * Odd], second[2 * Odd + 1]};
#endif
}

} // namespace otfs_sbl::OTFS_SBL_ISA
