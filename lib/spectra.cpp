#include "otfs_sbl/spectra.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>

namespace otfs_sbl {

void short_spectra(const float* samples, std::complex<float> dc, const Segments& segments,
                   float* spectra, float* powers) {
    const std::size_t size = segments.size;
    Scratch scratch;
    float* __restrict in_time = scratch.floats(2 * size), *in_frequency = scratch.floats(2 * size);
    for (int segment = 0; segment < segments.count; ++segment) {
        const float* from = samples + 2 * std::size_t(segments.starts[segment]);
        for (std::size_t i = 0; i < 2 * size; i += 2) {
            in_time[i] = (from[i] - dc.real()) * segments.window[i];
            in_time[i + 1] = (from[i + 1] - dc.imag()) * segments.window[i + 1];
        }
        transform_columns(in_time, size, 1, 1, Direction::forward, in_frequency);
        kernels().power(in_frequency, size, powers + segment * size);
        std::copy_n(in_frequency, 2 * size, spectra + 2 * segment * size);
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
        transform_columns(in_frequency, size, 1, 1, Direction::backward, in_time);
        const std::size_t start = 2 * std::size_t(segments.starts[segment]);
        float* __restrict to = samples + start;
        for (std::size_t i = 0; i < 2 * size; ++i)
            to[i] -= in_time[i] * segments.window[i] * weights[start + i];
    }
}

} // namespace otfs_sbl
