#include "simulator/families/pem735.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/lookup.hpp"
#include "modbus/result.hpp"

namespace m2m::simulator {

Pem735::Pem735(Meter& meter) : Family(meter), next_disturbance_(meter.now() + std::chrono::seconds(5)) {
    put(178, Words(18));  // the counts of disturbances follow the log, not the load
    select_report(0);
    set_up_recorders();
}

void Pem735::start() {
    logged_status_ = meter_.registers().get(printed(76, 79));
    if (!meter_.quiet()) {
        add_report();
    }
}

void Pem735::advance() {
    for (std::size_t output = 0; output < outputs_.size(); ++output) {
        if (const auto moment = outputs_[output].drops_at; moment && *moment <= meter_.now()) {
            switch_output(static_cast<int>(output), false, *moment);
        }
    }
    if (meter_.quiet()) {
        return;
    }
    run_recorders();
    if (meter_.now() >= next_disturbance_) {
        next_disturbance_ = meter_.now() + std::chrono::seconds(17);
        disturb();
    }
}

std::vector<Span> Pem735::readable() const {
    return {printed(10000, 18191), printed(21000, 37383), printed(42000, 43929)};
}

std::optional<ReplyCode> Pem735::write(const Span& span, const Words& words) {
    if (span.table == Table::coil) {
        return span.address >= 9100 && span.end() <= 9124 ? operate_output(span.address, words.front() != 0)
                                                          : modbus::illegal_address;
    }
    if (span == printed(42000, 42001)) {
        const auto number = static_cast<std::uint32_t>(words[0]) << 16U | words[1];
        return report_ends_.contains(number) && select_report(number) ? accepted : modbus::illegal_value;
    }
    if (!printed(7400, 7462).contains(span)) {
        return {};
    }
    if (std::ranges::any_of(words, [](auto word) { return word != 0 && word != trigger_word; })) {
        return modbus::illegal_value;
    }
    for (std::size_t index = 0; index < words.size(); ++index) {
        if (words[index] == trigger_word) {
            clear(span.address + static_cast<int>(index));
        }
    }
    return accepted;
}

/// [13] Each output has four coils: arm and execute for closing, then for opening.
ReplyCode Pem735::operate_output(int coil, bool value) {
    if (!value) {
        return modbus::illegal_value;
    }
    const int index = (coil - 9100) / 4;
    const bool closes = (coil - 9100) % 4 < 2;
    auto& output = outputs_[index];
    if (coil % 2 == 0) {
        output.armed_until = meter_.now() + std::chrono::seconds(15);
        output.armed_to_close = closes;
        return accepted;
    }
    const bool armed = output.armed_until && meter_.now() <= *output.armed_until && output.armed_to_close == closes;
    if (word(7029) == 1 && !armed) {
        return modbus::device_failure;
    }
    output.armed_until.reset();
    switch_output(index, closes, meter_.now());
    // [6.4] The pulse widths list the two digital outputs first, everything else the four relays.
    const int tenths = word(index < 4 ? 7146 + index : 7144 + index - 4);
    if (closes && tenths > 0) {
        output.drops_at = meter_.now() + Duration(100 * tenths);
    }
    return accepted;
}

void Pem735::switch_output(int output, bool closed, Instant moment) {
    const unsigned bit = 1U << output;
    outputs_[output].drops_at.reset();
    put(77, {static_cast<std::uint16_t>(closed ? word(77) | bit : word(77) & ~bit)});
    log_status_changes(moment);
}

/// [14.4] Inputs are class 1 and outputs class 2. Setpoints, class 3, are all taken to watch the phase voltage.
void Pem735::log_status_changes(Instant moment) {
    const auto status = meter_.registers().get(printed(76, 79));
    for (std::size_t index = 0; index < status.size(); ++index) {
        for (int bit = 0; bit < 16; ++bit) {
            const unsigned state = status[index] >> bit & 1U;
            if (state == (logged_status_[index] >> bit & 1U)) {
                continue;
            }
            if (index < 2) {
                log_event(static_cast<int>(index) + 1, bit + 1, long_words(state), moment);
            } else {
                log_event(3, state == 1 ? 1 : 46, float_words(meter_.instrument().reading(meaning_of("voltage"))),
                          moment);
            }
        }
    }
    logged_status_ = status;
}

void Pem735::changed(const Span& span) {
    if (overlap(span, printed(300, 311))) {
        derive_net_and_total();
    }
    if (!meter_.running()) {
        return;
    }
    if (overlap(span, printed(76, 79))) {
        log_status_changes(meter_.now());
    }
    for (auto& recorder : recorders_) {
        // [11] The energy log survives a change of its mode, which comes first.
        const bool is_energy_log = recorder.file == energy_log_file;
        if (overlap(span, is_energy_log ? printed(8701, 8711) : printed(recorder.setup, recorder.setup + 22))) {
            empty(recorder);
        }
    }
    for (int waveform = 0; waveform < 2; ++waveform) {
        if (overlap(span, printed(8600 + 3 * waveform, 8602 + 3 * waveform))) {
            put(waveform_pointer + 2 * waveform, long_words(0));
        }
    }
    // One request may write many settings.
    const bool is_setting = overlap(span, printed(7000, 8999)) || overlap(span, printed(45000, 45999));
    if (is_setting && std::exchange(setup_logged_, meter_.now()) != meter_.now()) {
        log_event(5, 27, long_words(0));
    }
}

/// [3.1] Import, export, net and total follow each other, for active and for reactive energy.
void Pem735::derive_net_and_total() {
    for (const int first : {300, 308}) {
        std::vector<double*> counts;
        for (const auto* slot : meter_.map().counters()) {
            if (printed(first, first + 7).contains(slot->span)) {
                counts.push_back(&meter_.instrument().counter(*slot));
            }
        }
        if (counts.size() == 4) {
            *counts[2] = *counts[0] - *counts[1];
            *counts[3] = std::fmod(*counts[0] + *counts[1], 1e9);
        }
    }
}

/// [6.7], with the entries that [14.4] has for each.
void Pem735::clear(int address) {
    const auto note = [this](int subtype, int value = 0) { log_event(5, subtype, long_words(value)); };
    const auto zero = [this](int first, int count = 1) { put(first, Words(2 * static_cast<std::size_t>(count))); };
    const int file = address == 7432 ? energy_log_file : address <= 7427 ? address - 7403 : 0;
    if (auto* recorder = find_by(recorders_, &Recorder::file, file)) {
        empty(*recorder);
        note(file == energy_log_file ? 41 : 37);
    } else if (address == 7400 || address == 7401 || address == 7403) {
        step(address == 7403 ? disturbance_pointer : waveform_pointer + 2 * (address - 7400));
        log_event(6, address == 7403 ? 23 : 1, long_words(0));
    } else if (address == 7428 || address == 7429 || address == 7431) {
        zero(address == 7431 ? disturbance_pointer : waveform_pointer + 2 * (address - 7428));
        note(address == 7431 ? 40 : 38);
    } else if (address == 7433 || address == 7434) {
        zero(address == 7433 ? quality_pointer : event_pointer);
        meter_.registers().forget(address == 7433 ? printed(21000, 37383) : printed(10000, 18191));
        note(address == 7433 ? 35 : 34);
    } else if (address == 7435) {
        meter_.zero_counters(printed(300, 383));
        meter_.zero_counters(printed(60400, 60911));
        note(36);
    } else if (address >= 7436 && address <= 7439) {
        clear_extremes(address);
        note(42 + address - 7436);
    } else if (address >= 7440 && address <= 7447) {
        meter_.zero_counters(printed(680 + 2 * (address - 7440), 681 + 2 * (address - 7440)));
        note(33, address - 7439);
    } else if (address == 7449) {
        zero(report_pointer);
        report_ends_.clear();
        select_report(0);
        note(46);
    } else if (address >= 7450 && address <= 7458) {
        zero(address == 7458 ? 178 : 178 + 2 * (address - 7450), address == 7458 ? 9 : 1);
        note(48, address - 7449);
    } else if (address == 7462) {
        for (int each = 7404; each <= 7458; ++each) {
            clear(each);
        }
        meter_.registers().forget(printed(10000, 18191));
        zero(event_pointer);
        note(49);
    }
}

/// [5.7.6], [15] Even addresses clear this month, odd ones last month as well.
void Pem735::clear_extremes(int address) {
    const bool is_demand = address >= 7438;
    const int first = is_demand ? 6700 : 20000;
    const int size = is_demand ? 36 : 400;
    const auto this_month = printed(first, first + size - 1);
    if (address % 2 == 1) {
        meter_.reset_extremes(printed(first + size, first + 2 * size - 1));
    } else if (word(7081) == 0xFFFF) {
        // Where no date ends the month, the reset does.
        auto& instrument = meter_.instrument();
        for (const auto& slot : meter_.map().near(this_month)) {
            const auto* before = meter_.map().find(slot.point->name + "_last_month");
            if (slot.role == Slot::Role::extreme && before != nullptr) {
                instrument.extreme(*before) = instrument.extreme(slot);
            }
        }
    }
    meter_.reset_extremes(this_month);
}

void Pem735::power_failure() {
    log_event(5, 2, long_words(0));
    outputs_ = {};
    put(77, {0});
    logged_status_[1] = 0;
    log_event(5, 1, long_words(0));
}

}  // namespace m2m::simulator
