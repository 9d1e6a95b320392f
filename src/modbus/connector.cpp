#include "modbus/connector.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <thread>

#include "base/text.hpp"
#include "modbus/faults.hpp"

namespace m2m::modbus {
namespace {

constexpr std::chrono::seconds look_up_timeout{5};
constexpr Duration cancellation_check{50};

void set_socket_option(const Descriptor& socket, int level, int name, int value) {
    setsockopt(socket.get(), level, name, &value, sizeof value);
}

/// Returns zero or the errno.
int connect_socket(const Descriptor& socket, const addrinfo& address, Instant deadline,
                   const Cancellation& cancellation) {
    if (!socket || (::connect(socket.get(), address.ai_addr, address.ai_addrlen) != 0 && errno != EINPROGRESS)) {
        return errno;
    }
    if (!cancellation.wait(socket.get(), POLLOUT, deadline)) {
        return ETIMEDOUT;
    }
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    return error;
}

std::string_view connect_advice(int error) {
    switch (error) {
        case ECONNREFUSED:
        case ECONNRESET:
            return "Check the port, that Modbus is switched on there, and that it has a connection free";
        case EMFILE:
        case ENFILE:
            return "Raise the limit on open files (ulimit -n)";
        default:
            return "Check the address, the device's power and cable, and any firewall between";
    }
}

Fault look_up_fault(const Endpoint& endpoint, std::string_view reason) {
    return unreachable(
        fmt::format(R"(cannot look up the host "{}": {}. Check its spelling and the name server, or use its )"
                    "IP address",
                    endpoint.host, reason));
}

}  // namespace

Connector::Addresses Connector::ask_resolver(const Endpoint& endpoint, int flags) {
    addrinfo hints{};
    hints.ai_flags = flags | AI_NUMERICSERV;
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* list = nullptr;
    const int status = getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &list);
    return {status, status == 0 ? std::shared_ptr<addrinfo>(list, freeaddrinfo) : nullptr};
}

Result<Connector::Addresses> Connector::look_up(const Endpoint& endpoint, const Cancellation& cancellation) {
    if (Addresses literal = ask_resolver(endpoint, AI_NUMERICHOST); literal.list) {
        return literal;
    }
    if (!look_up_.valid()) {
        // getaddrinfo() cannot be interrupted, so it gets a thread that nobody has to wait for.
        std::packaged_task<Addresses()> task([endpoint] { return ask_resolver(endpoint, 0); });
        look_up_ = task.get_future();
        std::thread(std::move(task)).detach();
    }
    const Instant deadline = SteadyClock::now() + look_up_timeout;
    while (look_up_.wait_for(cancellation_check) != std::future_status::ready) {
        if (cancellation.cancelled()) {
            return cancelled_fault(false);
        }
        if (SteadyClock::now() > deadline) {
            return look_up_fault(endpoint, "the name server does not answer");
        }
    }
    Addresses found = look_up_.get();
    if (!found.list) {
        return look_up_fault(endpoint, lower_case(gai_strerror(found.status)));
    }
    return found;
}

Result<Descriptor> Connector::connect(const Endpoint& endpoint, Duration timeout, const Cancellation& cancellation) {
    const auto addresses = look_up(endpoint, cancellation);
    if (!addresses) {
        return addresses.fault();
    }
    int error = 0;
    for (const addrinfo* address = addresses->list.get(); address != nullptr; address = address->ai_next) {
        Descriptor socket(::socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
        error = connect_socket(socket, *address, SteadyClock::now() + timeout, cancellation);
        if (cancellation.cancelled()) {
            return cancelled_fault(false);
        }
        if (error == 0) {
            set_socket_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
            // Between slow polls, this keeps a router's address translation alive and finds a peer that has gone.
            set_socket_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
            set_socket_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 30);
            set_socket_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10);
            set_socket_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 3);
            return socket;
        }
    }
    return unreachable(
        fmt::format("cannot connect to {}: {}. {}", to_url(endpoint), error_text(error), connect_advice(error)));
}

}  // namespace m2m::modbus
