// These tests cover the parts that do no I/O.

#include <deque>
#include <random>

#include "base/usage_error.hpp"
#include "modbus/crc.hpp"
#include "modbus/reply_parser.hpp"
#include "peer.hpp"

namespace m2m::modbus::test {
namespace {

std::string complaint_about(std::string_view url) {
    try {
        parse_url(url);
    } catch (const UsageError& error) {
        return error.what();
    }
    return "";
}

/// Feeds bytes to a parser without a real line.
struct Listener {
    explicit Listener(Transport kind) : transport(kind), parser(kind, requests) {}

    void ask(const Request& request, bool probe = false) {
        Bytes frame;
        encode_frame(transport, request, frame);
        requests.add({request, {}, probe});
        parser.expect(frame, false);
    }
    std::string reply_in(const Bytes& bytes) {
        parser.take(bytes);
        parser.finish();
        return to_hex(parser.reply());
    }

    Transport transport;
    OutstandingRequests requests;
    ReplyParser parser;
};

/// Each register holds its own address, so a reply shows which request it belongs to.
Bytes identifying_reply(const Request& request) {
    Bytes reply{request.unit, request.pdu[0]};
    if (request.function() != Function::read_holding_registers) {
        reply[1] |= 0x80U;
        return with_crc(to_hex(reply + Bytes{1}));
    }
    reply.push_back(static_cast<std::uint8_t>(2 * request.pdu[4]));
    for (int index = 0; index < request.pdu[4]; ++index) {
        reply = reply + Bytes{request.pdu[1], request.pdu[2]};
    }
    return with_crc(to_hex(reply));
}

}  // namespace

TEST_CASE("the checksum of the specification's example and of the catalogued check string") {
    CHECK(crc16(from_hex("02 07")) == 0x1241);
    CHECK(crc16(from_hex("31 32 33 34 35 36 37 38 39")) == 0x4B37);
}

TEST_CASE("bus URLs") {
    CHECK(to_url(parse_url(" TCP://Gateway.local/ ")) == "tcp://gateway.local:502");
    CHECK(parse_url("rtu+tcp://[fd00::5]:4001").host == "fd00::5");
    CHECK(to_url(parse_url("rtu+tcp://[fd00::5]:4001")) == "rtu+tcp://[fd00::5]:4001");
    CHECK(parse_url("rtu:///dev/serial/by-path/pci-0000:00:14.0").path == "/dev/serial/by-path/pci-0000:00:14.0");

    const auto mistake = GENERATE(table<std::string, std::string>({
        {"/dev/ttyUSB0", R"(write "rtu:///dev/ttyUSB0")"},
        {"rtu://dev/ttyUSB0", "three slashes"},
        {"192.0.2.1:502", "is not a URL"},
        {"udp://host", "no kind of Modbus line"},
        {"tcp://", "no valid host"},
        {"tcp://user@host", "no valid host"},
        {"tcp://host:0", "not a port"},
        {"tcp://host:65536", "not a port"},
        {"tcp://fd00::5", "needs brackets"},
        {"rtu+tcp://host", "needs the port"},
    }));
    CAPTURE(std::get<0>(mistake));
    CHECK(complaint_about(std::get<0>(mistake)).find(std::get<1>(mistake)) != std::string::npos);
}

TEST_CASE("line settings and their times") {
    CHECK(parse_framing(" 8n2 ") == Framing{'N', 2});
    CHECK_THROWS_AS(parse_framing("7E1"), UsageError);
    CHECK_THROWS_AS(checked_baud(14400), UsageError);

    Endpoint line;
    line.baud = 9600;
    CHECK(wire_time(line, 96) == 110ms);
    CHECK(frame_silence(line) == 4011us);
    line.baud = 38400;
    CHECK(frame_silence(line) == 1750us);
}

TEST_CASE("a request that no frame can hold is refused") {
    CHECK_THROWS_AS(read_request(1, {Table::holding, 0, 126}), std::invalid_argument);
    CHECK_THROWS_AS(write_registers_request(1, 0, Words(124)), std::invalid_argument);
    CHECK_THROWS_AS(file_records_request(1, 9, Words(4), 36), std::invalid_argument);
    CHECK(reply_size(file_records_request(1, 9, Words(3), 36)) == 224);
}

TEST_CASE("the probe with function 08 is the connection test in the EMMOD201 manual") {
    const Request probe = probes_for(read_request(17, {Table::holding, 0, 1})).back();
    CHECK(to_hex(probe.pdu) == "08 00 00 AA 55");
    Listener line(Transport::rtu);
    line.ask(probe, true);
    CHECK(line.reply_in(with_crc("11 08 00 00 AA 55")) == "08 00 00 AA 55");
}

TEST_CASE("registers that look like a frame are only data") {
    Listener line(Transport::rtu);
    line.ask(read_request(1, {Table::holding, 0, 4}));
    const std::string body = "03 08 " + to_hex(with_crc("01 83 02")) + " 00 00 00";
    const Bytes reply = with_crc("01 " + body);

    SECTION("arriving byte by byte") {
        for (const std::uint8_t byte : reply) {
            line.parser.take(Bytes{byte});
        }
        CHECK(to_hex(line.parser.reply()) == body);
    }
    SECTION("cut short") {
        CHECK(line.reply_in({reply.begin(), reply.end() - 3}).empty());
    }
}

TEST_CASE("a reply behind a truncated longer one is found") {
    Listener line(Transport::rtu);
    line.ask(read_request(1, {Table::holding, 0, 90}));
    CHECK(line.reply_in(from_hex("01 03 B4 00") + with_crc("01 83 02")) == "83 02");
}

TEST_CASE("the echo of a request is no reply, even where it has a reply's shape") {
    Listener line(Transport::rtu);
    line.ask(read_request(1, {Table::coil, 0x0300, 24}));
    CHECK(line.reply_in(with_crc("01 01 03 00 00 18")).empty());
    CHECK(line.parser.echoed());
}

TEST_CASE("a TCP reply that was cut short is not filled up from the next frame") {
    Listener line(Transport::tcp);
    line.ask(read_request(1, {Table::holding, 0, 2}));
    CHECK(line.reply_in(from_hex("00 00 00 00 00 07 01 03 04 12 34  00 09 00 00 00 05 01 03 02 56 78")).empty());
}

TEST_CASE("file records with a wrong inner length are no reply") {
    const Request request = file_records_request(1, 4, Words{1, 2}, 1);
    CHECK(answers(request, from_hex("14 08 03 06 00 01 03 06 00 02")));
    CHECK_FALSE(answers(request, from_hex("14 08 05 06 00 01 00 02 01 06")));
}

TEST_CASE("a request is forgotten after two minutes") {
    OutstandingRequests requests;
    const Request request = read_request(1, {Table::holding, 0, 2});
    requests.add({request, {}});
    requests.expire(Instant{} + OutstandingRequests::max_age);
    CHECK(requests.blocks(request));
    requests.expire(Instant{} + OutstandingRequests::max_age + 1s);
    CHECK_FALSE(requests.blocks(request));
}

TEST_CASE("whatever devices delay or lose, a reply goes to its own request and the line recovers") {
    std::mt19937 random(GENERATE(1U, 2U, 3U, 4U));
    Listener line(Transport::rtu);
    std::array<std::deque<Bytes>, 2> held;
    bool faulty = true;

    const auto run = [&](const Request& request, bool probe) {
        line.ask(request, probe);
        if (!faulty || random() % 5 != 0) {
            held.at(request.unit - 1).push_back(identifying_reply(request));
        }
        for (auto& replies : held) {
            for (; !replies.empty() && (!faulty || random() % 5 < 3); replies.pop_front()) {
                line.parser.take(replies.front());
            }
        }
        Bytes reply(line.parser.reply().begin(), line.parser.reply().end());
        line.parser.expect_nothing();
        line.parser.finish();
        return reply;
    };

    constexpr std::uint16_t rounds = 1500;
    int answered_under_faults = 0;
    for (std::uint16_t address = 0; address < rounds; ++address) {
        faulty = address % 100 < 90;
        const auto count = static_cast<std::uint32_t>(1 + random() % 3);
        const Request request = read_request(random() % 2 == 0 ? 1 : 2, {Table::holding, address, count});
        for (const Request& probe : probes_for(request)) {
            if (line.requests.blocks(request) && line.requests.unblocks(probe, request) && run(probe, true).empty()) {
                break;
            }
        }
        const Bytes reply = line.requests.blocks(request) ? Bytes{} : run(request, false);
        if (!reply.empty()) {
            REQUIRE(reply_words(request, reply) == Words(count, address));
            answered_under_faults += faulty ? 1 : 0;
        }
        REQUIRE((faulty || !reply.empty()));
    }
    CHECK(answered_under_faults > rounds / 20);
}

}  // namespace m2m::modbus::test
