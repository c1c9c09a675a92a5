// Each lane decodes its own codeword, so any parity-check matrix vectorises without shuffles.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// A frame holds about a dozen codewords, so more than 16 lanes would idle.
constexpr int kWords = kLanes >= 8 ? 16 : 8;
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

void load_beliefs(int bits, const std::int16_t* steps, const std::int32_t* sources, int codewords,
                  int words, Beliefs* totals) {
    for (int bit = 0; bit < bits; ++bit)
        totals[bit] = Beliefs{} + kCertain;
    auto* __restrict lanes = reinterpret_cast<std::int16_t*>(totals);
    for (int bit = 0; bit < bits; ++bit, sources += codewords, lanes += kWords)
        for (int word = 0; word < words; ++word)
            lanes[word] = steps[sources[word]];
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

bool satisfied(const ParityChecks& code, const Beliefs* totals) {
    constexpr int kChecksPerLook = 32;
    for (int first = 0; first < code.checks; first += kChecksPerLook) {
        Beliefs failed{};
        for (int check = first; check < min(code.checks, first + kChecksPerLook); ++check) {
            Beliefs parity{};
            for (int edge = code.starts[check]; edge < code.starts[check + 1]; ++edge)
                parity ^= totals[code.variables[edge]];
            failed |= parity;
        }
        for (int word = 0; word < kWords; ++word)
            if (failed[word] < 0)
                return false;
    }
    return true;
}

// Min-sum overstates a check's confidence; 13/16 of it decodes best.
inline Beliefs normalised(Beliefs size) {
    return (size * 13 + 8) >> 4;
}

void iterate(const ParityChecks& code, Beliefs* totals, Beliefs* messages) {
    for (int check = 0; check < code.checks; ++check) {
        const int degree = code.starts[check + 1] - code.starts[check];
        const std::int32_t* variables = code.variables + code.starts[check];
        Beliefs incoming[kMaxCheckDegree], parity{};
        Beliefs least = Beliefs{} + kCertain, second = least;
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i] = totals[variables[i]] - messages[i];
            const Beliefs size = max(value, -value);
            second = min(second, max(least, size));
            least = min(least, size);
            parity ^= value;
        }
        const Beliefs for_others = normalised(least), for_least = normalised(second);
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i];
            const Beliefs size = max(value, -value) == least ? for_least : for_others;
            const Beliefs sign = (parity ^ value) >> 15;
            messages[i] = (size ^ sign) - sign;
            totals[variables[i]] = value + messages[i];
        }
        messages += degree;
    }
}

} // namespace

int decode_ldpc(const ParityChecks& code, const float* llrs, int llr_count,
                const std::int32_t* sources, int codewords, int max_iterations,
                std::uint8_t* message) {
    const size_t edges = code.starts[code.checks];
    Scratch scratch;
    Beliefs* totals = take<Beliefs>(scratch, code.bits);
    Beliefs* messages = take<Beliefs>(scratch, edges);
    const std::int16_t* steps = quantise(llrs, llr_count, scratch);
    const int bytes = code.message_bits / 8;
    int most = 0;
    bool decoded = true;
    for (int first = 0; first < codewords; first += kWords) {
        const int words = min(kWords, codewords - first);
        load_beliefs(code.bits, steps, sources + first, codewords, words, totals);
        __builtin_memset(messages, 0, edges * sizeof(Beliefs));
        int iterations = 0;
        bool done;
        while (!(done = satisfied(code, totals)) && iterations < max_iterations) {
            iterate(code, totals, messages);
            ++iterations;
        }
        most = max(most, iterations);
        decoded &= done;
        pack_bytes(totals, bytes, words, message + size_t(first) * bytes);
    }
    return decoded ? most : -1;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
