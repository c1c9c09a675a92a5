#include "lane_fft.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// An inverse transform is the forward one with its bins read backwards.
inline int bin_of(const Transforms& how, int index) {
    return how.backward && index ? how.size - index : index;
}

} // namespace

void short_columns(const Transforms& how, const float* in, float* out) {
    const int size = how.size;
    const size_t in_stride = 2 * size_t(how.in_stride), out_stride = 2 * size_t(how.out_stride);
    const Floats scale = splat(how.scale);
    Scratch scratch;
    const LaneFft fft(scratch, size);
    Complexes* values = take<Complexes>(scratch, size);
    for (int first = 0; first < how.count; first += kLanes, in += 2 * kLanes, out += 2 * kLanes) {
        const int left = how.count - first;
        for (int row = 0; row < how.given; ++row) {
            // The processor does not read ahead down a column.
            for (int line = 0; line < 2 * kLanes; line += kMaxLanes) {
                __builtin_prefetch(in + row * in_stride + 2 * kLanes + line + kMaxLanes - 1, 0, 2);
                __builtin_prefetch(out + row * out_stride + line + kMaxLanes - 1, 1, 2);
            }
            values[row] = load_unordered(in + row * in_stride, left) * scale;
        }
        for (int row = how.given; row < size; ++row)
            values[row] = Complexes{};
        fft.forward(values);
        for (int row = 0; row < size; ++row)
            store_unordered(out + row * out_stride, values[fft.place(bin_of(how, row))], left);
    }
}

void short_rows(const Transforms& how, const float* in, bool transposed, float* out) {
    const int size = how.size, given = how.given;
    const size_t in_stride = 2 * size_t(how.in_stride), out_stride = 2 * size_t(how.out_stride);
    const Floats scale = splat(how.scale);
    Scratch scratch;
    const LaneFft fft(scratch, size);
    Complexes* values = take<Complexes>(scratch, size);
    for (int first = 0; first < how.count; first += kLanes) {
        const int last = min(how.count - first, kLanes) - 1; // spare lanes repeat this one
        const auto row = [=](int lane) { return size_t(first + min(lane, last)); };
        across_lanes(
            given,
            [=](int lane, int i) {
                return load(in + row(lane) * in_stride + 2 * i, 2 * (given - i));
            },
            [=](int i, Complexes value) { values[i] = value * scale; });
        for (int i = given; i < size; ++i)
            values[i] = Complexes{};
        fft.forward(values);
        const auto bin = [&](int i) { return values[fft.place(bin_of(how, i))]; };
        for (int i = 0; i < size && transposed; ++i)
            store_complex(out + i * out_stride + 2 * first, bin(i), last + 1);
        along_rows(transposed ? 0 : size, bin, [=](int lane, int i, Floats value) {
            store(out + row(lane) * out_stride + 2 * i, value, 2 * (size - i));
        });
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
