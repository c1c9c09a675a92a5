#include "otfs_sbl/correlator.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>

namespace otfs_sbl {
namespace {

void add_spans(const float* powers, int count, int span, float* __restrict sums) {
    const float total = kernels().find_peak(powers, count + span - 1).total;
    const float scale = total > 1e-30f ? (count + span - 1) / total : 0;
    for (int shift = 0; shift < span; ++shift)
        for (int i = 0; i < count; ++i)
            sums[i] += scale * powers[i + shift];
}

} // namespace

void correlation_peaks(const float* const* antennas, int count, int blocks, const Correlation& how,
                       std::int32_t* places, float* heights) {
    const int size = how.size, half = size / 2, outputs = how.hop / 2, cell = how.cell / 2;
    Scratch scratch;
    float *in_time = scratch.floats(2 * size), *in_frequency = scratch.floats(2 * size);
    float *product = scratch.floats(2 * half), *powers = scratch.floats(half);
    float* sums = scratch.floats(how.templates * outputs);
    for (int block = 0; block < blocks; ++block) {
        std::fill_n(sums, how.templates * outputs, 0.f);
        for (int antenna = 0; antenna < count; ++antenna) {
            std::copy_n(antennas[antenna] + 2 * std::size_t(block) * how.hop, 2 * size, in_time);
            transform(in_time, size, Direction::forward, in_frequency);
            for (int which = 0; which < how.templates; ++which) {
                std::copy_n(in_frequency, half, product);
                std::copy_n(in_frequency + 2 * size - half, half, product + half);
                kernels().multiply(product, how.spectra + which * size, false, half, product);
                transform(product, half, Direction::backward, in_time);
                kernels().power(in_time, half, powers);
                for (int first = 0; first < outputs; first += cell)
                    add_spans(powers + first, cell, how.span, sums + which * outputs + first);
            }
        }
        for (int which = 0; which < how.templates; ++which) {
            for (int first = 0; first < outputs; first += cell) {
                const Peak peak = kernels().find_peak(sums + which * outputs + first, cell);
                const int at = ((which * blocks + block) * outputs + first) / cell;
                places[at] = block * how.hop + 2 * (first + peak.place);
                heights[at] = peak.value;
            }
        }
    }
}

} // namespace otfs_sbl
