#include "mqtt/broker_socket.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <filesystem>
#include <utility>
#include <vector>

namespace m2m::mqtt {
namespace {

void set_tcp_option(int descriptor, int option, bool on) {
    const int value = on ? 1 : 0;
    setsockopt(descriptor, IPPROTO_TCP, option, &value, sizeof value);
}

}  // namespace

BrokerSocket::BrokerSocket(std::uint16_t port) {
    std::vector<int> found;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd", ignored}) {
        const int descriptor = std::stoi(entry.path().filename().string());
        sockaddr_in6 peer{};  // The port lies at the same place for IPv4.
        socklen_t size = sizeof peer;
        if (getpeername(descriptor, reinterpret_cast<sockaddr*>(&peer), &size) == 0 &&
            (peer.sin6_family == AF_INET || peer.sin6_family == AF_INET6) && ntohs(peer.sin6_port) == port) {
            set_tcp_option(descriptor, TCP_NODELAY, true);
            found.push_back(descriptor);
        }
    }
    if (found.size() == 1) {
        descriptor_ = fcntl(found.front(), F_DUPFD_CLOEXEC, 0);
    }
}

BrokerSocket::~BrokerSocket() {
    if (descriptor_ >= 0) {
        cork(false);
        close(descriptor_);
    }
}

void BrokerSocket::cork(bool on) {
    if (descriptor_ >= 0 && std::exchange(corked_, on) != on) {
        set_tcp_option(descriptor_, TCP_CORK, on);
    }
}

}  // namespace m2m::mqtt
