// Looks for known symbols in delay and frequency. preamble.py explains its use.
#pragma once

#include "otfs_sbl/sample_kernels.h"

namespace otfs_sbl {

struct MatchPlan {
    const float* symbols; // [pieces][piece], interleaved
    int pieces, piece;
    long start; // the sample where the first symbol peaks at the earliest
    int lags;   // in symbols, a multiple of kMaxLanes; half symbols are tried too
    int reach;  // bins either side, of 1 / (2 * pieces * piece) cycles a symbol
};

struct Match {
    float height; // over what noise gives on average, summed over the antennas
    int delay;    // samples after `start`
    float bin;
};

// `filter` gives the bank and the frequency. Samples that are exactly zero count as blanked.
Match best_match(const float* const* antennas, int count, int length, Resampling filter,
                 const MatchPlan& plan);

} // namespace otfs_sbl
