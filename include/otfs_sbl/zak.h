#pragma once

#include "otfs_sbl/scratch.h"

namespace otfs_sbl {

// A grid of interleaved values that FFTW transforms in place, down its columns.
// Rows are padded: a power-of-two stride would put a whole column in one cache set.
class ZakGrid {
public:
    ZakGrid(Scratch& scratch, int rows, int columns);

    int rows() const { return rows_; }
    int columns() const { return columns_; }
    void read(const float* grid);
    void write(float* grid) const;
    float* row(int index) const { return values_ + 2 * std::size_t(index) * stride_; }
    // Neither transform is scaled; this factor makes each unitary.
    float scale() const;
    void to_time();
    void to_doppler();

private:
    int rows_, columns_, stride_;
    float* values_;
};

// The unitary transform between a delay-Doppler grid and its time samples. Input rows from
// `given_rows` on are taken as zero.
void zak(const float* in, int given_rows, int rows, int columns, bool to_time, float* out);

} // namespace otfs_sbl
