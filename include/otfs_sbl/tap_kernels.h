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

// ---- Filters that change slowly, applied to short spectra of a frame
//
// Block b holds `size` samples that end at (b + 1) * hop. It fades in and out by a quarter of a
// sine where it overlaps its neighbours, and is zero outside the frame. `size` is a power of two.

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
using equalise_blocks_fn = double(const AntennaSignal* antennas, int count, int length, int size,
                                  int hop, ChannelCentre centre, float ridge, float* out);
// Multiplies each block's spectrum by its row of the real `mask`, or by one `shared` row. The hop
// is half the size. The map is Hermitian, as a preconditioner must be.
using mask_blocks_fn = void(const float* samples, int length, const float* mask, bool shared,
                            int size, float* out);

// `snrs` and `kept` are [instant][symbol][subcarrier], and each instant stands for its share.
struct FadingSymbols {
    const float *snrs, *kept, *shares;
    int instants, symbols, width;
};

// 1 over the variance of each cell's unbiased LMMSE estimate, where the other cells of its symbol
// have the prior variance `others`. With left = kept / (kept + others * snr), that is the mean of
// snr * left over the mean of kept * left + max(1 - kept, 0).
using subcarrier_precisions_fn = void(const FadingSymbols& fading, const float* others, float* out);

// clang-format off
#define OTFS_SBL_TAP_KERNELS(X) \
    X(sample_paths) X(filter_nodes) X(match_nodes) X(correlate_taps) \
    X(equalise_blocks) X(mask_blocks) X(subcarrier_precisions)
// clang-format on

} // namespace otfs_sbl
