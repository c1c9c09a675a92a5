#include "otfs_sbl/zak.h"

#include "otfs_sbl/fft.h"

#include <algorithm>
#include <cmath>

namespace otfs_sbl {

ZakGrid::ZakGrid(Scratch& scratch, int rows, int columns)
    : rows_(rows), columns_(columns), stride_(padded_stride(columns)),
      values_(scratch.floats(2 * std::size_t(rows) * stride_)) {}

void ZakGrid::read(const float* grid) {
    for (int index = 0; index < rows_; ++index, grid += 2 * columns_)
        std::copy_n(grid, 2 * columns_, row(index));
}

float ZakGrid::scale() const {
    return 1 / std::sqrt(float(rows_));
}

void ZakGrid::to_time() {
    transform_columns(values_, rows_, columns_, stride_, Direction::backward);
}

void ZakGrid::to_doppler() {
    transform_columns(values_, rows_, columns_, stride_, Direction::forward);
}

} // namespace otfs_sbl
