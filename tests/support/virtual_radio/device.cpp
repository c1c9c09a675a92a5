// A SoapySDR plug-in with the habits of real radios. __init__.py lists its arguments.
#include "listener.h"
#include "sender.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <filesystem>
#include <fstream>
#include <sstream>
#include <utility>

namespace {

using namespace SoapySDR;
using Names = std::vector<std::string>;
using Text = const std::string&;
constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr double kUsualGain = 20, kPatience = 120, kLongestCatchUp = 0.02;
constexpr double kUsualNoise = 0.00283, kThermalDbm = -174;

double nearest(const RangeList& ranges, double value) {
    double best = ranges.front().minimum();
    for (const Range& range : ranges) {
        const double within = std::clamp(value, range.minimum(), range.maximum());
        best = std::abs(within - value) < std::abs(best - value) ? within : best;
    }
    return best;
}

class VirtualRadio : public Device {
public:
    explicit VirtualRadio(const Kwargs& args) : args_(args), habits_(habits_of(args.at("model"))) {
        for (Side& side : sides_) {
            side.filter = nearest(habits_.filters, habits_.starts_narrowest ? 0 : 1e9);
            side.gain = args.count("attenuation") ? 0 : kUsualGain;
        }
        sides_[RX].agc = habits_.starts_with_agc;
        log_ = args.count("log") ? std::filesystem::absolute(args.at("log")) : "/dev/null";
        log(TX, "opened");
        std::this_thread::sleep_for(Seconds(number("loads", 0)));
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return args_.at("model"); }
    size_t getNumChannels(int way) const override {
        return way == TX ? habits_.tx_channels : habits_.rx_channels;
    }
    bool getFullDuplex(int, size_t) const override { return habits_.full_duplex; }

    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    std::string getAntenna(int way, size_t) const override { return sides_[way].antenna; }
    void setAntenna(int way, size_t, Text name) override {
        log(way, "antenna", sides_[way].antenna = name);
    }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    std::string getClockSource() const override { return clock_source_; }
    void setClockSource(Text name) override { log(TX, "clock", clock_source_ = name); }
    Names listSensors() const override { return habits_.is_usrp ? Names{"ref_locked"} : Names{}; }
    ArgInfo getSensorInfo(Text key) const override {
        ArgInfo info;
        info.key = info.name = key, info.type = ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(Text) const override {
        return clock_source_ != "external" || number("reference", 0) ? "true" : "false";
    }
    double getMasterClockRate() const override {
        return habits_.clock ? habits_.clock : habits_.is_usrp * 8 * sides_[RX].rate;
    }
    bool hasHardwareTime(Text) const override { return habits_.is_usrp; }
    long long getHardwareTime(Text) const override { return 1e9 * (1 + read_ / sides_[RX].rate); }

    Names listGains(int, size_t) const override { return {habits_.reduces ? "IFGR" : "PGA"}; }
    Range getGainRange(int way, size_t, Text) const override {
        return way == TX ? habits_.tx_gains : habits_.rx_gains;
    }
    Range getGainRange(int way, size_t) const override { return getGainRange(way, 0, "PGA"); }
    double getGain(int way, size_t) const override { return sides_[way].gain; }
    double getGain(int way, size_t, Text) const override { return sides_[way].gain; }
    void setGain(int way, size_t channel, double gain) override {
        if (way == TX && channel)
            log(way, "second_gain", gain);
        else if (!sides_[way].agc)
            log(way, "gain", sides_[way].gain = nearest({getGainRange(way, 0)}, gain));
    }
    void setGain(int way, size_t channel, Text, double gain) override {
        setGain(way, channel, gain);
    }
    bool hasGainMode(int way, size_t) const override {
        if (way == RX && habits_.probes_agc)
            sides_[RX].gain = habits_.rx_gains.maximum(); // where it goes on a quiet band
        return way == RX && habits_.has_agc;
    }
    bool getGainMode(int way, size_t) const override { return sides_[way].agc; }
    void setGainMode(int way, size_t, bool automatic) override {
        log(way, "agc", sides_[way].agc = automatic && hasGainMode(way, 0));
    }

    // "BB" is a USRP's digital shift, with UHD's signs. No model acts on the argument OFFSET.
    Names listFrequencies(int, size_t) const override {
        return habits_.is_usrp ? Names{"RF", "BB"} : Names{"RF"};
    }
    RangeList getFrequencyRange(int, size_t, Text name) const override {
        const double reach = getMasterClockRate() / 2;
        return {name == "RF" ? habits_.frequencies : Range(-reach, reach)};
    }
    double getFrequency(int way, size_t, Text name) const override {
        return name == "RF" ? sides_[way].oscillator : sides_[way].shift;
    }
    double getFrequency(int way, size_t) const override {
        return sides_[way].oscillator + (way == TX ? 1 : -1) * sides_[way].shift;
    }
    void setFrequency(int way, size_t, Text name, double value, const Kwargs&) override {
        double& setting = name == "RF" ? sides_[way].oscillator : sides_[way].shift;
        log(way, name, setting = nearest(getFrequencyRange(way, 0, name), value));
    }
    void setFrequency(int way, size_t, double value, const Kwargs& args) override {
        sides_[way].shift = 0;
        setFrequency(way, 0, "RF", value, args);
    }

    RangeList getSampleRateRange(int, size_t) const override { return habits_.rates; }
    double getSampleRate(int way, size_t) const override { return sides_[way].rate; }
    void setSampleRate(int way, size_t, double rate) override {
        log(way, "rate", sides_[way].rate = nearest(habits_.rates, rate));
        if (habits_.one_rate)
            sides_[1 - way].rate = sides_[way].rate;
    }

    RangeList getBandwidthRange(int, size_t) const override { return habits_.filters; }
    double getBandwidth(int way, size_t) const override { return sides_[way].filter; }
    void setBandwidth(int way, size_t, double width) override {
        width = width || habits_.starts_narrowest ? width : 1e9;
        log(way, "filter", sides_[way].filter = nearest(habits_.filters, width));
    }

    Stream* setupStream(int way, Text, const std::vector<size_t>& channels,
                        const Kwargs&) override {
        const size_t count = std::max<size_t>(channels.size(), 1);
        if (has("refuse", way)) {
            log(way, "failed");
            throw std::runtime_error("Unable to create buffer");
        }
        if (const std::lock_guard lock(mutex_);
            (sides_[way].channels = count) + sides_[1 - way].channels == 3 &&
            habits_.pairs_channels)
            throw std::runtime_error("2 RX 1 TX and 1 RX 2 TX configurations not possible");
        const double patience = number("strict", 0) ? 0 : kPatience;
        if (way == TX) {
            const Log log_tx = [this](Text text) { log(TX, text); };
            sender_ = std::make_unique<Sender>(habits_, args_.at("tx"), patience, log_tx);
        } else {
            listener_ = std::make_unique<Listener>(habits_, args_.at("rx"), patience,
                                                   args_.count("attenuation"));
        }
        return reinterpret_cast<Stream*>(&sides_[way]);
    }
    void closeStream(Stream* stream) override {
        sides_[way_of(stream)].channels = 0;
        way_of(stream) == TX ? sender_.reset() : listener_.reset();
    }
    size_t getStreamMTU(Stream*) const override { return habits_.buffer; }
    int activateStream(Stream* stream, int, long long, size_t) override {
        const int way = way_of(stream);
        if (!sides_[way].on.exchange(true)) {
            if (way == RX)
                listener_->listen(true);
            sides_[way].due = now();
            sides_[way].first_on = std::min(sides_[way].first_on, now());
            log(way, "on");
        }
        if (!habits_.full_duplex)
            sides_[1 - way].on = false;
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override {
        if (habits_.is_usrp && has_failed("vanish", way_of(stream)))
            throw std::runtime_error("no control response");
        sides_[way_of(stream)].on = false;
        if (way_of(stream) == TX) // a program may end without closing a USRP
            sender_->play(now());
        else
            listener_->listen(false);
        return 0;
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long,
                    long timeout) override {
        if (!sides_[TX].on)
            return idle(timeout);
        if (const int error = fault(TX, timeout))
            return error;
        sender_->dbm = habits_.most_dbm - habits_.tx_gains.maximum() + sides_[TX].gain;
        sender_->drops_buffers = is_bus_too_slow();
        const auto* second = static_cast<const Sample*>(buffers[sides_[TX].channels - 1]);
        if (sides_[TX].channels == 2 &&
            size_t(std::count(second, second + count, Sample())) < count)
            log(TX, "second_channel_sends");
        const size_t taken = sender_->write(static_cast<const Sample*>(buffers[0]), count,
                                            flags & SOAPY_SDR_END_BURST, band(TX), timeout * 1e-6);
        return taken ? int(taken) : SOAPY_SDR_TIMEOUT;
    }
    int readStreamStatus(Stream*, size_t&, int&, long long&, long timeout) override {
        return idle(timeout);
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time,
                   long timeout) override {
        Side& side = sides_[RX];
        if (!side.on)
            return idle(std::min(timeout, 10000L));
        if (const int error = fault(RX, timeout))
            return error;
        const Band own = band(RX);
        const double late = now() - side.due, scripted = number("overflow", 0);
        if (number("strict", 0) && late * own.rate > habits_.queue)
            return overflow(late, own);
        if (scripted && read_ >= scripted && !has_overflowed_)
            return overflow(0.005, own);
        // Unless it is strict, this radio's clock waits for a busy computer.
        side.due = number("strict", 0) ? side.due : std::max(side.due, now() - kLongestCatchUp);
        count = std::min(count, habits_.buffer);
        if (const double early = side.due + count / own.rate - now(); early > 0)
            std::this_thread::sleep_for(Seconds(early + 0.002));
        for (const double until = now() + timeout * 1e-6; !listener_->advance(count, own);) {
            if (idle(2000); now() > until)
                return SOAPY_SDR_TIMEOUT;
        }
        for (size_t channel = 0; channel < side.channels; ++channel) {
            const auto [level, noise] = levels();
            const bool is_dead = channel == number("dead", -1);
            listener_->digitise(Sample(std::polar(level * !is_dead, 2. * channel)), noise,
                                side.shift ? 0 : 0.01, static_cast<Sample*>(buffers[channel]));
        }
        if (is_bus_too_slow() && ++reads_ % kBuffersToAGap == 0) // lost without a word
            std::fill_n(static_cast<Sample*>(buffers[0]), count, Sample()), log(RX, "gap");
        if (listener_->strongest_dbm - number("attenuation", 999) > habits_.damage_dbm)
            if (!std::exchange(is_damaged_, true))
                log(RX, "damaged");
        flags = habits_.is_usrp ? SOAPY_SDR_HAS_TIME : 0;
        time = getHardwareTime("");
        side.due += count / own.rate, read_ += count;
        return count;
    }

private:
    struct Side {
        double rate = 1e6, oscillator = 1e9, shift = 0, filter, gain, due, first_on = INFINITY;
        size_t channels = 0;
        bool agc = false;
        std::atomic<bool> on = false;
        std::string antenna = "TX/RX";
    };

    int way_of(Stream* stream) { return reinterpret_cast<Side*>(stream) - sides_; }

    double number(Text key, double otherwise) const {
        return args_.count(key) ? std::stod(args_.at(key)) : otherwise;
    }

    bool has(Text habit, int way) const {
        return args_.count(habit) && args_.at(habit) == (way == TX ? "tx" : "rx");
    }

    bool has_failed(Text habit, int way) const {
        return has(habit, way) && now() > sides_[way].first_on + number("after", 0);
    }

    // What a read or a write returns in place of a count, or 0.
    int fault(int way, long timeout) {
        for (const char* habit : {"stall", "vanish", "throw", "hang"}) {
            if (!has_failed(habit, way))
                continue;
            if (!std::exchange(has_said_fault_, true))
                log(way, "failed");
            if (has("throw", way))
                throw std::runtime_error("the transfer failed: no device");
            if (has("vanish", way))
                return idle(1000), SOAPY_SDR_STREAM_ERROR;
            return idle(has("hang", way) ? 1e6 * kPatience : timeout);
        }
        return 0;
    }

    bool is_bus_too_slow() const {
        const bool is_duplex = sides_[TX].on && sides_[RX].on;
        return sides_[RX].rate > (is_duplex ? habits_.both_ways_rate : habits_.one_way_rate);
    }

    // The factors of the signal and of the noise, on their way to the converter.
    std::pair<double, double> levels() const {
        const Side& side = sides_[RX];
        const double gain = habits_.reduces ? habits_.rx_gains.maximum() - side.gain : side.gain;
        if (!args_.count("attenuation"))
            return {0.5 * std::pow(10, (gain - kUsualGain) / 20), kUsualNoise};
        const double to_dbfs = gain - habits_.full_scale_dbm;
        const double noise_dbm = kThermalDbm + 10 * std::log10(side.rate) + habits_.noise_figure;
        const double noise =
            std::pow(10, (noise_dbm + to_dbfs) / 10) + std::pow(10, habits_.floor_dbfs / 10);
        return {std::pow(10, (to_dbfs - number("attenuation", 0)) / 20), std::sqrt(noise)};
    }

    // Senders run fast and listeners slow, so that any two are as far apart as they can be.
    Band band(int way) const {
        const double error = 1 + number("ppm", habits_.ppm) * (way == TX ? 1e-6 : -1e-6);
        const Side& side = sides_[way];
        const double width = std::clamp(side.filter - 2 * std::abs(side.shift), 0., side.rate);
        return {side.rate * error, getFrequency(way, 0) * error, width};
    }

    static int idle(long microseconds) {
        std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
        return SOAPY_SDR_TIMEOUT;
    }

    int overflow(double seconds, Band own) {
        const size_t lost = seconds * own.rate;
        while (!listener_->advance(lost, own))
            idle(2000);
        sides_[RX].due += seconds, read_ += lost, has_overflowed_ = true;
        log(RX, "overflow", lost);
        return habits_.reports_overflows ? SOAPY_SDR_OVERFLOW : 0;
    }

    template <class... Words> void log(int way, Words... words) const {
        std::ostringstream line;
        line.precision(12);
        line << (way == TX ? "tx" : "rx");
        ((line << ' ' << words), ...) << '\n';
        std::ofstream(log_, std::ios::app) << line.str();
    }

    const Kwargs args_;
    const Habits habits_;
    std::string log_;
    mutable Side sides_[2];
    std::string clock_source_ = "internal";
    std::unique_ptr<Sender> sender_;
    std::unique_ptr<Listener> listener_;
    size_t read_ = 0, reads_ = 0;
    bool has_overflowed_ = false, is_damaged_ = false, has_said_fault_ = false;
    std::mutex mutex_;
};

const Registry registry(
    "virtual", [](const Kwargs& args) { return KwargsList(args.count("model"), args); },
    [](const Kwargs& args) -> Device* { return new VirtualRadio(args); }, SOAPY_SDR_ABI_VERSION);

} // namespace
