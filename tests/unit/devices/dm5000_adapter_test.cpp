#include <bit>
#include <deque>

#include "devices/meter.hpp"
#include "support/catch.hpp"
#include "support/device_config.hpp"
#include "support/fake_link.hpp"

namespace {

/// A DM5000 whose intervals end when the test says so, and the store of its bridge.
struct Dm5000Bench {
    m2m::testing::FakeLink link;
    std::shared_ptr<m2m::config::Device> device = m2m::testing::builtin_device("camille-bauer-dm5000");
    m2m::devices::Meter meter{link, device};
    std::unique_ptr<m2m::devices::Adapter> adapter = m2m::devices::make_dm5000_adapter();
    std::deque<float> history = std::deque<float>(5);
    m2m::records::Cursors cursors;
    std::vector<m2m::records::Record> records;
    int commits = 0;

    /// The rows at 2010, 2020 and so on get one to five times the number.
    void finish(std::initializer_list<float> means) {
        for (const auto mean : means) {
            history.push_front(mean);
        }
        for (int row = 0; row < 5; ++row) {
            for (int age = 0; age < 5; ++age) {
                const auto bits = std::bit_cast<std::uint32_t>(history[age] * static_cast<float>(row + 1));
                link.put(2009 + 10 * row + 2 * age,
                         {static_cast<std::uint16_t>(bits), static_cast<std::uint16_t>(bits >> 16U)});
            }
        }
    }

    void restart_bridge() { adapter = m2m::devices::make_dm5000_adapter(); }

    /// One round. Returns each data set as its first value, and a gap as "gap:<reason>".
    std::string look() {
        std::string story;
        for (bool more = true; more;) {
            const auto progress = adapter->read_logs(meter, cursors);
            REQUIRE(progress);
            for (const auto& record : progress->batch.records) {
                story += story.empty() ? "" : " ";
                story += record.event_type == "gap" ? "gap:" + m2m::to_text(record.fields.at(1).value)
                                                    : m2m::to_text(record.sections.at(0).fields.at(0).value);
                records.push_back(record);
            }
            for (const auto& [log, text] : progress->batch.cursors) {
                cursors[log] = text;
                ++commits;
            }
            more = progress->more;
        }
        return story;
    }
};

}  // namespace

TEST_CASE_METHOD(Dm5000Bench, "DM5000: function 17 gives the model, and the bridge does without it") {
    link.server_id = {0x10, 0xFF, 0x00};
    CHECK(*adapter->identify(meter) == m2m::Fields{{"model", std::string{"DM5000"}}});
    link.server_id = {0x0D, 0xFF, 0x00};
    CHECK(*adapter->identify(meter) == m2m::Fields{{"model", std::string{"AM3000"}}});
    link.server_id = GENERATE(m2m::modbus::Bytes{}, m2m::modbus::Bytes{0x10}, m2m::modbus::Bytes{0x7F, 0xFF, 0x00});
    CHECK(adapter->identify(meter)->empty());
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: a finished interval is one record, and an idle meter one request and no write") {
    finish({1, 2, 3, 4, 5});
    CHECK(look().empty());
    link.calls.clear();
    CHECK(look().empty());
    CHECK(link.calls == std::vector<m2m::testing::FakeLink::Call>{{3, 1, 2009, 50}});
    CHECK(commits == 1);

    finish({10});
    REQUIRE(look() == "10");
    CHECK(records[0].time);
    CHECK(records[0].sections[0].fields == m2m::Fields{{"active_power_import_mean", 10.0F},
                                                       {"active_power_export_mean", 20.0F},
                                                       {"reactive_power_import_mean", 30.0F},
                                                       {"reactive_power_export_mean", 40.0F},
                                                       {"apparent_power_mean", 50.0F}});
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: backfill publishes the places that are filled") {
    device->backfill = true;
    finish({1, 0, 3});
    CHECK(look() == "1 0 3");
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: backfill that is turned on later publishes what is left, once") {
    finish({1, 2, 3, 4, 5});
    look();
    finish({6});
    REQUIRE(look() == "6");
    device->backfill = true;
    restart_bridge();
    SECTION("with nothing new") {
        CHECK(look() == "2 3 4 5");
        CHECK(records.back().key.ends_with("/4"));
    }
    SECTION("with a new interval") {
        finish({7});
        CHECK(look() == "3 4 5 7");
    }
    restart_bridge();
    CHECK(look().empty());
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: intervals that ended while the bridge was down") {
    finish({1, 2, 3, 4, 5});
    look();
    restart_bridge();
    SECTION("up to four are recognised, and have no time") {
        finish({6, 6, 0, 7});
        CHECK(look() == "6 6 0 7");
        CHECK_FALSE(records.back().time);
    }
    SECTION("after more, the size of the gap is not known") {
        finish({6, 7, 8, 9, 10, 11});
        REQUIRE(look() == "gap:overwritten 7 8 9 10 11");
        CHECK(records[0].fields[0] == m2m::Field{"lost", m2m::Null{}});
        CHECK(records[0].key != records[1].key);
    }
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: the zeros of a meter that has restarted are no intervals") {
    finish({1, 2, 3, 4, GENERATE(5.0F, 0.0F)});
    look();
    finish({0, 0, 0, 0, 0});
    CHECK(look() == "gap:overwritten");
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: identical intervals are seen until they fill the history") {
    finish({1, 2, 3, 4, 5});
    look();
    const auto mean = GENERATE(0.0F, 7.0F, std::numeric_limits<float>::quiet_NaN());
    for (int count = 1; count <= 7; ++count) {
        finish({mean});
        CHECK(look() == (count <= 5 ? m2m::to_text(mean) : ""));
    }
    finish({8});
    CHECK(look() == "gap:identical 8");
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: a read that meets the rows half moved is made again") {
    finish({1, 2, 3, 4, 5});
    look();
    link.put(2009, {0, 0x40C0});
    link.after = [&](const auto&) {
        if (history.front() != 6) {
            finish({6});
        }
        return std::nullopt;
    };
    CHECK(look() == "6");
}

TEST_CASE_METHOD(Dm5000Bench, "DM5000: stored cursors") {
    finish({1, 2});
    SECTION("that of the first release is understood") {
        cursors["load_profile"] =
            "1 1772320000 7 3f800000 40000000 40400000 40800000 40a00000 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0";
        REQUIRE(look() == "2");
        CHECK(records[0].key == "1772320000/7");
    }
    SECTION("after a gap, no key is one that a later cursor may have used before a power cut") {
        cursors["load_profile"] = "1 1000 7 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1";
        REQUIRE(look() == "gap:overwritten 1 2");
        CHECK_FALSE(records[1].key.starts_with("1000/"));
    }
    SECTION("a damaged one gives a gap, and reading goes on") {
        cursors["load_profile"] = "1 1772320000 7 3f800000";
        CHECK(look() == "gap:cursor_unreadable");
        finish({3});
        CHECK(look() == "3");
    }
}
