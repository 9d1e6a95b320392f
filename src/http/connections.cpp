#include "http/connections.hpp"

#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <system_error>
#include <vector>

namespace m2m::http {
namespace {

constexpr std::size_t max_connections = 64;  // modbus::max_links() leaves descriptors for these
constexpr std::size_t max_head_size = 16'384;
constexpr int send_buffer_size = 65'536;  // Left to itself, the kernel holds megabytes for each slow reader.
constexpr int max_unsent_answers = 4;
constexpr Duration connection_timeout{60'000};
constexpr Duration slow_reader_timeout{2'000};  // while another request waits for the reader's place

std::string local_address_of(int socket) {
    sockaddr_storage storage{};
    auto* address = reinterpret_cast<sockaddr*>(&storage);
    socklen_t size = sizeof storage;
    std::array<char, NI_MAXHOST> text{};
    if (getsockname(socket, address, &size) == 0) {
        getnameinfo(address, size, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST);
    }
    return text.data();
}

}  // namespace

Connections::Connections(modbus::Descriptor listener, Answer answer, IsUrgent is_urgent)
    : listener_(std::move(listener)),
      stop_event_(eventfd(0, EFD_CLOEXEC)),
      answer_(std::move(answer)),
      is_urgent_(std::move(is_urgent)) {
    if (!stop_event_ || fcntl(listener_.get(), F_SETFL, O_NONBLOCK) != 0 || listen(listener_.get(), 128) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot set up HTTP");
    }
    thread_ = std::thread{[this] { run(); }};
}

Connections::~Connections() {
    eventfd_write(stop_event_.get(), 1);
    thread_.join();
}

void Connections::run() {
    while (true) {
        // Only one ordinary answer is made in a round, so that an urgent request does not wait behind many.
        const bool answered = answer_one_queued();
        connections_.remove_if([now = SteadyClock::now()](const Connection& connection) {
            return connection.state == State::closed || now - connection.since > connection_timeout;
        });

        std::vector<pollfd> watched{{stop_event_.get(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
        watched.reserve(watched.size() + connections_.size());
        for (const auto& connection : connections_) {
            const int events = connection.state == State::writing  ? POLLOUT
                               : connection.state == State::queued ? 0
                                                                   : POLLIN;
            watched.push_back({connection.socket.get(), static_cast<short>(events), 0});
        }
        poll(watched.data(), watched.size(), answered ? 0 : connections_.empty() ? -1 : 250);
        if (watched[0].revents != 0) {
            return;
        }

        auto polled = watched.begin() + 2;
        for (auto& connection : connections_) {
            if ((polled++)->revents == 0) {
                continue;
            }
            if (connection.state == State::writing) {
                send_more(connection);
            } else {
                receive(connection);
            }
        }
        if (watched[1].revents != 0) {
            accept_clients();
        }
    }
}

void Connections::accept_clients() {
    // Few enough that each new client is heard before later ones can push it out.
    for (std::size_t count = 0; count < max_connections / 4; ++count) {
        modbus::Descriptor socket{accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
        if (!socket) {
            if (errno != EAGAIN) {
                // Without a free descriptor the listener stays readable, and the loop would spin.
                std::this_thread::sleep_for(Duration{10});
            }
            return;
        }
        setsockopt(socket.get(), SOL_SOCKET, SO_SNDBUF, &send_buffer_size, sizeof send_buffer_size);
        if (connections_.size() == max_connections) {
            connections_.pop_front();
        }
        connections_.push_back({std::move(socket), SteadyClock::now()});
    }
}

void Connections::receive(Connection& connection) {
    std::array<char, 4096> buffer{};
    const auto size = recv(connection.socket.get(), buffer.data(), buffer.size(), 0);
    if (size == 0 || (size < 0 && errno != EAGAIN)) {
        connection.state = State::closed;
    }
    if (size <= 0 || connection.state != State::reading) {
        return;
    }
    auto& head = connection.bytes;
    head.append(buffer.data(), static_cast<std::size_t>(size));
    // A head that is cut off at the limit is answered as a bad request.
    if (head.find("\n\r\n") != std::string::npos || head.find("\n\n") != std::string::npos ||
        head.size() >= max_head_size) {
        connection.state = State::queued;
        if (is_urgent_(head)) {
            begin_answer(connection);
        }
    }
}

bool Connections::answer_one_queued() {
    // The newest request goes first, as its client is the most likely to be still waiting.
    Connection* newest = nullptr;
    Connection* slowest = nullptr;
    int unsent = 0;
    for (auto& connection : connections_) {
        if (connection.state == State::queued) {
            newest = &connection;
        } else if (connection.state == State::writing) {
            ++unsent;
            slowest = slowest && slowest->since < connection.since ? slowest : &connection;
        }
    }
    if (!newest) {
        return false;
    }
    if (unsent >= max_unsent_answers) {
        if (SteadyClock::now() - slowest->since < slow_reader_timeout) {
            return false;
        }
        slowest->state = State::closed;
        std::string{}.swap(slowest->bytes);
    }
    begin_answer(*newest);
    return true;
}

void Connections::begin_answer(Connection& connection) {
    connection.bytes = answer_(connection.bytes, local_address_of(connection.socket.get()));
    connection.state = State::writing;
    connection.since = SteadyClock::now();
    send_more(connection);
}

void Connections::send_more(Connection& connection) {
    const auto rest = std::string_view{connection.bytes}.substr(connection.sent);
    const auto size = send(connection.socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (size < 0) {
        connection.state = errno == EAGAIN ? State::writing : State::closed;
        return;
    }
    connection.sent += static_cast<std::size_t>(size);
    if (connection.sent == connection.bytes.size()) {
        // The client closes first: closing with unread input would reset the connection, and could lose the answer.
        shutdown(connection.socket.get(), SHUT_WR);
        connection.state = State::closing;
        std::string{}.swap(connection.bytes);
    }
}

}  // namespace m2m::http
