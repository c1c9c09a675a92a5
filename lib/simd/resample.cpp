#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

constexpr int kFractionBits = 32;

// `RowFloats` is the length of a row of the bank where the compiler should unroll it, or else 0.
template <int RowFloats>
void resample_rows(const float* samples, const float* bank, int phases, int row_floats,
                   double start, double step, int count, float* out) {
    // A position in fixed point costs one addition a sample. It is renewed before it drifts.
    constexpr int kStretch = 1024;
    constexpr double kOne = 1ull << kFractionBits;
    const size_t row = RowFloats ? RowFloats : row_floats;
    const std::uint64_t stride = step * kOne;
    for (int first = 0; first < count; first += kStretch) {
        std::uint64_t position = (start + first * step) * kOne;
        for (int i = first; i < min(count, first + kStretch); ++i, position += stride) {
            const std::uint64_t scaled = std::uint64_t(std::uint32_t(position)) * phases;
            const size_t phase = (scaled + (1ull << (kFractionBits - 1))) >> kFractionBits;
            const float* from = samples + 2 * (position >> kFractionBits);
            const float* weights = bank + phase * row;
            Floats total = load(from) * load(weights);
            for (size_t at = kLanes; at < row; at += kLanes)
                total += load(from + at) * load(weights + at);
            const Four parts = folded(total);
            const Four pair = parts + Four{parts[2], parts[3], parts[2], parts[3]};
            __builtin_memcpy(out + 2 * size_t(i), &pair, 2 * sizeof(float));
        }
    }
}

} // namespace

void resample(const float* samples, const float* bank, int phases, int taps, double start,
              double step, int count, float* out) {
    const auto run = taps == 16 ? resample_rows<32> : resample_rows<0>;
    run(samples, bank, phases, 2 * taps, start, step, count, out);
}

} // namespace otfs_sbl::OTFS_SBL_ISA
