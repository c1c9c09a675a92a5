#include "otfs_sbl/ray_levels.h"

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>
#include <cmath>

namespace otfs_sbl {
namespace {

constexpr double kNoiseFloor = 1e-7; // of the window's mean power: what single precision resolves

// The mean level of the delays where it, or the `tested` one, is no more than noise would give.
double quiet_mean(const std::vector<double>& levels, const std::vector<double>& tested,
                  int samples) {
    std::vector<double> sorted = levels;
    const auto quartile = sorted.begin() + sorted.size() / 4;
    std::nth_element(sorted.begin(), quartile, sorted.end());
    const double bar = *quartile * (1 + 5 / std::sqrt(samples));
    double total = 0, quiet = 0;
    for (std::size_t delay = 0; delay < levels.size(); ++delay)
        if (levels[delay] <= bar || tested[delay] <= bar)
            total += levels[delay], ++quiet;
    return std::max(total / std::max(quiet, 1.0), kNoiseFloor);
}

} // namespace

RayLevels ray_levels(const float* residual, int delays, int rows, int stride,
                     const std::int32_t* counts, double ray_freedom) {
    std::vector<double> plain(delays), rough(delays);
    Scratch scratch;
    float* sums = scratch.zeros(2 * rows);
    for (int delay = 0; delay < delays; ++delay, residual += 2 * stride) {
        const double freedom = std::max(rows - ray_freedom * counts[delay], 1.0);
        plain[delay] = kernels().combine(2 * rows, 1, residual, 0, residual, 0, sums) / freedom;
        rough[delay] = kernels().combine(2 * rows - 2, 1, residual, 1, residual + 2, 0, sums) /
                       (2 * std::max(freedom - 1, 1.0));
    }
    return {quiet_mean(plain, rough, rows), quiet_mean(rough, rough, rows / 2), rough};
}

} // namespace otfs_sbl
