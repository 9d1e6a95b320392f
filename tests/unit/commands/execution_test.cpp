#include "commands/read_back.hpp"
#include "rig.hpp"
#include "support/catch.hpp"

namespace m2m::testing {
namespace {

using commands::ResultCode;

/// Fails the first `times` writes to an address.
FakeLink::Hook failing_write(int address, int times = 1, const modbus::Fault& fault = FakeLink::silence()) {
    return [=](const FakeLink::Call& call) mutable {
        const bool fails = call.function != 3 && call.address == address && times-- > 0;
        return fails ? std::optional{fault} : std::nullopt;
    };
}

/// The relay follows its execute coil; then `then` has its say.
FakeLink::Hook closing_relay(Rig& rig, const FakeLink::Hook& then = {}) {
    return [&rig, then](const FakeLink::Call& call) {
        if (call.function == 5 && call.address == 101) {
            rig.link.registers[10] = 1;
        }
        return then ? then(call) : std::nullopt;
    };
}

/// The meter acknowledges writes, but a register keeps its value for the next `reads` reads.
void hold_register(Rig& rig, int address, int reads) {
    rig.link.before = [&rig, address, reads, old = rig.link.registers[address]](const FakeLink::Call& call) mutable {
        if (call.function == 3 && !rig.link.writes().empty()) {
            rig.link.registers[address] = reads-- > 0 ? old : rig.link.writes().back().words.back();
        }
        return std::nullopt;
    };
}

}  // namespace

TEST_CASE("values are encoded as the profile says, in any letter case") {
    Rig rig;
    CHECK(rig.run("output_1", "On").code == ResultCode::ok);
    CHECK(rig.run("output_1", "FALSE").code == ResultCode::ok);
    CHECK(rig.run("tariff", "2.0").confirmed);
    CHECK_FALSE(rig.run("analog_output_1", "+12.5").confirmed);
    CHECK(rig.run("delay", "0.3").confirmed);
    CHECK(rig.run("interval", "9e2").confirmed);
    CHECK(rig.run("reset_extremes", "Voltage").code == ResultCode::ok);
    CHECK(rig.run("reset_extremes", "press").code == ResultCode::ok);
    CHECK(rig.run("wiring", "DELTA").confirmed);
    CHECK(rig.writes() == Texts{"104=1", "104=0", "11=2", "30=16712,0", "6=3", "8=1", "41=1", "40=1", "7=1"});
}

TEST_CASE("a setting that shares its register leaves the other bits as they are now") {
    Rig rig;
    rig.link.registers[5] = 0x7AF3;
    CHECK(rig.run("contrast", "9").confirmed);
    CHECK(rig.link.registers[5] == 0x7A93);
    CHECK(rig.run("backlight", "ON").confirmed);
    CHECK(rig.link.registers[5] == 0xFA93);
    CHECK(rig.target().settings_changed);
    CHECK(rig.target().refreshed == Texts{"settings", "settings"});
}

TEST_CASE("what a write depends on is read just before it") {
    Rig rig;
    rig.link.after = closing_relay(rig);
    SECTION("the need to arm") {
        rig.link.registers[1] = 1;
        CHECK(rig.run("relay_1", "ON").confirmed);
        CHECK(rig.writes() == Texts{"100=1", "101=1"});
        CHECK(rig.target().settings_changed);
    }
    SECTION("a counter's factor") {
        rig.link.registers[3] = 2;
        CHECK(rig.run("preset_active_energy_import", "50050").code == ResultCode::invalid_value);
        const auto outcome = rig.run("preset_active_energy_import", "50000");
        CHECK(outcome.confirmed);
        CHECK(to_text(outcome.previous.at(0).value) == "1200000");
        CHECK(rig.writes() == Texts{"20=0,500"});
    }
    SECTION("a requirement") {
        rig.link.registers[4] = 1;
        const auto outcome = rig.run("output_1", "ON");
        CHECK(outcome.code == ResultCode::device_refused);
        CHECK(outcome.message == "not in bus mode");
        CHECK(rig.writes().empty());
    }
    SECTION("a set-up value that is invalid") {
        rig.link.registers[7] = 9;
        CHECK(rig.run("reset_extremes").code == ResultCode::device_refused);
        CHECK(rig.writes().empty());
    }
}

TEST_CASE("counters are read before a reset, and kept in the result and the record") {
    Rig rig;
    rig.link.after = [&rig](const FakeLink::Call& call) {
        if (call.function == 16 && call.address == 22) {
            rig.link.registers[21] = 1;  // it counts on
        }
        return std::nullopt;
    };
    rig.ask("reset_energy", R"({"id":5})");
    CHECK(mentions(rig.results.at(0), R"("status":"ok","confirmed":true,)"
                                      R"("previous":{"active_energy_export":3400,"active_energy_import":12000})"));
    REQUIRE(rig.target().recorded.size() == 1);
    const auto json = records::to_json(rig.target().recorded[0], "main");
    CHECK(mentions(json, R"("event_type":"ok","command":"reset_energy","confirmed":true,"command_id":5,)"
                         R"("previous":{"active_energy_export":3400,"active_energy_import":12000})"));
    CHECK(rig.target().refreshed == Texts{"energy"});
    CHECK_FALSE(rig.target().settings_changed);
}

TEST_CASE("the counters are put aside before the write, and withdrawn if it does not leave") {
    Rig rig;
    std::string at_the_write;
    rig.link.before = [&](const FakeLink::Call& call) -> std::optional<modbus::Fault> {
        if (call.function != 16) {
            return std::nullopt;
        }
        at_the_write = records::to_json(rig.target().provisional.value_or(records::Record{}), "main");
        return modbus::Fault{modbus::FaultKind::unreachable, "no connection", 0, false};
    };
    CHECK(rig.run("preset_active_energy_import", "5").code == ResultCode::device_offline);
    CHECK(mentions(at_the_write, R"("event_type":"unknown","command":"preset_active_energy_import","value":5,)"));
    CHECK(mentions(at_the_write, R"("previous":{"active_energy_import":12000})"));
    CHECK_FALSE(rig.target().provisional);
}

TEST_CASE("counters that cannot be read are not written") {
    Rig rig;
    rig.link.before = [](const FakeLink::Call& call) {
        return call.address == 20 ? std::optional{FakeLink::silence()} : std::nullopt;
    };
    CHECK(rig.run("reset_energy").code == ResultCode::device_offline);
    CHECK(rig.run("preset_active_energy_import", "5").code == ResultCode::device_offline);
    CHECK(rig.writes().empty());
    CHECK(rig.target().recorded.empty());
}

TEST_CASE("a counter is judged by where it is nearer to") {
    using Effect = commands::Evidence::Effect;
    const auto judge = [](double before, double wanted, double after, double tolerance = 0) {
        return commands::judge_counter(before, wanted, after, tolerance, Duration{500});
    };
    CHECK(judge(12'000, 0, 0.004) == Effect::applied);
    CHECK(judge(12'000, 0, 12'000.004) == Effect::missed);
    CHECK(judge(12'000, 0, 5'000) == Effect::missed);
    CHECK(judge(5, 0, 5.001) == Effect::missed);
    CHECK(judge(-800, 0, -0.002) == Effect::applied);
    CHECK(judge(0.001, 0, 0.002) == Effect::unclear);
    CHECK(judge(0, 0, 0.002) == Effect::applied);
    CHECK(judge(100, 9'000, 9'000.01) == Effect::applied);
    CHECK(judge(100, 9'000, 900'000) == Effect::missed);
    CHECK(judge(100.7, 100, 100.7, 1) == Effect::applied);
    CHECK(judge(HUGE_VAL, 0, 0.004) == Effect::applied);
}

TEST_CASE("a log is saved before it is cleared") {
    Rig rig;
    rig.target().save = [] { return FakeDevice::SavedLogs{.failure = "the disk is full"}; };
    CHECK(mentions(rig.run("clear_event").message, "the disk is full"));

    Duration step_time = std::chrono::seconds{4};
    int steps = 0;
    int complete_from = 1000;
    rig.target().save = [&] {
        CHECK(rig.writes().empty());
        rig.clock.advance(step_time);
        return FakeDevice::SavedLogs{.complete = ++steps >= complete_from};
    };
    SECTION("unless the meter logs faster than it can be read") {
        CHECK(rig.run("clear_event").code == ResultCode::busy);
        CHECK(rig.writes().empty());
    }
    SECTION("in one round if that is short") {
        step_time = Duration{10};
        complete_from = 3;
        CHECK(rig.run("clear_event").code == ResultCode::ok);
        CHECK(steps == 3);
    }
    SECTION("and a long round is followed by another") {
        complete_from = 3;
        CHECK(rig.run("clear_event").code == ResultCode::ok);
        CHECK(steps == 4);
        CHECK(rig.writes() == Texts{"43=1"});
    }
}

TEST_CASE("a setting that shares its register does not trust a single read") {
    Rig rig;
    std::vector<std::uint16_t> reads;
    rig.link.before = [&](const FakeLink::Call& call) {
        if (call.function == 3 && !reads.empty()) {
            rig.link.registers[5] = reads.front();
            reads.erase(reads.begin());
        }
        return std::nullopt;
    };
    SECTION("one bad read is outvoted") {
        reads = GENERATE(modbus::Words{0, 0x8003, 0x8003}, modbus::Words{0x8003, 0, 0x8003, 0x8003});
        CHECK(rig.run("contrast", "9").confirmed);
        CHECK(rig.link.registers[5] == 0x8093);
    }
    SECTION("a register that never reads the same is not written") {
        reads = {1, 2, 3, 4, 5};
        CHECK(rig.run("contrast", "9").code == ResultCode::busy);
        CHECK(rig.writes().empty());
    }
}

TEST_CASE("a meter may take a moment to show the effect") {
    Rig rig;
    SECTION("and shows it") {
        hold_register(rig, 11, 2);
        CHECK(rig.run("tariff", "2").confirmed);
    }
    SECTION("but not for ever") {
        hold_register(rig, 11, 1000);
        const auto outcome = rig.run("tariff", "2");
        CHECK(outcome.code == ResultCode::not_applied);
        CHECK(outcome.message == "the meter acknowledged the write, but tariff reads 0");
        CHECK(rig.target().recorded.at(0).event_type == "error");
    }
    CHECK(rig.writes().size() == 1);
}

TEST_CASE("an acknowledged write that cannot be read back is ok, but not confirmed") {
    Rig rig;
    rig.link.before = [](const FakeLink::Call& call) {
        return call.function == 3 ? std::optional{FakeLink::silence()} : std::nullopt;
    };
    const auto outcome = rig.run("tariff", "2");
    CHECK(outcome.code == ResultCode::ok);
    CHECK_FALSE(outcome.confirmed);
    CHECK(mentions(outcome.message, "reading it back failed"));
}

TEST_CASE("a relay in pulse mode may have dropped out") {
    Rig rig;
    SECTION("if its pulse is over") {
        rig.link.registers[2] = 1;
        const auto outcome = rig.run("relay_1", "ON");
        CHECK(outcome.code == ResultCode::ok);
        CHECK_FALSE(outcome.confirmed);
    }
    SECTION("but not if the pulse is long") {
        rig.link.registers[2] = 6000;
        CHECK(rig.run("relay_1", "ON").code == ResultCode::not_applied);
    }
    SECTION("nor if it latches") {
        CHECK(rig.run("relay_1", "ON").code == ResultCode::not_applied);
    }
}

TEST_CASE("a relay whose reply was lost") {
    Rig rig;
    rig.link.registers[1] = 1;
    SECTION("is armed and switched again if it latches") {
        rig.link.after = closing_relay(rig, failing_write(101));
        CHECK(rig.run("relay_1", "ON").confirmed);
        CHECK(rig.writes() == Texts{"100=1", "101=1", "100=1", "101=1"});
    }
    SECTION("is read back if the repeat fails sooner") {
        rig.link.after = closing_relay(rig, [&rig](const FakeLink::Call& call) {
            return call.function == 5 && rig.writes().size() > 1 ? std::optional{FakeLink::silence()} : std::nullopt;
        });
        CHECK(rig.run("relay_1", "ON").confirmed);
        CHECK(rig.writes() == Texts{"100=1", "101=1", "100=1"});
    }
    SECTION("gets no second pulse") {
        rig.link.registers[2] = 1;
        rig.link.after = failing_write(101);
        CHECK(rig.run("relay_1", "ON").code == ResultCode::unknown);
        CHECK(rig.writes() == Texts{"100=1", "101=1"});
    }
    SECTION("is armed again even in pulse mode") {
        rig.link.registers[2] = 10;
        rig.link.after = closing_relay(rig, failing_write(100));
        CHECK(rig.run("relay_1", "ON").confirmed);
        CHECK(rig.writes() == Texts{"100=1", "100=1", "101=1"});
    }
    SECTION("has not moved if it could never be armed") {
        rig.link.after = failing_write(100, 9);
        CHECK(rig.run("relay_1", "ON").code == ResultCode::device_offline);
        CHECK(rig.writes() == Texts{"100=1", "100=1"});
    }
}

TEST_CASE("a write that is not harmless is never repeated") {
    Rig rig;
    SECTION("a preset that arrived is confirmed by reading") {
        rig.link.after = failing_write(20);
        CHECK(rig.run("preset_active_energy_import", "7").confirmed);
    }
    SECTION("one that did not is not applied") {
        rig.link.before = failing_write(20);
        CHECK(rig.run("preset_active_energy_import", "7").code == ResultCode::not_applied);
    }
    SECTION("a reset with choices is not either, though its profile does not say so") {
        rig.link.after = failing_write(41);
        CHECK(rig.run("reset_extremes", "voltage").code == ResultCode::unknown);
    }
    SECTION("what cannot be read back is unknown") {
        rig.link.after = failing_write(40);
        CHECK(rig.run("reset_extremes").code == ResultCode::unknown);
        CHECK(rig.target().recorded.at(0).event_type == "unknown");
    }
    CHECK(rig.writes().size() == 1);
}

TEST_CASE("a write that never left is not recorded") {
    Rig rig;
    rig.link.before = failing_write(11, 9, {modbus::FaultKind::unreachable, "no port", 0, false});
    CHECK(rig.run("tariff", "2").code == ResultCode::device_offline);
    CHECK(rig.writes().size() == 1);
    CHECK(rig.target().recorded.empty());
}

TEST_CASE("a failure among several steps ends the command, and keeps the counters") {
    Rig rig;
    SECTION("refused") {
        rig.link.before = failing_write(22, 1, FakeLink::refusal());
        const auto outcome = rig.run("reset_energy");
        CHECK(outcome.code == ResultCode::device_refused);
        CHECK(outcome.message == "step 2 of 2 failed, after the earlier ones were carried out: refused");
    }
    SECTION("lost") {
        rig.link.after = failing_write(20);
        CHECK(rig.run("reset_energy").code == ResultCode::unknown);
        CHECK(rig.writes() == Texts{"20=0,0"});
    }
    CHECK(rig.target().recorded.at(0).sections.at(0).fields.size() == 2);
    CHECK(rig.target().refreshed == Texts{"energy"});
}

}  // namespace m2m::testing
