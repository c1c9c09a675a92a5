// The air: a file or a pipe of records. A record is one page, which a pipe never tears.
#pragma once

#include <chrono>
#include <complex>
#include <cstdint>
#include <stdexcept>
#include <string>

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

using Sample = std::complex<float>;
using Seconds = std::chrono::duration<double>;

constexpr size_t kBuffersToAGap = 4; // on a bus that is too slow

inline double now() {
    return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Where a stream of samples really lies, with its oscillator's error, and what its filter passes.
struct Band {
    double rate = 0, centre = 0, width = 0;
    bool operator==(const Band& other) const {
        return rate == other.rate && centre == other.centre && width == other.width;
    }
};

struct Record {
    static constexpr int kSamples = 1016;
    static constexpr float kFullScale = 32767;
    Band band;
    std::int32_t count = 0;
    float dbm = 0; // of a full-scale tone
    std::int16_t parts[2 * kSamples] = {};
};
static_assert(sizeof(Record) == 4096);

class Air {
public:
    Air(const std::string& path, bool writing) {
        struct stat status;
        is_pipe_ = stat(path.c_str(), &status) == 0 && S_ISFIFO(status.st_mode);
        // Opened both ways, a pipe neither waits for its other end nor breaks without it.
        const int how = O_RDWR | O_CREAT | O_NONBLOCK | O_CLOEXEC | (writing ? O_APPEND : 0);
        if ((file_ = open(path.c_str(), how, 0600)) < 0)
            throw std::runtime_error("the virtual radio cannot open its air, " + path);
        struct flock presence = {F_RDLCK, SEEK_SET, 0, 0, 0};
        if (writing)
            fcntl(file_, F_OFD_SETLK, &presence);
        if (is_pipe_)
            fcntl(file_, F_SETPIPE_SZ, 1 << 20);
    }
    ~Air() { close(file_); }

    size_t read(Record* records, size_t count) {
        const ssize_t bytes = std::max<ssize_t>(::read(file_, records, count * sizeof(Record)), 0);
        if (bytes % sizeof(Record)) // a file that is still being written
            lseek(file_, -off_t(bytes % sizeof(Record)), SEEK_CUR);
        return bytes / sizeof(Record);
    }

    // A listener holds a lock, and on a pipe hears nothing from before.
    void listen(bool on) {
        for (Record past; on && is_pipe_ && read(&past, 1);)
            continue;
        flock(file_, on ? LOCK_SH : LOCK_UN);
    }

    // Whether a sender has the air open. One that was killed within a burst is not waited for.
    bool may_go_on() const {
        struct flock probe = {F_WRLCK, SEEK_SET, 0, 0, 0};
        return fcntl(file_, F_OFD_GETLK, &probe) == 0 && probe.l_type != F_UNLCK;
    }

    // Waits for a slow listener, but not for an absent one.
    void write(const Record* records, size_t count) {
        for (pollfd room{file_, POLLOUT, 0}; count;) {
            const ssize_t bytes = ::write(file_, records, count * sizeof(Record));
            if (bytes > 0)
                records += bytes / sizeof(Record), count -= bytes / sizeof(Record);
            else if (flock(file_, LOCK_EX | LOCK_NB) == 0)
                return listen(false);
            else
                poll(&room, 1, 100);
        }
    }

private:
    int file_;
    bool is_pipe_;
};
