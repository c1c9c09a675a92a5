// The lanes are the checks of one layer, which share no bit.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

constexpr int kChecks = 2 * kLanes;
using Steps = std::int16_t;
using Beliefs = Steps __attribute__((vector_size(2 * kChecks)));

constexpr float kStepsPerLlr = 16;
constexpr Steps kLargestInput = 511, kCertain = 2047;
constexpr int kFewBits = 5; // in a check: then each can have its exact message

inline Beliefs fetch(const Steps* from) {
    Beliefs value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}
inline void put(Steps* to, Beliefs value) {
    __builtin_memcpy(to, &value, sizeof value);
}
inline Beliefs magnitude(Beliefs value) {
    return value < 0 ? -value : value;
}

// One codeword's totals. A column's bits lie in a row from any offset on, wrapping round once, so a
// cyclic shift moves only the bits between the old offset and the new.
class Word {
public:
    Word(const FrameWords& frame, int word)
        : code(frame.code), padded(frame.padded), room_(2 * padded + 3 * kLdpcLanes),
          totals_(frame.totals + size_t(word) * code.columns * room_ + kLdpcLanes) {}

    Steps* shifted(int column, int shift) {
        Steps* row = totals_ + column * room_;
        const int before = offsets_[column], lift = code.lift;
        for (int at = before; at < shift; at += kChecks)
            put(row + at + lift, fetch(row + at));
        for (int end = before; end > shift; end -= kChecks)
            put(row + end - kChecks, fetch(row + end - kChecks + lift));
        return row + (offsets_[column] = shift);
    }

    // Returns the layer's degree.
    int turn_to(int layer, Steps* (&rows)[kMaxCheckDegree]) {
        const int first = code.starts[layer], degree = code.starts[layer + 1] - first;
        for (int i = 0; i < degree; ++i)
            rows[i] = shifted(code.column_of[first + i], code.shift_of[first + i]);
        return degree;
    }

    const QuasiCyclic code;
    const int padded;

private:
    const int room_;
    Steps* const totals_;
    int offsets_[kMaxColumns] = {};
};

// Bits that were sent several times add their LLRs.
void gather_inputs(const FrameWords& frame, const float* llrs, Steps* inputs, int count) {
    Scratch scratch;
    Steps* steps = take<Steps>(scratch, frame.llr_count + kLanes);
    for (int i = 0; i < frame.llr_count; i += kLanes) {
        using Half = Steps __attribute__((vector_size(2 * kLanes)));
        const Floats scaled = load(llrs + i, frame.llr_count - i) * kStepsPerLlr;
        const Floats limited = min(max(scaled, splat(-kLargestInput)), splat(kLargestInput));
        const Ints rounded = __builtin_convertvector(limited + 1024.5f, Ints) - 1024;
        const Half narrow = __builtin_convertvector(rounded, Half);
        __builtin_memcpy(steps + i, &narrow, sizeof narrow);
    }
    const std::uint8_t* __restrict known = frame.known;
    for (int i = 0; i <= count; ++i)
        inputs[i] = known[i] * kCertain;
#pragma GCC unroll 4
    for (int i = 0; i < frame.llr_count; ++i)
        inputs[frame.bit_of[i]] += steps[i];
}

// Puts new inputs in the place of the old ones, and keeps what the checks have added.
void load_inputs(Word& word, const Steps* fresh_inputs, Steps* inputs, bool fresh) {
    const Beliefs most = Beliefs{} + kCertain;
    for (int column = 0, at = 0; column < word.code.columns; ++column) {
        Steps* totals = word.shifted(column, 0);
        for (int i = 0; i < word.padded; i += kChecks, at += kChecks) {
            const Beliefs input = min(max(fetch(fresh_inputs + at), -most), most);
            put(totals + i, fresh ? input : fetch(totals + i) - fetch(inputs + at) + input);
            put(inputs + at, input);
        }
    }
}

bool satisfied(Word& word) {
    Beliefs lanes;
    for (int lane = 0; lane < kChecks; ++lane)
        lanes[lane] = lane;
    Steps* rows[kMaxCheckDegree];
    for (int layer = 0; layer < word.code.layers; ++layer) {
        const int degree = word.turn_to(layer, rows);
        Beliefs failed{};
        for (int at = 0; at < word.code.lift; at += kChecks) {
            Beliefs parity{};
            for (int i = 0; i < degree; ++i)
                parity ^= fetch(rows[i] + at);
            failed |= parity & (lanes < Steps(word.code.lift - at));
        }
        std::uint64_t parts[kChecks / 4], any = 0;
        __builtin_memcpy(parts, &failed, sizeof failed);
        for (const std::uint64_t part : parts)
            any |= part;
        if (any & 0x8000800080008000)
            return false;
    }
    return true;
}

// The size of the LLR of two bits' sum, from their sizes. It is the smaller one, corrected by two
// terms log(1 + exp(-x)), each taken as a straight line down to zero.
inline Beliefs joined(Beliefs a, Beliefs b) {
    constexpr std::int16_t kKnee = 2.5 * kStepsPerLlr;
    const Beliefs low = min(a, b), high = max(a, b), knee = Beliefs{} + kKnee;
    return low - ((min(high + low, knee) - min(high - low, knee) + 1) >> 2);
}

// Each bit gets all the others joined, from the products before it and after it.
inline void exact_sizes(const Beliefs* incoming, int degree, Beliefs most, Beliefs* sizes) {
    sizes[1] = min(magnitude(incoming[0]), most);
    for (int i = 2; i < degree; ++i)
        sizes[i] = joined(sizes[i - 1], magnitude(incoming[i - 1]));
    Beliefs after = min(magnitude(incoming[degree - 1]), most);
    for (int i = degree - 2; i > 0; --i) {
        sizes[i] = joined(sizes[i], after);
        after = joined(after, magnitude(incoming[i]));
    }
    sizes[0] = after;
}

// In a larger check, the weakest bit gets its exact message and all the others share one: the
// approximate-min* rule of Jones et al. (MILCOM 2003).
template <bool Fresh> void iterate(Word& word, Steps* messages) {
    // A bit's total is its input and all of its messages, and must stay within 16 bits.
    const Beliefs most =
        Beliefs{} + Steps(min((32767 - 2 * kCertain) / word.code.most_edges, 2047));
    Steps* rows[kMaxCheckDegree];
    for (int layer = 0; layer < word.code.layers; ++layer) {
        const int degree = max(word.turn_to(layer, rows), 2); // it is, and the compiler must know
        for (int at = 0; at < word.code.lift; at += kChecks, messages += degree * kChecks) {
            Beliefs incoming[kMaxCheckDegree], parity{};
            const auto take_in = [&](int i) {
                incoming[i] =
                    fetch(rows[i] + at) - (Fresh ? Beliefs{} : fetch(messages + i * kChecks));
                parity ^= incoming[i];
                return incoming[i];
            };
            const auto hand_out = [&](int i, Beliefs size) {
                const Beliefs message = (parity ^ incoming[i]) < 0 ? -size : size;
                put(messages + i * kChecks, message);
                put(rows[i] + at, incoming[i] + message);
            };
            if (degree <= kFewBits) {
                Beliefs sizes[kFewBits];
                for (int i = 0; i < degree; ++i)
                    take_in(i);
                exact_sizes(incoming, degree, most, sizes);
                for (int i = 0; i < degree; ++i)
                    hand_out(i, sizes[i]);
                continue;
            }
            Beliefs least = Beliefs{} + kCertain, rest = most;
            for (int i = 0; i < degree; ++i) {
                const Beliefs size = magnitude(take_in(i));
                rest = joined(rest, max(least, size));
                least = min(least, size);
            }
            const Beliefs all = joined(rest, least);
            for (int i = 0; i < degree; ++i)
                hand_out(i, magnitude(incoming[i]) == least ? rest : all);
        }
    }
}

} // namespace

int decode_ldpc(const FrameWords& frame, const float* llrs, bool fresh, int max_iterations,
                std::uint8_t* message) {
    const QuasiCyclic& code = frame.code;
    const int bits = code.columns * frame.padded, edges = code.starts[code.layers];
    Scratch scratch;
    Steps* inputs = take<Steps>(scratch, size_t(frame.codewords) * bits + 1);
    gather_inputs(frame, llrs, inputs, frame.codewords * bits);
    int spent = 0;
    for (int index = 0; index < frame.codewords; ++index) {
        Word word(frame, index);
        if (!frame.passed[index]) {
            load_inputs(word, inputs + index * bits, frame.inputs + index * bits, fresh);
            Steps* messages = frame.messages + size_t(index) * edges * frame.padded;
            for (int done = 0; done < max_iterations && !frame.passed[index]; ++done, ++spent) {
                (fresh && !done ? iterate<true> : iterate<false>)(word, messages);
                frame.passed[index] = satisfied(word);
            }
        }
        for (int column = 0, left = frame.sizes[index]; column < code.columns; ++column) {
            const Steps* __restrict totals = word.shifted(column, 0);
            std::uint8_t* __restrict out = message;
            const int count = min(left, code.lift);
            for (int i = 0; i < count; ++i)
                out[i] = totals[i] < 0;
            message += count, left -= count;
        }
    }
    return spent;
}

void ldpc_extrinsic(const FrameWords& frame, float* llrs) {
    const int count = frame.codewords * frame.code.columns * frame.padded;
    const Beliefs most = Beliefs{} + kLargestInput;
    Scratch scratch;
    Steps* added = take<Steps>(scratch, count + 1);
    added[count] = 0;
    for (int index = 0, at = 0; index < frame.codewords; ++index) {
        Word word(frame, index);
        for (int column = 0; column < frame.code.columns; ++column) {
            const Steps* totals = word.shifted(column, 0);
            for (int i = 0; i < frame.padded; i += kChecks, at += kChecks) {
                const Beliefs total = fetch(totals + i);
                const Beliefs sure = total < 0 ? -most : most;
                const Beliefs own = min(max(total - fetch(frame.inputs + at), -most), most);
                put(added + at, frame.passed[index] ? sure : own);
            }
        }
    }
    for (int i = 0; i < frame.llr_count; ++i)
        llrs[i] = added[frame.bit_of[i]] * (1 / kStepsPerLlr);
}

} // namespace otfs_sbl::OTFS_SBL_ISA
