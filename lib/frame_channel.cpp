#include "otfs_sbl/frame_channel.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace otfs_sbl {
namespace {

constexpr double kTurn = 6.283185307179586;
constexpr double kTapError = 1e-3;
constexpr double kHighestDoppler = 1.0 / 14; // cycles a sample; the series loses precision beyond

int round_up(int value, int multiple) {
    return (value + multiple - 1) / multiple * multiple;
}

// Taylor terms that hold exp(j omega i) to kTapError over a block.
int terms_for(double omega) {
    const double half_block = omega * kTapBlock / 2;
    int terms = 1;
    for (double next = half_block; next > kTapError && terms < kMaxTerms;)
        next *= half_block / ++terms;
    return terms;
}

} // namespace

void FrameChannel::Table::allocate(int terms, int samples) {
    const int taps = offsets.size(), blocks = round_up(samples, kTapBlock) / kTapBlock;
    const int stride = round_up(blocks, kMaxLanes) | kMaxLanes; // odd in cache lines
    coefficients.assign(std::size_t(taps) * terms * 2 * stride, 0);
    view = {coefficients.data(), offsets.data(), taps, terms, blocks, stride};
}

FrameChannel::FrameChannel(const std::vector<Path>& paths, int length) : length_(length) {
    if (paths.empty())
        throw std::invalid_argument("a channel needs at least one path");
    std::vector<int>& delays = adjoint_.offsets;
    double fastest = 0;
    for (const Path& path : paths) {
        if (path.delay < 0 || path.delay >= length)
            throw std::invalid_argument("a path's delay must lie within the frame");
        if (!(std::abs(path.doppler) <= kHighestDoppler * length))
            throw std::invalid_argument("a path's Doppler must be below 1/14 of the sample rate");
        delays.push_back(path.delay);
        fastest = std::max(fastest, std::abs(path.doppler));
    }
    std::sort(delays.begin(), delays.end());
    delays.erase(std::unique(delays.begin(), delays.end()), delays.end());
    for (const int delay : delays)
        forward_.offsets.push_back(-delay);

    // The adjoint also runs over the prefix, which is then folded onto the frame's end.
    margin_ = round_up(delays.back(), kTapBlock);
    const int terms = terms_for(kTurn * fastest / length);
    forward_.allocate(terms, length);
    adjoint_.allocate(terms, margin_ + length);
    for (const Path& path : paths) {
        const int tap = std::lower_bound(delays.begin(), delays.end(), path.delay) - delays.begin();
        const double omega = kTurn * path.doppler / length;
        const double re = path.gain.real(), im = path.gain.imag();
        kernels().add_path(forward_.view, tap, re, im, omega, path.delay);
        kernels().add_path(adjoint_.view, tap, re, -im, -omega, margin_);
    }
}

std::pair<double, double> FrameChannel::normalise() {
    double moments[2];
    kernels().spectral_moments(forward_.view, moments);
    const double power = std::max(moments[0], 1e-30);
    const float scale = 1 / std::sqrt(power);
    for (Table* table : {&forward_, &adjoint_})
        for (float& coefficient : table->coefficients)
            coefficient *= scale;
    return {power, moments[1] / (power * power)};
}

std::size_t FrameChannel::signal_floats() const {
    // The extra vector keeps successive signals out of each other's cache sets.
    return 2 * (round_up(length_, kTapBlock) + 2 * margin_ + kMaxLanes);
}

Planar FrameChannel::signal(float* memory) const {
    return {memory + margin_, memory + margin_ + signal_floats() / 2};
}

void FrameChannel::apply(Planar in, Planar out) const {
    const int longest = adjoint_.offsets.back();
    for (float* part : {in.re, in.im}) {
        std::copy_n(part + length_ - longest, longest, part - longest);
        std::fill(part + length_, part + round_up(length_, kTapBlock), 0.f);
    }
    kernels().filter(forward_.view, in, out);
}

void FrameChannel::apply_adjoint(Planar in, Planar out) const {
    for (float* part : {in.re, in.im}) {
        std::fill(part - margin_, part, 0.f);
        std::fill(part + length_, part + round_up(length_, kTapBlock) + margin_, 0.f);
    }
    kernels().filter(adjoint_.view, {in.re - margin_, in.im - margin_},
                     {out.re - margin_, out.im - margin_});
    for (float* part : {out.re, out.im})
        for (int i = 1; i <= adjoint_.offsets.back(); ++i)
            part[length_ - i] += part[-i];
}

double FrameChannel::apply_ridge_inverse(Planar in, float ridge, int overlap, Planar out) const {
    Scratch scratch;
    const Planar solved = signal(scratch);
    const double gain = kernels().solve_ridge(forward_.view, length_, ridge, overlap, in, solved);
    apply_adjoint(solved, out);
    return gain;
}

} // namespace otfs_sbl
