#pragma once

#include <cstdint>

namespace otfs_sbl {

// Overlap-save correlation: `blocks` transforms of `size` samples, `hop` apart, each times
// `spectrum`. For every `cell` outputs it gives the place of the strongest, and its power over
// their mean. `hop` is a multiple of `cell`.
void correlation_peaks(const float* samples, int blocks, int hop, const float* spectrum, int size,
                       int cell, std::int32_t* places, float* heights);

} // namespace otfs_sbl
