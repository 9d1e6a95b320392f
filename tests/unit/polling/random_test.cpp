#include <cstdlib>
#include <random>

#include "site.hpp"
#include "support/catch.hpp"

namespace m2m::testing {
namespace {

/// Puts a site through random events, and checks after each what must always hold.
class RandomSite {
public:
    explicit RandomSite(unsigned seed) : random_(seed) {
        for (std::size_t bus = 0; bus < 2; ++bus) {
            site_.lines[bus].link.on_request = [this, bus](const FakeLink::Call& call) { check_request(bus, call); };
        }
        for (const auto& key : keys_) {
            place(key);
        }
        configure_buses();
        site_.configure_queue();
    }

    void run_event() {
        const int roll = pick(1000);
        if (roll < 600) {
            send_command();
        } else if (roll < 603) {
            for (int count = 0; count < 60; ++count) {
                send_command();
            }
        } else if (roll < 630) {
            change_meter();
        } else if (roll < 650) {
            reload();
        } else if (roll < 700) {
            site_.lines[pick(2)].bus.ask(any_key(), pick(2) == 0 ? "all" : "energy");
        }
        const auto end = site_.clock.now() + Duration{pick(1500)};
        do {
            site_.step(end);
            check_results();
            check_devices();
        } while (site_.clock.now() < end);
    }

    /// Adds the outcomes of its commands to `outcomes`.
    void finish(std::map<std::string, std::uint64_t>& outcomes) {
        site_.run_for(1min);
        check_results();
        CHECK(unanswered_.empty());
        for (const auto& [outcome, count] : site_.queue.counts()) {
            outcomes[outcome] += count;
        }
        CHECK(healthy_checks_ > 0);
    }

private:
    struct Sent {
        std::string target;
        std::string command;
        Instant at;
        int writes = 0;
    };

    /// The two lines share one clock, and several of their meters may be timing out.
    static constexpr Duration longest_delay = 25s;

    int pick(int count) { return static_cast<int>(random_() % static_cast<unsigned>(count)); }
    const std::string& any_key() { return keys_.at(pick(static_cast<int>(keys_.size()))); }

    void remove(const std::string& key) {
        for (auto& bus : site_.config.buses) {
            std::erase_if(bus.devices, [&key](const config::Device& device) { return device.key == key; });
        }
    }

    void place(const std::string& key) {
        remove(key);
        const auto bus = static_cast<std::size_t>(pick(2));
        int unit = 0;
        do {
            unit = 1 + pick(5);
        } while (std::ranges::count(site_.config.buses[bus].devices, unit, &config::Device::unit) > 0);
        auto& device = site_.add(key, unit, bus);
        device.poll = {{"live", 1s}, {"means", 3s}, {"energy", 10s}};
        permit(device);
    }

    void permit(config::Device& device) {
        device.allow.assign(pick(3) > 0 ? 1 : 0, "*");
        device.allow_destructive.assign(pick(2), "*");
    }

    void reload() {
        auto& bus = site_.config.buses[pick(2)];
        bus.allow.assign(pick(2), "sync");
        const int change = pick(6);
        if (change == 0) {
            remove(any_key());
        } else if (change < 3 || bus.devices.empty()) {
            place(any_key());
        } else if (auto& device = bus.devices[pick(static_cast<int>(bus.devices.size()))]; change == 3) {
            device.poll["means"] = Duration{2000 + pick(1000)};
        } else {
            device.name += '.';
            permit(device);
        }
        // Either side may learn of the reload first, and commands arrive in between.
        const bool queue_first = pick(2) == 0;
        queue_first ? site_.configure_queue() : configure_buses();
        for (int count = pick(6); count > 0; --count) {
            send_command();
            site_.step(site_.clock.now());
        }
        queue_first ? configure_buses() : site_.configure_queue();
    }

    void configure_buses() {
        std::map<std::string, std::shared_ptr<polling::DeviceListener>> listeners;
        for (const auto& line : site_.lines) {
            for (const auto& entry : line.assignment.devices) {
                listeners[entry.config->key] = entry.listener;
            }
        }
        site_.configure_buses();
        for (const auto& line : site_.lines) {
            for (const auto& entry : line.assignment.devices) {
                if (listeners[entry.config->key] != entry.listener) {
                    started_at_[entry.config->key] = site_.clock.now();
                }
            }
        }
    }

    void change_meter() {
        const auto bus = static_cast<std::size_t>(pick(2));
        const int unit = 1 + pick(5);
        auto& meter = site_.meter(unit, bus);
        const auto sometimes = [this](int address, int one_in, const modbus::Fault& fault) -> FakeLink::Hook {
            return [=, this](const FakeLink::Call& call) {
                return (address < 0 || call.address == address) && pick(one_in) == 0 ? std::optional{fault}
                                                                                     : std::nullopt;
            };
        };
        const std::array<FakeLink::Hook, 6> faults{silent_from(0),
                                                   silent_from(1),
                                                   silent_from(220, 220),
                                                   sometimes(220, 1, FakeLink::refusal(pick(2) == 0 ? 2 : 4)),
                                                   sometimes(-1, 5, FakeLink::refusal(6)),
                                                   sometimes(-1, 5, FakeLink::silence())};
        meter.fault = pick(2) == 0 ? faults.at(pick(6)) : FakeLink::Hook{};
        meter.ignores_writes = pick(8) == 0;
        meter.registers[30] = 500;
        if (pick(3) == 0) {
            meter.registers[0] = static_cast<std::uint16_t>(pick(2));
        }
        changed_at_[site_.lines[bus].link.source(unit)] = site_.clock.now();
    }

    void send_command() {
        const auto number = std::to_string(++serial_);
        const int roll = pick(20);
        const Sent sent{roll == 0 ? std::to_string(pick(2)) : any_key(),
                        roll == 0   ? "sync"
                        : roll == 1 ? "reset_energy"
                        : roll == 2 ? "wiring"
                                    : "analog_output_1",
                        site_.clock.now()};
        unanswered_[number] = sent;
        site_.send(sent.target, sent.command,
                   roll < 2       ? ""
                   : roll > 2     ? number
                   : pick(2) == 0 ? "wye"
                                  : "delta",
                   number);
    }

    void require(bool holds, const char* what) const {
        if (!holds) {
            FAIL(what << ", at " << format_time(site_.clock.utc()));
        }
    }

    /// A write must belong to a command that waits, and that the configuration of this very meter allows.
    void check_request(std::size_t bus, const FakeLink::Call& call) {
        if (call.function == 3) {
            return;
        }
        const auto& assignment = site_.lines[bus].assignment;
        auto target = site_.lines[bus].key;
        auto allowed = assignment.allow;
        if (call.unit != 0) {
            const auto entry = std::ranges::find_if(assignment.devices,
                                                    [&](const auto& each) { return each.config->unit == call.unit; });
            require(entry != assignment.devices.end(), "a meter that is not configured was written");
            target = entry->config->key;
            allowed = call.address == 40 ? entry->config->allow : entry->config->allow_destructive;
        }
        require(!allowed.empty(), "a write was not permitted");

        static const std::map<int, std::string> commands{
            {0, "wiring"}, {40, "analog_output_1"}, {50, "reset_energy"}, {60, "sync"}};
        const auto sent = call.address == 40 ? unanswered_.find(std::to_string(call.words[0] * 65536 + call.words[1]))
                                             : std::ranges::find_if(unanswered_, [&](const auto& each) {
                                                   return each.second.target == target &&
                                                          each.second.command == commands.at(call.address);
                                               });
        require(sent != unanswered_.end() && sent->second.target == target, "nobody asked for a write");
        if (call.address == 0) {
            wiring_written_at_[site_.lines[bus].link.source(call.unit)] = site_.clock.now();
        } else if (call.address == 40) {
            require(++sent->second.writes <= 2, "a write was repeated twice");
            require(sent->second.writes == 2 || site_.clock.now() < sent->second.at + 10s, "a write came too late");
        }
    }

    void check_results() {
        for (const auto& [number, result] : std::exchange(site_.results, {})) {
            const auto sent = unanswered_.find(number);
            require(sent != unanswered_.end(), "a command got a second result");
            require(
                sent->second.command != "analog_output_1" || result.contains("confirmed") == (sent->second.writes > 0),
                "a result is wrong about whether a write left");
            unanswered_.erase(sent);
        }
        for (const auto& entry : unanswered_) {
            require(site_.clock.now() < entry.second.at + 10s + longest_delay, "a command got no result");
        }
    }

    void check_devices() {
        for (auto& line : site_.lines) {
            for (const auto& entry : line.assignment.devices) {
                check_device(*entry.config, line.link);
            }
        }
    }

    void check_device(const config::Device& device, TimedLink& link) {
        const auto now = site_.clock.now();
        const auto& retained = site_.retained[device.key];
        const auto source = link.source(device.unit);
        const auto& meter = link.meters[device.unit];
        const auto unchanged_for = now - std::max(changed_at_[source], started_at_[device.key]);
        // A probe comes within 24 s, and a meter that is healthy after it must be read.
        if (!meter.fault && unchanged_for > 24s + longest_delay) {
            ++healthy_checks_;
            require(retained.online(), "a healthy meter is offline");
            require(!is_null(retained.value("live", "live_read_at")), "a healthy meter has no live values");
        }
        if (!retained.online()) {
            return;
        }
        for (const std::string group : {"live", "means"}) {
            const auto read_at =
                retained.groups.contains(group) ? to_number(retained.value(group, group + "_read_at")) : std::nullopt;
            if (read_at) {
                const auto age = now - FakeClock::start - static_cast<std::int64_t>(*read_at) * 100ms;
                require(age < device.poll.at(group) + longest_delay, "an old value shows as current");
                require(to_number(retained.value(group, group + "_source")) == source, "a value is another meter's");
            }
        }
        if (!meter.fault && unchanged_for > 1min + longest_delay && now > wiring_written_at_[source] + longest_delay) {
            const auto* point = link.meters[device.unit].registers[0] == 0 ? "voltage_l1_n" : "voltage_l1_l2";
            require(retained.groups.at("live")->group->index_of(point).has_value(),
                    "a value has the old wiring's name");
        }
    }

    std::mt19937 random_;
    Site site_;
    const std::array<std::string, 4> keys_{"a", "b", "c", "d"};
    int serial_ = 0;
    std::map<std::string, Sent> unanswered_;
    std::map<int, Instant> changed_at_;  ///< by meter
    std::map<int, Instant> wiring_written_at_;
    std::map<std::string, Instant> started_at_;
    std::uint64_t healthy_checks_ = 0;
};

}  // namespace

TEST_CASE("random commands, reloads and faults break no promise", "[random]") {
    constexpr int events_per_seed = 5'000;
    const char* wanted = std::getenv("METER2MQTT_EVENTS");
    const int seeds = wanted != nullptr ? std::stoi(wanted) / events_per_seed : 2;
    std::map<std::string, std::uint64_t> outcomes;
    for (int seed = 1; seed <= seeds; ++seed) {
        CAPTURE(seed);
        RandomSite site{static_cast<unsigned>(seed)};
        for (int event = 0; event < events_per_seed; ++event) {
            site.run_event();
        }
        site.finish(outcomes);
    }
    // The checks prove little unless these have happened.
    for (const auto* outcome :
         {"ok", "unknown", "not_allowed", "expired", "busy", "device_offline", "not_applied", "unknown_device"}) {
        CAPTURE(outcome);
        CHECK(outcomes[outcome] > 0);
    }
}

}  // namespace m2m::testing
