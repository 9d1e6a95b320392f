#include "profile/read_plan.hpp"

#include <algorithm>
#include <bitset>
#include <random>

#include "profile/catalog.hpp"
#include "profile/layout.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::profile;

namespace {

constexpr std::size_t space = 48;

Span holding(int address, int count) {
    return {Table::holding, static_cast<std::uint16_t>(address), static_cast<std::uint32_t>(count)};
}

bool is_allowed(const std::bitset<space>& readable, std::uint32_t longest, const Span& read) {
    bool allowed = read.count <= longest && read.end() <= space;
    for (std::uint32_t address = read.address; allowed && address < read.end(); ++address) {
        allowed = readable[address];
    }
    return allowed;
}

/// By trying every allowed read against every set of values that is already covered.
std::size_t fewest_reads(const std::vector<Span>& values, const std::bitset<space>& readable, std::uint32_t longest) {
    std::vector<unsigned> covers;
    for (const auto& first : values) {
        for (const auto& last : values) {
            if (const auto read = hull(first, last); is_allowed(readable, longest, read)) {
                covers.push_back(0);
                for (std::size_t index = 0; index < values.size(); ++index) {
                    covers.back() |= read.contains(values[index]) ? 1U << index : 0;
                }
            }
        }
    }
    std::vector<std::size_t> needed(std::size_t{1} << values.size(), space);
    needed[0] = 0;
    for (unsigned covered = 0; covered < needed.size(); ++covered) {
        for (const auto cover : covers) {
            needed[covered | cover] = std::min(needed[covered | cover], needed[covered] + 1);
        }
    }
    return needed.back();
}

}  // namespace

TEST_CASE("the planner makes the fewest reads, each allowed, and splits no value") {
    std::mt19937 random{1050};
    for (int round = 0; round < 1500; ++round) {
        std::bitset<space> readable;
        std::vector<Span> values(1 + random() % 7);
        ReadLimits limits{static_cast<std::uint16_t>(4 + random() % 20)};
        for (std::size_t index = 0; index < values.size() + 4; ++index) {
            const bool value = index < values.size();
            const auto span =
                holding(static_cast<int>(random() % 36), 1 + static_cast<int>(random() % (value ? 4 : 12)));
            limits.readable.push_back(value ? values[index] = span : span);
            for (auto address = span.end(); address-- > span.address;) {
                readable.set(address);
            }
        }
        limits.readable = merge_spans(limits.readable);

        const auto reads = plan_reads(values, limits);
        REQUIRE(reads.size() == fewest_reads(values, readable, limits.max_registers));
        for (const auto& read : reads) {
            REQUIRE(is_allowed(readable, limits.max_registers, read));
        }
        for (const auto& value : values) {
            REQUIRE(std::any_of(reads.begin(), reads.end(), [&value](auto& read) { return read.contains(value); }));
        }
    }
}

TEST_CASE("of equally few reads the planner takes the shortest, and keeps the tables apart") {
    const Span coil{Table::coil, 0, 1};
    const ReadLimits limits{10, 2000, {holding(0, 100), coil}};
    CHECK(plan_reads({holding(0, 2), coil, holding(8, 2), holding(10, 2)}, limits) ==
          std::vector{holding(0, 2), holding(8, 4), coil});
}

TEST_CASE("a value comes in one request with its time") {
    const auto* text = R"(
        vendor = "Test"
        model = "Test"
        max_registers = 8
        [[block]]
        group = "extremes"
        address = 0
        name = "voltage_l{phase}_max"
        repeat = { phase = "1..3" }
        step = { phase = 6 }
        type = "f32"
        time = { offset = 2, type = "packed_time", length = 4 })";
    const Layout layout{Catalog{}.parse(text, "test.toml"), {}};
    CHECK(layout.groups().at(0).reads == std::vector{holding(0, 6), holding(6, 6), holding(12, 6)});
}
