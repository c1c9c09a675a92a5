#include "posterior.h"
#include "shuffles.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

constexpr int kSumRun = 4096; // sums stay accurate in single precision over this many

// One vector of a NoisyValues.
template <int Levels> struct Noisy {
    Floats value, precision, priors[kAxisBits<Levels>] = {};

    Noisy(const NoisyValues& values, int at, int left) : value(load(values.observed + at, left)) {
        const Floats noise =
            values.shared_variance ? splat(*values.variance) : load(values.variance + at, left);
        precision = 1.f / max(noise, splat(1e-12f));
        for (int bit = 0; values.priors && bit < kAxisBits<Levels>; ++bit)
            priors[bit] = load(values.priors + size_t(bit) * values.count + at, left);
    }
};

template <int Levels> void demap_with(const NoisyValues values, float unit, float* llrs) {
    for (int at = 0; at < values.count; at += kLanes) {
        const int left = values.count - at;
        const Noisy<Levels> seen(values, at, left);
        const Floats pull = seen.value * seen.precision;
        if constexpr (Levels == 2) {
            store(llrs + at, 4 * unit * pull, left);
        } else {
            Floats weights[Levels];
            likelihoods(pull, seen.precision, unit, seen.priors, weights);
            for (int bit = 0; bit < kAxisBits<Levels>; ++bit) {
                Floats by_value[2] = {};
                for (int i = 0; i < Levels; ++i)
                    by_value[is_one<Levels>(i, bit)] += weights[i];
                store(llrs + size_t(bit) * values.count + at,
                      log(by_value[0] / by_value[1]) - seen.priors[bit], left);
            }
        }
    }
}

template <int Levels>
double soften_with(const NoisyValues values, float unit, float* means, float* variances) {
    double total = 0;
    for (int first = 0; first < values.count; first += kSumRun) {
        Floats spread{};
        for (int at = first; at < min(values.count, first + kSumRun); at += kLanes) {
            const int left = values.count - at;
            const Noisy<Levels> seen(values, at, left);
            const Belief belief =
                believe<Levels>(seen.value * seen.precision, seen.precision, unit, seen.priors);
            spread += lane_numbers() < float(left) ? belief.variance : Floats{};
            store(means + at, belief.mean, left);
            store(variances + at, belief.variance, left);
        }
        total += sum(spread);
    }
    return total;
}

} // namespace

void demap(const NoisyValues& values, Axis axis, float* llrs) {
    with_levels(axis,
                [&](auto levels) { demap_with<decltype(levels)::value>(values, axis.unit, llrs); });
}

double soften(const NoisyValues& values, Axis axis, float* means, float* variances) {
    return with_levels(axis, [&](auto levels) {
        return soften_with<decltype(levels)::value>(values, axis.unit, means, variances);
    });
}

void divide_out(const float* means, const float* observed, int count, const float* ratios,
                bool shared, float largest, float* out) {
    for (int at = 0; at < 2 * count; at += kLanes) {
        const int left = 2 * count - at;
        const Floats each = shared ? splat(*ratios) : reordered(load(ratios + at / 2, left / 2));
        const Floats ratio = shuffled<Zip<0>>(each, each);
        const Floats value =
            (load(means + at, left) - ratio * load(observed + at, left)) / (1.f - ratio);
        store(out + at, max(min(value, splat(largest)), splat(-largest)), left);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
