#include <random>

#include "profile/catalog.hpp"
#include "profile/layout.hpp"
#include "support/catch.hpp"

using namespace m2m;

TEST_CASE("no way to cut the values into reads is quicker than the plan") {
    std::mt19937 random{9600};
    for (int round = 0; round < 500; ++round) {
        const profile::ReadLimits limits{
            static_cast<std::uint16_t>(4 + random() % 120), 2000, {{Table::input, 0, 999}}};
        const auto request = static_cast<std::uint32_t>(10 + random() % 40);
        std::vector<Span> values{{Table::input, 0, 2}};
        while (values.size() < 8) {
            values.push_back({Table::input, static_cast<std::uint16_t>(values.back().end() + random() % 50), 2});
        }

        std::uint32_t best = UINT32_MAX;
        for (unsigned cuts = 128; cuts < 256; ++cuts) {
            std::uint32_t cost = 0;
            for (std::size_t first = 0, last = 0; last < values.size(); ++last) {
                if ((cuts >> last & 1U) != 0) {
                    const auto count = values[last].end() - values[first].address;
                    cost += count <= limits.max_registers ? request + count : 100'000;
                    first = last + 1;
                }
            }
            best = std::min(best, cost);
        }
        std::uint32_t planned = 0;
        for (const auto& read : profile::plan_reads(values, limits, request)) {
            planned += request + read.count;
        }
        REQUIRE(planned == best);
    }
}

TEST_CASE("a value stays with its time, its exponent and its remainder, however cheap a request is") {
    const auto parsed = profile::Catalog{}.parse(R"(
        vendor = "Test"
        model = "Test"
        readable = ["0..399"]
        [[block]]
        rows = [
          { group = "extremes", address = 0, name = "current_max", time = { offset = 50, type = "unix_time" } },
          { group = "live", address = 100, name = "current", exponent = "current_exponent" },
          { group = "settings", address = 150, name = "current_exponent", type = "i16" },
          { group = "energy", address = 200, name = "energy", remainder = { offset = 50, type = "u16", divisor = 1000 } },
        ])",
                                                 "test.toml");
    const profile::Layout layout{parsed, {}, {}, {}, {.request_cost = 10}};
    REQUIRE(layout.groups().size() == 4);
    for (const auto& group : layout.groups()) {
        CHECK(group.reads.size() == 1);
    }
}
