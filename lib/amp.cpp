#include "otfs_sbl/amp.h"

#include "otfs_sbl/zak.h"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace otfs_sbl {
namespace {

void to_samples(ZakGrid& grid, float scale, Planar out) {
    grid.to_time();
    for (int row = 0; row < grid.rows(); ++row, out.re += grid.columns(), out.im += grid.columns())
        kernels().split(grid.row(row), grid.columns(), scale * grid.scale(), out);
}

void from_samples(Planar in, ZakGrid& grid) {
    for (int row = 0; row < grid.rows(); ++row, in.re += grid.columns(), in.im += grid.columns())
        kernels().merge(in, grid.columns(), grid.scale(), grid.row(row));
    grid.to_doppler();
}

} // namespace

AmpState::AmpState(const FrameChannel& channel, int rows, const float* grid, float scale,
                   SymbolPrior prior, double doubt)
    : channel_(channel), rows_(rows), columns_(channel.length() / rows), prior_(prior),
      doubt_(doubt), memory_(new float[5 * channel.signal_floats() + kMaxLanes]) {
    float* next = memory_.get();
    next += -(reinterpret_cast<std::uintptr_t>(next) / sizeof(float)) % kMaxLanes;
    for (Planar* signal : {&received_, &estimate_, &residual_, &previous_, &work_}) {
        *signal = channel.signal(next);
        next += channel.signal_floats();
    }
    for (float* part : {residual_.re, residual_.im, previous_.re, previous_.im})
        std::fill_n(part, channel.length(), 0.f);

    Scratch scratch;
    ZakGrid transform(scratch, rows_, columns_);
    transform.read(grid);
    to_samples(transform, scale, received_);
}

double AmpState::combine(float a, Planar x, float b, Planar y, float c, Planar total) const {
    const int count = channel_.length();
    return (kernels().combine(count, a, x.re, b, y.re, c, total.re) +
            kernels().combine(count, a, x.im, b, y.im, c, total.im)) /
           count;
}

AmpState::Progress AmpState::iterate(float variance, float damping, float interference,
                                     float* observed) {
    Scratch scratch;
    ZakGrid grid(scratch, rows_, columns_);
    float onsager = 0;
    if (std::exchange(started_, true)) {
        double doubt = 0;
        for (std::size_t row = 0, at = 0; row < std::size_t(rows_); ++row, at += 2 * columns_)
            doubt += kernels()
                         .denoise(observed + at, prior_.unknown + at, prior_.known + at,
                                  2 * columns_, prior_.axis, variance, grid.row(row))
                         .variance;
        doubt_ += damping * (doubt / channel_.length() - doubt_);
        onsager = interference * doubt_ / variance;
        to_samples(grid, 1, work_);
        combine(damping, work_, 0, work_, 1 - damping, estimate_);
    } else {
        grid.read(prior_.known);
        to_samples(grid, 1, estimate_);
    }

    channel_.apply(estimate_, work_);
    const double residual = combine(1, received_, -1, work_, onsager, residual_);
    channel_.apply_adjoint(residual_, work_);
    combine(1, estimate_, 0, estimate_, 1, work_);
    const double moved = combine(1, work_, 0, work_, -1, previous_);
    std::swap(work_, previous_);
    from_samples(previous_, grid);
    grid.write(observed);
    return {doubt_, residual, moved};
}

} // namespace otfs_sbl
