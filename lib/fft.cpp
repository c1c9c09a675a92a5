#include "otfs_sbl/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <tuple>

namespace otfs_sbl {

void transform_columns(float* in, int rows, int columns, int stride, Direction direction,
                       float* out) {
    static std::mutex mutex;
    static std::map<std::tuple<int, int, int, int, bool>, fftwf_plan> plans;
    const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    auto *from = reinterpret_cast<fftwf_complex*>(in), *to = reinterpret_cast<fftwf_complex*>(out);
    fftwf_plan plan;
    {
        const std::lock_guard lock(mutex);
        if (plans.empty()) {
            // GNU Radio's blocks share the planner, and their stored wisdom presumes threads.
            fftwf_init_threads();
            fftwf_make_planner_thread_safe();
        }
        fftwf_plan& cached = plans[{rows, columns, stride, sign, in == out}];
        // A measured plan would differ from run to run, and with it a seeded result.
        if (!cached)
            cached = fftwf_plan_many_dft(1, &rows, columns, from, nullptr, stride, 1, to, nullptr,
                                         stride, 1, sign, FFTW_ESTIMATE);
        plan = cached;
    }
    fftwf_execute_dft(plan, from, to);
}

} // namespace otfs_sbl
