#include "otfs_sbl/correlator.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>

namespace otfs_sbl {

void correlation_peaks(const float* samples, int blocks, int hop, const float* spectrum, int size,
                       int cell, std::int32_t* places, float* heights) {
    Scratch scratch;
    float *in_time = scratch.floats(2 * size), *in_frequency = scratch.floats(2 * size);
    float* powers = scratch.floats(hop);
    for (int start = 0; start < blocks * hop; start += hop) {
        std::copy_n(samples + 2 * std::size_t(start), 2 * size, in_time);
        transform_columns(in_time, size, 1, 1, Direction::forward, in_frequency);
        kernels().multiply(spectrum, size, in_frequency);
        transform_columns(in_frequency, size, 1, 1, Direction::backward, in_time);
        kernels().power(in_time, hop, powers);
        for (int first = 0; first < hop; first += cell) {
            const Peak peak = kernels().find_peak(powers + first, cell);
            *places++ = start + first + peak.place;
            *heights++ = peak.total > 0 ? peak.value / peak.total * cell : 0;
        }
    }
}

} // namespace otfs_sbl
