// The vectorised loops on a channel held as taps over time: part of the table in kernels.h.
#pragma once

namespace otfs_sbl {

// Each tap's gain at every `spacing`-th sample of a frame, from the first to past the last.
// Between these nodes it is a straight line.
struct TapNodes {
    const float* gains; // [node][tap] interleaved
    int nodes, taps, spacing;
};

// Writes the sums of gain * exp(j * omega * node) as [node][tap]. `gains` is interleaved, and
// `places` gives each path's tap.
using sample_paths_fn = void(const double* gains, const double* omegas, const int* places,
                             int paths, int nodes, int taps, float* out);
// out[q] = sum over taps of gain(q) * sent[(q - tap) mod length], both interleaved.
using filter_nodes_fn = void(const TapNodes& channel, const float* sent, int length, float* out);
// Its adjoint: the matched filter.
using match_nodes_fn = void(const TapNodes& channel, const float* received, int length, float* out);
// out[segment][tap] = sum over the segment of received[q] * conj(sent[(q - tap) mod length]).
using correlate_taps_fn = void(const float* received, const float* sent, int length, int taps,
                               int segment, float* out);

// matched += weight * conj(response) * spectrum, and strength += weight * |response|^2.
using match_bins_fn = void(const float* response, const float* spectrum, float weight, int count,
                           float* matched, float* strength);
// matched /= strength + ridge. Returns the sum of strength / (strength + ridge).
using divide_bins_fn = double(const float* strength, float ridge, int count, float* matched);
// out = window * in, all three interleaved.
using taper_fn = void(const float* window, const float* in, int count, float* out);
// total += window * in, for `count` floats.
using overlap_add_fn = void(const float* window, const float* in, int count, float* total);

// clang-format off
#define OTFS_SBL_TAP_KERNELS(X) \
    X(sample_paths) X(filter_nodes) X(match_nodes) X(correlate_taps) X(match_bins) \
    X(divide_bins) X(taper) X(overlap_add)
// clang-format on

} // namespace otfs_sbl
