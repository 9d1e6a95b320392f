#include "rig.hpp"
#include "support/catch.hpp"

namespace m2m::testing {
namespace {

commands::Request bus_request(std::string command, std::string payload = "") {
    auto request = Rig::request(std::move(command), std::move(payload));
    request.target = "line";
    request.broadcast = true;
    return request;
}

/// The result must be this error, and nothing must have been written or recorded.
void check_refused(Rig& rig, const boost::json::object& result, const std::string& error, std::string_view message) {
    CAPTURE(rig.results.back());
    CHECK(text_of(result, "status") == "error");
    CHECK(text_of(result, "error") == error);
    CHECK(mentions(text_of(result, "message"), message));
    CHECK(rig.writes().empty());
    CHECK(rig.target().recorded.empty());
}

}  // namespace

TEST_CASE("a result echoes the id and the value") {
    Rig rig;
    rig.ask("tariff", R"({"value":"2","id":"42"})");
    CHECK(rig.results.at(0).starts_with(
        R"({"id":"42","command":"tariff","status":"ok","value":2,"confirmed":true,"time":"2)"));
    CHECK(rig.woken == Texts{"line"});
    CHECK(rig.queue.counts() == std::map<std::string, std::uint64_t>{{"ok", 1}});
}

TEST_CASE("unknown names get a suggestion") {
    Rig rig;
    auto request = Rig::request("tariff", "1");
    request.target = "mian";
    check_refused(rig, rig.ask(request), "unknown_device", R"(did you mean "main"?)");
    request.broadcast = true;
    check_refused(rig, rig.ask(request), "unknown_device", "there is no bus");
    check_refused(rig, rig.ask("tarif", "1"), "unknown_command", R"(did you mean "tariff"?)");
    check_refused(rig, rig.ask("relay_2", "ON"), "unknown_command", "wiring");
}

TEST_CASE("nothing runs until it is allowed, and allow grants nothing destructive") {
    Rig rig;
    rig.device().allow_destructive.clear();
    rig.configure_queue();
    check_refused(rig, rig.ask("reset_energy"), "not_allowed",
                  R"(add "reset_energy" to allow_destructive of device main)");
    check_refused(rig, rig.ask("contrast", "1"), "not_allowed", "allow_destructive");
    check_refused(rig, rig.ask("clear_event"), "not_allowed", "allow_destructive");
    rig.device().allow.clear();
    rig.configure_queue();
    check_refused(rig, rig.ask("tariff", "1"), "not_allowed", R"(add "tariff" to allow of device main)");
    check_refused(rig, rig.ask("sync"), "device_refused", "it has no intervals");
    CHECK(rig.link.calls.empty());
}

TEST_CASE("a waiting command is judged again after a reload") {
    Rig rig;
    rig.queue.submit(Rig::request("tariff", "1"));
    SECTION("its permission was withdrawn") {
        rig.device().allow = rig.device().allow_destructive = {};
        rig.configure_queue();
        rig.drain();
        check_refused(rig, rig.result(0), "not_allowed", "tariff");
    }
    SECTION("its device is gone") {
        rig.config.buses[0].devices.clear();
        rig.configure_queue();
        rig.drain();
        check_refused(rig, rig.result(0), "unknown_device", "main");
    }
}

TEST_CASE("a value of the wrong type, range or step is refused before any request") {
    Rig rig;
    const std::vector<Texts> examples{
        {"relay_1", "", "needs a value: ON or OFF"},
        {"relay_1", "2", "ON or OFF"},
        {"relay_1", "toggle", "ON or OFF"},
        {"tariff", "3", "1 or 2"},
        {"tariff", "1.5", "1 or 2"},
        {"tariff", "ON", "1 or 2"},
        {"tariff", "PRESS", "1 or 2"},
        {"reset_energy", "OFF", "PRESS or no value"},
        {"reset_energy", "0", "PRESS or no value"},
        {"reset_extremes", R"({"vaule":"voltage"})", "unknown key"},
        {"analog_output_1", "20.001", "from -20 to 20 mA"},
        {"analog_output_1", "NaN", "a number"},
        {"analog_output_1", "-inf", "a number"},
        {"analog_output_1", "1e999", "a number"},
        {"analog_output_1", "0x10", "a number"},
        {"analog_output_1", "+-1", "a number"},
        {"analog_output_1", "true", "a number"},
        {"analog_output_1", "12,5", "decimal point"},
        {"contrast", "2.5", "whole steps of 1"},
        {"delay", "0.25", "whole steps of 0.1 s"},
        {"wiring", "1", "wye or delta"},
        {"interval", "1", "5 or 900"},
        {"preset_active_energy_import", "-1", "a number"},
    };
    for (const auto& example : examples) {
        CAPTURE(example);
        check_refused(rig, rig.ask(example[0], example[1]), "invalid_value", example[2]);
    }
    CHECK(rig.link.calls.empty());
}

TEST_CASE("a retained command is never run") {
    Rig rig;
    auto request = Rig::request("reset_extremes", "PRESS");
    request.retained = true;
    check_refused(rig, rig.ask(request), "retained", "without the retain flag");
    request.payload.clear();
    check_refused(rig, rig.ask(request), "retained", "only clears");
    CHECK(text_of(rig.ask("reset_extremes"), "status") == "ok");
}

TEST_CASE("with MQTT 3.1.1, an empty message may be a clearing and is never run") {
    Rig rig;
    rig.config.mqtt.version = config::Mqtt::Version::v3_1_1;
    rig.configure_queue();
    check_refused(rig, rig.ask("reset_energy"), "retained", "send PRESS");
    check_refused(rig, rig.ask("reset_extremes"), "retained", "send PRESS");
    CHECK(text_of(rig.ask("reset_extremes", GENERATE("PRESS", "{}", R"({"id":1})")), "status") == "ok");
}

TEST_CASE("the device's own configuration decides, whatever the queue admitted") {
    Rig rig;
    auto stricter = std::make_shared<config::Device>(rig.device());
    stricter->allow = stricter->allow_destructive = {};
    rig.target().meter().set_config(stricter);
    rig.target().save = [] {
        FAIL("the logs are read for a command that is not allowed");
        return FakeDevice::SavedLogs{};
    };
    check_refused(rig, rig.ask(GENERATE("reset_energy", "clear_event", "reset_extremes")), "not_allowed", "main");
}

TEST_CASE("a command overtakes those that must wait, but not a broadcast") {
    Rig rig;
    rig.add_device("other", every_command_profile());
    auto for_other = Rig::request("tariff", "1");
    for_other.target = "other";
    for (const auto& request : {Rig::request("tariff", "1"), for_other, bus_request("reset_extremes"), for_other}) {
        rig.queue.submit(request);
    }
    const auto only_other = [](const commands::Request& request) { return request.target == "other"; };
    CHECK(rig.queue.take("line", only_other));
    CHECK_FALSE(rig.queue.take("line", only_other));
}

TEST_CASE("a command that failed for a passing reason and wrote nothing can be sent again with its id") {
    Rig rig;
    const auto request = Rig::request("tariff", R"({"value":2,"id":7})");
    SECTION("the device was offline") {
        rig.target().current = FakeDevice::State::offline;
        rig.ask(request);
        rig.target().current = FakeDevice::State::ready;
    }
    SECTION("it expired") {
        rig.queue.submit(request);
        rig.queue.expire(request.received + std::chrono::minutes{1});
    }
    SECTION("the meter was busy") {
        rig.link.before = [](const FakeLink::Call&) { return FakeLink::refusal(6); };
        rig.ask(request);
        rig.link.before = {};
    }
    CHECK(text_of(rig.result(0), "status") == "error");
    CHECK(rig.link.registers[11] == 0);
    CHECK(text_of(rig.ask(request), "status") == "ok");
    CHECK(rig.link.registers[11] == 2);
}

TEST_CASE("a command whose write may have arrived keeps its id") {
    Rig rig;
    rig.link.after = [](const FakeLink::Call& call) {
        return call.function == 16 ? std::optional{FakeLink::silence()} : std::nullopt;
    };
    CHECK(text_of(rig.ask("reset_extremes", R"({"id":7})"), "status") == "unknown");
    CHECK(text_of(rig.ask("reset_extremes", R"({"id":7})"), "status") == "unknown");
    CHECK(rig.writes() == Texts{"40=1"});
}

TEST_CASE("a command that cannot start in time expires") {
    Rig rig;
    auto request = Rig::request("tariff", "1");
    SECTION("by its MQTT 5 expiry") {
        request.expiry = std::chrono::seconds{2};
        rig.queue.submit(request);
        rig.queue.expire(request.received + std::chrono::seconds{2});
        check_refused(rig, rig.result(0), "expired", "2s");
    }
    SECTION("while the bus is held up, whatever its MQTT 5 expiry") {
        request.expiry = std::chrono::hours{1};
        rig.queue.submit(request);
        rig.queue.expire(request.received + Duration{9999});
        CHECK(rig.results.empty());
        rig.queue.expire(request.received + Duration{10'000});
        rig.drain();
        check_refused(rig, rig.result(0), "expired", "10s");
    }
    SECTION("when the bridge stops") {
        rig.queue.submit(request);
        rig.queue.expire(Instant::max());
        check_refused(rig, rig.result(0), "expired", "stopped");
    }
    CHECK(rig.results.size() == 1);
}

TEST_CASE("an offline device is not asked") {
    Rig rig;
    rig.target().current = FakeDevice::State::offline;
    check_refused(rig, rig.ask("tariff", "1"), "device_offline", "main");
    CHECK(rig.link.calls.empty());
}

TEST_CASE("the queue keeps the order, and is bounded") {
    Rig rig;
    rig.config.commands.queue_size = 3;
    rig.configure_queue();
    for (const auto* value : {"1", "2", "3", "4"}) {
        rig.queue.submit(Rig::request("delay", value));
    }
    check_refused(rig, rig.result(0), "busy", "3 commands are waiting on bus line");
    rig.drain();
    CHECK(rig.writes() == Texts{"6=10", "6=20", "6=30"});
    CHECK(rig.results.size() == 4);
}

TEST_CASE("a repeated id gets the first answer and no second write") {
    Rig rig;
    const auto first = Rig::request("tariff", R"({"value":2,"id":7})");
    const auto repeat = Rig::request("tariff", R"({"value":1,"id":7})");
    rig.queue.submit(first);
    SECTION("while the first waits") {
        rig.queue.submit(repeat);
        rig.drain();
    }
    SECTION("while the first runs") {
        rig.link.before = [&](const FakeLink::Call& call) {
            if (call.function == 16) {
                rig.queue.submit(repeat);
            }
            return std::nullopt;
        };
        rig.drain();
    }
    SECTION("after a flood of others that were not written") {
        rig.drain();
        rig.target().current = FakeDevice::State::offline;
        log::configure(log::Level::error, log::Format::text);
        for (int id = 100; id < 1200; ++id) {
            rig.queue.submit(Rig::request("tariff", fmt::format(R"({{"value":1,"id":{}}})", id)));
        }
        log::configure(log::Level::info, log::Format::text);
        rig.results.resize(1);
        rig.queue.submit(repeat);
    }
    REQUIRE(rig.results.size() == 2);
    CHECK(rig.results[0] == rig.results[1]);
    CHECK(rig.writes() == Texts{"11=2"});
    CHECK(rig.target().recorded.size() == 1);
}

TEST_CASE("repeats of a waiting command are bounded too") {
    Rig rig;
    for (int count = 0; count < 20; ++count) {
        rig.queue.submit(Rig::request("tariff", R"({"value":2,"id":7})"));
    }
    CHECK(rig.results.size() == 3);
    check_refused(rig, rig.result(0), "busy", "with this id");
    rig.drain();
    CHECK(rig.results.size() == 20);
    CHECK(rig.writes().size() == 1);
}

TEST_CASE("an id belongs to one command of one device") {
    Rig rig;
    rig.add_device("other", every_command_profile());
    auto request = Rig::request("tariff", R"({"value":2,"id":7})");
    rig.ask(request);
    request.target = "other";
    rig.ask(request);
    rig.ask("delay", R"({"value":2,"id":7})");
    rig.ask("tariff", R"({"value":1,"id":"7"})");
    CHECK(rig.writes() == Texts{"11=2", "11=2", "6=20", "11=1"});
}

TEST_CASE("a command that was refused for what it said may be corrected under its id") {
    Rig rig;
    check_refused(rig, rig.ask("tariff", R"({"value":9,"id":7})"), "invalid_value", "1 or 2");
    CHECK(text_of(rig.ask("tariff", R"({"value":2,"id":7})"), "status") == "ok");
}

TEST_CASE("a broadcast goes to unit 0, with the steps that any device needs") {
    Rig rig;
    rig.link.registers[7] = 1;
    auto& delta = rig.add_device("other", every_command_profile());
    // One table serves both devices, so it has to change between their reads.
    rig.link.before = [&rig, reads = 0](const FakeLink::Call& call) mutable {
        rig.link.registers[7] = call.function == 3 && reads++ % 2 == 1 ? 1 : 0;
        return std::nullopt;
    };
    CHECK(rig.ask(bus_request("reset_extremes")).at("confirmed") == false);
    CHECK(text_of(rig.ask(bus_request("reset_extremes", "unbalance")), "status") == "ok");
    CHECK(rig.writes() == Texts{"40=1", "40=3", "42=1"});
    CHECK(rig.link.writes().at(0).unit == 0);
    CHECK(rig.target().recorded.size() == 1);
    CHECK(delta.recorded.size() == 2);
    CHECK(rig.target().refreshed == Texts{"status"});
}

TEST_CASE("a broadcast is refused unless it is safe for the whole line") {
    Rig rig;
    SECTION("the profile does not offer it") {
        check_refused(rig, rig.ask(bus_request("tariff", "1")), "unknown_command", "has no broadcast");
    }
    SECTION("the devices allow it, but not the bus") {
        rig.config.buses[0].allow.clear();
        rig.configure_queue();
        check_refused(rig, rig.ask(bus_request("reset_extremes")), "not_allowed", "allow of bus line");
    }
    SECTION("another meter, even one that is offline, has that register") {
        const auto other = custom_device("[[block]]\ngroup = 'live'\naddress = 39\nname = 'frequency'\ntype = 'f32'");
        rig.add_device("other", other->profile).current = FakeDevice::State::offline;
        check_refused(rig, rig.ask(bus_request("reset_extremes")), "not_allowed",
                      "device other on this line uses register 40");
        CHECK(text_of(rig.ask(bus_request("reset_extremes", "voltage")), "status") == "ok");
    }
    SECTION("no model on the line has that choice") {
        check_refused(rig, rig.ask(bus_request("reset_extremes", "unbalance")), "invalid_value", "model");
    }
    SECTION("nobody is online") {
        rig.target().current = FakeDevice::State::offline;
        check_refused(rig, rig.ask(bus_request("reset_extremes")), "device_offline", "bus line");
    }
}

}  // namespace m2m::testing
