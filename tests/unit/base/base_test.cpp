#include <cmath>

#include "base/duration_text.hpp"
#include "base/json_writer.hpp"
#include "base/text.hpp"
#include "base/time_zone.hpp"
#include "base/usage_error.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace std::chrono;

TEST_CASE("a number is the shortest decimal that means it") {
    CHECK(to_text(230.1F) == "230.1");
    CHECK(to_text(100000.0F) == "100000");
    CHECK(to_text(0.00001) == "0.00001");
    CHECK(to_text(-0.0F) == "0");
    CHECK(to_text(1e30F) == "1e+30");
    CHECK(to_text(std::uint64_t{18446744073709551615U}) == "18446744073709551615");
    CHECK(to_text(NAN) == "null");
    CHECK(to_text(-INFINITY) == "null");
}

TEST_CASE("arithmetic leaves no binary noise") {
    CHECK(to_text(shift_decimal(*to_number(0.035F), 2)) == "3.5");
    CHECK(to_text(shift_decimal(1234567.891, -3)) == "1234.567891");
    CHECK(to_text(round_off_noise(0.1 + 0.2)) == "0.3");
    CHECK(to_text(shift_decimal(1e308, 5)) == "null");
}

TEST_CASE("JSON stays valid whatever a text holds") {
    JsonWriter json;
    json.begin_object().text_field("a\"b", "line\nK\xFC\x68l \xC3\xBC{").field("none", NAN).key("list").begin_array();
    json.value(true).value(Time{sys_days{2026y / March / 1} + 12h + 200ms}).begin_object().end_object().end_array();
    CHECK(json.end_object().take() ==
          "{\"a\\\"b\":\"line\\nK\uFFFDhl \xC3\xBC{\",\"none\":null,\"list\":[true,\"2026-03-01T12:00:00.200Z\",{}]}");
    CHECK_FALSE(is_utf8("\xED\xA0\x80"));
    CHECK_FALSE(is_utf8("\xC0\xAF"));
    CHECK(is_utf8("\xF0\x9F\x94\x8C"));
}

TEST_CASE("a star stands for any run of characters") {
    CHECK(matches("*", ""));
    CHECK(matches("voltage_*_n", "voltage_l1_n"));
    CHECK(matches("*_max", "power_max_max"));
    CHECK_FALSE(matches("relay_1", "relay_10"));
    CHECK_FALSE(matches("*_max", "power_max_time"));
}

TEST_CASE("durations as people write them") {
    CHECK(parse_duration("500ms") == 500ms);
    CHECK(parse_duration(" 1.5S ") == 1500ms);
    CHECK(parse_duration("1 min") == 1min);
    CHECK(parse_duration("2h") == 2h);
    for (const auto* text : {"", "5", "1,5s", "-1s", "1e3s", "0.1ms", "1h 30min", "nan s", "400d"}) {
        CHECK_THROWS_AS(parse_duration(text), UsageError);
    }
}

TEST_CASE("a meter's clock in Berlin becomes UTC across both changes of 2026") {
    const auto berlin = *TimeZone::find("europe/berlin");
    const auto utc = [&](year_month_day day, minutes clock, Time now = {}, std::optional<Time> not_before = {}) {
        return format_time(berlin.to_utc(local_days{day} + clock, now, not_before));
    };
    CHECK(utc(2026y / March / 29, 1h + 59min) == "2026-03-29T00:59:00.000Z");
    CHECK(utc(2026y / March / 29, 2h + 30min) == "2026-03-29T01:30:00.000Z");
    CHECK(utc(2026y / March / 29, 3h) == "2026-03-29T01:00:00.000Z");

    const auto autumn = 2026y / October / 25;
    const Time midnight{sys_days{autumn}};
    CHECK(utc(autumn, 2h + 30min, midnight + 31min) == "2026-10-25T00:30:00.000Z");
    CHECK(utc(autumn, 2h + 30min, midnight + 91min) == "2026-10-25T01:30:00.000Z");
    CHECK(utc(autumn, 2h + 10min, midnight + 24h, midnight + 50min) == "2026-10-25T01:10:00.000Z");
    CHECK_FALSE(TimeZone::find("Europe/Atlantis"));
}
