// What a radio hears of the air: filtered, at its own rate and centre, with noise, DC and its ADC.
#pragma once

#include "air.h"
#include "habits.h"

#include <algorithm>
#include <random>
#include <thread>
#include <vector>

inline void turn(Sample* samples, size_t count, double& phase, double cycles) {
    constexpr size_t kRun = 64;
    Sample steps[kRun] = {1};
    const Sample step(std::polar(1., 2 * M_PI * cycles));
    for (size_t i = 1; i < kRun; ++i)
        steps[i] = steps[i - 1] * step;
    for (size_t at = 0; at < count; at += kRun) {
        const Sample first(std::polar(1., 2 * M_PI * (phase + at * cycles)));
        for (size_t i = 0; i < std::min(kRun, count - at); ++i)
            samples[at + i] *= first * steps[i];
    }
    phase = std::fmod(phase + count * cycles, 1);
}

// Passes what two bands share: moves that to the centre, filters, resamples and moves it back.
class Path {
public:
    Path(Band from, Band to) : from(from), to(to) {
        const double low = std::max(from.centre - from.width / 2, to.centre - to.width / 2);
        const double high = std::min(from.centre + from.width / 2, to.centre + to.width / 2);
        const double cutoff = std::max(high - low, 0.) / from.rate;
        middle_ = (low + high) / 2;
        taps_ = 8 * int(std::min(2.5 / std::max(cutoff, 0.01), 32.));
        for (int phase = 0; phase <= kPhases; ++phase) {
            for (int tap = 0; tap < taps_; ++tap) {
                const double time = M_PI * (tap - taps_ / 2 + 1 - double(phase) / kPhases) + 1e-9;
                const double window =
                    0.42 + 0.5 * cos(2 * time / taps_) + 0.08 * cos(4 * time / taps_);
                bank_.insert(bank_.end(), 2, window * sin(cutoff * time) / time);
            }
        }
        held_.resize(taps_);
    }

    void carry(const Record& record, std::vector<Sample>& out) {
        using Eight = float __attribute__((vector_size(32), aligned(4)));
        held_.resize(taps_ + record.count);
        float* parts = reinterpret_cast<float*>(&held_[taps_]);
        for (int i = 0; i < 2 * record.count; ++i)
            parts[i] = record.parts[i] / Record::kFullScale;
        turn(&held_[taps_], record.count, phase_in_, (from.centre - middle_) / from.rate);
        const double step = from.rate / to.rate;
        const int first = out.size(), count = std::ceil((record.count - position_) / step);
        out.resize(first + count);
        for (int i = 0; i < count; ++i) {
            const int place = (position_ + i * step) * kPhases;
            const auto* in = reinterpret_cast<const Eight*>(&held_[place / kPhases]);
            const auto* row = reinterpret_cast<const Eight*>(&bank_[place % kPhases * 2 * taps_]);
            Eight sum = {};
            for (int at = 0; at < taps_ / 4; at += 2)
                sum += in[at] * row[at] + in[at + 1] * row[at + 1];
            sum += Eight{sum[4], sum[5], sum[6], sum[7]};
            out[first + i] = {sum[0] + sum[2], sum[1] + sum[3]};
        }
        position_ += count * step - record.count;
        held_.erase(held_.begin(), held_.end() - taps_);
        turn(out.data() + first, count, phase_out_, (middle_ - to.centre) / to.rate);
    }

    const Band from, to;

private:
    static constexpr int kPhases = 256;
    int taps_;
    double middle_, position_ = 0, phase_in_ = 0, phase_out_ = 0;
    std::vector<float> bank_;
    std::vector<Sample> held_;
};

class Listener {
public:
    // A sender that falls silent within a burst is waited for, up to `patience`.
    // With a `budget`, what is heard is in square roots of mW, and otherwise of full scale.
    Listener(const Habits& habits, const std::string& air, double patience, bool budget)
        : habits_(habits), air_(air, false), patience_(patience), budget_(budget), records_(16) {
        for (Sample& value : noise_)
            value = Sample(normal_(random_), normal_(random_)) * std::sqrt(0.5f);
    }

    float strongest_dbm = -300; // of the senders heard

    void listen(bool on) { air_.listen(on); }

    // Moves on to the next `count` samples. False while they are being waited for.
    bool advance(size_t count, Band band) {
        heard_.erase(heard_.begin(), heard_.begin() + current_);
        current_ = 0;
        while (heard_.size() < count) {
            const size_t found = air_.read(records_.data(), records_.size());
            for (size_t i = 0; i < found; ++i)
                hear(records_[i], band);
            if (!found && now() < wait_until_ && air_.may_go_on())
                return false;
            if (!found)
                heard_.resize(count);
        }
        current_ = count;
        for (size_t at = 0; habits_.phase_noise_degrees && at < count; at += 256) {
            wander_ = 0.95f * wander_ + 0.312f * normal_(random_);
            const Sample turned(std::polar(1., wander_ * habits_.phase_noise_degrees * M_PI / 180));
            for (size_t i = at; i < std::min(count, at + 256); ++i)
                heard_[i] *= turned;
        }
        return true;
    }

    void digitise(Sample gain, float noise_level, float dc, Sample* out) {
        const float levels = 1 << (habits_.bits - 1);
        for (size_t at = 0; at < current_; at += kStretch) {
            const Sample* noise = &noise_[random_() % (noise_.size() - kStretch)];
            for (size_t i = 0; i < std::min(kStretch, current_ - at); ++i)
                out[at + i] = heard_[at + i] * gain + noise[i] * noise_level + dc;
        }
        float* parts = reinterpret_cast<float*>(out);
        for (size_t i = 0; i < 2 * current_; ++i)
            parts[i] = std::nearbyint(std::min(std::max(parts[i], -1.f), 1.f) * levels) / levels;
    }

private:
    void hear(const Record& record, Band band) {
        if (!path_ || !(path_->from == record.band && path_->to == band))
            path_ = std::make_unique<Path>(record.band, band);
        const size_t first = heard_.size();
        path_->carry(record, heard_);
        strongest_dbm = std::max(strongest_dbm, record.dbm);
        const float level = std::pow(10, record.dbm / 20);
        for (size_t i = first; budget_ && i < heard_.size(); ++i)
            heard_[i] *= level;
        const std::int16_t* end = record.parts + 2 * record.count;
        const bool is_silent = record.count >= 32 && std::count(end - 64, end, 0) == 64;
        wait_until_ = is_silent ? 0 : now() + patience_;
    }

    static constexpr size_t kStretch = 512;
    const Habits& habits_;
    Air air_;
    const double patience_;
    const bool budget_;
    std::vector<Record> records_;
    std::unique_ptr<Path> path_;
    std::vector<Sample> heard_, noise_ = std::vector<Sample>(1 << 16);
    size_t current_ = 0;
    double wait_until_ = 0;
    float wander_ = 0;
    std::minstd_rand random_;
    std::normal_distribution<float> normal_;
};
