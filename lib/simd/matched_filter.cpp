#include "interleaved.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Symbols that share one filter phase. A clock 100 ppm off drifts 0.006 symbols over them.
constexpr int kRun = 64;
// Taps a vector apart meet the same values, so this many of them share each load.
constexpr int kSharing = kLanes == 16 ? 3 : 5;
constexpr int kTapGroup = kSharing * kPairs;

// Takes DC and the image off and turns what is left, as x * same + swap_parts(x) * crossed.
struct Turning {
    float *same, *crossed;

    Turning(Scratch& scratch, int pairs, const Resampling& how, Phasor turn, Phasor step)
        : same(scratch.floats(2 * pairs)), crossed(scratch.floats(2 * pairs)) {
        for (int i = 0; i < 2 * pairs; i += 2, turn = turn * step) {
            const Phasor image = turn * Phasor{how.image_re, how.image_im};
            same[i] = turn.re - image.re, same[i + 1] = turn.re + image.re;
            crossed[i] = -turn.im - image.im, crossed[i + 1] = turn.im - image.im;
        }
    }

    void apply(Floats dc, int pairs, float* values) const {
        for (int i = 0; i < 2 * pairs; i += kLanes) {
            const Floats value = load(values + i) - dc;
            store(values + i, value * load(same + i) + swap_parts(value) * load(crossed + i));
        }
    }
};

// Sorts `pairs` pairs of samples from `first` on into even and odd ones.
void split_phases(const float* samples, int length, long first, int pairs, const Resampling& how,
                  float* edge, float* __restrict even, float* __restrict odd) {
    const float* __restrict from = edge;
    if (first >= 0 && first + 2 * pairs <= length) {
        from = samples + 2 * first;
    } else {
        for (long i = 0; i < 2 * pairs; ++i) {
            const bool inside = first + i >= 0 && first + i < length;
            edge[2 * i] = inside ? samples[2 * (first + i)] : how.dc_re;
            edge[2 * i + 1] = inside ? samples[2 * (first + i) + 1] : how.dc_im;
        }
    }
    for (std::ptrdiff_t i = 0; i < pairs; ++i) {
        __builtin_memcpy(even + 2 * i, from + 4 * i, 8);
        __builtin_memcpy(odd + 2 * i, from + 4 * i + 2, 8);
    }
}

// Vectors * kPairs outputs, times `turn`. The weights are padded to `taps` for each phase.
template <int Vectors>
void filter_phases(float* const (&phases)[2], int at, const float* weights, int taps, Phasor turn,
                   float* out) {
    Floats total[Vectors] = {};
    for (int phase = 0; phase < 2; ++phase) {
        for (int group = 0; group < taps; group += kTapGroup) {
#pragma GCC unroll 1
            for (int tap = group; tap < group + kPairs; ++tap) {
                Floats shared[kSharing];
                for (int k = 0; k < kSharing; ++k)
                    shared[k] = splat(weights[2 * (tap + k * kPairs) + phase]);
#pragma GCC unroll 16
                for (int v = 0; v < Vectors + kSharing - 1; ++v) {
                    const Floats value = load(phases[phase] + 2 * (at + tap) + v * kLanes);
#pragma GCC unroll 8
                    for (int k = 0; k < kSharing; ++k)
                        if (v >= k && v - k < Vectors)
                            total[v - k] += value * shared[k];
                }
            }
        }
    }
    const Floats same = splat(float(turn.re)), crossed = alternating(-turn.im, turn.im);
#pragma GCC unroll 8
    for (int v = 0; v < Vectors; ++v)
        store(out + 2 * at + v * kLanes, total[v] * same + swap_parts(total[v]) * crossed);
}

Phasor quick_phasor(double angle) {
    constexpr double kTurn = 6.283185307179586;
    const float near = angle - kTurn * __builtin_floor(angle / kTurn + 0.5);
    return {__builtin_cosf(near), __builtin_sinf(near)};
}

} // namespace

void sample_symbols(const float* samples, int length, const Resampling& how, const double* starts,
                    int runs, int count, float* symbols) {
    const int half = how.taps / 2, taps = round_up(half, kTapGroup);
    const int pairs = round_up(min(kRun, count) + half, kPairs);
    Scratch scratch;
    float* const phases[2] = {scratch.zeros(2 * (kRun + taps + kPairs)),
                              scratch.zeros(2 * (kRun + taps + kPairs))};
    float *weights = scratch.zeros(2 * taps), *edge = scratch.floats(4 * pairs);
    float* out = scratch.floats(2 * kRun);
    const Floats dc = alternating(how.dc_re, how.dc_im);
    const Phasor step = phasor(-2 * how.omega);
    const Turning even(scratch, pairs, how, {how.gain, 0}, step);
    const Turning odd(scratch, pairs, how, phasor(-how.omega) * double(how.gain), step);

    for (int run = 0; run < runs; ++run) {
        for (int done = 0; done < count; done += kRun) {
            const int now = min(kRun, count - done);
            const double drift = (how.step - 2) * (now - 1) / 2;
            const double position = starts[run] + done * how.step + drift;
            const double whole = __builtin_floor(position);
            const size_t row = (position - whole) * how.phases + 0.5;
            __builtin_memcpy(weights, how.bank + row * how.taps, how.taps * sizeof(float));
            const long first = long(whole) - (half - 1);
            split_phases(samples, length, first, pairs, how, edge, phases[0], phases[1]);
            even.apply(dc, pairs, phases[0]);
            odd.apply(dc, pairs, phases[1]);
            const Phasor turn = quick_phasor(-how.omega * first);
            for (int at = 0; at < now; at += 8 * kPairs) {
                const auto filter = now - at > 4 * kPairs ? filter_phases<8> : filter_phases<4>;
                filter(phases, at, weights, taps, turn, out);
            }
            __builtin_memcpy(symbols + 2 * (size_t(run) * count + done), out, 8 * now);
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
