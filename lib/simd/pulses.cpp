#include "interleaved.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// total[v] += sum over i of weights[i * spacing] * from[at + i + v * kLanes]
template <int Vectors>
inline void convolve(Planar from, int at, const float* weights, int spacing, int count,
                     Complexes (&total)[Vectors]) {
    // Weights a vector apart meet the same values, so each is loaded once. Loads that straddle
    // cache lines are what this loop waits for.
    for (int first = 0; first < count; first += 2 * kLanes) {
        for (int i = first; i < min(first + kLanes, count); ++i) {
            const Floats weight = splat(weights[i * spacing]);
            Complexes values[Vectors + 1];
            for (int v = 0; v < Vectors; ++v) {
                values[v] = load(from, at + i + v * kLanes);
                total[v] = total[v] + values[v] * weight;
            }
            if (i + kLanes >= count)
                continue;
            const Floats later = splat(weights[(i + kLanes) * spacing]);
            values[Vectors] = load(from, at + i + Vectors * kLanes);
            for (int v = 0; v < Vectors; ++v)
                total[v] = total[v] + values[v + 1] * later;
        }
    }
}

} // namespace

void shape_pulses(const float* symbols, int count, const float* pulse, int taps, float peak,
                  float* samples) {
    constexpr int kVectors = 2;
    const int half = taps / 2, outputs = count + half;
    const int padded = round_up(outputs, kVectors * kLanes);
    Scratch scratch;
    const Planar in = planar_zeros(scratch, padded + half);
    const Planar phases[2] = {planar_zeros(scratch, padded), planar_zeros(scratch, padded)};
    split(symbols, count, 1, {in.re + half - 1, in.im + half - 1});
    for (int phase = 0; phase < 2; ++phase) {
        for (int at = 0; at < padded; at += kVectors * kLanes) {
            Complexes total[kVectors] = {};
            convolve(in, at, pulse + taps - 2 + phase, -2, half, total);
            for (int v = 0; v < kVectors; ++v) {
                Floats excess = max(norm(total[v]) / (peak * peak), splat(1.f));
                for (int lane = 0; lane < kLanes; ++lane)
                    excess[lane] = __builtin_sqrtf(excess[lane]);
                store(phases[phase], at + v * kLanes, total[v] * (1.f / excess));
            }
        }
    }
#pragma GCC ivdep
    for (std::ptrdiff_t i = 0; i < outputs; ++i) {
        samples[4 * i] = phases[0].re[i];
        samples[4 * i + 1] = phases[0].im[i];
        samples[4 * i + 2] = phases[1].re[i];
        samples[4 * i + 3] = phases[1].im[i];
    }
}

void correlate_pieces(const float* samples, const float* reference, int pieces, int piece_length,
                      int lags, float* out) {
    constexpr int kVectors = 2 * kMaxLanes / kLanes;
    for (int piece = 0; piece < pieces; ++piece) {
        for (int lag = 0; lag < lags; lag += kMaxLanes, out += 2 * kMaxLanes) {
            Floats by_re[kVectors] = {}, by_im[kVectors] = {};
            for (size_t i = size_t(piece) * piece_length; i < size_t(piece + 1) * piece_length;
                 ++i) {
                for (int v = 0; v < kVectors; ++v) {
                    const Floats value = load(samples + 2 * (lag + i) + v * kLanes);
                    by_re[v] += value * reference[2 * i];
                    by_im[v] += value * reference[2 * i + 1];
                }
            }
            for (int v = 0; v < kVectors; ++v)
                store(out + v * kLanes, by_re[v] + swap_parts(by_im[v]) * alternating(1, -1));
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
