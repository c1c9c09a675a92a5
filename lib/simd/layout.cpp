#include "simd.h"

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

double combine(int count, float a, const float* x, float b, const float* y, float c,
               float* total) {
    Floats energy{};
    const auto step = [&](int i, int left) {
        const Floats value = a * load(x + i, left) + b * load(y + i, left) + c * load(total + i, left);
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

} // namespace otfs_sbl::OTFS_SBL_ISA
