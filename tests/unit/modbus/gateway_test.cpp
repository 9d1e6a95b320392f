// Gateways that are late, relabel replies or write wrong headers, lines that need pauses, and a second master.

#include "modbus/line_problems.hpp"
#include "peer.hpp"

namespace m2m::modbus::test {
namespace {

/// The timeout of requests that are meant to fail. It outlasts the kernel's delayed acknowledgement.
constexpr Duration failing = 400ms;

void relink(Peer& peer) {
    peer.link = make_link("test", peer.endpoint);
}

void time_out_a_read(Peer& peer) {
    auto call = peer.start_read(100, 3, {1, failing});
    peer.expect("01 03 00 64 00 03");
    REQUIRE(call.get().fault().kind == FaultKind::timeout);
}

/// Returns the reply to a read of two registers, with this mistake.
Bytes flawed_reply(const Peer& peer, const std::string& field) {
    const std::string text = "01 03 04 01 02 03 04";
    Bytes reply = peer.frame(field == "CRC" ? to_hex(with_crc(text)) : text);
    if (field == "transaction id") {
        ++reply[1];
    } else if (field == "length") {
        reply[5] = 6;
    } else if (field == "unit id") {
        reply[6] = 0;
    }
    return reply;
}

}  // namespace

TEST_CASE("a late TCP reply under the newest header is not taken for the next") {
    Peer peer(Transport::tcp);
    peer.endpoint.lenient_header = GENERATE(false, true);
    relink(peer);
    const auto id = static_cast<std::uint8_t>(GENERATE(1, 2));
    const std::string unit = to_hex(Bytes{id});
    time_out_a_read(peer);

    auto next = peer.start_read(200, 3, {id, long_timeout});
    peer.expect(unit + " 03 00 C8 00 02");
    peer.send(peer.frame(unit + " 03 06 0B AD 0B AD 0B AD") + peer.frame(unit + " 03 04 00 00 00 00"));
    peer.answer(unit + " 03 00 C8 00 03", unit + " 03 06 00 01 00 02 00 03");
    CHECK(*next.get() == Words{1, 2, 3});
}

TEST_CASE("a dead unit behind a gateway costs one request each time") {
    Peer peer(Transport::tcp);
    time_out_a_read(peer);
    for (int round = 0; round < 3; ++round) {
        auto other = peer.start_read(0, 1, {2, long_timeout});
        peer.answer("02 03 00 00 00 01", "02 03 02 00 09");
        CHECK(*other.get() == Words{9});

        const bool gateway_says_so = round > 0;
        auto dead = peer.start_read(100, 3, {1, gateway_says_so ? long_timeout : failing});
        peer.expect("01 03 00 64 00 02");
        if (gateway_says_so) {
            peer.send(peer.frame("01 83 0B"));
        }
        CHECK(dead.get().fault().kind == (gateway_says_so ? FaultKind::gateway : FaultKind::timeout));
        CHECK_FALSE(peer.has_input());
    }
}

TEST_CASE("a connection that brings only stale replies is replaced") {
    Peer peer(Transport::tcp);
    time_out_a_read(peer);
    const Bytes stale = peer.frame("01 03 06 0B AD 0B AD 0B AD");

    auto second = peer.start_read(100, 3, {1, failing});
    peer.expect("01 03 00 64 00 02");
    peer.send(stale);
    CHECK(says(second.get().fault(), "only one to an earlier request"));
    peer.forget();
    peer.serve_a_read();
}

TEST_CASE("a steady mistake in the header is named, and lenient_header tolerates it") {
    const std::string field = GENERATE("transaction id", "length", "unit id", "CRC");
    CAPTURE(field);
    Peer peer(Transport::tcp);
    auto strict = peer.start_read(0, 2, {1, failing});
    peer.expect("01 03 00 00 00 02");
    peer.send(flawed_reply(peer, field));
    const Fault fault = strict.get().fault();
    CHECK(says(fault, "wrong " + (field == "CRC" ? "length" : field)));
    CHECK(says(fault, "lenient_header = true"));

    peer.hang_up();
    peer.endpoint.lenient_header = true;
    relink(peer);
    for (int round = 0; round < 2; ++round) {
        auto lenient = peer.start_read(0, 2);
        peer.expect("01 03 00 00 00 02");
        peer.send(flawed_reply(peer, field));
        CHECK(*lenient.get() == Words{0x0102, 0x0304});
    }
}

TEST_CASE("lenient_header takes no reply from another unit, of another size or with a wrong CRC") {
    Peer peer(Transport::tcp);
    peer.endpoint.lenient_header = true;
    relink(peer);
    auto call = peer.start_read(0, 1, {1, failing});
    peer.answer("01 03 00 00 00 01", GENERATE("02 03 02 0B AD", "01 03 04 0B AD 0B AD", "01 03 02 0B AD 00 00"));
    CHECK(call.get().fault().kind == FaultKind::corrupt);
}

TEST_CASE("the pauses after a connect and before a request are kept") {
    Peer peer(GENERATE(Transport::rtu, Transport::tcp, Transport::rtu_over_tcp));
    const bool of_bus = GENERATE(true, false);
    peer.endpoint.connect_delay = 100ms;
    peer.endpoint.request_delay = of_bus ? 50ms : 1ms;
    relink(peer);
    const Unit unit{1, long_timeout, of_bus ? 1ms : 50ms};

    Instant since = SteadyClock::now();
    auto calls = peer.start([unit](Link& link) {
        return link.read(unit, {Table::holding, 0, 1}) && link.read(unit, {Table::holding, 0, 1}) &&
               link.broadcast_registers(5, Words{1});
    });
    for (const Duration pause : {100ms, 50ms}) {
        peer.expect("01 03 00 00 00 01");
        CHECK(SteadyClock::now() - since >= pause);
        since = SteadyClock::now();
        peer.send(peer.frame("01 03 02 00 00"));
    }
    peer.expect("00 10 00 05 00 01 02 00 01");
    CHECK(SteadyClock::now() - since >= 50ms);
    CHECK(calls.get());
}

TEST_CASE("intact frames that nobody asked for mean a second master, and noise does not") {
    Peer peer(GENERATE(Transport::rtu, Transport::tcp, Transport::rtu_over_tcp));
    const bool intact = GENERATE(true, false);
    Bytes foreign = peer.frame("09 04 04 11 22 33 44");
    if (!intact) {
        foreign[2] ^= 0x40U;
    }
    for (int round = 0; round < 3; ++round) {
        CHECK(peer.link->problems().empty());
        auto call = peer.start_read(0, 1);
        peer.expect("01 03 00 00 00 01");
        peer.send(foreign + peer.frame("01 03 02 00 09"));
        CHECK(*call.get() == Words{9});
    }
    CHECK(peer.link->problems().size() == (intact ? 1U : 0U));
}

TEST_CASE("a line's problems end when their evidence does") {
    LineProblems problems("test");
    for (int round = 0; round < 3; ++round) {
        problems.on_foreign_frame(Instant{});
        problems.on_bad_header(1, {}, from_hex("00 01"), from_hex("00 02"));
    }
    problems.on_reply(2);
    problems.expire(Instant{} + LineProblems::quiet_time);
    REQUIRE(problems.all().size() == 2);

    problems.on_reply(1);
    REQUIRE(problems.all().size() == 1);
    CHECK(problems.all().front().code == "second_master");
    problems.expire(Instant{} + LineProblems::quiet_time + 1s);
    CHECK(problems.all().empty());
}

}  // namespace m2m::modbus::test
