// Filters that change slowly, applied to short spectra of a frame.
//
// Block b holds `size` samples that end at (b + 1) * hop. It fades in and out by a quarter of a
// sine where it overlaps its neighbours, and is zero outside the frame.
#pragma once

#include "otfs_sbl/kernels.h"

namespace otfs_sbl {

inline int short_time_blocks(int length, int size, int hop) {
    return (length + size - 1) / hop;
}

struct AntennaSignal {
    const float* samples; // interleaved
    TapNodes channel;
    float weight; // 1 / its noise variance
};

// The channel's centre, which is taken out exactly. Only the spread around it is approximated.
struct ChannelCentre {
    int delay;
    double omega; // radians a sample
};

// out = (sum of weight H' H + ridge)^-1 (sum of weight H' samples), with each H taken as diagonal
// in each block's spectrum. Returns that operator's mean gain on what was sent. What it moves past
// one end of the frame comes in at the other.
double equalise_blocks(const AntennaSignal* antennas, int count, int length, int size, int hop,
                       ChannelCentre centre, float ridge, float* out);

// Multiplies each block's spectrum by its row of the real `mask`. The hop is half the size.
// The map is Hermitian, as a preconditioner must be.
void mask_blocks(const float* samples, int length, const float* mask, int size, float* out);

} // namespace otfs_sbl
