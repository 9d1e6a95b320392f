// Host names, with a resolver of the test's own in place of libc's.

#include <dlfcn.h>
#include <netdb.h>

#include <atomic>
#include <thread>

#include "peer.hpp"

namespace {

std::atomic<int> look_ups = 0;
std::atomic<bool> resolver_stalls = false;

}  // namespace

/// Knows gateway.test and IP addresses, and asks no name server.
extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* request, addrinfo** result) {
    if ((request->ai_flags & AI_NUMERICHOST) == 0) {
        ++look_ups;
        while (resolver_stalls) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
        if (std::string_view(name) != "gateway.test") {
            return EAI_NONAME;
        }
        name = "127.0.0.1";
    }
    return reinterpret_cast<decltype(&getaddrinfo)>(dlsym(RTLD_NEXT, "getaddrinfo"))(name, service, request, result);
}

namespace m2m::modbus::test {

TEST_CASE("a host name is looked up at each connect") {
    Peer peer(Transport::tcp);
    peer.endpoint.host = "gateway.test";
    peer.link = make_link("named", peer.endpoint);
    look_ups = 0;

    peer.serve_a_read();
    peer.serve_a_read();
    CHECK(look_ups == 1);
    peer.hang_up();
    peer.serve_a_read();
    CHECK(look_ups == 2);
}

TEST_CASE("an unknown host is named as that") {
    const auto link = make_link("named", parse_url("tcp://misspelt.test"));
    const Fault fault = link->report_server_id({}).fault();
    CHECK(says(fault, R"(cannot look up the host "misspelt.test")"));
    CHECK_FALSE(fault.sent);
}

TEST_CASE("cancelling does not wait for a stalled look-up") {
    const auto link = make_link("named", parse_url("tcp://stalled.test"));
    look_ups = 0;
    resolver_stalls = true;
    auto call = std::async(std::launch::async, [&] { return link->report_server_id({}); });
    while (look_ups == 0) {
        std::this_thread::sleep_for(1ms);
    }
    link->cancel();
    CHECK(call.get().fault().kind == FaultKind::cancelled);
    resolver_stalls = false;
}

}  // namespace m2m::modbus::test
