#include "shuffles.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// The signal in two planes that wrap around for `reach` samples on either side, and can be read
// for some vectors beyond.
Planar cyclic_planes(Scratch& scratch, const float* signal, int length, int reach) {
    const int lead = round_up(reach, kMaxLanes), after = reach + 2 * kMaxLanes;
    const size_t size = size_t(lead) + length + after;
    const Planar planes = {scratch.floats(size) + lead, scratch.floats(size) + lead};
    split(signal, length, 1, planes);
    for (int i = 1; i <= reach; ++i)
        planes.re[-i] = planes.re[length - i], planes.im[-i] = planes.im[length - i];
    for (int i = 0; i < after; ++i)
        planes.re[length + i] = planes.re[i], planes.im[length + i] = planes.im[i];
    return planes;
}

// The taps that are not zero at every node.
int taps_in_use(const TapNodes& channel, int* used) {
    int count = 0;
    for (int tap = 0; tap < channel.taps; ++tap) {
        const float* gain = channel.gains + 2 * tap;
        for (int node = 0; node < channel.nodes; ++node, gain += 2 * channel.taps) {
            if (gain[0] != 0 || gain[1] != 0) {
                used[count++] = tap;
                break;
            }
        }
    }
    return count;
}

// A tap's gain at `time`, from 0 at its node `now` to 1 at the next.
inline Complexes gain_at(const float* now, int taps, Floats time) {
    const Floats re = splat(now[0]), im = splat(now[1]);
    return {re + time * (now[2 * taps] - re), im + time * (now[2 * taps + 1] - im)};
}

template <int Vectors>
void filter_by(const TapNodes& channel, const float* sent, int length, float* out) {
    Scratch scratch;
    const int taps = channel.taps, spacing = channel.spacing;
    const Planar in = cyclic_planes(scratch, sent, length, taps - 1);
    int* used = take<int>(scratch, taps);
    const int count = taps_in_use(channel, used);
    const float* gains = channel.gains;
    for (int start = 0; start < length; start += spacing, gains += 2 * taps) {
        const int samples = min(spacing, length - start);
        for (int at = 0; at < samples; at += Vectors * kLanes) {
            Floats time[Vectors];
            Complexes total[Vectors] = {};
            for (int v = 0; v < Vectors; ++v)
                time[v] = (lane_numbers() + float(at + v * kLanes)) * (1.f / spacing);
            for (const int* tap = used; tap != used + count; ++tap)
                for (int v = 0; v < Vectors; ++v)
                    total[v] = multiply_add(gain_at(gains + 2 * *tap, taps, time[v]),
                                            load(in, start + at + v * kLanes - *tap), total[v]);
            for (int v = 0; v < Vectors; ++v)
                if (const int from = at + v * kLanes; from < samples)
                    store_complex(out + 2 * size_t(start + from), total[v], samples - from);
        }
    }
}

// A path's gain at one node in each lane, from one vector of nodes to the next.
class Tone {
public:
    Tone() = default;
    Tone(const double* gain, double omega) : start_{gain[0], gain[1]}, stride_(phasor(omega)) {
        lanes_ = {splat(1.f), Floats{}};
        for (int bit = 1; bit < kLanes; bit *= 2, stride_ = stride_ * stride_) {
            const auto has = (__builtin_convertvector(lane_numbers(), Ints) & bit) != 0;
            const Complexes turn = splat(stride_);
            lanes_ = lanes_ * Complexes{has ? turn.re : splat(1.f), has ? turn.im : Floats{}};
        }
    }

    // Single precision carries `value` over kRun vectors, and this renews it for the next as many.
    static constexpr int kRun = 32;
    Complexes value, step;
    void begin_run() {
        value = lanes_ * splat(start_), step = splat(stride_);
        Phasor run = stride_;
        for (int vectors = 1; vectors < kRun; vectors *= 2)
            run = run * run;
        start_ = start_ * run;
    }

private:
    Complexes lanes_;
    Phasor start_, stride_;
};

template <int Paths>
void add_tones(const double* gains, const double* omegas, int vectors, Complexes* row) {
    Tone tones[Paths];
    for (int path = 0; path < Paths; ++path)
        tones[path] = Tone(gains + 2 * path, omegas[path]);
    for (int first = 0; first < vectors; first += Tone::kRun) {
        for (Tone& tone : tones)
            tone.begin_run();
        for (int v = first; v < min(vectors, first + Tone::kRun); ++v) {
            Complexes total = row[v];
#pragma GCC unroll 4
            for (Tone& tone : tones)
                total = total + tone.value, tone.value = tone.value * tone.step;
            row[v] = total;
        }
    }
}

} // namespace

void sample_paths(const double* gains, const double* omegas, const int* places, int paths,
                  int nodes, int taps, float* out) {
    constexpr int kTogether = 4; // paths, since each one's step waits for its last
    const int vectors = round_up(nodes, kLanes) / kLanes;
    Scratch scratch;
    Complexes* rows = take<Complexes>(scratch, size_t(taps) * vectors);
    __builtin_memset(rows, 0, sizeof(Complexes) * taps * vectors);
    for (int path = 0; path < paths;) {
        int alike = 1;
        while (alike < kTogether && path + alike < paths && places[path + alike] == places[path])
            ++alike;
        const auto add = alike == kTogether ? add_tones<kTogether>
                         : alike > 1        ? add_tones<2>
                                            : add_tones<1>;
        add(gains + 2 * path, omegas + path, vectors, rows + size_t(places[path]) * vectors);
        path += alike == kTogether ? kTogether : min(alike, 2);
    }
    for (int v = 0; v < vectors && taps == 1; ++v)
        store_complex(out + 2 * size_t(v) * kLanes, rows[v], nodes - v * kLanes);
    for (int v = 0; v < vectors && taps > 1; ++v)
        along_rows(
            taps, [=](int tap) { return rows[size_t(tap) * vectors + v]; },
            [=](int lane, int tap, Floats value) {
                if (const size_t node = v * kLanes + lane; node < size_t(nodes))
                    store(out + 2 * (node * taps + tap), value, 2 * (taps - tap));
            });
}

void filter_nodes(const TapNodes& channel, const float* sent, int length, float* out) {
    (channel.spacing > kLanes ? filter_by<2> : filter_by<1>)(channel, sent, length, out);
}

void match_nodes(const TapNodes& channel, const float* received, int length, float* out) {
    // A tap's sums overlap the last one's, and would wait for them to be stored if fewer lay
    // between.
    constexpr int kStretch = 512;
    const int taps = channel.taps, spacing = channel.spacing, lead = round_up(taps, kMaxLanes);
    const int stretch = round_up(kStretch, spacing), each = round_up(spacing, kLanes) / kLanes;
    Scratch scratch;
    const Planar sums = planar_zeros(scratch, lead + length + kLanes);
    struct Part {
        Complexes values;
        Floats time;
        int place, node;
    }* parts = take<Part>(scratch, stretch / spacing * each);
    int* used = take<int>(scratch, taps);
    const int count = taps_in_use(channel, used);
    for (int first = 0; first < length; first += stretch) {
        Part* end = parts;
        for (int start = first; start < min(first + stretch, length); start += spacing)
            for (int at = 0, samples = min(spacing, length - start); at < samples; at += kLanes)
                *end++ = {load_complex(received + 2 * size_t(start + at), samples - at),
                          (lane_numbers() + float(at)) * (1.f / spacing), lead + start + at,
                          start / spacing};
        for (int i = 0; i < count; ++i) {
            const int tap = used[i];
            for (const Part* part = parts; part != end; ++part) {
                const float* now = channel.gains + 2 * (size_t(part->node) * taps + tap);
                const Complexes gain = conj(gain_at(now, taps, part->time));
                const int to = part->place - tap;
                store(sums, to, multiply_add(gain, part->values, load(sums, to)));
            }
        }
    }
    // What lands before the frame's start came from its end.
    const Planar frame = {sums.re + lead, sums.im + lead};
    for (int i = 1; i < taps; ++i)
        frame.re[length - i] += frame.re[-i], frame.im[length - i] += frame.im[-i];
    merge(frame, length, 1, out);
}

void correlate_taps(const float* received, const float* sent, int length, int taps, int segment,
                    float* out) {
    Scratch scratch;
    const Planar in = cyclic_planes(scratch, sent, length, taps - 1);
    const Planar part = planar_zeros(scratch, round_up(segment, kLanes));
    for (int start = 0; start < length; start += segment) {
        const int samples = min(segment, length - start);
        split(received + 2 * size_t(start), samples, 1, part);
        for (int i = samples; i < segment; ++i)
            part.re[i] = part.im[i] = 0;
        // Half a vector of taps at a time, whose sums then come out side by side.
        for (int first = 0; first < taps; first += kLanes / 2) {
            Floats totals[kLanes] = {};
            for (int at = 0; at < samples; at += kLanes) {
                const Complexes value = load(part, at);
#pragma GCC unroll 8
                for (int i = 0; i < kLanes / 2; ++i) {
                    const Complexes known = conj(load(in, start + at - min(first + i, taps - 1)));
                    const Complexes total =
                        multiply_add(value, known, {totals[2 * i], totals[2 * i + 1]});
                    totals[2 * i] = total.re, totals[2 * i + 1] = total.im;
                }
            }
            store(out + 2 * first, sums_of(totals), 2 * (taps - first));
        }
        out += 2 * taps;
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
