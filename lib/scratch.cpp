#include "otfs_sbl/scratch.h"

#include <cstring>
#include <memory>
#include <new>
#include <vector>

namespace otfs_sbl {
namespace {

constexpr std::align_val_t kAlignment{64};

// Exact sizes let AddressSanitizer see an overrun that a larger, reused buffer would hide.
#ifdef __SANITIZE_ADDRESS__
constexpr bool kReuse = false;
#else
constexpr bool kReuse = true;
#endif

struct Release {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
};

struct Buffer {
    std::unique_ptr<void, Release> memory;
    std::size_t size = 0;
};

thread_local std::vector<Buffer> buffers;
thread_local std::size_t taken = 0;

} // namespace

Scratch::Scratch() : first_(taken) {}

Scratch::~Scratch() {
    taken = first_;
}

void* Scratch::bytes(std::size_t count) {
    if (taken == buffers.size())
        buffers.emplace_back();
    Buffer& buffer = buffers[taken];
    if (!kReuse || !buffer.memory || buffer.size < count) {
        buffer.memory.reset(::operator new(count, kAlignment));
        buffer.size = count;
    }
    ++taken;
    return buffer.memory.get();
}

float* Scratch::floats(std::size_t count) {
    return static_cast<float*>(bytes(count * sizeof(float)));
}

float* Scratch::zeros(std::size_t count) {
    return static_cast<float*>(std::memset(floats(count), 0, count * sizeof(float)));
}

} // namespace otfs_sbl
