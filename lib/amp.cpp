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
    for (Planar* signal : {&received_, &residual_, &sent_, &work_}) {
        *signal = channel.signal(next);
        next += channel.signal_floats();
    }
    means_ = next;
    std::copy_n(prior.known, 2 * channel.length(), means_);
    for (float* part : {residual_.re, residual_.im})
        std::fill_n(part, channel.length(), 0.f);

    Scratch scratch;
    ZakGrid transform(scratch, rows_, columns_);
    transform.read(grid);
    to_samples(transform, scale, received_);
}

AmpState::Progress AmpState::iterate(float variance, float damping, float interference,
                                     float* observed) {
    const std::size_t width = 2 * columns_;
    const int count = channel_.length();
    const bool first = !std::exchange(started_, true);
    Scratch scratch;
    ZakGrid grid(scratch, rows_, columns_);
    double doubt = 0;
    for (std::size_t row = 0, at = 0; row < std::size_t(rows_); ++row, at += width) {
        float* line = grid.row(row);
        if (!first) {
            doubt += kernels()
                         .denoise(observed + at, prior_.unknown + at, prior_.known + at, width,
                                  prior_.axis, variance, line)
                         .variance;
            kernels().combine(width, damping, line, 0, line, 1 - damping, means_ + at);
        }
        std::copy_n(means_ + at, width, line);
    }
    doubt_ += first ? 0 : damping * (doubt / count - doubt_);
    const float onsager = first ? 0 : interference * doubt_ / variance;
    to_samples(grid, 1, sent_);

    channel_.apply(sent_, work_);
    const double residual =
        kernels().combine(count, 1, received_.re, -1, work_.re, onsager, residual_.re) +
        kernels().combine(count, 1, received_.im, -1, work_.im, onsager, residual_.im);
    channel_.apply_adjoint(residual_, work_);
    from_samples(work_, grid);

    double moved = 0;
    for (std::size_t row = 0, at = 0; row < std::size_t(rows_); ++row, at += width)
        moved +=
            kernels().replace_with_sum(width, means_ + at, grid.row(row), first, observed + at);
    return {doubt_, residual / count, moved / count};
}

} // namespace otfs_sbl
