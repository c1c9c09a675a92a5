#include "interleaved.h"
#include "shuffles.h"

namespace otfs_sbl::OTFS_SBL_ISA {

// Floats. A stream comes from beyond the caches, and the processor stops reading ahead at each
// page.
constexpr int kAhead = 512;

SampleSums measure_samples(const float* samples, int count, float full_scale, float* copy) {
    constexpr int kStretch = 4096;    // sums stay accurate in single precision over this many
    constexpr float kLargest = 1e12f; // a correlation's power must not overflow
    SampleSums sums = {};
    for (int first = 0; first < 2 * count; first += kStretch) {
        Floats total{}, energy{};
        Ints clipped{}, beyond{}, invalid{};
        for (int i = first; i < min(2 * count, first + kStretch); i += kLanes) {
            __builtin_prefetch(samples + i + kAhead);
            const Floats raw = load(samples + i, 2 * count - i), size = max(raw, -raw);
            const Ints valid = size < kLargest;
            const Floats value = (Floats)((Ints)raw & valid);
            total += value;
            energy += value * value;
            clipped -= size >= full_scale;
            beyond -= size >= kBeyond * full_scale;
            invalid += valid + 1;
            if (copy) {
                __builtin_prefetch(copy + i + kAhead, 1);
                store(copy + i, value, 2 * count - i);
            }
        }
        sums.energy += sum(energy);
        for (int lane = 0; lane < kLanes; ++lane) {
            (lane % 2 ? sums.im : sums.re) += total[lane];
            sums.clipped += clipped[lane];
            sums.beyond += beyond[lane];
            sums.invalid += invalid[lane];
        }
    }
    return sums;
}

double cell_powers(const float* samples, int cells, float* mean, float* powers) {
    Scratch scratch;
    const Planar sums = planar_zeros(scratch, cells + kLanes);
    double re = 0, im = 0, variance = 0;
    for (int first = 0; first < cells; first += kLanes) {
        Floats totals[2][kLanes], energies[kLanes];
#pragma GCC unroll 16
        for (int lane = 0; lane < kLanes; ++lane) {
            const float* cell = samples + size_t(first + lane) * 2 * kCellSamples;
            Floats total{}, energy{};
            for (int i = 0; i < 2 * kCellSamples && first + lane < cells; i += kLanes) {
                __builtin_prefetch(cell + i + kAhead);
                const Floats value = load(cell + i);
                total += value, energy += value * value;
            }
            totals[0][lane] = total * alternating(1, 0),
            totals[1][lane] = total * alternating(0, 1);
            energies[lane] = energy;
        }
        const Complexes each = {sums_of(totals[0]), sums_of(totals[1])};
        store(sums, first, each), re += sum(each.re), im += sum(each.im);
        store(powers + first, sums_of(energies), cells - first);
    }
    re /= double(cells) * kCellSamples, im /= double(cells) * kCellSamples;
    for (int cell = 0; cell < cells; ++cell) {
        const double cross = 2 * (re * sums.re[cell] + im * sums.im[cell]);
        variance += powers[cell] =
            max((powers[cell] - cross) / kCellSamples + re * re + im * im, 0.);
    }
    mean[0] = re, mean[1] = im;
    return variance / cells;
}

void window_samples(const float* samples, float dc_re, float dc_im, const float* window, int count,
                    float* out) {
    const Floats dc = alternating(dc_re, dc_im);
    for (int i = 0, left = 2 * count; left > 0; i += kLanes, left -= kLanes)
        store(out + i, (load(samples + i, left) - dc) * load(window + i, left), left);
}

void add_groups(const float* values, const float* weights, int count, int size,
                float* __restrict sums) {
    if (size == 1) {
        for (int i = 0; i < count; ++i)
            sums[i] = weights ? values[i] * weights[i] : values[i];
        return;
    }
    const auto four = [](const float* from) { return Four{from[0], from[1], from[2], from[3]}; };
    for (int group = 0, i = 0; group < count; ++group) {
        Four total{};
        const int end = i + size;
        for (; i + 4 <= end; i += 4)
            total += weights ? four(values + i) * four(weights + i) : four(values + i);
        float rest = (total[0] + total[2]) + (total[1] + total[3]);
        for (; i < end; ++i)
            rest += weights ? values[i] * weights[i] : values[i];
        sums[group] = rest;
    }
}

void squared_differences(const float* samples, const float* weights, int lag, int parts, int length,
                         float* squares, float* energies) {
    for (int part = 0; part < parts; ++part, samples += 2 * length, weights += 2 * length) {
        Floats alike{}, crossed{};
        for (int i = 0; i < 2 * length; i += kLanes) {
            const int left = 2 * length - i;
            const Floats difference =
                (load(samples + 2 * lag + i, left) - load(samples + i, left)) *
                load(weights + i, left);
            alike += difference * difference;
            crossed += difference * swap_parts(difference);
        }
        squares[2 * part] = sum(alike * alternating(1, -1));
        squares[2 * part + 1] = sum(crossed);
        energies[part] = sum(alike);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
