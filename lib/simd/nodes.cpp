#include "simd.h"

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

struct Ramp {
    float re, im, re_slope, im_slope;
    int offset;
};

// The taps that are not zero between a node and the next.
int ramps_from(const TapNodes& channel, int node, Ramp* ramps) {
    const float* now = channel.gains + 2 * size_t(node) * channel.taps;
    const float* next = now + 2 * channel.taps;
    int count = 0;
    for (int tap = 0; tap < channel.taps; ++tap, now += 2, next += 2) {
        ramps[count] = {now[0], now[1], next[0] - now[0], next[1] - now[1], -tap};
        count += now[0] != 0 || now[1] != 0 || next[0] != 0 || next[1] != 0;
    }
    return count;
}

} // namespace

void sample_paths(const double* gains, const double* omegas, const int* places, int paths,
                  int nodes, int taps, float* out) {
    const int width = round_up(nodes, kLanes);
    Scratch scratch;
    const Planar row = planar_zeros(scratch, width);
    __builtin_memset(out, 0, 2 * sizeof(float) * nodes * taps);
    for (int path = 0; path < paths; ++path) {
        Phasor stride, start = {gains[2 * path], gains[2 * path + 1]};
        const Complexes lanes = powers(phasor(omegas[path]), stride);
        for (int node = 0; node < width; node += kLanes, start = start * stride)
            store(row, node, multiply_add(lanes, splat(start), load(row, node)));
        // Paths of one tap mostly follow each other, and are then written out together.
        if (path + 1 < paths && places[path + 1] == places[path])
            continue;
        float* to = out + 2 * places[path];
        for (int node = 0; node < nodes; ++node, to += 2 * taps) {
            to[0] += row.re[node], to[1] += row.im[node];
            row.re[node] = row.im[node] = 0;
        }
    }
}

void filter_nodes(const TapNodes& channel, const float* sent, int length, float* out) {
    constexpr int kVectors = 2;
    Scratch scratch;
    const Planar in = cyclic_planes(scratch, sent, length, channel.taps - 1);
    const Planar sums = planar_zeros(scratch, round_up(channel.spacing, kVectors * kLanes));
    Ramp* ramps = take<Ramp>(scratch, channel.taps);
    for (int node = 0, start = 0; start < length; ++node, start += channel.spacing) {
        const int count = ramps_from(channel, node, ramps);
        const int samples = min(channel.spacing, length - start);
        for (int at = 0; at < samples; at += kVectors * kLanes) {
            Floats time[kVectors];
            Complexes total[kVectors] = {};
            for (int v = 0; v < kVectors; ++v)
                time[v] = (lane_numbers() + float(at + v * kLanes)) * (1.f / channel.spacing);
            for (const Ramp* ramp = ramps; ramp != ramps + count; ++ramp) {
                for (int v = 0; v < kVectors; ++v) {
                    const Complexes gain = {ramp->re + time[v] * ramp->re_slope,
                                            ramp->im + time[v] * ramp->im_slope};
                    total[v] = total[v] + gain * load(in, start + at + v * kLanes + ramp->offset);
                }
            }
            for (int v = 0; v < kVectors; ++v)
                store(sums, at + v * kLanes, total[v]);
        }
        merge(sums, samples, 1, out + 2 * size_t(start));
    }
}

void match_nodes(const TapNodes& channel, const float* received, int length, float* out) {
    Scratch scratch;
    const int lead = round_up(channel.taps, kMaxLanes), width = round_up(channel.spacing, kLanes);
    const Planar part = planar_zeros(scratch, width);
    const Planar sums = planar_zeros(scratch, lead + length + kLanes);
    Ramp* ramps = take<Ramp>(scratch, channel.taps);
    for (int node = 0, start = 0; start < length; ++node, start += channel.spacing) {
        const int count = ramps_from(channel, node, ramps);
        const int samples = min(channel.spacing, length - start);
        split(received + 2 * size_t(start), samples, 1, part);
        for (int i = samples; i < width; ++i)
            part.re[i] = part.im[i] = 0;
        for (const Ramp* ramp = ramps; ramp != ramps + count; ++ramp) {
            for (int at = 0; at < samples; at += kLanes) {
                const Floats time = (lane_numbers() + float(at)) * (1.f / channel.spacing);
                const Complexes gain = {ramp->re + time * ramp->re_slope,
                                        ramp->im + time * ramp->im_slope};
                const int to = lead + start + at + ramp->offset;
                store(sums, to, multiply_add(conj(gain), load(part, at), load(sums, to)));
            }
        }
    }
    // What lands before the frame's start came from its end.
    const Planar frame = {sums.re + lead, sums.im + lead};
    for (int i = 1; i < channel.taps; ++i)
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
        for (int tap = 0; tap < taps; ++tap) {
            Complexes total = {};
            for (int at = 0; at < samples; at += kLanes)
                total = total + load(part, at) * conj(load(in, start + at - tap));
            *out++ = sum(total.re);
            *out++ = sum(total.im);
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
