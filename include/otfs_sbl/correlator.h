#pragma once

#include <cstdint>

namespace otfs_sbl {

struct Correlation {
    const float* spectra; // [templates][size / 2]: the middle half of the band, in FFT order
    int templates, size;
    int hop, cell; // in samples; `hop` is a multiple of `cell`, which is even
    int span;      // outputs whose powers are added
};

// Overlap-save correlation of `blocks` blocks, with an output for every second sample. In each
// cell the powers are taken over their mean, and added over the antennas and over `span` outputs.
// It gives the sample where the largest sum starts, and that sum, as [template][cell].
void correlation_peaks(const float* const* antennas, int count, int blocks, const Correlation& how,
                       std::int32_t* places, float* heights);

} // namespace otfs_sbl
