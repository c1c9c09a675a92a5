#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Symbols that share one filter phase. A clock 100 ppm off drifts 0.006 symbols over them.
constexpr int kRun = 64;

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

template <int Vectors>
void filter_phases(Planar even, Planar odd, int at, const float* weights, int half, Planar out) {
    Complexes total[Vectors] = {};
    convolve(even, at, weights, 2, half, total);
    convolve(odd, at, weights + 1, 2, half, total);
    for (int v = 0; v < Vectors; ++v)
        store(out, at + v * kLanes, total[v]);
}

// Sorts `pairs` pairs of samples from `first` on into even and odd ones, less DC.
void split_phases(const float* samples, int length, long first, int pairs, const Resampling& how,
                  float* edge, Planar even, Planar odd) {
    const float dc_re = how.dc_re, dc_im = how.dc_im;
    const float* __restrict from = edge;
    if (first >= 0 && first + 2 * pairs <= length) {
        from = samples + 2 * first;
    } else {
        for (long i = 0; i < 2 * pairs; ++i) {
            const bool inside = first + i >= 0 && first + i < length;
            edge[2 * i] = inside ? samples[2 * (first + i)] : dc_re;
            edge[2 * i + 1] = inside ? samples[2 * (first + i) + 1] : dc_im;
        }
    }
#pragma GCC ivdep
    for (std::ptrdiff_t i = 0; i < pairs; ++i) {
        even.re[i] = from[4 * i] - dc_re;
        even.im[i] = from[4 * i + 1] - dc_im;
        odd.re[i] = from[4 * i + 2] - dc_re;
        odd.im[i] = from[4 * i + 3] - dc_im;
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

void sample_symbols(const float* samples, int length, const Resampling& how, const double* starts,
                    int runs, int count, float* symbols) {
    const int half = how.taps / 2, pairs = round_up(min(kRun, count) + half, kLanes);
    Scratch scratch;
    const Planar even = planar_zeros(scratch, kRun + pairs),
                 odd = planar_zeros(scratch, kRun + pairs);
    const Planar out = planar_zeros(scratch, kRun);
    float* edge = scratch.floats(4 * pairs);
    Phasor stride;
    const Complexes lanes = powers(phasor(-2 * how.omega), stride);
    const Complexes one_sample = splat(phasor(-how.omega));

    for (int run = 0; run < runs; ++run) {
        for (int done = 0; done < count; done += kRun) {
            const int now = min(kRun, count - done);
            const double drift = (how.step - 2) * (now - 1) / 2;
            const double position = starts[run] + done * how.step + drift;
            const double whole = __builtin_floor(position);
            const float* weights =
                how.bank + int((position - whole) * how.phases + 0.5) * size_t(how.taps);
            const long first = long(whole) - (half - 1);
            split_phases(samples, length, first, pairs, how, edge, even, odd);

            Phasor turn = phasor(-how.omega * first) * double(how.gain);
            for (int at = 0; at < pairs; at += kLanes, turn = turn * stride) {
                const Complexes rotation = lanes * splat(turn);
                store(even, at, load(even, at) * rotation);
                store(odd, at, load(odd, at) * rotation * one_sample);
            }
            for (int at = 0; at < now; at += 4 * kLanes) {
                const auto filter = now - at > 3 * kLanes ? filter_phases<4> : filter_phases<3>;
                filter(even, odd, at, weights, half, out);
            }
            merge(out, now, 1, symbols + 2 * (size_t(run) * count + done));
        }
    }
}

void correlate_pieces(const float* samples, const float* reference, int pieces, int piece_length,
                      int lags, float* out) {
    const int length = pieces * piece_length + lags - 1;
    Scratch scratch;
    const Planar in = planar_zeros(scratch, length), sums = planar_zeros(scratch, lags);
    split(samples, length, 1, in);
    for (int piece = 0; piece < pieces; ++piece) {
        for (int lag = 0; lag < lags; lag += kLanes) {
            Complexes total = {};
            for (int i = piece * piece_length; i < (piece + 1) * piece_length; ++i)
                total = total + load(in, lag + i) * Complexes{splat(reference[2 * i]),
                                                              splat(-reference[2 * i + 1])};
            store(sums, lag, total);
        }
        merge(sums, lags, 1, out + 2 * size_t(piece) * lags);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
