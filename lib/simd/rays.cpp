// Fits a few rays of unknown Doppler to one delay's column of the pilot window: a greedy search
// finds each, then Gauss-Newton moves them all with their gains projected out.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

using Matrix = double[kMaxRays][kMaxRays];

constexpr int kMaxSteps = 8;
constexpr double kLongestStep = 0.3; // bins: well inside an atom's main lobe
constexpr double kSettled = 0.2;     // gain of a step, in noise variances, not worth taking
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
    double gains[kMaxRays][2 * kMaxAntennas]; // atoms are real, so each part is fitted by itself
    double cost = 0;
    int work = 0;

    Column(Scratch& scratch, const AtomTable& table, const float* observed, int antennas,
           float noise)
        : table_(table), width_(round_up(table.rows, kLanes)), parts_(2 * antennas), noise_(noise),
          observed_(scratch.floats(2 * (parts_ + kMaxRays) * width_)),
          residual_(observed_ + parts_ * width_), atoms_(residual_ + parts_ * width_),
          slopes_(atoms_ + kMaxRays * width_) {
        __builtin_memset(observed_, 0, sizeof(float) * parts_ * width_);
        double energy = 0;
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const Planar to = planes(observed_, antenna);
            split(observed + 2 * antenna * table.rows, table.rows, 1, to);
            energy += (dot(to.re, to.re) + dot(to.im, to.im)) / antennas;
        }
        // No ray outweighs its column. This prior stops close pairs from growing to cancel.
        ridge_ = min(max(noise / (energy + 1e-30), 1e-6), 0.05);
    }

    // The gains, residual and cost for the present positions.
    void fit_gains() {
        double projections[kMaxRays][2 * kMaxAntennas];
        work += count * count;
        for (int i = 0; i < count; ++i) {
            place(i);
            for (int part = 0; part < parts_; ++part)
                projections[i][part] = dot(atom(i), observed_ + part * width_);
            for (int j = 0; j <= i; ++j)
                inverse_[i][j] = inverse_[j][i] = dot(atom(i), atom(j));
            inverse_[i][i] += ridge_;
        }
        invert(inverse_, count);
        cost = 0;
        Floats energy{};
        for (int part = 0; part < parts_; ++part) {
            float weights[kMaxRays];
            for (int i = 0; i < count; ++i) {
                double gain = 0;
                for (int j = 0; j < count; ++j)
                    gain += projections[j][part] * inverse_[i][j];
                weights[i] = gains[i][part] = gain;
                cost += ridge_ * gain * gain;
            }
            for (int k = 0; k < width_; k += kLanes) {
                Floats left = load(observed_ + part * width_ + k);
                for (int i = 0; i < count; ++i)
                    left -= weights[i] * load(atom(i) + k);
                store(residual_ + part * width_ + k, left);
                energy += left * left;
            }
        }
        cost += sum(energy);
    }

    void write_residual(float* out) const {
        for (int antenna = 0; 2 * antenna < parts_; ++antenna)
            merge(planes(residual_, antenna), table_.rows, 1, out + 2 * antenna * table_.rows);
    }

    void refine(int most_work) {
        fit_gains();
        for (int step = 0; step < kMaxSteps && count > 0 && work < most_work; ++step) {
            double moves[kMaxRays];
            if (plan_step(moves) < kSettled * noise_ || !take_step(moves))
                return;
        }
    }

    // The allowed candidate that best matches the residual, and the energy it would explain.
    float best_candidate(const float* allowed, float& position) const {
        Floats best{}, where{};
        for (int c = 0; c < table_.candidates; c += kLanes) {
            if (sum(load(allowed + c)) == 0)
                continue;
            Floats energy{};
            for (int antenna = 0; 2 * antenna < parts_; ++antenna) {
                const Planar left = planes(residual_, antenna);
                const auto term = [&](int k) {
                    return Complexes{splat(left.re[k]), splat(left.im[k])} *
                           load(table_.search + size_t(k) * table_.candidates + c);
                };
                // Several sums at once, so that none waits for its own last addition.
                Complexes match[4] = {};
                int k = 0;
                for (; k + 4 <= table_.rows; k += 4)
                    for (int i = 0; i < 4; ++i)
                        match[i] = match[i] + term(k + i);
                for (; k < table_.rows; ++k)
                    match[0] = match[0] + term(k);
                energy += norm((match[0] + match[1]) + (match[2] + match[3]));
            }
            energy *= load(allowed + c);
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
    bool drop_weakest(double threshold, int most_work) {
        int weakest = -1;
        for (int i = 0; i < count; ++i) {
            const double worth = overlap(i, i) / inverse_[i][i];
            if (worth < threshold)
                weakest = i, threshold = worth;
        }
        if (weakest < 0)
            return false;
        positions[weakest] = positions[--count];
        refine(most_work);
        return true;
    }

    // A NaN ends up at the lowest position, so the atom table is never overrun.
    float clamp(float position) const { return min(max(position, table_.lowest), table_.highest); }

private:
    const float* atom(int ray) const { return atoms_ + ray * width_; }
    const float* slope(int ray) const { return slopes_ + ray * width_; }
    Planar planes(float* parts, int antenna) const {
        return {parts + 2 * antenna * width_, parts + (2 * antenna + 1) * width_};
    }

    double overlap(int i, int j) const {
        double total = 0;
        for (int part = 0; part < parts_; ++part)
            total += gains[i][part] * gains[j][part];
        return total;
    }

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
            gradient[i] = 0;
            for (int part = 0; part < parts_; ++part)
                gradient[i] += gains[i][part] * dot(slope(i), residual_ + part * width_);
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
                curvature[i][j] = curvature[j][i] = overlap(i, j) * unexplained;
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
    int width_, parts_;
    double noise_, ridge_;
    float *observed_, *residual_, *atoms_, *slopes_;
    Matrix inverse_;
};

} // namespace

int fit_rays(const AtomTable& atoms, const float* observed, const float* allowed, RayLimits limits,
             RayFit fit, float* residual) {
    Scratch scratch;
    Column column(scratch, atoms, observed, fit.antennas, limits.noise);
    column.count = *fit.count;
    for (int i = 0; i < column.count; ++i)
        column.positions[i] = column.clamp(fit.positions[i]);
    column.refine(limits.work);

    float position;
    const float worthwhile = kGridLoss * limits.threshold;
    while (column.count < limits.max_rays && column.work < limits.work &&
           column.best_candidate(allowed, position) > worthwhile) {
        const double before = column.cost;
        column.positions[column.count++] = column.clamp(position);
        column.refine(limits.work);
        if (!(before - column.cost > worthwhile))
            break;
    }
    while (column.drop_weakest(limits.threshold, limits.work)) {
    }

    *fit.count = column.count;
    for (int i = 0; i < column.count; ++i) {
        fit.positions[i] = column.positions[i];
        for (int part = 0; part < 2 * fit.antennas; ++part)
            *fit.gains++ = column.gains[i][part];
    }
    column.write_residual(residual);
    return column.work;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
