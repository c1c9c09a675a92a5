// How much noise a fit of rays leaves. dsp/estimators/off_grid.py explains its use.
#pragma once

#include <cstdint>
#include <vector>

namespace otfs_sbl {

// Data that leaks across the guard alternates smoothly down a turned column, so the sums of
// neighbouring rows cancel it. A "rough" level is of those sums.
struct RayLevels {
    double disturbance; // the mean level of the quiet delays: noise and leaked data
    double noise;       // their mean rough level
    std::vector<double> rough;
};

// `residual` has `rows` interleaved values for each delay, `stride` values apart. Each of a delay's
// `counts` rays has used up `ray_freedom` of its rows.
RayLevels ray_levels(const float* residual, int delays, int rows, int stride,
                     const std::int32_t* counts, double ray_freedom);

} // namespace otfs_sbl
