#include "otfs_sbl/outliers.h"

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>

namespace otfs_sbl {
namespace {

constexpr int kGroups = 32;
constexpr float kCap = 2.5f; // times the level

float quantile(float* values, int count, float share) {
    float* place = values + int(share * count);
    std::nth_element(values, place, values + count);
    return *place;
}

// Zero for a stretch that lies outside.
float mean_of(const float* profile, int count, int first, int last) {
    first = std::max(first, 0), last = std::min(last, count);
    return first < last ? kernels().find_peak(profile + first, last - first).total / (last - first)
                        : 0;
}

void smooth(const float* profile, int count, int reach, float* __restrict out) {
    std::fill_n(out, count, 0.f);
    const float weight = 1.f / (2 * reach + 1);
    for (int shift = -reach; shift <= reach; ++shift)
        for (int i = std::max(-shift, 0); i < count - std::max(shift, 0); ++i)
            out[i] += weight * profile[i + shift];
}

// The signal's mean power where it is. Outliers in up to 40% of that room move it only so far.
float typical_level(const float* profile, int count, float share) {
    const int size = std::max(count / kGroups, 1), groups = count / size;
    float means[2 * kGroups];
    kernels().add_groups(profile, nullptr, groups, size, means);
    // A quantile ignores outliers, but fading moves it. A mean of capped values mends that.
    float level = quantile(means, groups, 1 - 0.7f * share);
    for (int round = 0; round < 3; ++round) {
        float total = 0;
        for (int group = 0; group < groups; ++group)
            total += std::min(means[group], kCap * level);
        level = total / (groups * share);
    }
    return level / size;
}

bool mark_runs(const float* profile, const float* smoothed, int count, const OutlierRule& rule,
               float level, bool* marks) {
    Scratch scratch;
    float* run = scratch.floats(count);
    bool found = false;
    const float peak = kernels().find_peak(smoothed, count).value;

    const auto stands_out = [&](int first, int last) {
        std::copy(smoothed + first, smoothed + last, run);
        const float inside = quantile(run, last - first, 0.5f);
        const int before = first - 1, after = last + 1;
        const float flank = std::max({mean_of(profile, count, before - rule.flank, before),
                                      mean_of(profile, count, after, after + rule.flank), level});
        const int width = std::min(rule.flank, last - first);
        const float edge = std::min({mean_of(profile, count, first, first + width),
                                     mean_of(profile, count, last - width, last), inside});
        return inside > rule.certain * level || edge > rule.contrast * flank;
    };
    // Rising thresholds tell an outlier from the peak of a fade that it sits on.
    float threshold = std::max(rule.lowest * level, 1e-9f * peak);
    for (; threshold > 0 && threshold < peak; threshold *= 2) {
        bool unmarked = false;
        for (int first = 0, last; first < count; first = last + 1) {
            for (last = first; last < count && smoothed[last] > threshold;)
                ++last;
            if (last == first || (marks[first] && marks[last - 1]))
                continue;
            if (last - first > rule.widest || !stands_out(first, last)) {
                unmarked = true;
                continue;
            }
            found = true;
            // Smoothing has widened a strong run, and every value that is kept counts.
            int from = first, to = last;
            while (to - from > 1 && profile[from] < threshold)
                ++from;
            while (to - from > 1 && profile[to - 1] < threshold)
                --to;
            const int margin = rule.growth * (last - first) + 0.99f;
            std::fill(marks + std::max(from - margin, 0), marks + std::min(to + margin, count),
                      true);
        }
        if (!unmarked)
            break;
    }
    return found;
}

} // namespace

Outliers find_outliers(const float* powers, const float* weights, int count,
                       const OutlierRule& rule, float* gains) {
    Scratch scratch;
    float *profile = scratch.floats(count), *smoothed = scratch.floats(count);
    bool* marks = static_cast<bool*>(scratch.bytes(count));
    std::fill_n(marks, count, false);
    std::fill_n(gains, count, 1.f);
    kernels().add_groups(powers, weights, count, rule.group, profile);
    smooth(profile, count, rule.smoothing / 2, smoothed);
    float level = typical_level(profile, count, rule.share);
    if (!mark_runs(profile, smoothed, count, rule, level, marks))
        return {false, level};

    float unmarked = 0, room = rule.share * count;
    for (int i = 0; i < count; ++i)
        marks[i] ? --room : unmarked += profile[i];
    if (room > 0.2f * rule.share * count)
        level = std::min(level, unmarked / room);
    for (int i = 0; i < count; ++i)
        if (marks[i])
            gains[i] = std::min(2 * level / (profile[i] + smoothed[i] + 1e-30f), 0.999f);
    return {true, level};
}

} // namespace otfs_sbl
