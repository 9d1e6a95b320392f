#include "mqtt/topics.hpp"

#include "support/catch.hpp"

using namespace m2m::mqtt;

TEST_CASE("topics are parsed below a base of any depth") {
    const Topics topics{"plant/hall"};
    CHECK(topics.parse("plant/hall/main/set/relay_1")->name == "relay_1");
    CHECK(topics.parse("plant/hall/set/get/live")->kind == Topics::Ask::Kind::get);
    CHECK(topics.parse("plant/hall/bus/line/set/sync")->target == "line");
    CHECK_FALSE(topics.parse("plant/hallway/main/set/relay_1"));
    CHECK_FALSE(topics.parse("plant/hall"));
    CHECK(topics.is_own("plant/hall/main/set/relay_1"));
    CHECK(topics.is_own("plant/hall/main/state/live"));
    CHECK_FALSE(topics.is_own("plant/hall/replies/42"));
}
