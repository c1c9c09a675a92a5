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
    if (model == "b210") {
        it.rates = {Range(31250, 61.44e6)};
        it.is_usrp = it.one_rate = it.has_agc = true;
        it.rx_gains = Range(0, 76), it.tx_gains = Range(0, 89.75);
        it.filters = {Range(200e3, 56e6)};
        it.rx_channels = it.tx_channels = 2;
        it.ppm = 2, it.phase_noise_degrees = 1.5;
    } else if (model == "n210" || model == "x310") {
        it.clock = model == "n210" ? 100e6 : 200e6;
        for (int divisor = 512; divisor >= (model == "n210" ? 4 : 1); --divisor)
            it.rates.emplace_back(it.clock / divisor, it.clock / divisor);
        it.is_usrp = true;
        it.rx_gains = it.tx_gains = Range(0, 31.5);
        it.filters = listed({40});
        it.bits = 14, it.ppm = 2.5;
    } else if (model == "hackrf") {
        it.rates = whole_megahertz(20);
        it.one_rate = true, it.full_duplex = it.ends_bursts = false;
        it.rx_gains = Range(0, 116), it.tx_gains = Range(0, 61);
        it.filters = listed({1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28});
        it.bits = 8, it.ppm = 20;
        it.buffer = 131072, it.queue = 15 * it.buffer;
    } else if (model == "pluto" || model == "old-pluto") {
        it.rates = model == "pluto" ? RangeList{Range(65105, 61.44e6)} : whole_megahertz(10);
        it.one_rate = it.has_agc = it.starts_with_agc = it.pads_bursts = true;
        it.tx_gains = Range(0, 89);
        it.filters = {Range(200e3, 20e6)};
        it.ppm = 25;
        it.buffer = 4096, it.queue = 4 * it.buffer;
    } else if (model == "limesdr") {
        it.rates = {Range(100e3, 61.44e6)};
        it.rx_gains = Range(-12, 61), it.tx_gains = Range(-12, 64);
        it.filters = {Range(1.5e6, 130e6)};
        it.rx_channels = it.tx_channels = 2;
        it.buffer = 1020, it.queue = 4 << 20;
    } else if (model == "bladerf") {
        it.rates = {Range(520834, 61.44e6)};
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
        it.buffer = 131072, it.queue = 15 * it.buffer;
    } else {
        throw std::invalid_argument("the virtual radio has no model " + model);
    }
    return it;
}
