#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

SampleSums measure_samples(const float* samples, int count, float full_scale, float* copy) {
    constexpr int kStretch = 4096;    // sums stay accurate in single precision over this many
    constexpr float kLargest = 1e12f; // a correlation's power must not overflow
    SampleSums sums = {};
    for (int first = 0; first < 2 * count; first += kStretch) {
        Floats total{}, energy{};
        Ints clipped{}, invalid{};
        for (int i = first; i < min(2 * count, first + kStretch); i += kLanes) {
            const Floats raw = load(samples + i, 2 * count - i), size = max(raw, -raw);
            const Ints valid = size < kLargest;
            const Floats value = (Floats)((Ints)raw & valid);
            total += value;
            energy += value * value;
            clipped -= size >= full_scale;
            invalid += valid + 1;
            if (copy)
                store(copy + i, value, 2 * count - i);
        }
        sums.energy += sum(energy);
        for (int lane = 0; lane < kLanes; ++lane) {
            (lane % 2 ? sums.im : sums.re) += total[lane];
            sums.clipped += clipped[lane];
            sums.invalid += invalid[lane];
        }
    }
    return sums;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
