// Finds what stands out of a profile of powers over time or frequency. cleaning/ explains its use.
#pragma once

namespace otfs_sbl {

struct OutlierRule {
    float share;    // of the profile that the wanted signal fills
    int group;      // powers that are added to give each value of the profile
    int smoothing;  // an odd number of values that are averaged first
    float lowest;   // times the level: nothing weaker is an outlier
    float certain;  // times the level: anything stronger is
    float contrast; // between those, both ends of a run must be this many times its flanks
    int flank;      // values on either side
    int widest;     // longer runs are not outliers
    float growth;   // a run is widened on either side by this share of its length
};

struct Outliers {
    bool found;
    float level; // of the signal where it is, in the profile
};

// Of `count` groups of powers, each power times its weight unless `weights` is null. `gains` is 1
// for a group that is no outlier. For an outlier it is less: the level over its power.
Outliers find_outliers(const float* powers, const float* weights, int count,
                       const OutlierRule& rule, float* gains);

} // namespace otfs_sbl
