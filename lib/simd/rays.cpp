// Fits a few rays of unknown Doppler to one delay's column of the pilot window: a greedy search
// finds each, then Gauss-Newton moves them all with their gains projected out.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

using Matrix = double[kMaxRays][kMaxRays];

constexpr int kMaxSteps = 8;
constexpr double kLongestStep = 0.3; // bins: well inside an atom's main lobe
constexpr double kSettled = 0.05;    // gain of a step, in noise variances, not worth taking
constexpr float kGridLoss = 0.75f;   // what a ray between two candidates still shows of itself

// Inverts a positive definite matrix in place.
void invert(Matrix& a, int size) {
    for (int k = 0; k < size; ++k) {
        const double pivot = 1 / max(a[k][k], 1e-30);
        a[k][k] = 1;
        for (int j = 0; j < size; ++j)
            a[k][j] *= pivot;
        for (int i = 0; i < size; ++i) {
            if (i == k)
                continue;
            const double factor = a[i][k];
            a[i][k] = 0;
            for (int j = 0; j < size; ++j)
                a[i][j] -= factor * a[k][j];
        }
    }
}

class Column {
public:
    int count = 0;
    float positions[kMaxRays];
    Phasor gains[kMaxRays];
    Planar residual;
    double cost = 0;

    Column(Scratch& scratch, const AtomTable& table, const float* observed, float noise)
        : table_(table), width_(round_up(table.rows, kLanes)), noise_(noise) {
        residual = planar_zeros(scratch, width_);
        observed_ = planar_zeros(scratch, width_);
        atoms_ = scratch.floats(kMaxRays * width_);
        slopes_ = scratch.floats(kMaxRays * width_);
        split(observed, table.rows, 1, observed_);
        const double energy = dot(observed_.re, observed_.re) + dot(observed_.im, observed_.im);
        // No ray outweighs its column. This prior stops close pairs from growing to cancel.
        ridge_ = min(max(noise / (energy + 1e-30), 1e-6), 0.05);
    }

    // The gains, residual and cost for the present positions.
    void fit_gains() {
        Phasor projections[kMaxRays];
        for (int i = 0; i < count; ++i) {
            place(i);
            projections[i] = {dot(atom(i), observed_.re), dot(atom(i), observed_.im)};
            for (int j = 0; j <= i; ++j)
                inverse_[i][j] = inverse_[j][i] = dot(atom(i), atom(j));
            inverse_[i][i] += ridge_;
        }
        invert(inverse_, count);
        cost = 0;
        for (int i = 0; i < count; ++i) {
            gains[i] = {0, 0};
            for (int j = 0; j < count; ++j)
                gains[i] = gains[i] + projections[j] * inverse_[i][j];
            cost += ridge_ * norm(gains[i]);
        }
        Floats energy{};
        for (int k = 0; k < width_; k += kLanes) {
            Complexes left = load(observed_, k);
            for (int i = 0; i < count; ++i)
                left = left - splat(gains[i]) * load(atom(i) + k);
            store(residual, k, left);
            energy += norm(left);
        }
        cost += sum(energy);
    }

    void refine() {
        fit_gains();
        for (int step = 0; step < kMaxSteps && count > 0; ++step) {
            double moves[kMaxRays];
            if (plan_step(moves) < kSettled * noise_ || !take_step(moves))
                return;
        }
    }

    // The allowed candidate that best matches the residual, and the energy it would explain.
    float best_candidate(const float* allowed, float& position) const {
        Floats best{}, where{};
        for (int c = 0; c < table_.candidates; c += kLanes) {
            Complexes match = {};
            for (int k = 0; k < table_.rows; ++k)
                match = match + Complexes{splat(residual.re[k]), splat(residual.im[k])} *
                                    load(table_.search + size_t(k) * table_.candidates + c);
            const Floats energy = norm(match) * load(allowed + c);
            where = energy > best ? load(table_.positions + c) : where;
            best = max(energy, best);
        }
        int lane = 0;
        for (int other = 1; other < kLanes; ++other)
            lane = best[other] > best[lane] ? other : lane;
        position = where[lane];
        return best[lane];
    }

    // Drops the ray that would be missed least, if that is by less than `threshold`.
    bool drop_weakest(double threshold) {
        int weakest = -1;
        for (int i = 0; i < count; ++i) {
            const double worth = norm(gains[i]) / inverse_[i][i];
            if (worth < threshold)
                weakest = i, threshold = worth;
        }
        if (weakest < 0)
            return false;
        positions[weakest] = positions[--count];
        refine();
        return true;
    }

    // A NaN ends up at the lowest position, so the atom table is never overrun.
    float clamp(float position) const { return min(max(position, table_.lowest), table_.highest); }

private:
    const float* atom(int ray) const { return atoms_ + ray * width_; }
    const float* slope(int ray) const { return slopes_ + ray * width_; }

    double dot(const float* a, const float* b) const {
        Floats total{};
        for (int k = 0; k < width_; k += kLanes)
            total += load(a + k) * load(b + k);
        return sum(total);
    }

    void place(int ray) {
        const float scaled = positions[ray] * kAtomPhases;
        const int index = scaled, stride = 2 * table_.rows + kMaxLanes;
        const float* below =
            table_.shapes + index % kAtomPhases * stride + table_.rows - index / kAtomPhases;
        for (int k = 0; k < width_; k += kLanes) {
            const auto inside = lane_numbers() < float(table_.rows - k);
            const Floats value = load(below + k), rise = load(below + stride + k) - value;
            store(atoms_ + ray * width_ + k, inside ? value + rise * (scaled - index) : Floats{});
            store(slopes_ + ray * width_ + k, inside ? rise * float(kAtomPhases) : Floats{});
        }
    }

    // Fills the Gauss-Newton moves, and returns the drop in cost that they promise.
    double plan_step(double* moves) const {
        Matrix cross, solved, curvature;
        double gradient[kMaxRays];
        for (int i = 0; i < count; ++i) {
            gradient[i] =
                gains[i].re * dot(slope(i), residual.re) + gains[i].im * dot(slope(i), residual.im);
            for (int j = 0; j < count; ++j)
                cross[i][j] = dot(slope(i), atom(j));
            for (int j = 0; j < count; ++j) {
                solved[i][j] = 0;
                for (int k = 0; k < count; ++k)
                    solved[i][j] += inverse_[j][k] * cross[i][k];
            }
            for (int j = 0; j <= i; ++j) {
                double unexplained = dot(slope(i), slope(j));
                for (int k = 0; k < count; ++k)
                    unexplained -= cross[i][k] * solved[j][k];
                curvature[i][j] = curvature[j][i] = (gains[i] * conj(gains[j])).re * unexplained;
            }
            curvature[i][i] = curvature[i][i] * 1.001 + noise_;
        }
        invert(curvature, count);
        double promise = 0;
        for (int i = 0; i < count; ++i) {
            moves[i] = 0;
            for (int j = 0; j < count; ++j)
                moves[i] += curvature[i][j] * gradient[j];
            promise += moves[i] * gradient[i];
        }
        return promise;
    }

    bool take_step(const double* moves) {
        float before[kMaxRays];
        double longest = kLongestStep;
        for (int i = 0; i < count; ++i) {
            before[i] = positions[i];
            longest = max(longest, __builtin_fabs(moves[i]));
        }
        const double old_cost = cost, shares[] = {1, 0.3, 0};
        for (const double share : shares) {
            for (int i = 0; i < count; ++i)
                positions[i] = clamp(before[i] + share * kLongestStep / longest * moves[i]);
            fit_gains();
            if (share > 0 && cost < old_cost)
                return old_cost - cost > kSettled * noise_;
        }
        return false;
    }

    const AtomTable& table_;
    int width_;
    double noise_, ridge_;
    Planar observed_;
    float *atoms_, *slopes_;
    Matrix inverse_;
};

} // namespace

void fit_rays(const AtomTable& atoms, const float* observed, const float* allowed, float noise,
              float threshold, int max_rays, RayFit fit, float* residual) {
    Scratch scratch;
    Column column(scratch, atoms, observed, noise);
    column.count = *fit.count;
    for (int i = 0; i < column.count; ++i)
        column.positions[i] = column.clamp(fit.positions[i]);
    column.refine();

    float position;
    while (column.count < max_rays &&
           column.best_candidate(allowed, position) > kGridLoss * threshold) {
        const double before = column.cost;
        column.positions[column.count++] = column.clamp(position);
        column.refine();
        if (!(before - column.cost > kGridLoss * threshold))
            break;
    }
    while (column.drop_weakest(threshold)) {
    }

    *fit.count = column.count;
    for (int i = 0; i < column.count; ++i) {
        fit.positions[i] = column.positions[i];
        fit.gains[2 * i] = column.gains[i].re;
        fit.gains[2 * i + 1] = column.gains[i].im;
    }
    merge(column.residual, atoms.rows, 1, residual);
}

} // namespace otfs_sbl::OTFS_SBL_ISA
