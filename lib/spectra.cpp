#include "otfs_sbl/spectra.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>

namespace otfs_sbl {
namespace {

// Calls `take` with each segment's number and transform.
template <class Take>
void transform_segments(const float* samples, std::complex<float> dc, const Segments& segments,
                        Take take) {
    const int size = segments.size;
    Scratch scratch;
    float *in_time = scratch.floats(2 * size), *in_frequency = scratch.floats(2 * size);
    for (int segment = 0; segment < segments.count; ++segment) {
        const float* from = samples + 2 * std::size_t(segments.starts[segment]);
        kernels().window_samples(from, dc.real(), dc.imag(), segments.window, size, in_time);
        transform(in_time, size, Direction::forward, in_frequency);
        take(segment, in_frequency);
    }
}

} // namespace

void short_spectra(const float* samples, std::complex<float> dc, const Segments& segments,
                   float* spectra, float* powers) {
    const std::size_t size = segments.size;
    transform_segments(samples, dc, segments, [&](int segment, const float* spectrum) {
        kernels().power(spectrum, size, powers + segment * size);
        std::copy_n(spectrum, 2 * size, spectra + 2 * segment * size);
    });
}

void power_spectrum(const float* samples, std::complex<float> dc, const Segments& segments,
                    float* total) {
    Scratch scratch;
    float* powers = scratch.floats(segments.size);
    std::fill_n(total, segments.size, 0.f);
    transform_segments(samples, dc, segments, [&](int, const float* spectrum) {
        kernels().power(spectrum, segments.size, powers);
        for (int i = 0; i < segments.size; ++i)
            total[i] += powers[i];
    });
}

void steady_spectrum(const float* powers, const float* levels, int count, int size, float* steady) {
    Scratch scratch;
    float* __restrict total = scratch.floats(size);
    const float least = 1e-6f * *std::max_element(levels, levels + count) + 1e-30f;
    for (int third = 0; third < 3; ++third) {
        std::fill_n(total, size, 0.f);
        float weights = 0;
        for (int segment = third * count / 3; segment < (third + 1) * count / 3; ++segment) {
            const float weight = least / (levels[segment] + least);
            weights += weight;
            for (int i = 0; i < size; ++i)
                total[i] += weight * powers[std::size_t(segment) * size + i];
        }
        for (int i = 0; i < size; ++i)
            steady[i] = third ? std::min(steady[i], total[i] / weights) : total[i] / weights;
    }
}

void subtract_shares(const float* spectra, const std::uint8_t* shares, int stride,
                     const Segments& segments, const float* weights, float* samples) {
    const std::size_t size = segments.size;
    Scratch scratch;
    const float scale = 1.f / (255 * size);
    float *in_time = scratch.floats(2 * size), *__restrict in_frequency = scratch.floats(2 * size);
    for (int segment = 0; segment < segments.count; ++segment) {
        const std::uint8_t* row = shares + std::size_t(segment) * stride;
        if (std::all_of(row, row + size, [](auto share) { return share == 0; }))
            continue;
        const float* from = spectra + 2 * segment * size;
        for (std::size_t i = 0; i < size; ++i) {
            const float share = row[i] * scale;
            in_frequency[2 * i] = from[2 * i] * share;
            in_frequency[2 * i + 1] = from[2 * i + 1] * share;
        }
        transform(in_frequency, size, Direction::backward, in_time);
        const std::size_t start = 2 * std::size_t(segments.starts[segment]);
        float* __restrict to = samples + start;
        for (std::size_t i = 0; i < 2 * size; ++i)
            to[i] -= in_time[i] * segments.window[i] * weights[start + i];
    }
}

} // namespace otfs_sbl
