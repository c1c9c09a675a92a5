// What the grid around the pilot says about a burst's timing. alignment.py explains its use.
#pragma once

namespace otfs_sbl {

struct SurveyPlan {
    int top, rows;     // the Doppler rows to look at, which may wrap around
    int height, width; // of the window that must hold the paths
    float threshold;   // only power above this counts as a path
    float plateau;     // windows that hold within this of the best are as good
    float longest_lag; // of the frame: the clock offset's phase must not wrap over it
    float roll_off;
};

struct Survey {
    int row, column; // where the window starts
    float phase;     // symbols of delay at which the two roll-offs alias in phase
    float slip;      // symbols by which the delays grow over the frame
};

// `strips` is [antennas][n][2][columns] interleaved: in each of the frame's n blocks, the symbols
// around the pilot, and those half a symbol later. The window holds the paths of all antennas.
// Phase and slip come from the antenna that hears the most of them.
Survey survey_pilot(const float* strips, int antennas, int n, int columns, const SurveyPlan& plan);

} // namespace otfs_sbl
