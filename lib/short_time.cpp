#include "otfs_sbl/short_time.h"

#include "otfs_sbl/fft.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>
#include <complex>

namespace otfs_sbl {
namespace {

using Complex = std::complex<float>;
constexpr int kBatchSamples = 512; // of all the blocks that are worked on at once: they fit L1
constexpr double kHalfTurn = 3.141592653589793;

// Cuts a frame into batches of spectra, and adds them up again.
class Blocks {
public:
    const int size, hop, count, batch;

    Blocks(Scratch& scratch, int length, int size, int hop, ChannelCentre centre, float* out)
        : size(size), hop(hop), count(short_time_blocks(length, size, hop)),
          batch(std::max(kBatchSamples / size, 1)), length_(length), delay_(centre.delay),
          out_(out), analysis_(scratch.floats(2 * size)), synthesis_(scratch.floats(2 * size)),
          edge_(scratch.floats(2 * size)), in_time_(scratch.zeros(2 * batch * size)) {
        const int overlap = size - hop;
        const std::complex<double> arc = std::polar(1.0, kHalfTurn / 2 / overlap);
        const std::complex<double> turn = std::polar(1.0, -centre.omega);
        std::complex<double> sine = std::polar(1.0, kHalfTurn / 4 / overlap);
        std::complex<double> phase = std::polar(1.0, centre.omega * size / 2);
        for (int i = 0; i < size; ++i, phase *= turn) {
            const bool fading = i < overlap || i >= hop;
            const double weight = fading ? sine.imag() : 1;
            sine *= fading ? arc : 1;
            reinterpret_cast<Complex*>(analysis_)[i] = Complex(phase * weight);
            synthesis_[2 * i] = synthesis_[2 * i + 1] = weight / size;
        }
        std::fill_n(out, 2 * std::size_t(length), 0.f);
    }

    int start(int block) const { return (block + 1) * hop - size; }
    int in_batch(int first) const { return std::min(batch, count - first); }

    void analyse(const float* samples, int first, float* spectra) {
        for (int block = 0; block < in_batch(first); ++block)
            kernels().taper(analysis_, stretch(samples, start(first + block)), size,
                            in_time_ + 2 * block * size);
        transform_rows(in_time_, batch, size, Direction::forward, spectra);
    }

    void synthesise(float* spectra, int first, bool wraps) {
        transform_rows(spectra, batch, size, Direction::backward, in_time_);
        for (int block = 0; block < in_batch(first); ++block) {
            const int from = start(first + block) - delay_;
            const int skipped = wraps ? 0 : std::max(-from, 0);
            const int end = wraps ? size : std::min(size, length_ - from);
            int place = ((from + skipped) % length_ + length_) % length_;
            for (int done = skipped, run; done < end; done += run, place = 0) {
                run = std::min(end - done, length_ - place);
                kernels().overlap_add(synthesis_ + 2 * done, in_time_ + 2 * (block * size + done),
                                      2 * run, out_ + 2 * std::size_t(place));
            }
        }
    }

private:
    const float* stretch(const float* samples, int start) {
        if (start >= 0 && start + size <= length_)
            return samples + 2 * std::size_t(start);
        const int from = std::max(start, 0), to = std::min(start + size, length_);
        std::fill_n(edge_, 2 * size, 0.f);
        std::copy(samples + 2 * std::size_t(from), samples + 2 * std::size_t(to),
                  edge_ + 2 * (from - start));
        return edge_;
    }

    int length_, delay_;
    float *out_, *analysis_, *synthesis_, *edge_, *in_time_;
};

// Writes the taps at a sample into `size` values, with tap `delay` first.
void place_taps(const TapNodes& channel, int sample, int delay, int size, float* values) {
    const float place = std::clamp(float(sample) / channel.spacing, 0.f, channel.nodes - 1.f);
    const int node = std::min(int(place), channel.nodes - 2), floats = 2 * channel.taps;
    const float *before = channel.gains + std::size_t(node) * floats, share = place - node;
    const auto blend = [=](int from, int to, float* __restrict out) {
        for (int i = from; i < to; ++i)
            *out++ = before[i] + share * (before[floats + i] - before[i]);
    };
    blend(2 * delay, floats, values);
    blend(0, 2 * delay, values + 2 * (size - delay));
}

} // namespace

double equalise_blocks(const AntennaSignal* antennas, int count, int length, int size, int hop,
                       ChannelCentre centre, float ridge, float* out) {
    Scratch scratch;
    Blocks blocks(scratch, length, size, hop, centre, out);
    const int room = blocks.batch * size;
    float *taps = scratch.zeros(2 * room), *response = scratch.floats(2 * room);
    float *spectra = scratch.floats(2 * room), *matched = scratch.floats(2 * room);
    float* strength = scratch.floats(room);
    double gain = 0;
    for (int first = 0; first < blocks.count; first += blocks.batch) {
        const int now = blocks.in_batch(first);
        std::fill_n(matched, 2 * room, 0.f);
        std::fill_n(strength, room, 0.f);
        for (const AntennaSignal* antenna = antennas; antenna != antennas + count; ++antenna) {
            for (int block = 0; block < now; ++block)
                place_taps(antenna->channel, blocks.start(first + block) + size / 2, centre.delay,
                           size, taps + 2 * block * size);
            transform_rows(taps, blocks.batch, size, Direction::forward, response);
            blocks.analyse(antenna->samples, first, spectra);
            kernels().match_bins(response, spectra, antenna->weight, now * size, matched, strength);
        }
        gain += kernels().divide_bins(strength, ridge, now * size, matched);
        blocks.synthesise(matched, first, true);
    }
    return gain / (double(blocks.count) * size);
}

void mask_blocks(const float* samples, int length, const float* mask, int size, float* out) {
    Scratch scratch;
    Blocks blocks(scratch, length, size, size / 2, {0, 0}, out);
    float* spectra = scratch.floats(2 * blocks.batch * size);
    for (int first = 0; first < blocks.count; first += blocks.batch) {
        blocks.analyse(samples, first, spectra);
        const float* weights = mask + std::size_t(first) * size;
        for (int bin = 0; bin < blocks.in_batch(first) * size; ++bin)
            reinterpret_cast<Complex*>(spectra)[bin] *= weights[bin];
        blocks.synthesise(spectra, first, false);
    }
}

} // namespace otfs_sbl
