#include "bindings.h"

#include "otfs_sbl/ray_levels.h"
#include "otfs_sbl/scratch.h"

#include <algorithm>
#include <numeric>

namespace otfs_sbl {
namespace {

constexpr double kTwoPi = 6.283185307179586;

// Each row of `observed` is one look. Returns the taps, the support, the noise and the iterations.
py::tuple ifsbl_identity(const In<Complex>& observed, const std::string& rule, float shrink,
                         float tolerance, float hyperprior, float scepticism, int max_iterations) {
    require(observed.ndim() > 0 && size_of(observed) > 0, "there is nothing to estimate from");
    const int count = observed.shape(observed.ndim() - 1), looks = size_of(observed) / count;
    require(rule == "none" || rule == "literal" || rule == "repaired", "unknown threshold rule");
    const IfsblSettings settings = {rule == "none"      ? ThresholdRule::none
                                    : rule == "literal" ? ThresholdRule::literal
                                                        : ThresholdRule::repaired,
                                    shrink,
                                    tolerance,
                                    hyperprior,
                                    scepticism,
                                    max_iterations,
                                    looks};
    Out<Complex> taps(
        std::vector<py::ssize_t>(observed.shape(), observed.shape() + observed.ndim()));
    Out<bool> support(count);
    Complex* taps_out = taps.mutable_data();
    bool* kept = support.mutable_data();
    const Complex* values = observed.data();
    float noise, level;
    int iterations;
    {
        const Computing computing;
        Scratch scratch;
        float *powers = scratch.zeros(count), *weights = scratch.floats(count);
        float* log_odds = scratch.floats(count);
        level =
            kernels().inner(floats(observed), floats(observed), 2 * count * looks) / count / looks;
        for (int look = 0; look < looks; ++look) {
            kernels().power(floats(observed) + 2 * look * count, count, weights);
            kernels().combine(count, 1 / (level * looks), weights, 0, weights, 1, powers);
        }
        iterations = kernels().ifsbl_identity(powers, count, settings, weights, log_odds, &noise);
        for (int look = 0; look < looks; ++look)
            for (int i = 0; i < count; ++i)
                *taps_out++ = *values++ * weights[i];
        for (int i = 0; i < count; ++i)
            kept[i] = log_odds[i] >= 0;
    }
    return py::make_tuple(taps, support, noise * level, iterations);
}

std::vector<int> strongest_first(const float* values, int rows, int columns) {
    std::vector<double> energies;
    for (int row = 0; row < rows; ++row, values += 2 * columns)
        energies.push_back(kernels().measure_samples(values, columns, 1, nullptr).energy);
    std::vector<int> order(rows);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return energies[a] > energies[b]; });
    return order;
}

// Each row of `observed` is one delay, with the antennas one after the other. `counts`, `positions`
// and `gains` carry the fit in and out. The delays share `work`: none may take over a quarter.
Out<Complex> fit_rays(const In<float>& shapes, const In<float>& search, const In<float>& candidates,
                      float lowest, float highest, const In<Complex>& observed,
                      const In<float>& allowed, float noise, float threshold, int max_rays,
                      int work, Out<std::int32_t> counts, Out<float> positions,
                      Out<Complex> gains) {
    require(observed.ndim() == 2 && gains.ndim() == 3 && gains.shape(2) > 0 &&
                gains.shape(2) <= kMaxAntennas && observed.shape(1) % gains.shape(2) == 0,
            "the observations must be delays by rows, and the gains delays by rays by antennas");
    const py::ssize_t delays = observed.shape(0);
    const int antennas = gains.shape(2), rows = observed.shape(1) / antennas,
              count = size_of(candidates);
    require(shapes.size() == (kAtomPhases + 1) * (2 * rows + kMaxLanes) && count % kMaxLanes == 0 &&
                search.size() == py::ssize_t(rows) * count && allowed.size() == delays * count &&
                counts.size() == delays && positions.size() == delays * kMaxRays &&
                gains.size() == delays * kMaxRays * antennas,
            "sizes differ");
    require(lowest >= 0 && lowest <= highest && highest <= rows - 1 && max_rays <= kMaxRays,
            "the rays' limits are out of range");
    std::int32_t* fitted = counts.mutable_data();
    for (py::ssize_t delay = 0; delay < delays; ++delay)
        require(fitted[delay] >= 0 && fitted[delay] <= kMaxRays, "a ray count is out of range");

    const AtomTable atoms = {rows,   shapes.data(), count, search.data(), candidates.data(),
                             lowest, highest};
    Out<Complex> residual({delays, observed.shape(1)});
    float *left = floats(residual), *where = positions.mutable_data(), *weights = floats(gains);
    {
        const Computing computing;
        const int share = work / 4, floats_each = 2 * antennas * rows;
        for (const int d : strongest_first(floats(observed), delays, antennas * rows)) {
            const RayFit fit = {antennas, fitted + d, where + d * kMaxRays,
                                weights + 2 * d * kMaxRays * antennas};
            const RayLimits limits = {noise, threshold, max_rays, std::min(work, share)};
            work -=
                kernels().fit_rays(atoms, floats(observed) + d * floats_each,
                                   allowed.data() + d * count, limits, fit, left + d * floats_each);
        }
    }
    return residual;
}

// Each antenna's disturbance, noise and rough levels.
py::list levels(const In<Complex>& residual, const In<std::int32_t>& counts, int antennas,
                double ray_freedom) {
    require(residual.ndim() == 2 && size_of(counts) == residual.shape(0) && counts.size() > 0 &&
                antennas > 0 && residual.shape(1) >= 2 * antennas,
            "sizes differ");
    const int stride = residual.shape(1), rows = stride / antennas;
    py::list found;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const RayLevels its = ray_levels(floats(residual) + 2 * antenna * rows, counts.size(), rows,
                                         stride, counts.data(), ray_freedom);
        found.append(py::make_tuple(its.disturbance, its.noise, its.rough));
    }
    return found;
}

// One antenna's rays as gains, delays and Dopplers. Each gain is scaled, and turned back by its
// Doppler times (turn - delay * turn_a_delay) cycles.
py::tuple list_rays(const In<std::int32_t>& counts, const In<float>& positions,
                    const In<Complex>& gains, int antenna, double zero, double scale, double turn,
                    double turn_a_delay) {
    const int delays = size_of(counts);
    require(gains.ndim() == 3 && gains.shape(0) == delays && gains.shape(1) == kMaxRays &&
                positions.size() == delays * kMaxRays && antenna >= 0 && antenna < gains.shape(2),
            "sizes differ");
    int total = 0;
    for (int delay = 0; delay < delays; total += counts.data()[delay++])
        require(counts.data()[delay] >= 0 && counts.data()[delay] <= kMaxRays, "a bad ray count");
    Out<std::complex<double>> path_gains(total);
    Out<double> path_delays(total), dopplers(total);
    for (int delay = 0, path = 0; delay < delays; ++delay) {
        for (int ray = delay * kMaxRays; ray < delay * kMaxRays + counts.data()[delay]; ++ray) {
            const double doppler = positions.data()[ray] - zero;
            const std::complex<double> gain = gains.data()[ray * gains.shape(2) + antenna];
            path_gains.mutable_data()[path] =
                gain * std::polar(scale, -kTwoPi * doppler * (turn - delay * turn_a_delay));
            path_delays.mutable_data()[path] = delay;
            dopplers.mutable_data()[path++] = doppler;
        }
    }
    return py::make_tuple(path_gains, path_delays, dopplers);
}

} // namespace

void bind_estimation(py::module_& module) {
    module.attr("MAX_RAYS") = kMaxRays;
    module.attr("ATOM_PHASES") = kAtomPhases;
    module.def("ifsbl_identity", ifsbl_identity, "observed"_a, "rule"_a, "shrink"_a, "tolerance"_a,
               "hyperprior"_a, "scepticism"_a, "max_iterations"_a);
    module.def("ray_levels", levels, "residual"_a, "counts"_a, "antennas"_a, "ray_freedom"_a);
    module.def("list_rays", list_rays, "counts"_a, "positions"_a, "gains"_a, "antenna"_a, "zero"_a,
               "scale"_a, "turn"_a, "turn_a_delay"_a);
    module.def("fit_rays", fit_rays, "shapes"_a, "search"_a, "candidates"_a, "lowest"_a,
               "highest"_a, "observed"_a, "allowed"_a, "noise"_a, "threshold"_a, "max_rays"_a,
               "work"_a, "counts"_a.noconvert(), "positions"_a.noconvert(), "gains"_a.noconvert());
}

} // namespace otfs_sbl
