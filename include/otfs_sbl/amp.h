#pragma once

#include "otfs_sbl/frame_channel.h"

#include <memory>

namespace otfs_sbl {

// The symbols' prior, for each real and imaginary part of the grid: see denoise_fn.
struct SymbolPrior {
    const float* unknown;
    const float* known;
    Axis axis;
};

// The arrays of one frame's approximate message passing, and one iteration over them.
// dsp/detectors/amp.py steers it; dsp/reference.py has the same iteration in NumPy.
class AmpState {
public:
    struct Progress {
        double doubt;    // damped posterior variance, per cell
        double residual; // mean power of the corrected residual
        double moved;    // mean power of the change in `observed`
    };

    // `channel` and the prior's arrays must outlive this. `doubt` is the prior variance per cell.
    AmpState(const FrameChannel& channel, int rows, const float* grid, float scale,
             SymbolPrior prior, double doubt);

    // Denoises `observed` at this variance (the first call takes the prior), then replaces it.
    Progress iterate(float variance, float damping, float interference, float* observed);

private:
    const FrameChannel& channel_;
    int rows_, columns_;
    SymbolPrior prior_;
    double doubt_;
    bool started_ = false;
    std::unique_ptr<float[]> memory_;
    Planar received_, residual_, sent_, work_;
    float* means_; // damped, and interleaved as the grid is
};

} // namespace otfs_sbl
