#include "devices/meter.hpp"

#include "devices/counter_guard.hpp"
#include "support/catch.hpp"
#include "support/device_config.hpp"
#include "support/fake_link.hpp"

using namespace m2m;

namespace {

std::string read_as_text(devices::Meter& meter, std::string_view group) {
    const auto reading = meter.read_group(group);
    REQUIRE(reading);
    std::string text;
    for (const auto& value : reading->values) {
        text += to_text(value) + ' ';
    }
    return text;
}

/// One counter that is polled every 30 s.
class GuardedCounter {
public:
    explicit GuardedCounter(profile::Counter kind = profile::Counter::rising) { point_.counter = kind; }

    /// What is believed after these reads, all of which must have been asked for.
    Value poll(const std::vector<Value>& reads) {
        now_ += std::chrono::seconds{30};
        std::optional<std::vector<Value>> believed;
        for (const auto& read : reads) {
            REQUIRE_FALSE(believed);
            believed = guard_.judge(group_, {read}, now_);
        }
        REQUIRE(believed);
        return believed->front();
    }

    /// Up to 12003, rising by 1 each time.
    void run_in() {
        for (const double reading : {11999.0, 12000.0, 12001.0, 12002.0}) {
            poll({reading, reading});
        }
        poll({12003.0});
    }

private:
    profile::Point point_;
    profile::Group group_{"energy", {&point_}};
    devices::CounterGuard guard_;
    Instant now_;
};

}  // namespace

TEST_CASE("a counter's glitch is dropped, whichever read it falls on") {
    CHECK(GuardedCounter{}.poll({0.0, 11999.0, 11999.5}) == Value{11999.0});
    GuardedCounter counter;
    counter.run_in();
    CHECK(counter.poll({0.0, 12004.0}) == Value{12004.0});
    CHECK(counter.poll({9e9, 12005.0}) == Value{12005.0});
    CHECK(counter.poll({12050.0, 9e9, 12050.1}) == Value{12050.1});
    CHECK(counter.poll({Value{}}) == Value{});
    CHECK(counter.poll({5.0, Value{}, 9e9}) == Value{});
}

TEST_CASE("a counter's reset, wrap and preset are believed, and widen nothing") {
    GuardedCounter counter;
    counter.run_in();
    CHECK(counter.poll({0.0, 0.001, 0.002}) == Value{0.001});
    CHECK(counter.poll({999999999.0, 999999999.0}) == Value{999999999.0});
    CHECK(counter.poll({1000000500.0, 999999999.5}) == Value{999999999.5});
}

TEST_CASE("a net counter may run backwards") {
    GuardedCounter counter{profile::Counter::net};
    counter.run_in();
    CHECK(counter.poll({12002.0}) == Value{12002.0});
    CHECK(counter.poll({0.0, 12001.0}) == Value{12001.0});
}

TEST_CASE("a meter that refuses part of a block loses only those points") {
    testing::FakeLink link;
    link.put(0, {10, 11, 12, 13, 14, 15, 16, 17});
    link.registers.erase(5);
    link.put(20, {20});
    devices::Meter meter{link, testing::custom_device(R"(
        readable = ["0..20"]
        [[block]]
        group = "live"
        rows = [{ address = 0, name = "value_{n}", repeat = { n = "0..7" } }, { address = 20, name = "far" }])")};
    REQUIRE(meter.identify());
    CHECK(read_as_text(meter, "live") == "10 11 12 13 14 null 16 17 20 ");

    link.calls.clear();
    CHECK(read_as_text(meter, "live") == "10 11 12 13 14 null 16 17 20 ");
    CHECK(link.calls.size() == 3);

    link.put(5, {15});
    meter.retry_refused(Instant::max());
    CHECK(read_as_text(meter, "live") == "10 11 12 13 14 15 16 17 20 ");
}

TEST_CASE("refused registers are tried ever more rarely, and soon again after a success") {
    using namespace std::chrono_literals;
    const Span span{Table::holding, 5, 1};
    devices::RefusedRegisters refused;
    Instant now;
    const auto pause_after_refusal = [&] {
        const auto refused_at = now;
        for (refused.add(span, now); !refused.release(now); now += 1s) {
            REQUIRE(refused.excluded() == std::vector{span});
        }
        return std::chrono::floor<std::chrono::seconds>(now - refused_at);
    };
    for (const auto expected : {30s, 150s, 750s, 3600s, 3600s}) {
        CHECK(pause_after_refusal() == expected);
    }
    refused.on_success(std::vector<Span>{{Table::holding, 0, 5}});
    CHECK(pause_after_refusal() == 3600s);
    refused.on_success(std::vector<Span>{{Table::holding, 0, 8}});
    CHECK(pause_after_refusal() == 30s);
}

TEST_CASE("a counter that moves on while its distant remainder is read is read again") {
    testing::FakeLink link;
    link.put(0, {7});
    link.put(260, {999});
    link.after = [&link](const auto& call) {
        if (call.address == 0) {
            link.put(0, {8});
            link.put(260, {1});
        }
        return std::nullopt;
    };
    devices::Meter meter{link, testing::custom_device(R"(
        [[block]]
        group = "energy"
        address = 0
        name = "energy"
        remainder = { offset = 260, type = "u16", divisor = 1000 })")};
    CHECK(read_as_text(meter, "energy") == "8.001 ");
}

TEST_CASE("a set-up value is believed when it reads the same twice, and a factor is as new as its counter") {
    testing::FakeLink link;
    link.put(0, {12056});
    link.put(20, {9});
    link.after = [&link](const auto&) {
        link.put(20, {4});
        return std::nullopt;
    };
    devices::Meter meter{link, testing::custom_device(R"(
        [[block]]
        rows = [{ group = "energy", address = 0, name = "energy", scale = 0.001, exponent = "factor" },
                { group = "settings", address = 20, name = "factor" }])")};
    REQUIRE(meter.identify());
    CHECK(to_text(meter.layout()->setup().at("factor")) == "4");
    link.after = {};
    link.put(20, {3});
    CHECK(read_as_text(meter, "energy") == "12056 ");
}
