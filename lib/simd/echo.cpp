#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void add_echo(const float* samples, const float* taps, int tap_count, const float* gains,
              const double* omegas, int rays, int count, float* out) {
    constexpr int kVectors = 8, kTile = kVectors * kLanes;
    Scratch scratch;
    // A ray over a tile is its value at the tile's start, times a table.
    const Planar tables = planar_zeros(scratch, size_t(rays) * kTile);
    Phasor *starts = take<Phasor>(scratch, rays), *strides = take<Phasor>(scratch, rays);
    for (int ray = 0; ray < rays; ++ray) {
        Phasor stride;
        const Complexes lanes = powers(phasor(omegas[ray]), stride);
        starts[ray] = {gains[2 * ray], gains[2 * ray + 1]};
        strides[ray] = {1, 0};
        for (int at = 0; at < kTile; at += kLanes, strides[ray] = strides[ray] * stride)
            store(tables, ray * kTile + at, lanes * splat(strides[ray]));
    }
    const int length = count + tap_count - 1;
    const Planar sent = planar_zeros(scratch, length + kTile);
    for (int i = 0; i < length; ++i)
        sent.re[i] = samples[2 * i], sent.im[i] = samples[2 * i + 1];

    for (int first = 0; first < count; first += kTile) {
        Complexes gain[kVectors] = {};
        for (int ray = 0; ray < rays; ++ray) {
            const Complexes start = splat(starts[ray]);
            for (int v = 0; v < kVectors; ++v)
                gain[v] = multiply_add(start, load(tables, ray * kTile + v * kLanes), gain[v]);
            starts[ray] = starts[ray] * strides[ray];
        }
        Complexes delayed[kVectors] = {};
        for (int tap = 0; tap < tap_count; ++tap)
            for (int v = 0; v < kVectors; ++v)
                delayed[v] = delayed[v] + load(sent, first + tap + v * kLanes) * splat(taps[tap]);
        float re[kTile], im[kTile];
        for (int v = 0; v < kVectors; ++v)
            store(Planar{re, im}, v * kLanes, gain[v] * delayed[v]);
        float* tile = out + 2 * first;
        for (int i = 0; i < min(kTile, count - first); ++i)
            tile[2 * i] += re[i], tile[2 * i + 1] += im[i];
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
