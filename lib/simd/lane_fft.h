// A short FFT in every lane at once.
//
// FFTW vectorises within a transform, and unless it may time its plans, which would make results
// differ from run to run, it takes longer for a frame's many short ones.
#pragma once

#include "shuffles.h"

namespace otfs_sbl::OTFS_SBL_ISA {

// Both directions work in place and are unscaled, and a spectrum has bin k at `place(k)`. No prime
// factor of the size may be over kLargestRadix, and `backward` takes only a power of two.
class LaneFft {
public:
    LaneFft(Scratch& scratch, int size)
        : size_(size), turns_(take<Turn>(scratch, size)), places_(take<int>(scratch, size)) {
        const Phasor step = phasor(-6.283185307179586 / size);
        Phasor turn = {1, 0};
        for (int i = 0; i < size; ++i, turn = turn * step)
            turns_[i] = {float(turn.re), float(turn.im)};
        // The place has the bin's digits in reverse order. Their bases are those of the stages.
        places_[0] = 0;
        for (int done = 1, left = size, radix; left > 1; done *= radix) {
            left /= radix = radix_of(left);
            for (int bin = done; bin < done * radix; ++bin)
                places_[bin] = places_[bin - done] + left;
        }
    }

    int place(int bin) const { return places_[bin]; }

    void forward(Complexes* values) const {
        int span = size_;
        for (int radix; (radix = radix_of(span)) > 2; span /= radix)
            for (int first = 0; first < size_; first += span)
                odd_stage(values + first, span, radix);
        for (int first = 0; first < size_; first += span)
            decimate(values + first, span);
    }
    void backward(Complexes* values) const { recombine(values, size_); }

private:
    using Turn = ComplexOf<float>;
    // Values that fit the first cache. A longer transform finishes one such part before the next.
    static constexpr int kCached = 16384 / sizeof(Complexes);

    static Complexes times_j(Complexes value) { return {-value.im, value.re}; }

    // The odd factors come first.
    static int radix_of(int size) {
        const int odd = size >> __builtin_ctz(size);
        int radix = 3;
        while (radix < odd && odd % radix)
            radix += 2;
        return odd > 1 ? radix : 2;
    }

    Complexes turn(int index) const { return {splat(turns_[index].re), splat(turns_[index].im)}; }

    // Plain DFTs. Values j and radix - j share their cosines and sines, and so do two bins.
    void odd_stage(Complexes* values, int span, int radix) const {
        const int part = span / radix, half = radix / 2, unit = size_ / radix;
        for (int i = 0; i < part; ++i, ++values) {
            Complexes sums[kLargestRadix / 2], differences[kLargestRadix / 2];
            const Complexes first = values[0];
            Complexes total = first;
            for (int j = 1; j <= half; ++j) {
                const Complexes a = values[j * part], b = values[(radix - j) * part];
                sums[j - 1] = a + b, differences[j - 1] = a - b, total = total + sums[j - 1];
            }
            values[0] = total;
            for (int bin = 1, step = i * (size_ / span); bin <= half; ++bin) {
                Complexes even = first, odd{};
                for (int j = 0, index = bin; j < half; ++j) {
                    const Complexes weights = turn(index * unit);
                    even = even + sums[j] * weights.re, odd = odd + differences[j] * weights.im;
                    index += bin - (index + bin >= radix) * radix;
                }
                values[bin * part] = (even + times_j(odd)) * turn(bin * step);
                values[(radix - bin) * part] = (even - times_j(odd)) * turn((radix - bin) * step);
            }
        }
    }

    // For a power of two: decimation in frequency, two stages to a pass.
    void decimate(Complexes* values, int size) const {
        int span = size;
        for (; span >= 4; span /= 4) {
            each_butterfly(values, size, span, [](Complexes* x, int quarter, auto turned) {
                const Complexes a = x[0], b = x[quarter], c = x[2 * quarter], d = x[3 * quarter];
                const Complexes sum = a + c, other = b + d, rest = a - c, odd = times_j(d - b);
                x[0] = sum + other;
                x[quarter] = turned(sum - other, 2, 1);
                x[2 * quarter] = turned(rest + odd, 1, 1);
                x[3 * quarter] = turned(rest - odd, 3, 1);
            });
            if (size > kCached) {
                for (int first = 0; first < size; first += size / 4)
                    decimate(values + first, size / 4);
                return;
            }
        }
        if (span == 2)
            add_pairs(values, size);
    }

    // The same steps, undone in the opposite order.
    void recombine(Complexes* values, int size) const {
        int span = 4;
        if (size > kCached) {
            for (int first = 0; first < size; first += size / 4)
                recombine(values + first, size / 4);
            span = size;
        } else if (__builtin_ctz(size) % 2) {
            add_pairs(values, size), span = 8;
        }
        for (; span <= size; span *= 4)
            each_butterfly(values, size, span, [](Complexes* x, int quarter, auto turned) {
                const Complexes a = x[0], b = turned(x[quarter], 2, -1);
                const Complexes c = turned(x[2 * quarter], 1, -1);
                const Complexes d = turned(x[3 * quarter], 3, -1);
                const Complexes sum = a + b, other = a - b, rest = c + d, odd = times_j(c - d);
                x[0] = sum + rest, x[2 * quarter] = sum - rest;
                x[quarter] = other + odd, x[3 * quarter] = other - odd;
            });
    }

    template <class Butterfly>
    void each_butterfly(Complexes* values, int size, int span, Butterfly butterfly) const {
        const int quarter = span / 4, stride = size_ / span;
        for (int first = 0; first < size; first += span)
            butterfly(values + first, quarter, [](Complexes value, int, int) { return value; });
        for (int i = 1; i < quarter; ++i) {
            Complexes turns[3];
            for (int power = 1; power <= 3; ++power)
                turns[power - 1] = turn(power * i * stride);
            const auto turned = [&turns](Complexes value, int power, int sign) {
                return value * (sign > 0 ? turns[power - 1] : conj(turns[power - 1]));
            };
            for (int first = i; first < size; first += span)
                butterfly(values + first, quarter, turned);
        }
    }

    static void add_pairs(Complexes* values, int size) {
        for (Complexes *x = values, *end = values + size; x != end; x += 2) {
            const Complexes a = x[0], b = x[1];
            x[0] = a + b, x[1] = a - b;
        }
    }

    int size_;
    Turn* turns_;
    int* places_;
};

} // namespace otfs_sbl::OTFS_SBL_ISA
