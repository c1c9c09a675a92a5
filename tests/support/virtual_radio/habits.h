// What each radio and its driver do, as read in the drivers' source and the radios' manuals.
#pragma once

#include <SoapySDR/Types.hpp>

#include <stdexcept>

using SoapySDR::Range;
using SoapySDR::RangeList;

struct Habits {
    RangeList rates;
    double clock = 0;      // a fixed master clock, which the rate divides
    bool one_rate = false; // for both directions
    Range frequencies{70e6, 6e9};
    Range rx_gains{0, 73}, tx_gains{0, 73};
    bool has_agc = false, starts_with_agc = false;
    RangeList filters;
    bool starts_narrowest = false;
    int bits = 12, rx_channels = 1, tx_channels = 1;
    bool full_duplex = true;
    double ppm = 1, phase_noise_degrees = 0;
    bool is_usrp = false;    // it has a clock, shifts digitally, and sends packets of any size
    size_t buffer = 2040;    // samples in a transfer
    size_t queue = 1 << 17;  // samples that the driver takes ahead of the antenna
    bool ends_bursts = true; // an end of burst sends a buffer that is not full
    bool pads_bursts = false;
    bool reports_overflows = true;
    double one_way_rate = 1e9, both_ways_rate = 1e9; // beyond these, its bus drops buffers
    bool pairs_channels = false;                     // it refuses three channels in all
    bool reduces = false;                            // a higher gain gives less
    bool probes_agc = false;                         // hasGainMode switches it on and back

    // The link budget, in round figures: real ones differ by 10 dB with frequency and board.
    double most_dbm = 10;      // of a full-scale tone, at the highest transmit gain
    double full_scale_dbm = 5; // at the input, at a receive gain of 0
    double noise_figure = 8;
    double floor_dbfs = -70; // the noise that no gain changes
    double damage_dbm = -15;
};

inline RangeList listed(std::initializer_list<double> megahertz) {
    RangeList list;
    for (double value : megahertz)
        list.emplace_back(value * 1e6, value * 1e6);
    return list;
}

inline RangeList whole_megahertz(int highest) {
    RangeList list;
    for (int value = 1; value <= highest; ++value)
        list.emplace_back(value * 1e6, value * 1e6);
    return list;
}

inline Habits habits_of(const std::string& model) {
    Habits it;
    if (model == "b200" || model == "b210") {
        it.rates = {Range(31250, 61.44e6)};
        it.is_usrp = it.one_rate = it.has_agc = true;
        it.rx_gains = Range(0, 76), it.tx_gains = Range(0, 89.75);
        it.filters = {Range(200e3, 56e6)};
        it.rx_channels = it.tx_channels = model == "b210" ? 2 : 1;
        it.ppm = 2, it.phase_noise_degrees = 1.5;
        it.pairs_channels = true;
        it.full_scale_dbm = 10, it.floor_dbfs = -78;
    } else if (model == "n210" || model == "x310") {
        it.clock = model == "n210" ? 100e6 : 200e6;
        for (int divisor = 512; divisor >= (model == "n210" ? 4 : 1); --divisor)
            it.rates.emplace_back(it.clock / divisor, it.clock / divisor);
        it.is_usrp = true;
        it.rx_gains = it.tx_gains = Range(0, 31.5);
        it.filters = listed({40});
        it.bits = 14, it.ppm = 2.5;
        it.most_dbm = 20, it.noise_figure = 5; // with an SBX or a UBX
        it.full_scale_dbm = -10, it.floor_dbfs = -78;
    } else if (model == "hackrf") {
        it.rates = whole_megahertz(20);
        it.one_rate = true, it.full_duplex = it.ends_bursts = false;
        it.rx_gains = Range(0, 116), it.tx_gains = Range(0, 61);
        it.filters = listed({1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28});
        it.bits = 8, it.ppm = 20;
        it.most_dbm = 15, it.noise_figure = 11, it.floor_dbfs = -50, it.damage_dbm = -5;
        it.buffer = 131072, it.queue = 15 * it.buffer;
    } else if (model == "pluto" || model == "old-pluto") {
        it.rates = model == "pluto" ? RangeList{Range(65105, 61.44e6)} : whole_megahertz(10);
        it.one_rate = it.has_agc = it.starts_with_agc = it.pads_bursts = true;
        it.tx_gains = Range(0, 89);
        it.filters = {Range(200e3, 20e6)};
        it.ppm = 25;
        it.most_dbm = 7, it.noise_figure = 4, it.damage_dbm = 2.5;
        it.one_way_rate = 4e6, it.both_ways_rate = 3e6, it.reports_overflows = false;
        it.buffer = 4096, it.queue = 4 * it.buffer;
    } else if (model == "limesdr") {
        it.rates = {Range(100e3, 61.44e6)};
        it.rx_gains = Range(-12, 61), it.tx_gains = Range(-12, 64);
        it.filters = {Range(1.5e6, 130e6)};
        it.rx_channels = it.tx_channels = 2;
        it.buffer = 1020, it.queue = 4 << 20, it.reports_overflows = false;
    } else if (model == "bladerf") {
        it.rates = {Range(520834, 15.36e6, 3.84e6), Range(15.36e6, 30.72e6, 7.68e6),
                    Range(30.72e6, 61.44e6, 15.36e6)}; // it takes those between the steps too
        it.probes_agc = true;
        it.has_agc = it.starts_with_agc = it.starts_narrowest = true;
        it.rx_gains = Range(-15, 60), it.tx_gains = Range(-24, 66);
        it.filters = {Range(200e3, 56e6)};
        it.buffer = 4096;
    } else if (model == "rtlsdr") {
        it.rates = {Range(225001, 300000), Range(900001, 3.2e6)};
        it.frequencies = Range(24e6, 1766e6);
        it.has_agc = it.starts_with_agc = true;
        it.rx_gains = Range(0, 49.6);
        it.filters = {Range(0, 8e6)};
        it.bits = 8, it.tx_channels = 0, it.ppm = 15;
        it.full_scale_dbm = -10, it.floor_dbfs = -50;
        it.buffer = 131072, it.queue = 15 * it.buffer;
    } else if (model == "sdrplay") {
        it.rates = {Range(2e6, 10.66e6)};
        it.reduces = true;
        it.rx_gains = Range(0, 48);
        it.filters = listed({0.2, 0.3, 0.6, 1.536, 5, 6, 7, 8});
        it.bits = 14, it.tx_channels = 0;
    } else {
        throw std::invalid_argument("the virtual radio has no model " + model);
    }
    return it;
}
