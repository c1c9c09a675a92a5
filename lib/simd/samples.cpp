#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void resample(const float* samples, const float* bank, int phases, int taps, double start,
              double step, int count, float* out) {
    for (int i = 0; i < count; ++i) {
        const double position = start + i * step;
        const size_t whole = position, phase = (position - whole) * phases + 0.5;
        const float *from = samples + 2 * whole, *weights = bank + phase * 2 * taps;
        Floats total{};
        for (int at = 0; at < 2 * taps; at += kLanes)
            total += load(from + at) * load(weights + at);
        const Four parts = folded(total);
        *out++ = parts[0] + parts[2];
        *out++ = parts[1] + parts[3];
    }
}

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
