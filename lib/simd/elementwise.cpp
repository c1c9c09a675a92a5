#include "shuffles.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void split(const float* __restrict interleaved, int count, float scale, Planar out) {
    float* __restrict re = out.re;
    float* __restrict im = out.im;
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        re[i] = scale * interleaved[2 * i];
        im[i] = scale * interleaved[2 * i + 1];
    }
}

void merge(Planar in, int count, float scale, float* __restrict interleaved) {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        interleaved[2 * i] = scale * in.re[i];
        interleaved[2 * i + 1] = scale * in.im[i];
    }
}

void scale(const float* __restrict in, int count, float factor, float* __restrict out) {
    for (std::ptrdiff_t i = 0; i < count; ++i)
        out[i] = factor * in[i];
}

void power(const float* in, int count, float* powers) {
    for (size_t i = 0; i < size_t(count); i += kLanes)
        store(powers + i, norm(load_complex(in + 2 * i, count - i)), count - i);
}

void multiply(const float* values, const float* factors, bool real, int count, float* product) {
    for (size_t i = 0; i < size_t(count); i += kLanes) {
        const int left = count - i;
        const Complexes value = load_unordered(values + 2 * i, left);
        store_unordered(product + 2 * i,
                        real ? value * reordered(load(factors + i, left))
                             : value * load_unordered(factors + 2 * i, left),
                        left);
    }
}

Peak find_peak(const float* values, int count) {
    Floats best{}, total{};
    Ints places{};
    for (int i = 0; i < count; i += kLanes) {
        const Floats value = load(values + i, count - i);
        places = value > best ? Ints{} + i : places;
        best = max(value, best);
        total += value;
    }
    Peak peak = {0, 0, sum(total)};
    for (int lane = 0; lane < kLanes; ++lane) {
        const int place = places[lane] + lane;
        if (best[lane] > peak.value || (best[lane] == peak.value && place < peak.place))
            peak.place = place, peak.value = best[lane];
    }
    return peak;
}

double combine(int count, float a, const float* x, float b, const float* y, float c, float* total) {
    Floats energy{};
    const auto step = [&](int i, int left) {
        const Floats value =
            a * load(x + i, left) + b * load(y + i, left) + c * load(total + i, left);
        store(total + i, value, left);
        energy += value * value;
    };
    int i = 0;
    for (; i + kLanes <= count; i += kLanes)
        step(i, kLanes);
    if (i < count)
        step(i, count - i);
    return sum(energy);
}

double inner(const float* first, const float* second, int count) {
    constexpr int kStretch = 4096; // sums stay accurate in single precision over this many
    double total = 0;
    for (int i = 0; i < count;) {
        const int end = i + min(kStretch, count - i);
        Floats totals[4] = {}; // so that none waits for its own last addition
        for (; i + 4 * kLanes <= end; i += 4 * kLanes)
            for (int v = 0; v < 4; ++v)
                totals[v] += load(first + i + v * kLanes) * load(second + i + v * kLanes);
        for (; i < end; i += kLanes)
            totals[0] += load(first + i, end - i) * load(second + i, end - i);
        total += sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
    }
    return total;
}

void gather(const float* grid, Runs runs, float scale, const float* base, float* values) {
    size_t done = 0;
    for (const std::int32_t* run = runs.pairs; run != runs.pairs + 2 * runs.count; run += 2) {
        const float* from = grid + 2 * run[0];
        for (int i = 0, left = 2 * run[1]; left > 0; i += kLanes, left -= kLanes) {
            const Floats added = base ? load(base + done + i, left) : Floats{};
            store(values + done + i, scale * load(from + i, left) + added, left);
        }
        done += 2 * run[1];
    }
}

void scatter(const float* values, Runs runs, float* grid) {
    for (const std::int32_t* run = runs.pairs; run != runs.pairs + 2 * runs.count; run += 2) {
        float* to = grid + 2 * run[0];
        for (int i = 0, left = 2 * run[1]; left > 0; i += kLanes, left -= kLanes)
            store(to + i, load(to + i, left) + load(values + i, left), left);
        values += 2 * run[1];
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
