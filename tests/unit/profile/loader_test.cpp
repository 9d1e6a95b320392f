#include "base/usage_error.hpp"
#include "profile/catalog.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::profile;

namespace {

using Listing = std::vector<std::string>;

/// The text starts on line 3.
std::shared_ptr<const Profile> loaded(const std::string& text) {
    return Catalog{}.parse("vendor = 'V'\nmodel = 'M'\n" + text, "mine.toml");
}

/// name@address, on the wire.
Listing placed_points(const Profile& profile) {
    Listing places;
    for (const auto& point : profile.points) {
        const auto bit = point.encoding.flag ? "." + std::to_string(point.encoding.first_bit) : "";
        places.push_back(point.name + "@" + std::to_string(point.encoding.span.address) + bit);
    }
    return places;
}

template <typename Named>
const Named& the_one_named(const std::vector<Named>& all, std::string_view name) {
    REQUIRE(std::ranges::count(all, name, &Named::name) == 1);
    return *std::ranges::find(all, name, &Named::name);
}

}  // namespace

TEST_CASE("copies follow each other, the last variable fastest, unless a step or an offset places them") {
    const auto profile = loaded(R"(address_base = 1
        repeat = { p = ["l1", ""], h = ["2..3"], o = [{ value = "a", offset = 50 }, { value = "b", offset = -50 }] }
        [[block]]
        group = "live"
        rows = [
          { address = 101, name = "a_{p}_h{h}", type = "f32" },
          { address = 201, name = "b_{p}_h{h}", step = { h = 16 } },
          { address = 301, name = "c_{o}_{p}" },
          { address = 401, name = "{p}_d", bit = 3 },
          { address = 501, name = "e_{p}_max", time = { offset = 9, type = "unix_time" }, step = { p = 2 } },
        ])");
    CHECK(placed_points(*profile) == Listing{"a_l1_h2@100", "a_l1_h3@102", "a_h2@104", "a_h3@106", "b_l1_h2@200",
                                             "b_l1_h3@216", "b_h2@201", "b_h3@217", "c_a_l1@350", "c_a@351",
                                             "c_b_l1@250", "c_b@251", "l1_d@400.3", "d@400.4", "e_l1_max@500",
                                             "e_l1_max_time@509", "e_max@502", "e_max_time@511"});
    CHECK(the_one_named(profile->points, "e_max").extreme == Extreme::max);
    CHECK(the_one_named(profile->points, "e_max").time_point == "e_max_time");
    CHECK(the_one_named(profile->points, "e_max_time").extreme == Extreme::no);
}

TEST_CASE("the conditions of block, row and value all apply, in the set-up value's own spelling") {
    const auto profile = loaded(R"(
        option.wiring = { values = ["wye", "delta", "demo"], default = "WYE" }
        condition.big = { model = "a230" }
        [[block]]
        group = "live"
        when = { wiring = ["wye", "demo"] }
        repeat.c = [{ value = "l1", when = { wiring = "Wye" } }, { value = "l1_l2", when = { wiring = "delta" } }]
        rows = [
          { address = 0, name = "model", enum = { 0x10 = "A230", 1 = 210 } },
          { address = 1, name = "u_{c}_{n}", when = "big", repeat = { n = [1, 2] } },
        ])");
    CHECK(profile->options.at(0).preset == "wye");
    CHECK(placed_points(*profile) == Listing{"model@0", "u_l1_1@1", "u_l1_2@2"});
    CHECK(*profile->points[0].enumeration == Enumeration{{1, std::int64_t{210}}, {16, std::string{"A230"}}});
    CHECK(profile->points[1].when->terms == decltype(Condition::terms){{"model", {"A230"}}, {"wiring", {"wye"}}});
    CHECK(profile->points[1].when == profile->points[2].when);
}

TEST_CASE("a marker that the manual prints unsigned is what a signed type reads") {
    const auto profile = loaded("block = { group = 'g', name = 'a', address = 0, type = 'i16', invalid = [0x8000] }");
    CHECK(profile->points[0].invalid == std::vector<std::int64_t>{-32768});
}

TEST_CASE("writable, preset and reset make destructive commands") {
    const auto profile = loaded(R"([[block]]
        group = "settings"
        rows = [
          { address = 10, name = "output_mode", writable = true, range = [1, 5] },
          { address = 20, name = "energy", type = "u32", scale = 0.1, preset = { offset = 150 }, reset = true },
        ])");
    const auto& setting = the_one_named(profile->commands, "output_mode");
    CHECK((setting.kind == Command::Kind::setting && setting.destructive && setting.repeatable));
    CHECK(setting.confirm == Listing{"output_mode"});

    const auto& preset = the_one_named(profile->commands, "preset_energy");
    CHECK((preset.destructive && !preset.repeatable));
    CHECK(preset.target->encoding.span == Span{Table::holding, 170, 2});
    CHECK((preset.range->min == 0 && preset.range->max == 429496729.5));

    const auto& reset = the_one_named(profile->commands, "reset_energy");
    CHECK((reset.kind == Command::Kind::press && reset.destructive));
    CHECK(reset.choices.at(0).steps.at(0).address == 170);
    CHECK(reset.choices.at(0).steps.at(0).words == std::vector<std::uint16_t>{0, 0});
    CHECK(reset.zeroes == Listing{"energy"});
}

TEST_CASE("a command's variable moves its addresses and fills its references") {
    const auto profile = loaded(R"(repeat.n = "1..2"
        block = { group = "status", name = "relay_{n}", table = "coil", address = 0 }
        [[command]]
        name = "relay_{n}"
        step = { n = 4 }
        on = [{ coil = 100 }, { register = 7, words = [-1] }]
        off = [{ coil = 101, state = false }]
        confirm = "relay_{n}"
        [[command]]
        name = "wipe"
        press = [{ register = 9, words = [1] }])");
    const auto& relay = the_one_named(profile->commands, "relay_2");
    CHECK((!relay.destructive && relay.repeatable));
    CHECK(relay.confirm == Listing{"relay_2"});
    CHECK(relay.choices.at(0).steps.at(0).address == 104);
    CHECK(relay.choices.at(0).steps.at(1).address == 11);
    CHECK(relay.choices.at(0).steps.at(1).words == std::vector<std::uint16_t>{0xFFFF});
    CHECK(relay.choices.at(1).steps.at(0).words == std::vector<std::uint16_t>{0});
    const auto& wipe = the_one_named(profile->commands, "wipe");
    CHECK((wipe.destructive && !wipe.repeatable));
}

TEST_CASE("a profile that extends another replaces and removes its parts") {
    Catalog catalog;
    const auto base = catalog.find(" Janitza-UMG96-S2 ");
    CHECK(base == catalog.find("janitza-umg96-s2"));
    const auto mine = catalog.parse(R"(extends = "janitza-umg96-s2"
        word_order = "low_first"
        remove_points = ["thd_*"]
        remove_commands = ["reset_*"]
        repeat.phase = ["x"]
        block = { group = "live", name = "frequency", address = 7 })",
                                    "janitza-umg96-s2.toml");
    CHECK(mine->vendor == "Janitza");
    CHECK(mine->fingerprint != base->fingerprint);
    CHECK(the_one_named(mine->points, "frequency").encoding.span.address == 7);
    CHECK(the_one_named(mine->points, "phase_angle_l2").encoding.span.address == 1042);
    CHECK(the_one_named(mine->points, "phase_angle_l2").encoding.word_order == Order::low_first);
    CHECK(std::ranges::count(mine->points, "thd_voltage_l1", &Point::name) == 0);
    CHECK(std::ranges::count(base->commands, "reset_extremes", &Command::name) == 1);
    CHECK(std::ranges::count(mine->commands, "reset_extremes", &Command::name) == 0);
}

TEST_CASE("a mistake in a profile is reported with its line") {
    const auto rows = [](const std::string& text) { return "[[block]]\ngroup = 'g'\nrows = [" + text + "]\n"; };
    const auto one = [&](const std::string& keys) { return rows("{ name = 'a', address = 1, " + keys + " }"); };
    const auto command = [&](const std::string& keys) {
        return one("unit = 'V'") + "[[command]]\nname = 'c'\n" + keys;
    };
    const std::string press = "press = { register = 1, words = [1] }\n";
    struct Case {
        std::string text;
        int line;
        std::string message;
    };
    const std::vector<Case> cases{
        {one("tpye = 'f32'"), 5, R"(unknown key "tpye"; did you mean "type"?)"},
        {one("type = 'float'"), 5, R"("float" is not one of u16)"},
        {one("type = 'string'"), 5, R"(a string needs "length")"},
        {one("type = 'f32', bit = 1"), 5, "applies only to integer types"},
        {one("bits = '8..16'"), 5, "the type has the bits 0..15"},
        {one("scale = 0"), 5, "cannot be 0"},
        {one("valid = [0,5, 1]"), 5, "no comma in a fraction"},
        {one("writable = true"), 5, R"(needs "range")"},
        {one("table = 'input', writable = true, range = [0, 1]"), 5, "only holding registers and coils"},
        {one("enum = 'modes'"), 5, "there is no [enum.modes]"},
        {one("enum = { 0 = 'x' }, initial = 'y'"), 5, "not a value of the enum"},
        {one("type = 'i16', enum = { 0xFFFF = 'x' }"), 5, "reads the code 65535 as -1"},
        {"extends = 'bender-pem735'\nparameters.energy_log_fiel = 1", 4, R"(did you mean "energy_log_file"?)"},
        {one("exponent = 'b'"), 5, R"(the exponent names "b", but there is no such point)"},
        {one("null_with = 'a'"), 5, R"("a" depends on itself)"},
        {one("when = { a = 1 }"), 5, R"("a" depends on itself)"},
        {one("when = { b = 1 }"), 5, R"(the condition names "b")"},
        {"option.w = { values = ['x'], default = 'x' }\n" + one("when = { w = 'y' }"), 6, R"("w" is never "y")"},
        {"condition.c = 'c'\n" + one("when = 'c'"), 3, "in a circle"},
        {"functions = [4]\n" + one("unit = 'V'"), 6, "read with function 3"},
        {"max_registers = 2\n" + one("type = 'f64'"), 6, "does not fit one read"},
        {"address_base = 2\n" + one("unit = 'V'"), 6, "address 1 is outside 2..65537"},
        {"adapter = 'other'\n" + one("unit = 'V'"), 3, "is not one of pem735"},
        {"extends = 'janitza-umg96s2'", 3, R"(did you mean "janitza-umg96-s2"?)"},
        {"extends = 'mine'", 3, "only if a built-in profile has it"},
        {"extends = 'janitza-umg96-s2'\nremove_points = ['zz*']", 4, "matches no inherited point"},
        {rows("{ name = 'a', address = 65535, type = 'f32' }"), 5, "address 65536 is outside"},
        {rows("{ name = 'a', address = 1 },\n{ name = 'a', address = 2 }"), 6, "also made at mine.toml:5"},
        {rows("{ name = 'a', sum = ['b'] }, { name = 'b', sum = ['a'] }"), 5, "depends on itself"},
        {rows("{ name = 'a', sum = ['b'] }, { name = 'b', address = 1, unit = 'W' }"), 5, R"("b" is in "W")"},
        {rows("{ name = 'time', address = 1 }"), 5, R"(cannot be named "time")"},
        {rows("{ name = 'U L1', address = 1 }"), 5, "cannot be a name"},
        {rows("{ name = 'a', address = 1, group = 'LOGS' }"), 5, "is reserved"},
        {rows("{ name = 'a_{n}', address = 1 }"), 5, "{n} has no values"},
        {rows("{ name = 'a_{n}', address = 1, bit = 15, repeat = { n = '1..2' } }"), 5, "would be bit 16"},
        {rows("{ name = 'a_{n}', address = 1, repeat = { n = '1..2' }, step = { m = 2 } }"), 5, "variable {m}"},
        {rows("{ name = 'a_{n}', address = 1, repeat = { n = '0..9223372036854775807' } }"), 5, "1 to 10000 values"},
        {"repeat = { m = '1..9999', n = '1..9999' }\n" + rows("{ name = 'a_{m}_{n}', address = 1 }"), 6,
         "the limit of 100000 points"},
        {command(""), 6, "a command has one of"},
        {command("on = { coil = 1 }"), 6, R"("off" is missing)"},
        {command("press = { register = 1, words = [65536] }"), 8, "is not between"},
        {command(press + "confirm = 'b'"), 6, R"(confirm names "b")"},
        {command(press + "zeroes = ['b*']"), 6, "matches no point"},
        {command(press + "zeroes = ['a']\ndestructive = false"), 10, "is always destructive"},
        {"functions = [3, 6]\n" + command("press = { register = 1, words = [1, 2] }"), 9, "needs function 16"},
    };
    for (const auto& each : cases) {
        std::string report;
        try {
            loaded(each.text);
        } catch (const UsageError& error) {
            report = error.what();
        }
        CAPTURE(each.text, report);
        CHECK(report.starts_with("mine.toml:" + std::to_string(each.line) + ": "));
        CHECK(report.find(each.message) != std::string::npos);
    }
}
