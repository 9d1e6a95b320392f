#include <algorithm>
#include <cmath>

#include "modbus/result.hpp"
#include "simulator/families/pem735.hpp"
#include "simulator/meter/functions.hpp"

namespace m2m::simulator {
namespace {

constexpr int first_standard_file = 9;
constexpr int first_energy_key = 1721;

/// [9.2] The register that shows what a recorder's key stands for. Keys that are not followed here record zero.
std::optional<int> register_of_key(int key) {
    struct Run {
        int first_key, last_key, address;
    };
    static constexpr auto runs = std::to_array<Run>({
        {1, 12, 0},
        {13, 14, 58},
        {15, 31, 24},
        {32, 594, 3000},
        {1721, 1722, 300},
        {1723, 1723, 306},
        {1724, 1724, 304},
        {1725, 1726, 308},
        {1727, 1727, 314},
        {1728, 1728, 312},
        {1729, 1729, 316},
        {1730, 1733, 352},
    });
    for (const auto& run : runs) {
        if (key >= run.first_key && key <= run.last_key) {
            return run.address + 2 * (key - run.first_key);
        }
    }
    return std::nullopt;
}

}  // namespace

/// [9.2], [9.3], [11]
void Pem735::set_up_recorders() {
    for (int index = 0; index < 4; ++index) {
        recorders_.push_back(
            {"recorder_fast_" + std::to_string(index + 1), 1 + index, 92 + 2 * index, 8000 + 23 * index});
    }
    for (int index = 0; index < 16; ++index) {
        recorders_.push_back(
            {"recorder_" + std::to_string(index + 1), first_standard_file + index, 108 + 2 * index, 8184 + 23 * index});
    }
    recorders_.push_back({"energy_log", energy_log_file, 90, 8700});
    for (auto& recorder : recorders_) {
        recorder.next = meter_.now() + std::chrono::seconds(recorder.file == energy_log_file ? 12 : 4);
    }
    // A new meter records nothing. Here, recorder 1 and the energy log are rings that are running.
    put(8184, {1, 1, 1000, 0, 10, 0, 8, 1, 2, 3, 9, 10, 11, 18, first_energy_key});
    put(8700, {2, 1000, 0});
    put(8706, {5, 0, 1, 2, 3, 4});
}

Pem735::RecorderSetup Pem735::setup_of(const Recorder& recorder) const {
    const int first = recorder.setup;
    const bool is_energy_log = recorder.file == energy_log_file;
    RecorderSetup setup;
    const int columns = std::min<int>(word(first + 6), is_energy_log ? 5 : 16);
    setup.keys = meter_.registers().get(printed(first + 7, first + 6 + columns));
    if (is_energy_log) {
        constexpr std::array minutes{5, 10, 15, 30, 60};
        setup.by_timer = true;
        setup.ring = word(first) == 2;
        setup.depth = word(first + 1);
        setup.interval = std::chrono::minutes(minutes[word(first + 2) % minutes.size()]);
        setup.width = 14;
    } else {
        setup.by_timer = word(first) == 1;
        setup.ring = word(first + 1) == 1;
        setup.depth = word(first + 2);
        // The fast recorders count in half cycles.
        setup.interval = Duration(recorder.file < first_standard_file ? 10 : 1000) * long_word(first + 3);
        setup.width = 2 * setup.keys.size() + 4;
    }
    setup.enabled = word(first) != 0 && setup.depth > 0 && columns > 0 && setup.interval > Duration::zero();
    return setup;
}

void Pem735::empty(Recorder& recorder) {
    recorder.records.clear();
    recorder.next = meter_.now() + setup_of(recorder).interval;
    put(recorder.pointer, long_words(0));
}

Words Pem735::recorded_value(const Recorder& recorder, std::uint16_t key, std::optional<double> given) {
    const auto whole = [this](double number) { return long_words(static_cast<std::uint32_t>(std::llround(number))); };
    if (recorder.file == energy_log_file) {
        constexpr std::array<std::string_view, 5> powers{"active_power_import", "active_power_export",
                                                         "reactive_power_import", "reactive_power_export",
                                                         "apparent_power"};
        const double hours = std::chrono::duration<double, std::ratio<3600>>(setup_of(recorder).interval).count();
        const double watts = meter_.instrument().reading(meaning_of(powers[key % powers.size()]));
        return whole(given.value_or(watts * hours / 10));  // in hundredths of a kWh
    }
    if (given) {
        return key >= first_energy_key && key <= 1741 ? whole(*given) : float_words(*given);
    }
    const auto address = register_of_key(key);
    return address ? meter_.contents(printed(*address, *address + 1)) : Words(2);
}

void Pem735::record(Recorder& recorder, bool is_numbered) {
    const auto setup = setup_of(recorder);
    if (!setup.ring && long_word(recorder.pointer) >= setup.depth) {
        return;
    }
    const auto entry = step(recorder.pointer);
    Words words;
    for (std::size_t column = 0; column < setup.keys.size(); ++column) {
        const auto given = is_numbered ? std::optional(numbered(entry, column)) : std::nullopt;
        std::ranges::copy(recorded_value(recorder, setup.keys[column], given), std::back_inserter(words));
    }
    words.resize(setup.width - 4);
    std::ranges::copy(time_words(meter_.now()), std::back_inserter(words));
    recorder.records[(entry - 1) % setup.depth] = std::move(words);
}

void Pem735::run_recorders() {
    for (auto& recorder : recorders_) {
        if (meter_.now() < recorder.next) {
            continue;
        }
        const auto setup = setup_of(recorder);
        const bool runs = setup.enabled && setup.by_timer;
        recorder.next = std::max(recorder.next + (runs ? setup.interval : std::chrono::seconds(1)), meter_.now());
        if (runs) {
            record(recorder, false);
        }
    }
}

/// [1], [9.3] Function 20. Each sub-request is for one record, which is zeros until it has been written.
std::optional<ReplyCode> Pem735::serve(std::span<const std::uint8_t> request, Bytes& reply) {
    constexpr std::size_t sub_request_size = 7;
    constexpr std::size_t largest_reply = 253;
    if (request.front() != 20) {
        return {};
    }
    if (request.size() < 2 + sub_request_size || request[1] != request.size() - 2 ||
        request[1] % sub_request_size != 0) {
        return modbus::illegal_value;
    }
    reply.push_back(0);
    for (auto rest = request.subspan(2); !rest.empty(); rest = rest.subspan(sub_request_size)) {
        const auto recorder = std::ranges::find(recorders_, word_at(rest, 1), &Recorder::file);
        if (rest.front() != 6 || recorder == recorders_.end()) {
            return modbus::illegal_address;
        }
        const auto setup = setup_of(*recorder);
        const std::uint32_t number = word_at(rest, 3);
        const std::size_t count = word_at(rest, 5);
        if (count == 0 || reply.size() + 2 + 2 * count > largest_reply) {
            return modbus::illegal_value;
        }
        if (setup.enabled && (number >= setup.depth || count > setup.width)) {
            return modbus::illegal_address;
        }
        const auto found = recorder->records.find(number);
        auto words = setup.enabled && found != recorder->records.end() ? found->second : Words();
        words.resize(count);
        reply.push_back(static_cast<std::uint8_t>(1 + 2 * count));
        reply.push_back(6);
        append_words(reply, words);
    }
    reply[1] = static_cast<std::uint8_t>(reply.size() - 2);
    return accepted;
}

}  // namespace m2m::simulator
