#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

constexpr int kFractionBits = 32;

// Outputs are made together, since each one's sum has to wait for its own last term.
constexpr int kTogether = 4;

template <int Count>
inline void resample_run(const float* samples, const float* bank, int phases, size_t row,
                         std::uint64_t position, std::uint64_t stride, float* out) {
    const float *from[Count], *weights[Count];
    Floats totals[Count] = {};
    for (int i = 0; i < Count; ++i, position += stride) {
        const std::uint64_t scaled = std::uint64_t(std::uint32_t(position)) * phases;
        weights[i] = bank + row * ((scaled + (1ull << (kFractionBits - 1))) >> kFractionBits);
        from[i] = samples + 2 * (position >> kFractionBits);
    }
    for (size_t at = 0; at < row; at += kLanes) {
        for (int i = 0; i < Count; ++i)
            totals[i] += load(from[i] + at) * load(weights[i] + at);
    }
    for (int i = 0; i < Count; i += 2) {
        const Four one = folded(totals[i]), other = folded(totals[(i + 1) % Count]);
        const Four pairs =
            Four{one[0], one[1], other[0], other[1]} + Four{one[2], one[3], other[2], other[3]};
        __builtin_memcpy(out + 2 * i, &pairs, 2 * min(Count, 2) * sizeof(float));
    }
}

} // namespace

void resample(const float* samples, const float* bank, int phases, int taps, double start,
              double step, int count, float* out) {
    // A position in fixed point costs one addition a sample. It is renewed before it drifts.
    constexpr int kStretch = 1024;
    constexpr double kOne = 1ull << kFractionBits;
    const std::uint64_t stride = step * kOne;
    for (int first = 0; first < count; first += kStretch) {
        std::uint64_t position = (start + first * step) * kOne;
        const size_t end = min(count, first + kStretch);
        size_t i = first;
        for (; i + kTogether <= end; i += kTogether, position += kTogether * stride)
            resample_run<kTogether>(samples, bank, phases, 2 * taps, position, stride, out + 2 * i);
        for (; i < end; ++i, position += stride)
            resample_run<1>(samples, bank, phases, 2 * taps, position, stride, out + 2 * i);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
