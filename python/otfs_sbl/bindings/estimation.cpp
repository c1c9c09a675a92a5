#include "bindings.h"

#include "otfs_sbl/scratch.h"

namespace otfs_sbl {
namespace {

py::tuple ifsbl_identity(const In<float>& power, const std::string& rule, float shrink,
                         float tolerance, float hyperprior, float scepticism, int max_iterations) {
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
                                    max_iterations};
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

// Each row of `observed` is one delay. `counts`, `positions` and `gains` carry the fit in and out.
Out<Complex> fit_rays(const In<float>& shapes, const In<float>& search, const In<float>& candidates,
                      float lowest, float highest, const In<Complex>& observed,
                      const In<float>& allowed, float noise, float threshold, int max_rays,
                      Out<std::int32_t> counts, Out<float> positions, Out<Complex> gains) {
    require(observed.ndim() == 2, "the observations must be two-dimensional");
    const py::ssize_t delays = observed.shape(0);
    const int rows = observed.shape(1), count = size_of(candidates);
    require(shapes.size() == (kAtomPhases + 1) * (2 * rows + kMaxLanes) && count % kMaxLanes == 0 &&
                search.size() == py::ssize_t(rows) * count && allowed.size() == delays * count &&
                counts.size() == delays && positions.size() == delays * kMaxRays &&
                gains.size() == delays * kMaxRays,
            "sizes differ");
    require(lowest >= 0 && lowest <= highest && highest <= rows - 1 && max_rays <= kMaxRays,
            "the rays' limits are out of range");
    std::int32_t* fitted = counts.mutable_data();
    for (py::ssize_t delay = 0; delay < delays; ++delay)
        require(fitted[delay] >= 0 && fitted[delay] <= kMaxRays, "a ray count is out of range");

    const AtomTable atoms = {rows,   shapes.data(), count, search.data(), candidates.data(),
                             lowest, highest};
    Out<Complex> residual({delays, py::ssize_t(rows)});
    float *left = floats(residual), *where = positions.mutable_data(), *weights = floats(gains);
    {
        const Computing computing;
        for (py::ssize_t d = 0; d < delays; ++d)
            kernels().fit_rays(atoms, floats(observed) + 2 * d * rows, allowed.data() + d * count,
                               noise, threshold, max_rays,
                               {fitted + d, where + d * kMaxRays, weights + 2 * d * kMaxRays},
                               left + 2 * d * rows);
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
               py::arg("noise"), py::arg("threshold"), py::arg("max_rays"),
               py::arg("counts").noconvert(), py::arg("positions").noconvert(),
               py::arg("gains").noconvert());
}

} // namespace otfs_sbl
