// The vectorised loops on a radio's samples: part of the table in kernels.h.
#pragma once

#include <cstdint>

namespace otfs_sbl {

// ---- Pulses, at two samples a symbol

// Writes 2 * count + taps interleaved samples, their magnitude limited to `peak`. `taps` is even.
using shape_pulses_fn = void(const float* symbols, int count, const float* pulse, int taps,
                             float peak, float* samples);

struct Resampling {
    const float* bank; // [phases + 1][taps], centred on tap taps / 2 - 1 + phase / phases
    int phases, taps;  // taps is even
    float dc_re, dc_im;
    float image_re, image_im; // this times the conjugate is subtracted, to undo an IQ imbalance
    float gain;
    double omega; // carrier offset, radians a sample
    double step;  // samples a symbol: 2 to within a few hundred ppm
};

// Removes DC and carrier offset, filters, and takes `count` symbols from each of `starts`.
// Samples outside the input count as zero.
using sample_symbols_fn = void(const float* samples, int length, const Resampling& resampling,
                               const double* starts, int runs, int count, float* symbols);

// out[i] is the samples from floor(start + i * step) on, weighed by the row of `bank` for the
// fraction. The bank is [phases + 1][2 * taps], each tap twice; taps is a multiple of 8.
using resample_fn = void(const float* samples, const float* bank, int phases, int taps,
                         double start, double step, int count, float* out);

// A simulated channel. Each delay has `tap_count` taps, and the rays up to its `ray_ends`.
struct Echoes {
    int delays, tap_count;
    const std::int32_t *starts, *ray_ends;
    const float *taps, *gains;
    const double* omegas;
};

// For each delay, out[i] += (the sum over its rays of gain * exp(j * omega * i)) * (the sum over t
// of taps[t] * samples[start + i + t]). Complex arrays are interleaved.
using add_echoes_fn = void(const float* samples, int length, const Echoes& echoes, int count,
                           float* out);

constexpr float kBeyond = 1.03f;

struct SampleSums {
    double re, im, energy;
    int clipped; // real and imaginary parts at full scale
    int beyond;  // and those over kBeyond times that
    int invalid; // parts that were NaN, infinite or absurdly large, and count as zero
};

// Sums over `count` interleaved samples. `copy`, unless null, gets them with invalid parts zeroed.
using measure_samples_fn = SampleSums(const float* samples, int count, float full_scale,
                                      float* copy);

constexpr int kCellSamples = 32;

// Writes the samples' mean, and each cell's mean power about it. Returns the mean of those.
using cell_powers_fn = double(const float* samples, int cells, float* mean, float* powers);

// The sums of d * d and of |d|^2 over each of `parts` runs, where
// d = weights[i] * (samples[i + lag] - samples[i]). Each weight is given twice.
using squared_differences_fn = void(const float* samples, const float* weights, int lag, int parts,
                                    int length, float* squares, float* energies);

// out = (samples - dc) * window, which has each of its `count` weights twice.
using window_samples_fn = void(const float* samples, float dc_re, float dc_im, const float* window,
                               int count, float* out);

// The sums of `count` groups of `size` values, each value times its weight unless that is null.
using add_groups_fn = void(const float* values, const float* weights, int count, int size,
                           float* sums);

// out[piece][lag] = sum over the piece of samples[lag + i] * conj(reference[i]), for
// pieces * piece_length references and a padded number of lags. All arrays are interleaved.
using correlate_pieces_fn = void(const float* samples, const float* reference, int pieces,
                                 int piece_length, int lags, float* out);

// clang-format off
#define OTFS_SBL_SAMPLE_KERNELS(X) \
    X(shape_pulses) X(sample_symbols) X(resample) X(add_echoes) X(measure_samples) \
    X(correlate_pieces) X(cell_powers) X(window_samples) X(add_groups) X(squared_differences)
// clang-format on

} // namespace otfs_sbl
