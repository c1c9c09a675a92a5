// dsp/sparse/ifsbl.py is this same iteration for any matrix, and explains it.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

namespace {

// Log-likelihood of precision `beta` over the noise's precision `gamma`.
inline Floats evidence(Floats power, Floats beta, float gamma, float looks) {
    return looks * (log(beta / gamma) - power * (beta - gamma));
}

} // namespace

int ifsbl_identity(const float* power, int count, const IfsblSettings& settings, float* weights,
                   float* log_odds, float* noise) {
    struct Taps {
        Floats power, inverse_power, log_power, present, weight, variance, log_odds;
    };
    const int vectors = round_up(count, kLanes) / kLanes;
    Scratch scratch;
    Taps* all = take<Taps>(scratch, vectors);
    for (int v = 0; v < vectors; ++v) {
        const int left = count - v * kLanes;
        const Floats value = load(power + v * kLanes, left), floored = max(value, splat(1e-30f));
        all[v] = {value,        1.f / floored,
                  log(floored), lane_numbers() < float(left) ? splat(1.f) : Floats{},
                  splat(1.f),   splat(1.f),
                  Floats{}};
    }

    const float prior = settings.hyperprior, looks = settings.looks;
    float misfit = count, active = count;
    int iterations = 0;
    while (iterations < settings.max_iterations) {
        ++iterations;
        const float gamma = (prior + count) / (prior + misfit);
        const float share = min(max(active, 1.f) / count, 0.5f);
        const float prior_odds = __builtin_logf(share / (1 - share));
        const Floats log_gamma = splat(__builtin_logf(gamma));
        Floats next_misfit{}, next_active{}, change{}, size{};
        for (Taps* taps = all; taps != all + vectors; ++taps) {
            const Floats tap_power = taps->weight * taps->weight * taps->power;
            // The prior's variance, 1 / alpha, which spares a division.
            const Floats spread = (prior + tap_power + taps->variance) * (1 / (prior + 1));
            Floats least = spread;
            if (settings.rule == ThresholdRule::literal) {
                taps->log_odds += evidence(tap_power, 1.f / spread, gamma, looks);
            } else if (settings.rule == ThresholdRule::repaired) {
                // The same evidence, with its division and its logarithm taken before the loop.
                const Floats beta = min(taps->inverse_power, splat(gamma / 2));
                const Floats log_ratio = max(taps->log_power + log_gamma, splat(0.69314718f));
                taps->log_odds += prior_odds - looks * (log_ratio + taps->power * (beta - gamma));
                least = max(spread, 0.25f * max(taps->power, splat(2 / gamma)));
            }
            const auto pruned = taps->log_odds < 0.f;
            const Floats chosen = pruned ? spread * (1 / settings.shrink) : least;
            taps->variance = chosen / (gamma * chosen + 1.f);
            const Floats weight = gamma * taps->variance, step = weight - taps->weight;
            taps->weight = weight;
            change += step * step * taps->power;
            size += tap_power;
            next_misfit +=
                (1.f - weight) * (1.f - weight) * taps->power + taps->present * taps->variance;
            next_active += pruned ? Floats{} : taps->present;
        }
        misfit = sum(next_misfit);
        active = sum(next_active);
        if (sum(change) >= settings.tolerance * sum(size))
            continue;
        for (int v = 0; v < vectors && settings.rule == ThresholdRule::repaired; ++v) {
            const Floats beta = 1.f / max(all[v].power, splat(2 / gamma));
            const Floats odds =
                evidence(all[v].power, beta, gamma, looks) + prior_odds - settings.scepticism;
            const Floats lesser = exp_negative(min(odds, -odds));
            all[v].weight =
                (1.f - beta / gamma) * (odds < 0.f ? lesser : splat(1.f)) / (1.f + lesser);
        }
        break;
    }
    for (int v = 0; v < vectors; ++v) {
        store(weights + v * kLanes, all[v].weight, count - v * kLanes);
        store(log_odds + v * kLanes, all[v].log_odds, count - v * kLanes);
    }
    *noise = (prior + misfit) / (prior + count);
    return iterations;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
