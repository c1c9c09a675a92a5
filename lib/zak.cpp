#include "otfs_sbl/zak.h"

#include "otfs_sbl/fft.h"

#include <cmath>

namespace otfs_sbl {

ZakGrid::ZakGrid(Scratch& scratch, int rows, int columns)
    : rows_(rows), columns_(columns), stride_(padded_stride(columns)),
      values_(scratch.floats(2 * std::size_t(rows) * stride_)) {}

float ZakGrid::scale() const {
    return 1 / std::sqrt(float(rows_));
}

void ZakGrid::to_time() {
    transform_columns({rows_, rows_, columns_, stride_, stride_, true, 1}, values_, values_);
}

void ZakGrid::to_doppler() {
    to_doppler(values_, rows_, stride_);
}

void ZakGrid::to_doppler(const float* in, int given, int stride) {
    transform_columns({rows_, given, columns_, stride, stride_, false, 1}, in, values_);
}

} // namespace otfs_sbl
