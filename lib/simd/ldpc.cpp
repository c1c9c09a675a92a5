// Each lane decodes its own codeword, so any parity-check matrix vectorises without shuffles.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// A frame holds about a dozen codewords, so more than 16 lanes would idle.
constexpr int kWords = kLanes >= 8 ? kLdpcBatch : kLdpcBatch / 2;
using Beliefs = std::int16_t __attribute__((vector_size(2 * kWords)));

// Fixed point: a bit's total, its input plus at most 12 messages, stays within 16 bits.
constexpr float kStepsPerLlr = 16;
constexpr float kLargestInput = 511;
constexpr std::int16_t kCertain = 2047;

// Two entries before the LLRs, so that a source may also be one of the negative marks.
const std::int16_t* quantise(const float* __restrict llrs, int count, Scratch& scratch) {
    std::int16_t* __restrict steps = take<std::int16_t>(scratch, count + 2) + 2;
    steps[kPunctured] = 0;
    steps[kShortened] = kCertain;
    for (int i = 0; i < count; i += kLanes) {
        using Steps = std::int16_t __attribute__((vector_size(2 * kLanes)));
        const Floats scaled = load(llrs + i, count - i) * kStepsPerLlr;
        const Floats limited = min(max(scaled, splat(-kLargestInput)), splat(kLargestInput));
        const Steps rounded =
            __builtin_convertvector(__builtin_convertvector(limited, Ints), Steps);
        if (i + kLanes <= count)
            __builtin_memcpy(steps + i, &rounded, sizeof rounded);
        else
            __builtin_memcpy(steps + i, &rounded, (count - i) * sizeof *steps);
    }
    return steps;
}

// A batch of codewords in a FrameWords' memory.
struct Batch {
    const std::int32_t* sources;
    int words;
    Beliefs *inputs, *totals, *messages;

    Batch(const FrameWords& frame, int first)
        : sources(frame.sources + first), words(min(kWords, frame.codewords - first)) {
        const size_t bits = frame.code.bits, edges = frame.code.starts[frame.code.checks];
        inputs = reinterpret_cast<Beliefs*>(frame.memory) + first / kWords * (2 * bits + edges);
        totals = inputs + bits;
        messages = totals + bits;
    }
};

// Puts new inputs in the place of the old ones, and keeps what the checks have added.
void load_inputs(const FrameWords& frame, const std::int16_t* steps, bool fresh, Batch batch) {
    const int bits = frame.code.bits;
    // Lane by lane into a few vectors, which are not read until their stores have settled.
    constexpr int kAtOnce = 32;
    Beliefs fetched[kAtOnce];
    for (Beliefs& input : fetched)
        input = Beliefs{} + kCertain;
    for (int first = 0; first < bits; first += kAtOnce) {
        const int count = min(kAtOnce, bits - first);
        auto* __restrict lanes = reinterpret_cast<std::int16_t*>(fetched);
        for (int i = 0; i < count; ++i, batch.sources += frame.codewords, lanes += kWords)
#pragma GCC unroll 4
            for (int word = 0; word < batch.words; ++word)
                lanes[word] = steps[batch.sources[word]];
        for (int i = 0, bit = first; i < count; ++i, ++bit) {
            const Beliefs added = fresh ? Beliefs{} : batch.totals[bit] - batch.inputs[bit];
            batch.totals[bit] = (batch.inputs[bit] = fetched[i]) + added;
        }
    }
}

void pack_bytes(const Beliefs* totals, int bytes, int words, std::uint8_t* message) {
    for (int byte = 0; byte < bytes; ++byte) {
        Beliefs packed{};
        for (int bit = 0; bit < 8; ++bit)
            packed += packed - (*totals++ >> 15);
        for (int word = 0; word < words; ++word)
            message[word * bytes + byte] = packed[word];
    }
}

// Negative in each lane that fails one of these checks.
Beliefs failures(const ParityChecks& code, const Beliefs* totals, int first, int last) {
    Beliefs failed{};
    for (int check = first; check < last; ++check) {
        Beliefs parity{};
        for (int edge = code.starts[check]; edge < code.starts[check + 1]; ++edge)
            parity ^= totals[code.variables[edge]];
        failed |= parity;
    }
    return failed;
}

bool satisfied(const ParityChecks& code, const Beliefs* totals) {
    constexpr int kChecksPerLook = 32;
    for (int first = 0; first < code.checks; first += kChecksPerLook) {
        const Beliefs failed =
            failures(code, totals, first, min(code.checks, first + kChecksPerLook));
        for (int word = 0; word < kWords; ++word)
            if (failed[word] < 0)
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

// The weakest bit of a check gets its exact message, and all the others share one: the
// approximate-min* rule of Jones et al. (MILCOM 2003).
template <bool Fresh> void iterate(const ParityChecks& code, Beliefs* totals, Beliefs* messages) {
    for (int check = 0; check < code.checks; ++check) {
        const int degree = code.starts[check + 1] - code.starts[check];
        const std::int32_t* variables = code.variables + code.starts[check];
        Beliefs incoming[kMaxCheckDegree], parity{};
        Beliefs least = Beliefs{} + kCertain, rest = least;
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i] =
                totals[variables[i]] - (Fresh ? Beliefs{} : messages[i]);
            const Beliefs size = max(value, -value);
            rest = joined(rest, max(least, size));
            least = min(least, size);
            parity ^= value;
        }
        const Beliefs all = joined(rest, least);
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i];
            const Beliefs size = max(value, -value) == least ? rest : all;
            const Beliefs sign = (parity ^ value) >> 15;
            messages[i] = (size ^ sign) - sign;
            totals[variables[i]] = value + messages[i];
        }
        messages += degree;
    }
}

} // namespace

int decode_ldpc(const FrameWords& frame, const float* llrs, bool fresh, int max_iterations,
                std::uint8_t* message) {
    const ParityChecks& code = frame.code;
    Scratch scratch;
    const std::int16_t* steps = quantise(llrs, frame.llr_count, scratch);
    const int bytes = code.message_bits / 8;
    int spent = 0;
    for (int first = 0; first < frame.codewords; first += kWords) {
        const Batch batch(frame, first);
        int passed = 0;
        for (int word = 0; word < batch.words; ++word)
            passed += frame.passed[first + word];
        if (fresh || passed < batch.words) {
            load_inputs(frame, steps, fresh, batch);
            int iterations = 0;
            bool done;
            do {
                const auto pass = fresh && !iterations ? iterate<true> : iterate<false>;
                pass(code, batch.totals, batch.messages);
                done = satisfied(code, batch.totals);
            } while (++iterations < max_iterations && !done);
            spent += iterations * batch.words;
            const Beliefs failed = done ? Beliefs{} : failures(code, batch.totals, 0, code.checks);
            for (int word = 0; word < batch.words; ++word)
                frame.passed[first + word] = failed[word] >= 0;
        }
        pack_bytes(batch.totals, bytes, batch.words, message + size_t(first) * bytes);
    }
    return spent;
}

void ldpc_extrinsic(const FrameWords& frame, float* llrs) {
    using Llrs = float __attribute__((vector_size(4 * kWords)));
    const Beliefs most = Beliefs{} + std::int16_t(kLargestInput);
    __builtin_memset(llrs, 0, frame.llr_count * sizeof(float));
    for (int first = 0; first < frame.codewords; first += kWords) {
        Batch batch(frame, first);
        Beliefs passed{};
        for (int word = 0; word < batch.words; ++word)
            passed[word] = frame.passed[first + word];
        for (int bit = 0; bit < frame.code.bits; ++bit, batch.sources += frame.codewords) {
            const Beliefs total = batch.totals[bit];
            const Beliefs added = min(max(total - batch.inputs[bit], -most), most);
            const Beliefs steps = passed != 0 ? (total < 0 ? -most : most) : added;
            const Llrs values = __builtin_convertvector(steps, Llrs) * (1 / kStepsPerLlr);
            for (int word = 0; word < batch.words; ++word)
                llrs[batch.sources[word]] = values[word];
        }
    }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
