#include "otfs_sbl/zak.h"

#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <tuple>

namespace otfs_sbl {

ZakGrid::ZakGrid(Scratch& scratch, int rows, int columns)
    : rows_(rows), columns_(columns), stride_((columns + 7) / 8 * 8 | 8),
      values_(scratch.floats(2 * std::size_t(rows) * stride_)) {}

void ZakGrid::read(const float* grid) {
    for (int index = 0; index < rows_; ++index, grid += 2 * columns_)
        std::copy_n(grid, 2 * columns_, row(index));
}

void ZakGrid::write(float* grid) const {
    for (int index = 0; index < rows_; ++index, grid += 2 * columns_)
        std::copy_n(row(index), 2 * columns_, grid);
}

float ZakGrid::scale() const {
    return 1 / std::sqrt(float(rows_));
}

void ZakGrid::to_time() {
    transform(FFTW_BACKWARD);
}

void ZakGrid::to_doppler() {
    transform(FFTW_FORWARD);
}

void ZakGrid::transform(int sign) {
    static std::mutex mutex;
    static std::map<std::tuple<int, int, int>, fftwf_plan> plans;
    auto* data = reinterpret_cast<fftwf_complex*>(values_);
    fftwf_plan plan;
    {
        const std::lock_guard lock(mutex);
        if (plans.empty())
            fftwf_make_planner_thread_safe(); // GNU Radio's blocks share the planner
        fftwf_plan& cached = plans[{rows_, columns_, sign}];
        // A measured plan would differ from run to run, and with it a seeded result.
        if (!cached)
            cached = fftwf_plan_many_dft(1, &rows_, columns_, data, nullptr, stride_, 1, data,
                                         nullptr, stride_, 1, sign, FFTW_ESTIMATE);
        plan = cached;
    }
    fftwf_execute_dft(plan, data, data);
}

void zak(const float* in, int rows, int columns, bool to_time, float* out) {
    Scratch scratch;
    ZakGrid grid(scratch, rows, columns);
    const std::size_t width = 2 * columns;
    const float scale = grid.scale();
    for (int row = 0; row < rows; ++row)
        std::transform(in + row * width, in + (row + 1) * width, grid.row(row),
                       [scale](float value) { return scale * value; });
    to_time ? grid.to_time() : grid.to_doppler();
    grid.write(out);
}

} // namespace otfs_sbl
