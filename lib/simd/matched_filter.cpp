#include "interleaved.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Symbols that share one filter phase. A clock 100 ppm off drifts 0.006 symbols over them.
constexpr int kRun = 64;
// Taps a vector apart meet the same values, so this many of them share each load.
constexpr int kSharing = kLanes == 16 ? 3 : 5;
constexpr int kTapGroup = kSharing * kPairs;

// Takes the image off and turns what is left, as x * same + swap_parts(x) * crossed.
struct Turning {
    float *same, *crossed;

    Turning(Scratch& scratch, int count, const Resampling& how)
        : same(scratch.floats(2 * count)), crossed(scratch.floats(2 * count)) {
        const Phasor step = phasor(-how.omega);
        Phasor turn = {how.gain, 0};
        for (int i = 0; i < 2 * count; i += 2, turn = turn * step) {
            const Phasor image = turn * Phasor{how.image_re, how.image_im};
            same[i] = turn.re - image.re, same[i + 1] = turn.re + image.re;
            crossed[i] = -turn.im - image.im, crossed[i + 1] = turn.im - image.im;
        }
    }

    // Sorts `pairs` pairs of samples into even and odd ones as it goes.
    void split(const float* samples, Floats dc, int pairs, float* even, float* odd) const {
        const auto turned = [samples, dc, same = same, crossed = crossed](int at) {
            __builtin_prefetch(samples + at + 8 * kRun); // for the run after the next
            const Floats value = load(samples + at) - dc;
            return value * load(same + at) + swap_parts(value) * load(crossed + at);
        };
        for (int i = 0; i < 2 * pairs; i += kLanes) {
            const Floats first = turned(2 * i), second = turned(2 * i + kLanes);
            store(even + i, every_other<0>(first, second));
            store(odd + i, every_other<1>(first, second));
        }
    }
};

// exp(-j omega place), for places whose steps mostly repeat: a sine costs as much as many taps.
class Carrier {
public:
    explicit Carrier(double omega) : omega_(omega) {}

    Phasor at(long place) {
        const long step = place - place_;
        Step& known = steps_[step & 3];
        if (known.length != step)
            known = {step, phasor(-omega_ * step)};
        place_ = place;
        return value_ = value_ * known.turn;
    }

private:
    struct Step {
        long length = 0;
        Phasor turn = {1, 0};
    } steps_[4];
    double omega_;
    long place_ = 0;
    Phasor value_ = {1, 0};
};

// `count` samples from `first` on, by way of `edge` if some lie outside.
const float* samples_from(const float* samples, int length, long first, int count,
                          const Resampling& how, float* edge) {
    if (first >= 0 && first + count <= length)
        return samples + 2 * first;
    for (long i = 0; i < count; ++i) {
        const bool inside = first + i >= 0 && first + i < length;
        edge[2 * i] = inside ? samples[2 * (first + i)] : how.dc_re;
        edge[2 * i + 1] = inside ? samples[2 * (first + i) + 1] : how.dc_im;
    }
    return edge;
}

// Adds a tap of one phase, and those that lie whole vectors after it.
template <int Vectors, int Sharing>
[[gnu::always_inline]] inline void add_taps(const float* values, const float* weights,
                                            Floats (&total)[Vectors]) {
    Floats shared[Sharing];
    for (int k = 0; k < Sharing; ++k)
        shared[k] = splat(weights[2 * k * kPairs]);
#pragma GCC unroll 16
    for (int v = 0; v < Vectors + Sharing - 1; ++v) {
        const Floats value = load(values + v * kLanes);
#pragma GCC unroll 8
        for (int k = 0; k < Sharing; ++k)
            if (v >= k && v - k < Vectors)
                total[v - k] += value * shared[k];
    }
}

// Up to Vectors * kPairs of `count` outputs, times `turn`. Each phase has `taps` weights, and then
// zeros up to a whole group.
template <int Vectors>
void filter_phases(float* const (&phases)[2], int at, const float* weights, int taps, Phasor turn,
                   int count, float* out) {
    Floats total[Vectors] = {};
    for (int phase = 0; phase < 2; ++phase) {
        const float* values = phases[phase] + 2 * at;
        for (int group = 0; group < taps; group += kTapGroup) {
            const int full = min(group + kPairs, taps - (kSharing - 1) * kPairs);
            int tap = group;
#pragma GCC unroll 1
            for (; tap < full; ++tap)
                add_taps<Vectors, kSharing>(values + 2 * tap, weights + 2 * tap + phase, total);
#pragma GCC unroll 1
            for (; tap < group + kPairs; ++tap)
                add_taps<Vectors, kSharing - 1>(values + 2 * tap, weights + 2 * tap + phase, total);
        }
    }
    const Floats same = splat(float(turn.re)), crossed = alternating(-turn.im, turn.im);
#pragma GCC unroll 8
    for (int v = 0; v < Vectors; ++v)
        if (const int left = 2 * (count - at) - v * kLanes; left > 0)
            store(out + 2 * at + v * kLanes, total[v] * same + swap_parts(total[v]) * crossed,
                  left);
}

} // namespace

void sample_symbols(const float* samples, int length, const Resampling& how, const double* starts,
                    int runs, int count, float* symbols) {
    const int half = how.taps / 2, taps = round_up(half, kTapGroup);
    const int pairs = round_up(min(kRun, count) + half, kPairs);
    Scratch scratch;
    float* even = scratch.zeros(2 * (kRun + taps + 2 * kPairs));
    float* odd = scratch.zeros(2 * (kRun + taps + 2 * kPairs));
    float *padded = scratch.zeros(2 * taps), *edge = scratch.floats(4 * pairs);
    const Floats dc = alternating(how.dc_re, how.dc_im);
    const Turning turning(scratch, 2 * pairs, how);
    Carrier carrier(how.omega);
    long held = -__LONG_MAX__; // the first sample in `even`
    Phasor turn = {};

    for (int run = 0; run < runs; ++run) {
        for (int done = 0; done < count; done += kRun) {
            const int now = min(kRun, count - done);
            const double drift = (how.step - 2) * (now - 1) / 2;
            const double position = starts[run] + done * how.step + drift;
            const double whole = __builtin_floor(position);
            const size_t row = (position - whole) * how.phases + 0.5;
            const float* weights = how.bank + row * how.taps;
            if (taps != half)
                weights = static_cast<float*>(__builtin_memcpy(padded, weights, 4 * how.taps));
            const long first = long(whole) - (half - 1);
            // Half a symbol later, the same samples serve with their roles exchanged.
            const bool shifted = first == held + 1;
            if (!shifted) {
                const float* from = samples_from(samples, length, first, 2 * pairs, how, edge);
                turning.split(from, dc, pairs, even, odd);
                held = first, turn = carrier.at(first);
            }
            float* const phases[2] = {shifted ? odd : even, shifted ? even + 2 : odd};
            float* out = symbols + 2 * (size_t(run) * count + done);
            for (int at = 0; at < now; at += 8 * kPairs) {
                const auto filter = now - at > 6 * kPairs   ? filter_phases<8>
                                    : now - at > 4 * kPairs ? filter_phases<6>
                                                            : filter_phases<4>;
                filter(phases, at, weights, half, turn, now, out);
            }
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
