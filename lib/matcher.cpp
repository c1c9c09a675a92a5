#include "otfs_sbl/matcher.h"

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/zak.h"

#include <algorithm>
#include <cmath>

namespace otfs_sbl {
namespace {

constexpr int kStretch = 64;        // symbols
constexpr float kLeastOverlap = 32; // symbols: fewer are too few to be taken for Gaussian

// Marks the symbols that are neither blanked nor outside, and takes the DC from their samples.
int find_kept(const float* samples, int length, long start, int count, float* kept,
              Resampling& filter) {
    int total = 0;
    for (long i = 0, at = start; i < count; ++i, at += 2) {
        const bool heard = at >= 0 && at < length && (samples[2 * at] || samples[2 * at + 1]);
        kept[i] = heard, total += heard;
    }
    const long first = std::clamp<long>(start, 0, length);
    const int inside = std::clamp<long>(start + 2 * count, 0, length) - first;
    const SampleSums sums = kernels().measure_samples(samples + 2 * first, inside, 1, nullptr);
    filter.dc_re = sums.re / std::max(inside, 1), filter.dc_im = sums.im / std::max(inside, 1);
    return total;
}

// Beside a blanked stretch the power is seldom even, so each kept symbol counts by that around it.
void weigh_by_power(const float* symbols, int count, float variance, float* kept) {
    for (int first = 0; first < count; first += kStretch) {
        const int length = std::min(kStretch, count - first);
        const double energy =
            kernels().measure_samples(symbols + 2 * first, length, 1, nullptr).energy;
        const float heard = kernels().find_peak(kept + first, length).total;
        const float weight = energy / (std::max(heard, 1.f) * variance);
        for (int i = first; i < first + length; ++i)
            kept[i] *= weight;
    }
}

// At each lag, the energy of the known symbols that meet kept ones.
void find_overlaps(const float* kept, bool all_kept, const MatchPlan& plan,
                   float* __restrict overlaps) {
    const int known = plan.pieces * plan.piece;
    Scratch scratch;
    float* energies = scratch.floats(known);
    kernels().power(plan.symbols, known, energies);
    std::fill_n(overlaps, plan.lags, all_kept ? kernels().find_peak(energies, known).total : 0);
    for (int i = 0; i < known && !all_kept; ++i)
        for (int lag = 0; lag < plan.lags && energies[i] > 0; ++lag)
            overlaps[lag] += energies[i] * kept[i + lag];
}

// Adds to heights[bin][half][lag], for the bins from -reach - 1 to reach + 1.
void add_heights(const float* samples, int length, Resampling filter, const MatchPlan& plan,
                 float* heights) {
    const int lags = plan.lags, count = plan.pieces * plan.piece + lags, bins = 2 * plan.pieces;
    Scratch scratch;
    float *kept = scratch.floats(count), *symbols = scratch.floats(4 * count);
    const int heard = find_kept(samples, length, plan.start, count, kept, filter);
    const double starts[] = {double(plan.start), plan.start + 1.0};
    kernels().sample_symbols(samples, length, filter, starts, 2, count, symbols);

    const double energy = kernels().measure_samples(symbols, 2 * count, 1, nullptr).energy;
    const double rounding = 1e-6 * (filter.dc_re * filter.dc_re + filter.dc_im * filter.dc_im);
    const float variance = energy / (2 * std::max(heard, 1)) + rounding + 1e-30;
    float *scales = scratch.floats(lags), *powers = scratch.floats(lags);
    if (heard < count)
        weigh_by_power(symbols, count, variance, kept);
    find_overlaps(kept, heard == count, plan, scales);
    for (int lag = 0; lag < lags; ++lag)
        scales[lag] = 1 / (variance * std::max(scales[lag], kLeastOverlap));

    ZakGrid grid(scratch, bins, lags);
    float* sums = scratch.floats(std::size_t(bins) * lags);
    for (int half = 0; half < 2; ++half) {
        kernels().correlate_pieces(symbols + 2 * half * count, plan.symbols, plan.pieces,
                                   plan.piece, lags, sums);
        grid.to_doppler(sums, plan.pieces, lags);
        for (int row = 0; row < 2 * plan.reach + 3; ++row) {
            kernels().power(grid.row((row - plan.reach - 1 + bins) % bins), lags, powers);
            float* __restrict line = heights + (2 * row + half) * lags;
            for (int lag = 0; lag < lags; ++lag)
                line[lag] += powers[lag] * scales[lag];
        }
    }
}

} // namespace

Match best_match(const float* const* antennas, int count, int length, Resampling filter,
                 const MatchPlan& plan) {
    const int width = 2 * plan.lags, rows = 2 * plan.reach + 1;
    Scratch scratch;
    float* heights = scratch.zeros(std::size_t(rows + 2) * width);
    for (int antenna = 0; antenna < count; ++antenna)
        add_heights(antennas[antenna], length, filter, plan, heights);
    const Peak peak = kernels().find_peak(heights + width, rows * width);
    const float below = heights[peak.place], above = heights[peak.place + 2 * width];
    const float bend = std::max({2 * peak.value - above - below, std::abs(above - below), 1e-9f});
    const int column = peak.place % width;
    return {peak.value, 2 * (column % plan.lags) + column / plan.lags,
            peak.place / width - plan.reach + (above - below) / (2 * bend)};
}

} // namespace otfs_sbl
