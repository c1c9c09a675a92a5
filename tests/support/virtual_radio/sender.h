// A driver's transmit queue, and the radio that empties it by the clock.
#pragma once

#include "air.h"
#include "habits.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

using Log = std::function<void(const std::string&)>;

class Sender {
public:
    // A queue that is empty for longer than `patience` leaves a gap in the signal.
    Sender(const Habits& habits, const std::string& air, double patience, Log log)
        : habits_(habits), air_(air, true), patience_(patience), log_(log), player_([this] {
              for (; !closing_; std::this_thread::sleep_for(Seconds(0.004)))
                  play(now());
          }) {}

    ~Sender() {
        const double closed = habits_.is_usrp ? std::max(now(), busy_until_) : now();
        std::this_thread::sleep_for(Seconds(closed - now()));
        closing_ = true;
        player_.join();
        play(closed);
        size_t lost = not_silent(buffer_.data(), buffer_.size());
        for (const Record& record : queue_)
            lost += not_silent(record.parts, 2 * record.count);
        log_("discarded " + std::to_string(lost));
    }

    float dbm = 0;
    bool drops_buffers = false; // its bus is too slow

    // How many samples were taken: 0 if the queue stayed full.
    size_t write(const Sample* samples, size_t count, bool ends_burst, Band band, double timeout) {
        const double wait = busy_until_ - now() - habits_.queue / band.rate;
        if (wait > 0) // a little longer, to wake less often
            std::this_thread::sleep_for(Seconds(std::min(wait + 0.002, timeout)));
        if (wait > timeout)
            return 0;
        const size_t taken = std::min(count, habits_.buffer - buffer_.size() / 2);
        convert(reinterpret_cast<const float*>(samples), 2 * taken);
        ends_burst &= taken == count;
        if (ends_burst)
            log_("end_of_burst");
        if (ends_burst && habits_.pads_bursts)
            buffer_.resize(2 * habits_.buffer);
        if (buffer_.size() == 2 * habits_.buffer || habits_.is_usrp ||
            (ends_burst && habits_.ends_bursts))
            submit(band);
        return taken;
    }

    // Writes what is due by then, which a slow listener can have held up.
    void play(double until) {
        const std::lock_guard playing(playing_mutex_);
        do {
            playing_.clear();
            std::unique_lock lock(mutex_);
            for (; !due_.empty() && due_.front() <= until && playing_.size() < 64;
                 due_.pop_front(), queue_.pop_front())
                playing_.push_back(queue_.front());
            lock.unlock();
            air_.write(playing_.data(), playing_.size());
        } while (!playing_.empty());
    }

private:
    static size_t not_silent(const std::int16_t* parts, size_t count) {
        return count - std::count(parts, parts + count, 0);
    }

    void convert(const float* parts, size_t count) {
        const float levels = (1 << (habits_.bits - 1)) - 1;
        const int unit = Record::kFullScale / levels;
        buffer_.resize(buffer_.size() + count);
        std::int16_t* out = buffer_.data() + buffer_.size() - count;
        int beyond = 0;
        for (size_t i = 0; parts && i < count; ++i) {
            beyond += std::abs(parts[i]) > 1;
            out[i] = int(std::nearbyint(std::min(std::max(parts[i], -1.f), 1.f) * levels)) * unit;
        }
        if (beyond)
            log_("beyond_full_scale");
    }

    void submit(Band band) {
        const std::lock_guard lock(mutex_);
        const double time = now();
        if (time > busy_until_ + patience_) {
            enqueue({band, Record::kSamples, dbm}, time);
            if (is_within_signal_)
                log_("underflow");
        }
        is_within_signal_ = buffer_.size() > 64 && not_silent(&buffer_.back() - 63, 64);
        if (drops_buffers && ++buffers_ % kBuffersToAGap == 0)
            buffer_.insert(buffer_.begin(), buffer_.size(), 0), log_("gap");
        busy_until_ = std::max(busy_until_, time);
        for (size_t at = 0; at < buffer_.size(); at += 2 * Record::kSamples) {
            Record record{band, std::min<int>(Record::kSamples, (buffer_.size() - at) / 2), dbm};
            std::copy_n(&buffer_[at], 2 * record.count, record.parts);
            enqueue(record, busy_until_ += record.count / band.rate);
        }
        buffer_.clear();
    }

    void enqueue(const Record& record, double due) {
        queue_.push_back(record);
        due_.push_back(due);
    }

    const Habits& habits_;
    Air air_;
    const double patience_;
    const Log log_;
    std::vector<std::int16_t> buffer_;
    std::vector<Record> playing_;
    std::mutex mutex_, playing_mutex_;
    std::deque<Record> queue_;
    std::deque<double> due_;
    double busy_until_ = 0;
    size_t buffers_ = 0;
    bool is_within_signal_ = false;
    std::atomic<bool> closing_ = false;
    std::thread player_;
};
