#include <cmath>
#include <numbers>

#include "base/usage_error.hpp"
#include "simulated_meter.hpp"
#include "simulator/line/line.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::simulator;
using namespace std::chrono_literals;

TEST_CASE("powers agree with voltages, currents and angles") {
    SimulatedMeter meter("janitza-umg96-s2");
    for (int round = 0; round < 20; ++round) {
        meter.wait(37s);
        double total = 0;
        for (const std::string phase : {"l1", "l2", "l3"}) {
            const double volts = meter["voltage_" + phase + "_n"];
            const double apparent = meter["apparent_power_" + phase];
            const double active = meter["active_power_" + phase];
            const double reactive = meter["reactive_power_" + phase];
            const double angle = meter["phase_angle_" + phase] * std::numbers::pi / 180;
            CHECK(volts == Approx(230).margin(5));
            CHECK(apparent == Approx(volts * meter["current_" + phase]));
            CHECK(active == Approx(apparent * meter["power_factor_" + phase]));
            CHECK(reactive == Approx(active * std::tan(angle)));
            CHECK(meter["cos_phi_" + phase] == Approx(std::cos(angle)));
            CHECK(std::hypot(active, reactive) < apparent);
            total += active;
        }
        CHECK(meter["active_power"] == Approx(total));
        CHECK(meter["voltage_l1_l2"] == Approx(meter["voltage_l1_n"] * std::sqrt(3)).epsilon(0.01));
        CHECK(meter["current_n"] < meter["current_l1"] / 2);
    }
}

TEST_CASE("a single phase carries the whole power") {
    SimulatedMeter meter("camille-bauer-emmod201,wiring=single_phase");
    CHECK(meter["apparent_power"] == Approx(meter["voltage"] * meter["current"]));
}

TEST_CASE("the harmonics add up to the THD") {
    SimulatedMeter meter("bender-pem735");
    double sum = 0;
    for (int order = 2; order <= 63; ++order) {
        sum = std::hypot(sum, meter["harmonic_ratio_current_l2_h" + std::to_string(order)]);
    }
    CHECK(sum == Approx(meter["thd_current_l2"]).epsilon(0.001));
    CHECK(sum > 5);
}

TEST_CASE("every live value of the S2 but its rotation moves from read to read") {
    SimulatedMeter meter("janitza-umg96-s2");
    const auto before = meter->contents({Table::holding, 1000, 88});
    meter.wait(200ms);
    const auto after = meter->contents({Table::holding, 1000, 88});
    for (std::size_t index = 1; index < before.size(); index += 2) {
        CHECK(before[index] != after[index]);
    }
    CHECK(meter["rotation_field"] == 1);
}

TEST_CASE("energy is the integral of power") {
    SimulatedMeter meter("janitza-umg96-s2");
    const double start = meter["active_energy_import"];
    double watt_seconds = 0;
    for (int second = 0; second < 600; ++second) {
        meter.wait(1s);
        watt_seconds += meter["active_power"];
    }
    CHECK(meter["active_energy_import"] - start == Approx(watt_seconds / 3.6e6).epsilon(0.005));
    CHECK(meter["active_energy_net"] == Approx(meter["active_energy_import"] - meter["active_energy_export"]));
}

TEST_CASE("energy goes to the counter of its direction and tariff") {
    SimulatedMeter meter("camille-bauer-dm5000,active_energy_export_t1=1,active_energy_export_t2=2");
    const double imported = meter["active_energy_import"];
    meter->set("active_power", "-6000");
    meter.wait(1h);
    meter->set("tariff", "2");
    meter.wait(30min);
    CHECK(meter["active_energy_export_t1"] == Approx(7));
    CHECK(meter["active_energy_export_t2"] == Approx(5));
    CHECK(meter["active_energy_import"] == imported);
}

TEST_CASE("the UMG 96-PA counts reactive energy by quadrant, and leaves past months alone") {
    SimulatedMeter meter("janitza-umg96-pa,active_power=1000,reactive_power=-2000");
    const double inductive = meter["reactive_energy_inductive_import"];
    const double capacitive = meter["reactive_energy_capacitive_import"];
    const double may = meter["active_energy_import_may_even_year"];
    meter.wait(1h);
    CHECK(meter["reactive_energy_inductive_import"] == inductive);
    CHECK(meter["reactive_energy_capacitive_import"] - capacitive == Approx(2));
    CHECK(meter["active_energy_import_may_even_year"] == may);
    CHECK(may > 1000);
}

TEST_CASE("the S2 has a tariff mask for each type of counter") {
    SimulatedMeter meter("janitza-umg96-s2");
    CHECK(meter.ask("06 01 FB 00 01") == "06 01 FB 00 01");  // 507
    CHECK(meter.ask("10 02 6A 00 07 0E 00 00 00 02 00 00 00 00 00 00 00 00 00 03") == "10 02 6A 00 07");
    meter->set("active_power", "1000");
    meter.wait(1h);
    CHECK(meter["active_energy_import_t1"] == 0);
    CHECK(meter["active_energy_import_t2"] == Approx(1));
    CHECK(meter["active_energy_net_t2"] == 0);
    CHECK(meter["apparent_energy_t1"] == meter["apparent_energy_t2"]);
    CHECK(meter["apparent_energy_t1"] > 1);
}

TEST_CASE("an extreme keeps a peak and its time until its group is reset") {
    SimulatedMeter meter("camille-bauer-dm5000");
    const auto first_time = meter->get("voltage_l1_n_max_time");
    meter->set("voltage_l1_n", "260.5");
    meter->release("voltage_l1_n");
    CHECK(meter["voltage_l1_n"] < 240);
    CHECK(meter->get("voltage_l1_n_max_time") > first_time);
    CHECK(meter.ask("05 00 01 FF 00") == "05 00 01 FF 00");  // the powers
    CHECK(meter["voltage_l1_n_max"] == 260.5);
    CHECK(meter.ask("05 00 00 FF 00") == "05 00 00 FF 00");
    CHECK(meter["voltage_l1_n_max"] == meter["voltage_l1_n"]);
}

TEST_CASE("a meter refuses what the real one does") {
    SimulatedMeter s2("janitza-umg96-s2");
    CHECK(s2.ask("04 03 E8 00 02").substr(3) == s2.ask("03 03 E8 00 02").substr(3));
    CHECK(s2.ask("17 02 6A 00 01 02 6A 00 01 02 00 02") == "17 02 00 02");
    CHECK(s2.ask("01 00 00 00 01") == "81 01");
    CHECK(s2.ask("03 03 E7 00 02") == "83 02");
    CHECK(s2.ask("03 FF FF 00 02") == "83 02");
    CHECK(s2.ask("03 03 E8 00 7E") == "83 03");
    CHECK(s2.ask("03 03 E8 00 00") == "83 03");
    CHECK(s2.ask("03 03") == "83 03");
    CHECK(s2.ask("10 03 E8 00 02 04 00 00 00 00") == "90 02");
    CHECK(s2.ask("10 00 23 00 01 04 00 00") == "90 03");
    CHECK(s2.ask("06 00 23 00 0A") == "86 03");  // the contrast ends at 9
    CHECK(s2.ask("06 00 0A 42 C8") == "86 02");  // half of a float

    SimulatedMeter a210("camille-bauer-emmod201,model=A210");
    CHECK(a210.ask("03 01 99 00 03") == "03 06 32 41 30 31 00 00");
    CHECK(a210.ask("06 01 8F 00 00") == "86 01");
    CHECK(a210.ask("03 02 57 00 01") == "83 02");  // harmonics are the A230's
    CHECK(a210.ask("03 00 63 00 79") == "83 03");
    CHECK(a210.ask("08 00 00 AA 55") == "08 00 00 AA 55");
    CHECK(a210.ask("08 00 01 00 00") == "88 01");

    SimulatedMeter dm5000("camille-bauer-dm5000");
    CHECK(dm5000.ask("11") == "11 03 10 FF 00");
    CHECK(dm5000.ask("05 00 33 FF 00") == "05 00 33 FF 00");
    CHECK(dm5000->get("relay_1") == Value(true));
    CHECK(dm5000.ask("01 00 33 00 01") == "81 02");
    CHECK(dm5000.ask("05 00 B3 FF 00") == "85 02");  // the tariff
}

TEST_CASE("a user's profile is simulated with its commands") {
    SimulatedMeter meter("own-meter");
    CHECK(meter["voltage_l1_n"] == Approx(230).margin(5));
    CHECK(meter["mains"] == 50);
    CHECK(meter.ask("03 00 0A 00 02") == "03 04 00 00 01 F4");
    CHECK(meter.ask("06 00 28 00 54") == "86 03");
    CHECK(meter.ask("06 00 28 00 55") == "06 00 28 00 55");
    CHECK(meter["active_energy_import"] == 0);
    CHECK(meter.ask("05 00 00 FF 00") == "05 00 00 FF 00");
    meter.wait(1999ms);
    CHECK(meter.ask("03 00 14 00 01") == "03 02 00 08");
    meter.wait(1ms);
    CHECK(meter.ask("03 00 14 00 01") == "03 02 00 00");
    CHECK_THROWS_AS(meter->set("pulse_width", "soon"), UsageError);
}

TEST_CASE("a PEM735 relay is armed first, and drops out after its pulse") {
    SimulatedMeter meter("bender-pem735");
    const auto status = [&meter] { return meter.ask("03 00 4D 00 01"); };
    CHECK(meter.ask("05 23 91 FF 00") == "85 04");  // 9105: close relay 2
    meter.ask("05 23 90 FF 00");
    meter.wait(15001ms);
    CHECK(meter.ask("05 23 91 FF 00") == "85 04");
    meter.ask("05 23 90 FF 00");
    CHECK(meter.ask("05 23 93 FF 00") == "85 04");  // armed to close, not to open
    CHECK(meter.ask("05 23 91 FF 00") == "05 23 91 FF 00");
    meter.wait(999ms);
    CHECK(status() == "03 02 00 02");
    meter.wait(1ms);
    CHECK(status() == "03 02 00 00");
    CHECK(meter.log("event", 0) == 2);
    CHECK(meter.ask("03 27 11 00 01") == "03 02 02 02");

    meter.ask("10 1B 75 00 01 02 00 00");  // 7029: no arming
    meter.ask("10 1B EB 00 01 02 00 00");  // 7147: latch
    CHECK(meter.ask("05 23 91 FF 00") == "05 23 91 FF 00");
    meter.wait(1h);
    CHECK(status() == "03 02 00 02");
}

TEST_CASE("a PEM735's wiring changes what its registers mean") {
    SimulatedMeter meter("bender-pem735");
    CHECK(meter["voltage_fundamental_l1_n"] < 240);
    CHECK(meter.ask("10 1B 68 00 01 02 00 01") == "10 1B 68 00 01");
    CHECK(meter["voltage_fundamental_l1_l2"] > 390);
    CHECK(meter.ask("03 00 00 00 02") == "03 04 00 00 00 00");
}

TEST_CASE("a PEM735 keeps whole kWh and a remainder, and wraps") {
    SimulatedMeter meter("bender-pem735,active_energy_export=9,active_power=1500");
    meter.ask("10 01 2C 00 02 04 3B 9A C9 FF");  // 999,999,999
    CHECK(meter["active_energy_net"] == 999999990);
    meter.wait(1h);
    CHECK(meter.ask("03 01 2C 00 02") == "03 04 00 00 00 00");
    CHECK(meter.ask("03 01 46 00 02") == "03 04 49 DB BA 00");  // 1,800,000 Ws
}

TEST_CASE("a PEM735's event 1050 is at 10200, and clearing restarts the log") {
    SimulatedMeter meter("bender-pem735");
    CHECK(meter.log("event", 1050) == 1050);
    CHECK(meter.ask("03 27 DE 00 02") == "03 04 44 83 40 00");
    meter.ask("10 1D 0A 00 01 02 FF 00");  // 7434
    CHECK(meter.log("event", 0) == 1);
    CHECK(meter.ask("03 27 11 00 01") == "03 02 05 22");
    CHECK(meter.ask("03 27 DE 00 02") == "03 04 00 00 00 00");
    meter->set("event", "4294967295");
    CHECK(meter.log("event", 2) == 1);
}

TEST_CASE("a PEM735's recorder answers the manual's request") {
    SimulatedMeter meter("bender-pem735,recorder_1_depth=100,recorder_1_columns=16");
    meter.log("recorder_1", 185);
    const auto reply = meter.ask("14 07 06 00 09 00 54 00 24");
    CHECK(reply.starts_with("14 4A 49 06 43 39 00 00 44 94 20 00"));  // 185, 1185
    CHECK(SimulatedMeter::bytes_of(reply).size() == 76);
    CHECK(meter.ask("14 0E 06 00 09 00 54 00 02 06 00 09 00 55 00 02") == "14 0C 05 06 43 39 00 00 05 06 42 AC 00 00");
    CHECK(meter.ask("14 07 06 00 05 00 00 00 02") == "94 02");
    CHECK(meter.ask("14 07 06 00 09 00 64 00 02") == "94 02");

    meter.ask("10 1F F9 00 01 02 00 00");  // 8185: stop when full
    CHECK(meter.log("recorder_1", 0) == 0);
    CHECK(meter.log("recorder_1", 150) == 100);
    CHECK_THROWS_AS(meter.log("recorder_2", 1), UsageError);
}

TEST_CASE("a PEM735 shows the report that 42000 selects, in local time") {
    SimulatedMeter meter("bender-pem735", "Asia/Tokyo");
    meter.log("en50160", 53);
    CHECK(meter.ask("10 A4 10 00 02 04 00 00 00 01") == "90 03");
    CHECK(meter.ask("10 A4 10 00 02 04 00 00 00 02") == "10 A4 10 00 02");
    CHECK(meter.ask("03 A4 1A 00 02") == "03 04 00 00 00 02");
    const auto end = meter->contents({Table::holding, 42004, 2});
    const double utc = std::chrono::duration<double>(utc_now().time_since_epoch()).count();
    CHECK(end[0] * 65536.0 + end[1] - utc == Approx(9 * 3600).margin(600));
}

TEST_CASE("the EMMOD201's full logger shifts, but not for 10 s after a read") {
    SimulatedMeter meter("camille-bauer-emmod201,model=A210");
    const auto oldest = [&meter] { return meter.ask("03 03 E7 00 04"); };
    CHECK(oldest() == "83 03");
    meter.log("load_profile", 2);
    meter->power_failure();
    meter.log("load_profile", 7998);
    CHECK(meter.ask("03 03 B5 00 03") == "03 06 0F 01 3E 80 03 F0");  // full, 16000 values, a failure at 1008
    CHECK(meter.ask("03 03 E7 00 02") == "83 03");
    CHECK(oldest() == "03 08 00 00 3F 80 40 00 44 7A");  // 1 and 1001
    meter.log("load_profile", 1);
    meter.wait(9s);
    CHECK(oldest().starts_with("03 08 00 00 3F 80"));
    meter.wait(10s);
    CHECK(oldest().starts_with("03 08 00 00 40 00"));
    CHECK(meter["active_power_mean"] == 8001);
    meter.ask("10 03 C9 00 01 02 00 01");
    CHECK(meter.ask("03 03 B5 00 03") == "03 06 0E 00 00 00 00 00");
}

TEST_CASE("the EMMOD201's register 400 is a command, and its resets are masks") {
    SimulatedMeter meter("camille-bauer-emmod201,output_2_bus_control=false");
    meter.ask("10 01 8F 00 01 02 6F 00");  // both outputs on, low tariff
    CHECK(meter.ask("03 01 8F 00 01") == "03 02 00 04");
    CHECK(meter->get("output_1") == Value(true));
    CHECK(meter->get("output_2") == Value(false));
    meter.ask("10 01 A3 00 01 02 00 02");
    CHECK(meter["active_energy_import_t2"] == 0);
    CHECK(meter["active_energy_import_t1"] > 0);
}

TEST_CASE("a paced line answers when a real one would, and counts a missing silence") {
    SimulatedMeter meter("janitza-umg96-s2");
    Simulation simulation{.meters = meter.meters(), .pace = modbus::Endpoint{.baud = 9600, .framing = {'N', 1}}};
    auto now = SteadyClock::now();
    Line line(simulation, true, false, now);
    const auto request = SimulatedMeter::bytes_of("01 03 03 E8 00 02 44 7B");
    const auto exchange = [&](std::chrono::microseconds pause) {
        line.receive(request, now += pause);
        const std::chrono::duration<double> took = line.next_due().value() - now;
        CHECK(line.take_due(line.next_due().value() - 1us).empty());
        now = line.next_due().value();
        CHECK(line.take_due(now).size() == 9);
        return took.count();
    };
    CHECK(exchange(0us) == Approx((8 + 3.5 + 9) / 960).margin(5e-6));
    exchange(3700us);
    CHECK(simulation.traffic.silence_violations == 0);
    exchange(3600us);
    CHECK(simulation.traffic.silence_violations == 1);
    CHECK(simulation.traffic.characters == 51);
}
