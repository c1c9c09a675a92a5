// The element-wise steps of short_time.cpp.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void match_bins(const float* __restrict response, const float* __restrict spectrum, float weight,
                int count, float* __restrict matched, float* __restrict strength) {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        const float re = weight * response[2 * i], im = weight * response[2 * i + 1];
        matched[2 * i] += re * spectrum[2 * i] + im * spectrum[2 * i + 1];
        matched[2 * i + 1] += re * spectrum[2 * i + 1] - im * spectrum[2 * i];
        strength[i] += re * response[2 * i] + im * response[2 * i + 1];
    }
}

double divide_bins(const float* strength, float ridge, int count, float* matched) {
    Floats gain{};
    for (int i = 0; i < count; i += kLanes) {
        const int left = count - i;
        const Floats value = load(strength + i, left), inverse = 1.f / (value + ridge);
        gain += value * inverse;
        Floats twice[2];
        for (int lane = 0; lane < 2 * kLanes; ++lane)
            twice[lane / kLanes][lane % kLanes] = inverse[lane / 2];
        for (int half = 0; half < 2 && half * kLanes < 2 * left; ++half) {
            float* values = matched + 2 * i + half * kLanes;
            const int floats = 2 * left - half * kLanes;
            store(values, load(values, floats) * twice[half], floats);
        }
    }
    return sum(gain);
}

void taper(const float* __restrict window, const float* __restrict in, int count,
           float* __restrict out) {
    for (std::ptrdiff_t i = 0; i < 2 * std::ptrdiff_t(count); i += 2) {
        out[i] = in[i] * window[i] - in[i + 1] * window[i + 1];
        out[i + 1] = in[i] * window[i + 1] + in[i + 1] * window[i];
    }
}

void overlap_add(const float* __restrict window, const float* __restrict in, int count,
                 float* __restrict total) {
    for (std::ptrdiff_t i = 0; i < count; ++i)
        total[i] += window[i] * in[i];
}

} // namespace otfs_sbl::OTFS_SBL_ISA
