// Vector types for the files in this folder, which are compiled once for each instruction set.
//
// Everything here lives in the namespace OTFS_SBL_ISA. Use no inline function or template from
// outside it, the standard library's included: the linker keeps one copy of those, and it may be
// one that the processor cannot run.
#pragma once

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace otfs_sbl::OTFS_SBL_ISA {

#define OTFS_SBL_DECLARE(name) name##_fn name;
OTFS_SBL_KERNELS(OTFS_SBL_DECLARE)
#undef OTFS_SBL_DECLARE

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * kLanes)));
using Ints = std::int32_t __attribute__((vector_size(4 * kLanes)));
using std::size_t;

template <class T> inline T min(T a, T b) {
    return a < b ? a : b;
}
template <class T> inline T max(T a, T b) {
    return a > b ? a : b;
}
template <class T> inline T* take(Scratch& scratch, size_t count) {
    return static_cast<T*>(scratch.bytes(count * sizeof(T)));
}
inline int round_up(int value, int multiple) {
    return (value + multiple - 1) / multiple * multiple;
}

inline Floats splat(float value) {
    return value - Floats{};
}
inline Floats lane_numbers() {
    Floats numbers{};
    for (int lane = 0; lane < kLanes; ++lane)
        numbers[lane] = lane;
    return numbers;
}
inline Floats load(const float* from) {
    Floats value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}
inline void store(float* to, Floats value) {
    __builtin_memcpy(to, &value, sizeof value);
}
#if defined(__AVX2__) && !defined(__AVX512F__)
// A call of memcpy in its place would make the compiler keep a loop's sums in memory.
inline __m256i first_lanes(int count) {
    return (__m256i)(Ints{0, 1, 2, 3, 4, 5, 6, 7} < count);
}
#endif
// For an array's ragged end: lanes from `count` on are zero, or are not written.
inline Floats load(const float* from, int count) {
    if (count >= kLanes)
        return load(from);
#ifdef __AVX512F__
    return _mm512_maskz_loadu_ps((1u << count) - 1, from);
#elif defined(__AVX2__)
    return _mm256_maskload_ps(from, first_lanes(count));
#else
    float lanes[kLanes] = {};
    __builtin_memcpy(lanes, from, count * sizeof(float));
    return load(lanes);
#endif
}
inline void store(float* to, Floats value, int count) {
    if (count >= kLanes)
        return store(to, value);
#ifdef __AVX512F__
    _mm512_mask_storeu_ps(to, (1u << count) - 1, value);
#elif defined(__AVX2__)
    _mm256_maskstore_ps(to, first_lanes(count), value);
#else
    float lanes[kLanes];
    store(lanes, value);
    __builtin_memcpy(to, lanes, count * sizeof(float));
#endif
}

using Four = float __attribute__((vector_size(16)));

// The sums of every fourth lane.
inline Four folded(Floats value) {
    Four parts[kLanes / 4];
    __builtin_memcpy(parts, &value, sizeof value);
    for (int part = 1; part < kLanes / 4; ++part)
        parts[0] += parts[part];
    return parts[0];
}
inline float sum(Floats value) {
    const Four parts = folded(value);
    return (parts[0] + parts[2]) + (parts[1] + parts[3]);
}

// exp(x) for x <= 0, to about 3e-6; it bottoms out at exp(-80).
inline Floats exp_negative(Floats x) {
    const Floats power = max(x, splat(-80.f)) * 1.44269504f;
    const Ints whole = __builtin_convertvector(power - 0.5f, Ints);
    const Floats r = (power - __builtin_convertvector(whole, Floats)) * 0.69314718f;
    const Floats series =
        1.f + r * (1.f + r * (0.5f + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120)))));
    return (Floats)((Ints)series + whole * (1 << 23));
}

// log(x) for normal x > 0, to about 1e-7.
inline Floats log(Floats x) {
    constexpr std::int32_t kRootHalf = 0x3f3504f3;
    const Ints exponent = ((Ints)x - kRootHalf) >> 23;
    const Floats mantissa = (Floats)((Ints)x - exponent * (1 << 23));
    const Floats s = (mantissa - 1.f) / (mantissa + 1.f), s2 = s * s;
    return __builtin_convertvector(exponent, Floats) * 0.69314718f +
           s * (2.f + s2 * (2.f / 3 + s2 * (2.f / 5 + s2 * (2.f / 7))));
}

template <class T> struct ComplexOf {
    T re, im;
};
using Complexes = ComplexOf<Floats>;
using Phasor = ComplexOf<double>;

template <class T> inline ComplexOf<T> operator+(ComplexOf<T> a, ComplexOf<T> b) {
    return {a.re + b.re, a.im + b.im};
}
template <class T> inline ComplexOf<T> operator-(ComplexOf<T> a, ComplexOf<T> b) {
    return {a.re - b.re, a.im - b.im};
}
template <class T> inline ComplexOf<T> operator*(ComplexOf<T> a, ComplexOf<T> b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
template <class T> inline ComplexOf<T> operator*(ComplexOf<T> a, T b) {
    return {a.re * b, a.im * b};
}
// total + a * b, in the order that gives four fused multiply-adds.
inline Complexes multiply_add(Complexes a, Complexes b, Complexes total) {
    return {total.re + a.re * b.re - a.im * b.im, total.im + a.re * b.im + a.im * b.re};
}
template <class T> inline ComplexOf<T> conj(ComplexOf<T> a) {
    return {a.re, -a.im};
}
template <class T> inline T norm(ComplexOf<T> a) {
    return a.re * a.re + a.im * a.im;
}
inline Phasor phasor(double angle) {
    return {__builtin_cos(angle), __builtin_sin(angle)};
}
inline Complexes splat(Phasor value) {
    return {splat(float(value.re)), splat(float(value.im))};
}
inline Complexes load(Planar from, std::ptrdiff_t at) {
    return {load(from.re + at), load(from.im + at)};
}
inline void store(Planar to, std::ptrdiff_t at, Complexes value) {
    store(to.re + at, value.re);
    store(to.im + at, value.im);
}
inline Planar planar_zeros(Scratch& scratch, size_t count) {
    return {scratch.zeros(count), scratch.zeros(count)};
}

// 1, step, step^2, ... across the lanes. `stride` becomes step^kLanes.
inline Complexes powers(Phasor step, Phasor& stride) {
    float re[kLanes], im[kLanes];
    stride = {1, 0};
    for (int lane = 0; lane < kLanes; ++lane, stride = stride * step)
        re[lane] = stride.re, im[lane] = stride.im;
    return {load(re), load(im)};
}

} // namespace otfs_sbl::OTFS_SBL_ISA
