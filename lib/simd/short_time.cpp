// Each lane works on a block of its own.
#include "lane_fft.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Cuts a frame into spectra, and adds them up again.
class Blocks {
public:
    const int size, hop, count;
    const LaneFft fft;

    Blocks(Scratch& scratch, int length, int size, int hop, ChannelCentre centre, float* out)
        : size(size), hop(hop), count((length + size - 1) / hop), fft(scratch, size),
          length_(length), delay_(centre.delay), out_(out),
          analysis_(take<ComplexOf<float>>(scratch, size)), synthesis_(scratch.floats(size)) {
        constexpr double kQuarterTurn = 1.5707963267948966;
        const int overlap = size - hop;
        const Phasor arc = phasor(kQuarterTurn / overlap), turn = phasor(-centre.omega);
        Phasor sine = phasor(kQuarterTurn / 2 / overlap), phase = phasor(centre.omega * size / 2);
        for (int i = 0; i < size; ++i, phase = phase * turn) {
            const bool fading = i < overlap || i >= hop;
            const double weight = fading ? sine.im : 1;
            sine = fading ? sine * arc : sine;
            analysis_[i] = {float(phase.re * weight), float(phase.im * weight)};
            synthesis_[i] = weight / size;
        }
        __builtin_memset(out, 0, 2 * sizeof(float) * length);
    }

    int start(int block) const { return (block + 1) * hop - size; }

    // The spectra of the blocks from `first` on. Those past the last are zero.
    void analyse(const float* samples, int first, Complexes* spectra) const {
        const auto tapered = [spectra, window = analysis_](int i, Complexes value) {
            spectra[i] = value * Complexes{splat(window[i].re), splat(window[i].im)};
        };
        const int from = start(first), step = hop;
        if (are_inside(from))
            across_lanes(
                size, [=](int lane, int i) { return load(samples + 2 * (from + lane * step + i)); },
                tapered);
        else
            across_lanes(
                size, [&](int lane, int i) { return near_ends(samples, from + lane * step + i); },
                tapered);
        fft.forward(spectra);
    }

    void synthesise(Complexes* spectra, int first, bool wraps) const {
        fft.backward(spectra);
        const auto tapered = [spectra, window = synthesis_](int i) {
            return spectra[i] * splat(window[i]);
        };
        const int from = start(first) - delay_, step = hop;
        if (are_inside(from))
            along_rows(size, tapered, [=, out = out_](int lane, int i, Floats value) {
                float* to = out + 2 * (from + lane * step + i);
                store(to, load(to) + value);
            });
        else
            along_rows(size, tapered, [&](int lane, int i, Floats value) {
                if (first + lane < count)
                    add_near_ends(from + lane * step + i, value, wraps);
            });
    }

private:
    static constexpr int kStretch = kLanes / 2; // samples in a vector

    bool are_inside(int from) const {
        return from >= 0 && from + (kLanes - 1) * hop + max(size, kStretch) <= length_;
    }

    [[gnu::noinline]] Floats near_ends(const float* samples, int at) const {
        if (at >= 0)
            return at < length_ ? load(samples + 2 * at, 2 * (length_ - at)) : Floats{};
        Floats values{};
        for (int lane = -2 * at; lane < min(kLanes, 2 * (length_ - at)); ++lane)
            values[lane] = samples[2 * at + lane];
        return values;
    }

    [[gnu::noinline]] void add_near_ends(int at, Floats values, bool wraps) const {
        if (at >= 0 && at + kStretch <= length_)
            return store(out_ + 2 * at, load(out_ + 2 * at) + values);
        for (int i = 0; i < kStretch; ++i, ++at) {
            const int place = (at % length_ + length_) % length_;
            if (wraps || place == at)
                out_[2 * place] += values[2 * i], out_[2 * place + 1] += values[2 * i + 1];
        }
    }

    int length_, delay_;
    float* out_;
    ComplexOf<float>* analysis_;
    float* synthesis_;
};

// The frequency response in the middle of each block, with tap `delay` taken as the first.
void respond(const TapNodes& channel, const Blocks& blocks, int first, int delay,
             Complexes* response) {
    const int size = blocks.size, taps = channel.taps;
    const float* before[kLanes];
    float shares[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
        const float middle = float(blocks.start(first + lane) + size / 2) / channel.spacing;
        const float place = min(max(middle, 0.f), channel.nodes - 1.f);
        const int node = min(int(place), channel.nodes - 2);
        before[lane] = channel.gains + 2 * size_t(node) * taps, shares[lane] = place - node;
    }
    for (int i = taps - delay; i < size - delay; ++i)
        response[i] = Complexes{};
    across_lanes(
        taps,
        [&](int lane, int tap) {
            const int left = 2 * (taps - tap);
            const Floats now = load(before[lane] + 2 * tap, left);
            return now + shares[lane] * (load(before[lane] + 2 * (taps + tap), left) - now);
        },
        [=](int tap, Complexes value) { response[(tap - delay) & (size - 1)] = value; });
    blocks.fft.forward(response);
}

} // namespace

double equalise_blocks(const AntennaSignal* antennas, int count, int length, int size, int hop,
                       ChannelCentre centre, float ridge, float* out) {
    Scratch scratch;
    const Blocks blocks(scratch, length, size, hop, centre, out);
    Complexes* response = take<Complexes>(scratch, size);
    Complexes* spectra = take<Complexes>(scratch, size);
    Complexes* matched = take<Complexes>(scratch, size);
    Floats* strengths = take<Floats>(scratch, size);
    double gain = 0, rest = 0; // both are summed, since at a high SNR 1 - gain is mere rounding
    for (int first = 0; first < blocks.count; first += kLanes) {
        Floats gains{}, rests{};
        for (int antenna = 0; antenna < count; ++antenna) {
            respond(antennas[antenna].channel, blocks, first, centre.delay, response);
            blocks.analyse(antennas[antenna].samples, first, spectra);
            const Floats weight = splat(antennas[antenna].weight);
            for (int bin = 0; bin < size; ++bin) {
                Complexes total = conj(response[bin]) * spectra[bin] * weight;
                Floats strength = norm(response[bin]) * weight;
                if (antenna > 0)
                    total = total + matched[bin], strength += strengths[bin];
                if (antenna + 1 < count) {
                    matched[bin] = total, strengths[bin] = strength;
                    continue;
                }
                const Floats inverse = 1.f / (strength + ridge);
                spectra[bin] = total * inverse, gains += strength * inverse,
                rests += ridge * inverse;
            }
        }
        const auto is_block = lane_numbers() < float(blocks.count - first);
        gain += sum(is_block ? gains : Floats{}), rest += sum(is_block ? rests : Floats{});
        blocks.synthesise(spectra, first, true);
    }
    return gain / (gain + rest);
}

void mask_blocks(const float* samples, int length, const float* mask, bool shared, int size,
                 float* out) {
    Scratch scratch;
    const Blocks blocks(scratch, length, size, size / 2, {0, 0}, out);
    Complexes* spectra = take<Complexes>(scratch, size);
    for (int first = 0; first < blocks.count; first += kLanes) {
        blocks.analyse(samples, first, spectra);
        for (int bin = 0; bin < size; bin += kLanes) {
            Floats weights[kLanes];
            for (int lane = 0; lane < kLanes; ++lane) {
                const size_t row = shared ? 0 : min(first + lane, blocks.count - 1);
                weights[lane] = load(mask + row * size + bin, size - bin);
            }
            transpose(weights);
            for (int i = 0; i < min(kLanes, size - bin); ++i) {
                Complexes& value = spectra[blocks.fft.place(bin + i)];
                value = value * weights[i];
            }
        }
        blocks.synthesise(spectra, first, false);
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
