// Short-time spectra of interleaved samples, and the way back.
#pragma once

#include <complex>
#include <cstdint>

namespace otfs_sbl {

struct Segments {
    const float* window; // [2 * size], each weight twice
    int size;
    const std::int32_t* starts;
    int count;
};

// The transforms of the segments less `dc`, as [segment][bin], and their powers.
void short_spectra(const float* samples, std::complex<float> dc, const Segments& segments,
                   float* spectra, float* powers);

// The sum of those powers over the segments.
void power_spectrum(const float* samples, std::complex<float> dc, const Segments& segments,
                    float* total);

// For each bin, the least of its means over the three thirds of the segments. A segment counts by
// the inverse of its level.
void steady_spectrum(const float* powers, const float* levels, int count, int size, float* steady);

// samples -= weights * the sum over segments of window * (inverse transform of spectra * shares).
// Shares are in 255ths, and `stride` apart from segment to segment. `weights` has one value for
// each float of `samples`.
void subtract_shares(const float* spectra, const std::uint8_t* shares, int stride,
                     const Segments& segments, const float* weights, float* samples);

} // namespace otfs_sbl
