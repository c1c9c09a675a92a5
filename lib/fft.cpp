#include "otfs_sbl/fft.h"

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <mutex>
#include <tuple>
#include <vector>

namespace otfs_sbl {
namespace {

// `count` transforms of `size` values. Values are `stride` apart, and transforms `distance`.
void with_fftw(float* in, int size, int count, int stride, int distance, Direction direction,
               float* out) {
    static std::mutex mutex;
    static std::map<std::tuple<int, int, int, int, int, bool>, fftwf_plan> plans;
    const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    auto *from = reinterpret_cast<fftwf_complex*>(in), *to = reinterpret_cast<fftwf_complex*>(out);
    fftwf_plan plan;
    {
        const std::lock_guard lock(mutex);
        if (plans.empty()) {
            // GNU Radio's blocks share the planner, and their stored wisdom presumes threads.
            fftwf_init_threads();
            fftwf_make_planner_thread_safe();
        }
        fftwf_plan& cached = plans[{size, count, stride, distance, sign, in == out}];
        // A measured plan would differ from run to run, and with it a seeded result.
        if (!cached)
            cached = fftwf_plan_many_dft(1, &size, count, from, nullptr, stride, distance, to,
                                         nullptr, stride, distance, sign, FFTW_ESTIMATE);
        plan = cached;
    }
    fftwf_execute_dft(plan, from, to);
}

// Whether the transforms are short enough to stay in cache, and many enough to fill the lanes.
bool suits_lanes(int size, int count) {
    if (size > (count >= kMaxLanes / 2 ? 2048 : 256))
        return false;
    size >>= __builtin_ctz(size);
    for (int factor = 3; factor <= kLargestRadix && size > 1; factor += 2)
        while (size % factor == 0)
            size /= factor;
    return size == 1;
}

// Bailey's way to make a long transform of short ones, down the columns and then along the rows.
void in_four_steps(const float* in, int size, bool backward, float scale, float* out) {
    const int rows = 1 << __builtin_ctz(size) / 2, columns = size / rows;
    thread_local std::map<int, std::vector<std::complex<float>>> tables;
    auto& turns = tables[backward ? size : -size];
    for (int i = turns.size(); i < size; ++i)
        turns.emplace_back(
            std::polar(1.0, (backward ? 2 : -2) * M_PI * (i / columns) * (i % columns) / size));
    Scratch scratch;
    float* half = scratch.floats(2 * std::size_t(size));
    kernels().short_columns({rows, rows, columns, columns, columns, backward, scale}, in, half);
    kernels().multiply(half, reinterpret_cast<const float*>(turns.data()), false, size, half);
    kernels().short_rows({columns, columns, rows, columns, rows, backward, 1}, half, true, out);
}

float unitary_scale(int size) {
    return 1 / std::sqrt(float(size));
}

} // namespace

void transform(float* in, int size, Direction direction, float* out) {
    with_fftw(in, size, 1, 1, 1, direction, out);
}

void transform_columns(const Transforms& how, const float* in, float* out) {
    if (suits_lanes(how.size, how.count))
        return kernels().short_columns(how, in, out);
    const std::size_t step = 2 * std::size_t(how.out_stride);
    for (std::size_t row = 0; row < std::size_t(how.given) && in != out; ++row)
        kernels().scale(in + 2 * row * how.in_stride, 2 * how.count, how.scale, out + row * step);
    std::fill(out + how.given * step, out + how.size * step, 0.f);
    with_fftw(out, how.size, how.count, how.out_stride, 1,
              how.backward ? Direction::backward : Direction::forward, out);
}

void unitary_rows(const float* in, int rows, int given, int columns, Direction direction,
                  float* out) {
    const bool backward = direction == Direction::backward;
    const float scale = unitary_scale(columns);
    if (suits_lanes(columns, rows))
        return kernels().short_rows({columns, given, rows, given, columns, backward, scale}, in,
                                    false, out);
    if (given == columns && __builtin_popcount(columns) == 1 && columns >= 4096 &&
        columns <= (1 << 18)) {
        for (std::size_t row = 0; row < std::size_t(rows); ++row)
            in_four_steps(in + 2 * row * columns, columns, backward, scale,
                          out + 2 * row * columns);
        return;
    }
    const int batch = std::clamp(2048 / columns, 1, rows); // which stays in the first cache
    const std::size_t width = 2 * std::size_t(columns);
    Scratch scratch;
    float *padded = scratch.zeros(batch * width), *spectra = scratch.floats(batch * width);
    for (int first = 0; first < rows; first += batch) {
        const int count = std::min(batch, rows - first);
        for (int row = 0; row < count; ++row, in += 2 * given)
            std::copy_n(in, 2 * given, padded + row * width);
        with_fftw(padded, columns, count, 1, columns, direction, spectra);
        kernels().scale(spectra, count * width, scale, out + first * width);
    }
}

void unitary_columns(const float* in, int given, int rows, int columns, Direction direction,
                     float* out) {
    const bool backward = direction == Direction::backward;
    const float scale = unitary_scale(rows);
    if (suits_lanes(rows, columns))
        return kernels().short_columns({rows, given, columns, columns, columns, backward, scale},
                                       in, out);
    const int stride = padded_stride(columns);
    const std::size_t width = 2 * std::size_t(columns), step = 2 * std::size_t(stride);
    Scratch scratch;
    float* values = scratch.floats(rows * step);
    transform_columns({rows, given, columns, columns, stride, backward, scale}, in, values);
    for (int row = 0; row < rows; ++row)
        std::copy_n(values + row * step, width, out + row * width);
}

} // namespace otfs_sbl
