#include <future>

#include "polling/worker.hpp"
#include "site.hpp"
#include "support/catch.hpp"

namespace m2m::testing {
namespace {

/// The device "main" on unit 1, which also polls `energy` and `means`, and its neighbour on unit 2.
struct RunningSite : Site {
    RunningSite() {
        add("main", 1).poll = {{"live", 1s}, {"energy", 5s}, {"means", 5s}};
        add("neighbour", 2);
        reload();
        run_for(2500ms);
        requests.clear();
    }

    Retained& main() { return retained["main"]; }
    config::Device& main_config() { return config.buses[0].devices[0]; }
    void run_until_results(std::size_t count) {
        REQUIRE(run_until([&] { return results.size() >= count; }) < 1h);
    }
};

}  // namespace

TEST_CASE("a device goes online only when each polled group is current") {
    RunningSite site;
    site.meter(1).fault = silent_from(0);
    site.run_for(1min);
    CHECK(site.main().availability == std::vector{true, false});

    const auto back_at = site.clock.utc();
    const bool means_answer = GENERATE(true, false);
    site.meter(1).fault = means_answer ? FakeLink::Hook{} : silent_from(20, 20);
    CHECK(site.run_until([&] { return site.main().online(); }) < 30s);
    for (const auto& entry : site.main().groups) {
        CHECK(entry.second->time >= back_at);
    }
    CHECK(is_null(site.main().value("means", "means_source")) != means_answer);
}

TEST_CASE("a dead meter is probed ever more rarely, also if it answers its identification") {
    RunningSite site;
    site.meter(1).fault = silent_from(GENERATE(0, 1));
    site.run_for(2min);
    site.requests.clear();
    site.run_for(10min);
    CHECK(site.main().availability == std::vector{true, false});
    // A probe every 24 s and a little is 21 to 25 probes, and an identification reads the set-up twice.
    CHECK(site.count_requests(3, 1, 0) >= 21);
    CHECK(site.count_requests(3, 1, 0) <= 2L * 25);

    site.meter(1).fault = {};
    CHECK(site.run_until([&] { return site.main().online(); }) < 30s);
    site.meter(1).fault = silent_from(0);
    site.run_until([&] { return !site.main().online(); });
    site.meter(1).fault = {};
    CHECK(site.run_until([&] { return site.main().online(); }) < 2s);
}

TEST_CASE("a group that keeps failing is null until it answers again, whatever its throttle") {
    RunningSite site;
    site.main_config().throttle["energy"] = 1h;
    site.reload();
    site.run_for(2s);
    site.meter(1).fault = [fault = GENERATE(FakeLink::silence(), FakeLink::refusal(4))](const FakeLink::Call& call) {
        return call.address == 230 ? std::optional{fault} : std::nullopt;
    };
    CHECK(site.run_until([&] { return is_null(site.main().value("energy", "active_energy_import")); }) < 10s);
    site.run_for(1min);
    site.meter(1).fault = {};
    site.run_for(7s);
    CHECK(to_text(site.main().value("energy", "active_energy_import")) == "500");
    CHECK(site.main().availability == std::vector{true});
}

TEST_CASE("after a busy meter or a lost reply only that request is repeated") {
    RunningSite site;
    site.meter(1).fault = [fault = GENERATE(FakeLink::silence(), FakeLink::refusal(6)),
                           count = 0](const FakeLink::Call& call) mutable {
        return call.address == 220 && ++count % 3 != 0 ? std::optional{fault} : std::nullopt;
    };
    site.run_for(1min);
    CHECK(site.count_requests(3, 1, 20) == 12);
    CHECK(site.count_requests(3, 1, 220) == 36);
    CHECK(to_text(site.main().value("means", "means_source")) == "1");
    CHECK(site.main().availability == std::vector{true});
}

TEST_CASE("a change of set-up is noticed within a minute, and one bad read of it changes nothing") {
    RunningSite site;
    site.meter(1).registers[0] = 1;
    SECTION("a change") {
        CHECK(site.run_until([&] { return site.main().groups["live"]->group->index_of("voltage_l1_l2").has_value(); }) <
              1min);
    }
    SECTION("a bad read") {
        site.run_until([&] { return site.count_requests(3, 1, 0) == 1; });
        site.meter(1).registers[0] = 0;
        for (int step = 0; step < 100; ++step) {
            site.run_for(20ms);
            REQUIRE(site.main().groups["live"]->group->index_of("voltage_l1_n"));
        }
    }
    CHECK(site.main().availability == std::vector{true});
}

TEST_CASE("commands wait while their meter is identified, and hold up no other meter's") {
    Site site;
    site.add("main", 1).offline_after = 100;
    site.add("neighbour", 2);
    site.meter(1).fault = silent_from(0);
    site.reload();
    site.send("main", "analog_output_1", "5");
    site.send("neighbour", "analog_output_1", "6");
    site.run_for(5s);
    REQUIRE(site.results.size() == 1);
    CHECK(site.meter(2).registers[41] == 6);

    const bool in_time = GENERATE(true, false);
    site.run_for(in_time ? 0s : 6s);
    site.meter(1).fault = {};
    site.run_for(5s);
    CHECK(site.outcome(1) == (in_time ? "ok" : "expired"));
    CHECK(site.count_requests(16, 1, 40) == (in_time ? 1 : 0));
}

TEST_CASE("a command that is too old when its turn comes is not written") {
    RunningSite site;
    site.send("main", "analog_output_1", "5");
    site.clock.advance(10s);
    for (int step = 0; step < 2; ++step) {
        site.lines[0].bus.wake_commands();
        site.lines[0].bus.run_next();
    }
    CHECK(site.outcome(0) == "expired");
    CHECK(site.count_requests(16, 1, 40) == 0);
}

TEST_CASE("a reset right after a change of set-up keeps every counter that it erases") {
    RunningSite site;
    site.send("main", "wiring", "delta");
    site.send("main", "wiring", "wye");
    site.send("main", "reset_energy");
    site.run_until_results(3);
    CHECK(site.results[2].second.at("previous") ==
          boost::json::parse(R"({"active_energy_export":70,"active_energy_import":500})"));
    CHECK(site.main().availability == std::vector{true});
}

TEST_CASE("polls run in the pauses of a read-back, but not on a meter whose set-up was written") {
    RunningSite site;
    site.config.buses[0].devices[1].poll["live"] = site.main_config().poll["live"] = 100ms;
    site.reload();
    site.run_for(2s);
    site.meter(1).ignores_writes = true;
    const bool setting = GENERATE(true, false);
    site.send("main", setting ? "wiring" : "analog_output_1", setting ? "delta" : "5");
    site.run_until([&] { return site.requests.back().function == 16; });
    site.requests.clear();
    site.run_until_results(1);
    CHECK(site.outcome(0) == "not_applied");
    CHECK(site.count_requests(3, 2, 10) >= 9);
    CHECK((site.count_requests(3, 1, 10) == 0) == setting);
}

TEST_CASE("the timeouts of commands take a dead meter offline, and its neighbour is read meanwhile") {
    RunningSite site;
    site.main_config().poll = {{"live", 1h}};
    site.reload();
    site.run_for(2s);
    site.meter(1).fault = silent_from(0);
    site.requests.clear();
    for (int second = 0; second < 10; ++second) {
        site.send("main", "analog_output_1", "5");
        site.run_for(1s);
    }
    CHECK_FALSE(site.main().online());
    CHECK(site.outcome(site.results.size() - 1) == "device_offline");
    CHECK(site.count_requests(3, 2, 10) >= 8);
}

TEST_CASE("a meter that never answers one write stays online") {
    RunningSite site;
    site.meter(1).fault = silent_from(40, 40);
    site.send("main", "analog_output_1", "5");
    site.run_for(20s);
    CHECK(site.outcome(0) == "unknown");
    CHECK(site.main().availability == std::vector{true});
}

TEST_CASE("a new name or permission disturbs neither the polls nor a command") {
    RunningSite site;
    site.send("main", "analog_output_1", "5");
    site.run_until([&] { return site.count_requests(16, 1, 40) == 1; });
    site.main_config().name = "Main feed";
    site.main_config().allow_destructive.clear();
    site.reload();
    site.run_for(10s);
    CHECK(site.results.at(0).second.at("confirmed") == true);
    CHECK(site.main().name == "Main feed");
    CHECK(site.main().identifications == 1);
    CHECK(site.count_requests(3, 1, 0) == 0);
}

TEST_CASE("a command is judged by the configuration of the meter that it would be written to") {
    RunningSite site;
    site.main_config().allow_destructive.clear();
    site.reload();
    site.main_config().allow_destructive = {"*"};
    site.main_config().unit = 3;
    site.configure_queue();
    site.send("main", "reset_energy");
    const bool bus_follows = GENERATE(true, false);
    if (bus_follows) {
        site.step(site.clock.now());
        site.configure_buses();
    }
    site.run_until_results(1);
    CHECK(site.outcome(0) == (bus_follows ? "ok" : "not_allowed"));
    CHECK(site.count_requests(16, 1, 50) == 0);
    CHECK(site.count_requests(16, 3, 50) == (bus_follows ? 1 : 0));
}

TEST_CASE("a waiting command follows its device to another bus") {
    RunningSite site;
    site.send("neighbour", "analog_output_1", "5");
    site.config.buses[0].devices.pop_back();
    site.add("neighbour", 7, 1);
    site.reload();
    site.run_until_results(1);
    CHECK(site.meter(7, 1).registers[41] == 5);
    CHECK(site.count_requests(16, 2, 40) == 0);
}

TEST_CASE("a device that leaves during a read-back still gives its result") {
    RunningSite site;
    site.send("neighbour", "analog_output_1", "5");
    site.run_until([&] { return site.count_requests(16, 2, 40) == 1; });
    site.config.buses[0].devices.pop_back();
    site.reload();
    CHECK(site.outcome(0) == "ok");
    CHECK(site.results[0].second.at("confirmed") == false);
}

TEST_CASE("an exception takes only its own device offline, and ends its command") {
    RunningSite site;
    site.meter(1).fault = [](const FakeLink::Call&) -> std::optional<modbus::Fault> {
        throw std::logic_error{"a bug"};
    };
    site.send("main", "analog_output_1", "5");
    site.run_for(10s);
    CHECK(site.outcome(0) == "unknown");
    CHECK(site.main().fault == "internal error: a bug");
    CHECK(site.count_requests(3, 2, 10) == 10);
    site.meter(1).fault = {};
    CHECK(site.run_until([&] { return site.main().online(); }) < 30s);
}

TEST_CASE("a worker outlives an exception that no job has caught") {
    struct ThrowingListener : RetainingListener {
        using RetainingListener::RetainingListener;
        void on_identified(const devices::Description& /*description*/) override { fail_twice(); }
        void on_offline(const std::string& /*why*/) override { fail_twice(); }
        void on_online() override { online.set_value(); }
        void fail_twice() {
            if (++failures <= 2) {
                throw std::logic_error{"a bug"};
            }
        }
        int failures = 0;
        std::promise<void> online;
    };
    const ScratchFolder folder;
    records::Store store{folder.path, 1U << 20U};
    commands::CommandQueue queue{{}, {}};
    const polling::Services services{store, queue};
    Retained retained;
    const auto listener = std::make_shared<ThrowingListener>(retained);
    auto link = std::make_unique<FakeLink>();
    link->fill(0, 0);
    polling::Worker worker{"line", services, std::move(link)};
    worker.assign({.devices = {{device_config(site_profile()), listener}}});
    CHECK(listener->online.get_future().wait_for(1min) == std::future_status::ready);
}

}  // namespace m2m::testing
