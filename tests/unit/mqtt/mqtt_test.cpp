#include "mqtt/backlog.hpp"
#include "mqtt/stall_watch.hpp"
#include "mqtt/topics.hpp"
#include "support/catch.hpp"

using namespace m2m::mqtt;

namespace {

Parcel parcel(const std::string& payload, Parcel::Kind kind = Parcel::Kind::retained, int qos = 1) {
    return {.kind = kind, .payload = std::make_shared<const std::string>(payload), .qos = qos};
}

std::string drain(Backlog& backlog, Backlog::Room room = {}) {
    std::string payloads;
    while (const auto next = backlog.take(room)) {
        payloads += *next->payload + ' ';
        backlog.settle(*next);
    }
    return payloads;
}

}  // namespace

TEST_CASE("only the newest payload of a topic waits; results go first and records last") {
    Backlog backlog;
    backlog.deliver(parcel("record", Parcel::Kind::delivery));
    for (int count = 0; count <= 1000; ++count) {
        backlog.retain("z", parcel("z" + std::to_string(count), Parcel::Kind::retained, 0));
    }
    backlog.retain("a", parcel("a"));
    backlog.send(parcel("result", Parcel::Kind::urgent));
    CHECK(drain(backlog, {.qos0 = false}) == "result ");
    CHECK(drain(backlog) == "z1000 a record ");
}

TEST_CASE("after a lost connection results and retained topics go again, and deliveries fail") {
    Backlog backlog;
    backlog.retain("z", parcel("info"));
    backlog.retain("a", parcel("state"));
    backlog.retain("gone", parcel("old"));
    backlog.retain("gone", parcel(""));
    drain(backlog);
    backlog.send(parcel("third", Parcel::Kind::urgent));
    backlog.deliver(parcel("waiting", Parcel::Kind::delivery));

    const auto failed =
        backlog.connection_lost({parcel("first", Parcel::Kind::urgent), parcel("second", Parcel::Kind::urgent),
                                 parcel("sent", Parcel::Kind::delivery)});
    CHECK(failed.size() == 2);
    CHECK(drain(backlog) == "first second third info state ");
}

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

TEST_CASE("what arrives just after a stall is as old as the stall") {
    const auto at = [](int milliseconds) { return m2m::Instant{m2m::Duration{milliseconds}}; };
    StallWatch watch{at(0)};
    CHECK(watch.hear(at(700)) == at(700));
    CHECK(watch.hear(at(3'700)) == at(3'700));
    CHECK(watch.hear(at(60'000)) == at(3'700));
    CHECK(watch.hear(at(61'999)) == at(3'700));
    CHECK(watch.hear(at(62'000)) == at(62'000));
    CHECK(watch.hear(at(65'001)) == at(62'000));
}
