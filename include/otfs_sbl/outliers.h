// Finds what stands out of a profile of powers over time or frequency. cleaning/ explains its use.
#pragma once

namespace otfs_sbl {

struct OutlierRule {
    float share;    // of the profile that the wanted signal fills
    int smoothing;  // an odd number of values that are averaged first
    float lowest;   // times the level: nothing weaker is an outlier
    float certain;  // times the level: anything stronger is
    float contrast; // between those, a run must be this many times its stronger flank
    int flank;      // values on either side
    int widest;     // longer runs are not outliers
    float growth;   // a run is widened on either side by this share of its length
};

// Sets `marks` for the outliers and clears the rest. Returns the level: the signal's mean
// power where it is.
float find_outliers(const float* profile, int count, const OutlierRule& rule, bool* marks);

} // namespace otfs_sbl
