#pragma once

#include <cstddef>

namespace otfs_sbl {

// Working memory that each thread keeps between calls, so that a frame allocates nothing.
// Buffers are aligned for any vector, hold stale values, and last until the Scratch goes.
class Scratch {
public:
    Scratch();
    ~Scratch();
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    void* bytes(std::size_t count);
    float* floats(std::size_t count);
    float* zeros(std::size_t count);

private:
    std::size_t first_;
};

} // namespace otfs_sbl
