#include "mqtt/broker_socket.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "support/catch.hpp"

namespace {

/// Listens on loopback, and makes connections to itself.
struct Listener {
    std::vector<int> descriptors{socket(AF_INET, SOCK_STREAM, 0)};
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};

    Listener() {
        socklen_t size = sizeof address;
        REQUIRE(bind(descriptors[0], reinterpret_cast<sockaddr*>(&address), size) == 0);
        REQUIRE(listen(descriptors[0], 4) == 0);
        getsockname(descriptors[0], reinterpret_cast<sockaddr*>(&address), &size);
    }
    ~Listener() { std::ranges::for_each(descriptors, close); }

    std::uint16_t port() const { return ntohs(address.sin_port); }

    int connection() {
        const int descriptor = descriptors.emplace_back(socket(AF_INET, SOCK_STREAM, 0));
        REQUIRE(connect(descriptor, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
        return descriptor;
    }
};

bool has_option(int descriptor, int option) {
    int value = 0;
    socklen_t size = sizeof value;
    REQUIRE(getsockopt(descriptor, IPPROTO_TCP, option, &value, &size) == 0);
    return value != 0;
}

}  // namespace

TEST_CASE("only the socket to the broker's port gets TCP_NODELAY and the cork") {
    Listener broker;
    Listener meter;
    const int to_broker = broker.connection();
    const int to_meter = meter.connection();
    {
        m2m::mqtt::BrokerSocket found{broker.port()};
        CHECK(has_option(to_broker, TCP_NODELAY));
        for (const bool on : {true, false, true}) {
            found.cork(on);
            CHECK(has_option(to_broker, TCP_CORK) == on);
        }
        CHECK_FALSE(has_option(to_meter, TCP_NODELAY));
        CHECK_FALSE(has_option(to_meter, TCP_CORK));
    }
    CHECK_FALSE(has_option(to_broker, TCP_CORK));
}

TEST_CASE("of two sockets to the same port number, neither is corked") {
    Listener listener;
    const std::array both{listener.connection(), listener.connection()};
    m2m::mqtt::BrokerSocket found{listener.port()};
    found.cork(true);
    for (const int descriptor : both) {
        CHECK(has_option(descriptor, TCP_NODELAY));
        CHECK_FALSE(has_option(descriptor, TCP_CORK));
    }
}
