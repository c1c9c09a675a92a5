#include "otfs_sbl/zak.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/kernels.h"

#include <algorithm>
#include <cmath>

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
    transform_columns(values_, rows_, columns_, stride_, Direction::backward, values_);
}

void ZakGrid::to_doppler() {
    transform_columns(values_, rows_, columns_, stride_, Direction::forward, values_);
}

void zak(const float* in, int given_rows, int rows, int columns, bool to_time, float* out) {
    Scratch scratch;
    ZakGrid grid(scratch, rows, columns);
    const std::size_t width = 2 * columns;
    for (int row = 0; row < given_rows; ++row)
        kernels().scale(in + row * width, width, grid.scale(), grid.row(row));
    for (int row = given_rows; row < rows; ++row)
        std::fill_n(grid.row(row), width, 0.f);
    to_time ? grid.to_time() : grid.to_doppler();
    grid.write(out);
}

} // namespace otfs_sbl
