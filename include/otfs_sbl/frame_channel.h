#pragma once

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <complex>
#include <utility>
#include <vector>

namespace otfs_sbl {

struct Path {
    std::complex<double> gain;
    int delay;      // samples, below the frame's length
    double doppler; // cycles a frame
};

// The operator H of one frame, r[q] = sum of gain exp(j 2 pi doppler (q - delay) / length)
// s[(q - delay) mod length], accurate to -60 dB.
class FrameChannel {
public:
    // Throws std::invalid_argument for no paths, or for a delay or Doppler out of range.
    FrameChannel(const std::vector<Path>& paths, int length);
    FrameChannel(const FrameChannel&) = delete;
    FrameChannel& operator=(const FrameChannel&) = delete;

    int length() const { return length_; }
    // Scales H to a mean |H(t, f)|^2 of 1. Returns that mean as it was, and the mean of
    // |H(t, f)|^4 as it now is.
    std::pair<double, double> normalise();

    // A frame's worth of samples with room on both sides. The methods below take only these,
    // and may write to that room.
    std::size_t signal_floats() const;
    Planar signal(float* memory) const;
    Planar signal(Scratch& scratch) const { return signal(scratch.floats(signal_floats())); }
    void apply(Planar in, Planar out) const;
    void apply_adjoint(Planar in, Planar out) const;
    // out = H' (H H' + ridge I)^-1 in. Returns that operator's mean gain on H.
    double apply_ridge_inverse(Planar in, float ridge, int overlap, Planar out) const;

private:
    struct Table {
        std::vector<float> coefficients;
        std::vector<int> offsets;
        TapTable view;

        void allocate(int terms, int samples);
    };

    int length_, margin_;
    Table forward_, adjoint_;
};

} // namespace otfs_sbl
