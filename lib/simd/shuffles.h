// Moves values between lanes.
#pragma once

#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

// Lane i of the result is value Pick::of(i) of `first` and then `second`.
template <class Pick, int... Lane> inline Floats shuffled(Floats first, Floats second) {
    if constexpr (sizeof...(Lane) < kLanes)
        return shuffled<Pick, Lane..., sizeof...(Lane)>(first, second);
    else
#ifdef __clang__
        return __builtin_shufflevector(first, second, Pick::of(Lane)...);
#else
        return __builtin_shuffle(first, second, Ints{Pick::of(Lane)...});
#endif
}

// AVX2 is slow to move single values between its halves, so these keep them in their own.
constexpr int kZipped = kLanes == 8 ? 4 : kLanes;

template <int Odd> struct Unzip {
    static constexpr int of(int lane) {
        const int place = 2 * (lane % kZipped) + Odd;
        return place / kZipped * kLanes + lane / kZipped * kZipped + place % kZipped;
    }
};
template <int Half> struct Zip {
    static constexpr int of(int lane) {
        return lane % 2 * kLanes + lane / kZipped * kZipped + (Half * kZipped + lane % kZipped) / 2;
    }
};

// Puts in order what Unzip has left out of it, or the reverse.
inline Floats reordered(Floats values) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    return (Floats)_mm256_permute4x64_pd((__m256d)values, 0xd8);
#else
    return values;
#endif
}
inline Complexes reordered(Complexes value) {
    return {reordered(value.re), reordered(value.im)};
}

// From and to `count` interleaved values, of which a vector's worth at most are touched. The lanes
// have an order of their own, which is the same both ways.
inline Complexes load_unordered(const float* from, int count) {
    const Floats low = load(from, 2 * count);
    const Floats high = 2 * count > kLanes ? load(from + kLanes, 2 * count - kLanes) : Floats{};
    return {shuffled<Unzip<0>>(low, high), shuffled<Unzip<1>>(low, high)};
}
inline void store_unordered(float* to, Complexes value, int count) {
    store(to, shuffled<Zip<0>>(value.re, value.im), 2 * count);
    if (2 * count > kLanes)
        store(to + kLanes, shuffled<Zip<1>>(value.re, value.im), 2 * count - kLanes);
}

// The same, with value i in lane i.
inline Complexes load_complex(const float* from, int count = kLanes) {
    return reordered(load_unordered(from, count));
}
inline void store_complex(float* to, Complexes value, int count = kLanes) {
    store_unordered(to, reordered(value), count);
}

// Exchanges the two off-diagonal squares of side Step, within every square twice that size.
template <int Step, int Lower> struct Exchange {
    static constexpr int of(int lane) {
        return lane & Step ? kLanes + lane - Step * !Lower : lane + Step * Lower;
    }
};

template <int Step = kLanes / 2>
[[gnu::always_inline]] inline void transpose(Floats (&rows)[kLanes]) {
#pragma GCC unroll 16
    for (int row = 0; row < kLanes; ++row) {
        if (row & Step)
            continue;
        const Floats upper = rows[row], lower = rows[row + Step];
        rows[row] = shuffled<Exchange<Step, 0>>(upper, lower);
        rows[row + Step] = shuffled<Exchange<Step, 1>>(upper, lower);
    }
    if constexpr (Step > 1)
        transpose<Step / 2>(rows);
}

// Lane i is the sum of row i, which is overwritten.
template <int Step = kLanes / 2>
[[gnu::always_inline]] inline Floats sums_of(Floats (&rows)[kLanes]) {
#pragma GCC unroll 8
    for (int row = 0; row < Step; ++row)
        rows[row] = shuffled<Exchange<Step, 0>>(rows[row], rows[row + Step]) +
                    shuffled<Exchange<Step, 1>>(rows[row], rows[row + Step]);
    if constexpr (Step > 1)
        return sums_of<Step / 2>(rows);
    else
        return rows[0];
}

// Turns a stretch of every lane's own row into vectors across the lanes. `read(lane, i)` gives
// interleaved values from i on, and `use(i, values)` gets each lane's value i.
template <class Read, class Use> inline void across_lanes(int count, Read read, Use use) {
    for (int first = 0; first < count; first += kLanes / 2) {
        Floats tile[kLanes];
#pragma GCC unroll 16
        for (int lane = 0; lane < kLanes; ++lane)
            tile[lane] = read(lane, first);
        transpose(tile);
#pragma GCC unroll 8
        for (int i = 0; i < kLanes / 2; ++i)
            if (first + i < count)
                use(first + i, Complexes{tile[2 * i], tile[2 * i + 1]});
    }
}

// The way back: `value(i)` gives every lane's, and `write(lane, i, values)` gets a row's stretch.
template <class Value, class Write> inline void along_rows(int count, Value value, Write write) {
    for (int first = 0; first < count; first += kLanes / 2) {
        Floats tile[kLanes];
#pragma GCC unroll 8
        for (int i = 0; i < kLanes / 2; ++i) {
            const Complexes each = first + i < count ? value(first + i) : Complexes{};
            tile[2 * i] = each.re, tile[2 * i + 1] = each.im;
        }
        transpose(tile);
#pragma GCC unroll 16
        for (int lane = 0; lane < kLanes; ++lane)
            write(lane, first, tile[lane]);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
