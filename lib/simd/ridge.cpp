// H H' + ridge I is banded and cyclic. Its inverse decays away from the diagonal, so the frame
// is cut into overlapping stretches, one for each lane, and each gets a plain banded LDL'.
#include "taps.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

constexpr int kStretches = kMaxLanes;

// The trace of the inverse is the derivative of the log-determinant, taken here by factorising
// once more with the ridge this much larger.
constexpr float kRidgeStep = 0.02f;

inline int wrapped(int position, int length) {
    return (position % length + length) % length;
}

// A banded LDL' built row by row, keeping the last `kept` rows (a power of two, or all).
struct Factor {
    Complexes* lower; // [row][distance from the diagonal]
    Floats* inverse_pivots;
    Complexes* work;
    int span, mask;

    Factor(Scratch& scratch, int span, int kept, int mask)
        : lower(take<Complexes>(scratch, size_t(kept) * (span + 1))),
          inverse_pivots(take<Floats>(scratch, kept)), work(take<Complexes>(scratch, span + 1)),
          span(span), mask(mask) {}

    Complexes* row(int index) const { return lower + size_t(index & mask) * (span + 1); }

    // `gram[d]` is the matrix entry d columns left of the diagonal. Returns the pivot.
    Floats add_row(int index, const Complexes* gram, float ridge) {
        const int reach = min(span, index);
        Floats explained{};
        for (int d = reach; d >= 1; --d) {
            const Complexes* above = row(index - d) - d;
            Complexes even = {}, odd = {};
            int far = reach;
            for (; far > d + 1; far -= 2) {
                even = multiply_add(work[far], conj(above[far]), even);
                odd = multiply_add(work[far - 1], conj(above[far - 1]), odd);
            }
            if (far > d)
                even = multiply_add(work[far], conj(above[far]), even);
            work[d] = gram[d] - (even + odd);
            const Floats inverse = inverse_pivots[(index - d) & mask];
            row(index)[d] = work[d] * inverse;
            explained += norm(work[d]) * inverse;
        }
        const Floats pivot = max(gram[0].re - explained, Floats{}) + ridge;
        inverse_pivots[index & mask] = 1.f / pivot;
        return pivot;
    }
};

// Walks one stretch in each lane, and gives the rows of H H' along them.
struct GramRows {
    const TapTable& table;
    int length, mask;
    int positions[kLanes], loaded[kLanes];
    Complexes *polynomials, *gains, *gram;

    GramRows(Scratch& scratch, const TapTable& table, int length, int span, int kept)
        : table(table), length(length), mask(kept - 1),
          polynomials(take<Complexes>(scratch, size_t(table.taps) * table.terms)),
          gains(take<Complexes>(scratch, size_t(kept) * table.taps)),
          gram(take<Complexes>(scratch, span + 1)) {}

    void start(int lane, int position) {
        positions[lane] = wrapped(position, length);
        loaded[lane] = -1;
    }

    Floats advance() {
        float within[kLanes];
        for (int lane = 0; lane < kLanes; ++lane) {
            const int block = positions[lane] / kTapBlock;
            within[lane] = positions[lane] % kTapBlock;
            if (++positions[lane] == length)
                positions[lane] = 0;
            if (block == loaded[lane])
                continue;
            loaded[lane] = block;
            for (int i = 0; i < table.taps * table.terms; ++i) {
                const Planar from = coefficient(table, 0, i);
                polynomials[i].re[lane] = from.re[block];
                polynomials[i].im[lane] = from.im[block];
            }
        }
        return block_time(load(within));
    }

    const Complexes* next(int index, int span) {
        const Floats time = advance();
        Complexes* now = gains + size_t(index & mask) * table.taps;
        for (int d = 0; d <= span; ++d)
            gram[d] = Complexes{};
        for (int late = 0; late < table.taps; ++late) {
            Complexes gain = {};
            for (int term = table.terms - 1; term >= 0; --term)
                gain = gain * time + polynomials[late * table.terms + term];
            now[late] = gain;
            for (int early = 0; early <= late; ++early) {
                const int d = table.offsets[early] - table.offsets[late];
                if (d <= index) {
                    const Complexes then = gains[size_t((index - d) & mask) * table.taps + early];
                    gram[d] = multiply_add(gain, conj(then), gram[d]);
                }
            }
        }
        return gram;
    }
};

} // namespace

double solve_ridge(const TapTable& table, int length, float ridge, int overlap, Planar rhs,
                   Planar out) {
    const int span = table.offsets[0] - table.offsets[table.taps - 1];
    const int core = (length + kStretches - 1) / kStretches, steps = core + 2 * overlap;
    int kept = 1;
    while (kept <= span)
        kept *= 2;

    Scratch scratch;
    GramRows rows(scratch, table, length, span, kept);
    Factor factor(scratch, span, steps, -1), stiffer(scratch, span, kept, kept - 1);
    Complexes* solution = take<Complexes>(scratch, steps);
    double growth = 0;

    for (int first = 0; first < kStretches; first += kLanes) {
        const Floats starts = (lane_numbers() + float(first)) * float(core);
        for (int lane = 0; lane < kLanes; ++lane)
            rows.start(lane, (first + lane) * core - overlap);
        for (int i = 0; i < steps; ++i) {
            float re[kLanes], im[kLanes];
            for (int lane = 0; lane < kLanes; ++lane)
                re[lane] = rhs.re[rows.positions[lane]], im[lane] = rhs.im[rows.positions[lane]];
            const Complexes* gram = rows.next(i, span);
            const Floats pivot = factor.add_row(i, gram, ridge);
            Complexes known = {};
            for (int d = min(span, i); d >= 1; --d)
                known = multiply_add(factor.row(i)[d], solution[i - d], known);
            solution[i] = Complexes{load(re), load(im)} - known;
            if (i >= overlap + core)
                continue;
            const Floats change = stiffer.add_row(i, gram, ridge * (1 + kRidgeStep)) - pivot;
            const auto inside = starts + float(i - overlap) < float(length);
            if (i >= overlap)
                growth += sum(inside ? change * factor.inverse_pivots[i] : Floats{});
        }
        for (int i = steps - 1; i >= overlap; --i) {
            Complexes known = {};
            for (int d = min(span, steps - 1 - i); d >= 1; --d)
                known = multiply_add(conj(factor.row(i + d)[d]), solution[i + d], known);
            solution[i] = solution[i] * factor.inverse_pivots[i] - known;
            for (int lane = 0; lane < kLanes && i < overlap + core; ++lane) {
                const int position = (first + lane) * core + i - overlap;
                if (position < length) {
                    out.re[position] = solution[i].re[lane];
                    out.im[position] = solution[i].im[lane];
                }
            }
        }
    }
    return 1 - growth / (double(kRidgeStep) * length);
}

} // namespace otfs_sbl::OTFS_SBL_ISA
