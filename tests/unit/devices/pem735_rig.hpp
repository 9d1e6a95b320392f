#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "devices/meter.hpp"
#include "support/catch.hpp"
#include "support/device_config.hpp"
#include "support/fake_clock.hpp"
#include "support/fake_link.hpp"

namespace m2m::testing {

/// A PEM735 whose logs work as chapters 9, 14 and 16 of its manual say, and the adapter that reads them.
struct Pem735Rig {
    using Words = modbus::Words;

    FakeLink link;
    FakeClock host;
    std::shared_ptr<config::Device> device = device_config(profile_without_spectra());
    std::unique_ptr<devices::Meter> meter;
    records::Cursors cursors;
    std::vector<records::Record> records;
    bool settings_changed = false;
    /// The content of the next entry. It never repeats, so a record shows which entry it was made from.
    std::uint16_t serial = 1;
    std::array<std::uint16_t, 3> clock{0x0E08, 0x1B0E, 0x2009};

    explicit Pem735Rig(bool backfill = false) {
        link.fill(76, 159);
        link.fill(7016, 7029);
        link.fill(8000, 8551);
        link.fill(8700, 8711);
        device->backfill = backfill;
        restart();
    }

    /// As after a restart of the bridge: only the cursors are left.
    void restart() {
        meter = std::make_unique<devices::Meter>(link, device, host);
        REQUIRE(meter->identify());
    }

    static Words pair(std::uint32_t number) {
        return {static_cast<std::uint16_t>(number >> 16U), static_cast<std::uint16_t>(number)};
    }
    void point(int address, std::uint32_t pointer) { link.put(address, pair(pointer)); }
    std::uint32_t advance(int address) {
        const auto pointer = (std::uint32_t{link.registers[address]} << 16U | link.registers[address + 1]) + 1;
        point(address, pointer);
        return pointer;
    }

    /// By default "waveform triggered by setpoint <serial>".
    void add_events(int count, std::uint16_t code = 0x0602) {
        for (; count > 0; --count) {
            const auto slot = static_cast<int>((advance(82) - 1) % 1024);
            link.put(10000 + 8 * slot, {0, code, clock[0], clock[1], clock[2], 0, 0, serial++});
        }
    }

    /// Standard recorder 1, with the one column active_energy_import.
    void set_up_recorder(std::uint16_t depth, bool ring = true) {
        link.put(8184, {1, static_cast<std::uint16_t>(ring), depth, 0, 1, 0, 1, 1721});
        point(108, 0);
    }
    void add_data_sets(int count) {
        for (; count > 0; --count) {
            const auto slot = static_cast<int>((advance(108) - 1) % link.registers[8186]);
            link.file_records[{9, slot}] = {0, serial++, clock[0], clock[1], clock[2], 0};
        }
    }

    /// Whether the round goes on.
    bool step() {
        auto progress = meter->adapter().read_logs(*meter, cursors);
        if (!progress) {
            meter->adapter().restart_logs();
            return false;
        }
        records.insert(records.end(), progress->batch.records.begin(), progress->batch.records.end());
        for (const auto& [name, text] : progress->batch.cursors) {
            cursors[name] = text;
        }
        settings_changed = settings_changed || progress->settings_changed;
        return progress->more;
    }

    /// Finishes a round, and gives all records since the last call in short: "0/1..3" for entries in a row,
    /// "0/4-9 overwritten 6" for a gap.
    std::string round() {
        for (int steps = 0; step(); ++steps) {
            if (steps > 5000) {
                FAIL("the round does not end");
            }
        }
        std::string text;
        for (; summarized_ < records.size(); ++summarized_) {
            const auto& record = records[summarized_];
            if (summarized_ == 0 || text.empty() || !follows(records[summarized_ - 1], record)) {
                text += (text.empty() ? "" : ", ") + record.key;
            } else if (summarized_ + 1 == records.size() || !follows(record, records[summarized_ + 1])) {
                text += ".." + std::to_string(*record.sequence);
            }
            if (record.event_type == "gap") {
                text += " " + field(record, "reason") + " " + field(record, "lost");
            }
        }
        return text;
    }

    static std::string field(const records::Record& record, std::string_view name) {
        auto all = record.fields;
        for (const auto& section : record.sections) {
            all.insert(all.end(), section.fields.begin(), section.fields.end());
        }
        const auto found = std::ranges::find(all, name, &Field::name);
        return found != all.end() ? to_text(found->value) : "absent";
    }

    /// Runs `action` once, just before the `nth` request from now on that has this function and address or file.
    void before(int function, int address, int nth, const std::function<void()>& action) {
        link.before = [=](const FakeLink::Call& call) mutable -> std::optional<modbus::Fault> {
            if (call.function == function && call.address == address && --nth == 0) {
                action();
            }
            return std::nullopt;
        };
    }

    /// The `nth` reading of the pointers from now on shows a wrong one for the event log.
    void glitch(int nth, std::uint32_t pointer) {
        before(3, 82, nth, [this, pointer] {
            const Words truth{link.registers[82], link.registers[83]};
            point(82, pointer);
            link.after = [this, truth, done = false](const FakeLink::Call&) mutable -> std::optional<modbus::Fault> {
                if (!std::exchange(done, true)) {
                    link.put(82, truth);
                }
                return std::nullopt;
            };
        });
    }

private:
    /// Laying out their thousands of points for every section would take most of these tests' time.
    static std::shared_ptr<const profile::Profile> profile_without_spectra() {
        static const auto shared = [] {
            auto copy = std::make_shared<profile::Profile>(*builtin_device("bender-pem735")->profile);
            std::erase_if(copy->points,
                          [](const auto& point) { return point.name.find("harmonic_") != point.name.npos; });
            copy->commands.clear();
            return copy;
        }();
        return shared;
    }

    static bool follows(const records::Record& earlier, const records::Record& later) {
        const auto stem = [](const std::string& key) { return key.substr(0, key.rfind('/')); };
        return earlier.log == later.log && earlier.sequence && later.sequence == *earlier.sequence + 1 &&
               stem(earlier.key) == stem(later.key);
    }

    std::size_t summarized_ = 0;
};

}  // namespace m2m::testing
