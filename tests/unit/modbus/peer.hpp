#pragma once

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <termios.h>

#include <cstdlib>
#include <filesystem>
#include <future>
#include <sstream>

#include "base/text.hpp"
#include "modbus/descriptor.hpp"
#include "modbus/link.hpp"
#include "support/catch.hpp"

namespace m2m::modbus::test {

using namespace std::chrono_literals;

/// Only a failing test waits this long.
constexpr Duration long_timeout = 30s;

inline Bytes from_hex(const std::string& text) {
    Bytes bytes;
    std::istringstream stream(text);
    for (unsigned byte = 0; stream >> std::hex >> byte;) {
        bytes.push_back(static_cast<std::uint8_t>(byte));
    }
    return bytes;
}

/// Computes the CRC bit by bit, as the Modbus specification describes it, without the product's table.
inline Bytes with_crc(const std::string& text) {
    Bytes bytes = from_hex(text);
    unsigned crc = 0xFFFF;
    for (const unsigned byte : bytes) {
        crc ^= byte;
        for (int bit = 0; bit < 8; ++bit) {
            crc = (crc >> 1U) ^ ((crc & 1U) * 0xA001U);
        }
    }
    bytes.push_back(static_cast<std::uint8_t>(crc));
    bytes.push_back(static_cast<std::uint8_t>(crc >> 8U));
    return bytes;
}

inline Bytes operator+(Bytes first, const Bytes& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

inline bool says(const Fault& fault, std::string_view words) {
    UNSCOPED_INFO(fault.message);
    return fault.message.find(words) != std::string::npos;
}

/// The far end of a line, played by the test's own thread while the link's calls run on another.
/// Frames are written as the unit and the PDU, in hex.
class Peer {
public:
    explicit Peer(Transport transport, bool echo = false) {
        endpoint.transport = transport;
        endpoint.echo = echo;
        if (transport == Transport::rtu) {
            folder_ = std::filesystem::temp_directory_path() / "meter2mqtt-XXXXXX";
            REQUIRE(mkdtemp(folder_.data()) != nullptr);
            endpoint.path = folder_ + "/port";
            plug();
        } else {
            listen();
        }
        link = make_link("test", endpoint);
    }
    ~Peer() {
        if (!folder_.empty()) {
            std::error_code ignored;
            std::filesystem::remove_all(folder_, ignored);
        }
    }

    /// Starts a call of the link.
    template <typename Call>
    auto start(Call call) {
        return std::async(std::launch::async, [this, call] { return call(*link); });
    }
    auto start_read(std::uint16_t address, std::uint32_t count, Unit unit = {1, long_timeout}) {
        return start([=](Link& each) { return each.read(unit, {Table::holding, address, count}); });
    }
    auto start_write(std::uint16_t address, std::uint16_t word, Unit unit = {1, long_timeout}) {
        return start([=](Link& each) { return each.write_register(unit, address, word); });
    }

    /// Checks the next request, byte for byte, and returns it as it came.
    Bytes expect(const std::string& request) {
        if (!line_) {
            accept();
        }
        Bytes got(frame(request).size());
        for (std::size_t have = 0; have < got.size();) {
            REQUIRE(readable(line_, long_timeout));
            const ssize_t count = read(line_.get(), got.data() + have, got.size() - have);
            REQUIRE(count > 0);
            have += static_cast<std::size_t>(count);
        }
        transaction_ = {got[0], got[1]};
        REQUIRE(to_hex(got) == to_hex(frame(request)));
        return got;
    }

    /// Adds the checksum, or on TCP the header of the last request.
    Bytes frame(const std::string& text) const {
        if (endpoint.transport != Transport::tcp) {
            return with_crc(text);
        }
        const Bytes body = from_hex(text);
        return transaction_ + Bytes{0, 0, 0, static_cast<std::uint8_t>(body.size())} + body;
    }

    void send(const Bytes& bytes) const {
        const ssize_t count = endpoint.transport == Transport::rtu
                                  ? write(line_.get(), bytes.data(), bytes.size())
                                  : ::send(line_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
        REQUIRE(count == static_cast<ssize_t>(bytes.size()));
    }
    void answer(const std::string& request, const std::string& reply) {
        expect(request);
        send(frame(reply));
    }

    /// Runs one whole read and checks that it succeeds.
    void serve_a_read() {
        auto call = start_read(7, 1);
        answer("01 03 00 07 00 01", "01 03 02 12 34");
        const auto words = call.get();
        INFO((words ? "" : words.fault().message));
        REQUIRE(words);
        CHECK(*words == Words{0x1234});
    }

    bool has_input() const { return readable(line_, 0ms); }
    bool has_caller() const { return readable(listener_, 0ms); }
    void hang_up() { line_ = Descriptor(); }
    /// Stops using the connection without closing it.
    void forget() { forgotten_ = std::exchange(line_, Descriptor()); }

    void unplug() {
        std::filesystem::remove(endpoint.path);
        hang_up();
        device_ = Descriptor();
    }
    void plug() {
        line_ = Descriptor(posix_openpt(O_RDWR | O_NOCTTY));
        REQUIRE(unlockpt(line_.get()) == 0);
        std::filesystem::create_symlink(ptsname(line_.get()), endpoint.path);
        // Reading a pseudo-terminal fails while nobody has its other side open.
        device_ = Descriptor(open(endpoint.path.c_str(), O_RDWR | O_NOCTTY));
    }

    Endpoint endpoint;
    std::unique_ptr<Link> link;

private:
    static bool readable(const Descriptor& descriptor, Duration timeout) {
        pollfd watched{descriptor.get(), POLLIN, 0};
        return poll(&watched, 1, static_cast<int>(timeout.count())) == 1;
    }

    void listen() {
        listener_ = Descriptor(socket(AF_INET, SOCK_STREAM, 0));
        sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
        socklen_t size = sizeof address;
        REQUIRE(bind(listener_.get(), reinterpret_cast<sockaddr*>(&address), size) == 0);
        REQUIRE(::listen(listener_.get(), 1) == 0);
        getsockname(listener_.get(), reinterpret_cast<sockaddr*>(&address), &size);
        endpoint.host = "127.0.0.1";
        endpoint.port = ntohs(address.sin_port);
    }

    void accept() {
        REQUIRE(readable(listener_, long_timeout));
        line_ = Descriptor(::accept(listener_.get(), nullptr, nullptr));
        const int on = 1;
        setsockopt(line_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }

    std::string folder_;
    Descriptor listener_;
    Descriptor line_;
    Descriptor device_;
    Descriptor forgotten_;
    Bytes transaction_{0, 0};
};

}  // namespace m2m::modbus::test
