#include "bindings.h"

#include "otfs_sbl/scratch.h"

#include <algorithm>
#include <numeric>

namespace otfs_sbl {
namespace {

py::tuple ifsbl_identity(const In<float>& power, const std::string& rule, float shrink,
                         float tolerance, float hyperprior, float scepticism, int max_iterations,
                         int looks) {
    const int count = size_of(power);
    require(count > 0, "there is nothing to estimate from");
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
    Out<float> weights(count), log_odds(count);
    float *weights_out = weights.mutable_data(), *odds_out = log_odds.mutable_data(), noise;
    int iterations;
    {
        const Computing computing;
        iterations =
            kernels().ifsbl_identity(power.data(), count, settings, weights_out, odds_out, &noise);
    }
    return py::make_tuple(weights, log_odds, noise, iterations);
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

// For each row: its energy, and that of its neighbours' sums, over the freedom left in each.
std::pair<std::vector<double>, std::vector<double>>
residual_levels(const In<Complex>& residual, const In<std::int32_t>& counts, double ray_freedom) {
    require(residual.ndim() == 2 && residual.shape(1) > 0 && counts.size() == residual.shape(0),
            "sizes differ");
    const int rows = residual.shape(1);
    std::vector<double> plain, rough;
    Scratch scratch;
    float* sums = scratch.zeros(2 * rows);
    for (py::ssize_t delay = 0; delay < counts.size(); ++delay) {
        const float* left = floats(residual) + 2 * delay * rows;
        const double freedom = std::max(rows - ray_freedom * counts.data()[delay], 1.0);
        plain.push_back(kernels().combine(2 * rows, 1, left, 0, left, 0, sums) / freedom);
        rough.push_back(kernels().combine(2 * rows - 2, 1, left, 1, left + 2, 0, sums) /
                        (2 * std::max(freedom - 1, 1.0)));
    }
    return {plain, rough};
}

} // namespace

void bind_estimation(py::module_& module) {
    module.attr("MAX_RAYS") = kMaxRays;
    module.attr("ATOM_PHASES") = kAtomPhases;
    module.def("ifsbl_identity", ifsbl_identity);
    module.def("residual_levels", residual_levels);
    module.def("fit_rays", fit_rays, py::arg("shapes"), py::arg("search"), py::arg("candidates"),
               py::arg("lowest"), py::arg("highest"), py::arg("observed"), py::arg("allowed"),
               py::arg("noise"), py::arg("threshold"), py::arg("max_rays"), py::arg("work"),
               py::arg("counts").noconvert(), py::arg("positions").noconvert(),
               py::arg("gains").noconvert());
}

} // namespace otfs_sbl
