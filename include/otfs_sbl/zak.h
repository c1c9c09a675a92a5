#pragma once

#include "otfs_sbl/scratch.h"

namespace otfs_sbl {

// A grid of interleaved values that is transformed in place, down its columns.
class ZakGrid {
public:
    ZakGrid(Scratch& scratch, int rows, int columns);

    int rows() const { return rows_; }
    int columns() const { return columns_; }
    float* row(int index) const { return values_ + 2 * std::size_t(index) * stride_; }
    // Neither transform is scaled; this factor makes each unitary.
    float scale() const;
    void to_time();
    void to_doppler();
    // The same from `given` rows that are `stride` values apart. The rest are taken as zero.
    void to_doppler(const float* in, int given, int stride);
    int stride() const { return stride_; }

private:
    int rows_, columns_, stride_;
    float* values_;
};

} // namespace otfs_sbl
