#include "posterior.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

template <int Levels> void demap_vector(Floats pull, Floats precision, float unit, Floats* llrs) {
    if constexpr (Levels == 2) {
        llrs[0] = 4 * unit * pull;
    } else {
        Floats weights[Levels];
        likelihoods(pull, precision, unit, weights);
        for (int bit = Levels / 2; bit >= 1; bit /= 2) {
            Floats by_value[2] = {};
            for (int i = 0; i < Levels; ++i)
                by_value[((i ^ (i >> 1)) & bit) != 0] += weights[i];
            *llrs++ = log(by_value[0] / by_value[1]);
        }
    }
}

} // namespace

DenoiseSums denoise(const float* observed, const float* unknown, const float* known, int count,
                    Axis axis, float variance, float* mean) {
    return with_levels(axis, [=](auto levels) {
        constexpr int kRun = 4096; // sums stay accurate in single precision over this many
        const Floats precision = splat(1 / variance);
        DenoiseSums sums = {0, 0};
        for (int first = 0; first < count; first += kRun) {
            Floats spread{}, misfit{};
            for (int i = first; i < min(count, first + kRun); i += kLanes) {
                const int left = count - i;
                const Floats value = load(observed + i, left), open = load(unknown + i, left);
                const Belief belief =
                    believe<decltype(levels)::value>(value * precision, precision, axis.unit);
                const Floats distance = value - belief.mean;
                spread += open * belief.variance;
                misfit += open * (distance * distance + belief.variance);
                store(mean + i, open * belief.mean + load(known + i, left), left);
            }
            sums.variance += sum(spread);
            sums.misfit += sum(misfit);
        }
        return sums;
    });
}

void demap(const float* observed, int count, Axis axis, const float* variance, bool shared_variance,
           float* llrs) {
    with_levels(axis, [=](auto levels) {
        constexpr int kLevels = decltype(levels)::value, kBits = kLevels == 8 ? 3 : kLevels / 2;
        for (int i = 0; i < count; i += kLanes) {
            const int left = min(kLanes, count - i);
            const Floats noise = shared_variance ? splat(*variance) : load(variance + i, left);
            const Floats precision = 1.f / max(noise, splat(1e-12f));
            Floats bits[kBits];
            demap_vector<kLevels>(load(observed + i, left) * precision, precision, axis.unit, bits);
            if (kBits == 1)
                store(llrs + i, bits[0], left);
            else
                for (int lane = 0; lane < left; ++lane)
                    for (int bit = 0; bit < kBits; ++bit)
                        llrs[size_t(i + lane) * kBits + bit] = bits[bit][lane];
        }
    });
}

} // namespace otfs_sbl::OTFS_SBL_ISA
