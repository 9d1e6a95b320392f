#include "simulator/line/port.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "base/text.hpp"
#include "base/usage_error.hpp"

namespace m2m::simulator {
namespace {

void enable_option(const Descriptor& socket, int level, int option) {
    const int yes = 1;
    setsockopt(socket.get(), level, option, &yes, sizeof yes);
}

}  // namespace

Port::Port(std::string_view url, Simulation& simulation) : simulation_(simulation) {
    const auto lower = lower_case(url);
    if (lower.starts_with("tcp://") || lower.starts_with("rtu+tcp://")) {
        listen(url);
    } else if (lower == "pty" || (lower.starts_with("pty:///") && !lower.ends_with('/'))) {
        link_ = url.substr(std::min(url.size(), std::string_view("pty://").size()));
        plug();
    } else {
        throw UsageError(fmt::format(
            R"(--listen: cannot listen on "{}"; write tcp://127.0.0.1:5020, rtu+tcp://127.0.0.1:4001, pty or pty:///path/of/a/link)",
            url));
    }
}

Port::~Port() {
    unplug();
}

void Port::listen(std::string_view url) {
    // Port 0 asks for any free one, which makes no sense in a bus's URL.
    const bool any_port = url.ends_with(":0");
    const auto bus_url = any_port ? std::string(url.substr(0, url.size() - 1)) + "1" : std::string(url);
    auto endpoint = parse_option("--listen", [&] { return modbus::parse_url(bus_url); });
    rtu_ = endpoint.transport == modbus::Transport::rtu_over_tcp;

    const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    const auto port = std::to_string(any_port ? 0 : endpoint.port);
    if (const int error = getaddrinfo(endpoint.host.c_str(), port.c_str(), &hints, &found); error != 0) {
        throw std::runtime_error(
            fmt::format("cannot listen on {}: {}; give an address of this machine", url, gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, freeaddrinfo);
    listener_ = Descriptor(socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (listener_) {
        enable_option(listener_, SOL_SOCKET, SO_REUSEADDR);
    }
    if (!listener_ || bind(listener_.get(), address->ai_addr, address->ai_addrlen) != 0 ||
        ::listen(listener_.get(), SOMAXCONN) != 0) {
        throw std::runtime_error(
            fmt::format("cannot listen on {}: {}; give --listen another address or port, or port 0 for any free one",
                        url, std::strerror(errno)));
    }
    sockaddr_in6 bound{};  // the port is at the same place in an IPv4 address
    socklen_t size = sizeof bound;
    getsockname(listener_.get(), reinterpret_cast<sockaddr*>(&bound), &size);
    endpoint.port = ntohs(bound.sin6_port);
    url_ = modbus::to_url(endpoint);
}

void Port::plug() {
    if (terminal_) {
        return;
    }
    Descriptor ours(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
    std::array<char, 64> name{};
    if (ours && unlockpt(ours.get()) == 0 && ptsname_r(ours.get(), name.data(), name.size()) == 0) {
        terminal_ = Descriptor(open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
    }
    termios settings{};
    if (!terminal_ || tcgetattr(terminal_.get(), &settings) != 0) {
        throw std::runtime_error(fmt::format("cannot make a pseudo-terminal: {}", std::strerror(errno)));
    }
    cfmakeraw(&settings);
    tcsetattr(terminal_.get(), TCSANOW, &settings);
    terminal_path_ = name.data();
    connections_.push_back({std::move(ours), Line(simulation_, true, false, SteadyClock::now())});
    url_ = "rtu://" + (pluggable() ? link_ : terminal_path_).string();

    if (pluggable()) {
        // A link that a killed simulator left behind is replaced. Anything else is somebody's file.
        std::error_code error;
        if (std::filesystem::read_symlink(link_, error).parent_path() == terminal_path_.parent_path()) {
            std::filesystem::remove(link_, error);
        }
        std::filesystem::create_symlink(terminal_path_, link_, error);
        if (error) {
            unplug();
            throw std::runtime_error(
                fmt::format("cannot make the link {}: {}; give --listen a new name in a folder that you may write to",
                            link_.string(), error.message()));
        }
    }
}

void Port::unplug() {
    std::error_code error;
    if (pluggable() && terminal_ && std::filesystem::read_symlink(link_, error) == terminal_path_) {
        std::filesystem::remove(link_, error);
    }
    connections_.clear();
    terminal_ = Descriptor();
}

void Port::watch(std::vector<pollfd>& watched, Instant& deadline) {
    first_watched_ = watched.size();
    const auto idle_limit = listener_ ? simulation_.faults.idle_limit() : std::nullopt;
    for (const auto& connection : connections_) {
        watched.push_back({connection.descriptor.get(), POLLIN, 0});
        if (const auto due = connection.line.next_due()) {
            deadline = std::min(deadline, *due);
        } else if (idle_limit) {
            deadline = std::min(deadline, connection.line.last_active() + *idle_limit);
        }
    }
    if (listener_) {
        watched.push_back({listener_.get(), POLLIN, 0});
    }
}

void Port::serve(std::span<const pollfd> watched, Instant now) {
    auto index = first_watched_;
    for (auto connection = connections_.begin(); connection != connections_.end(); ++index) {
        const bool is_open = (watched[index].revents == 0 || receive(*connection)) && flush(*connection, now);
        connection = is_open || !listener_ ? std::next(connection) : connections_.erase(connection);
    }
    if (listener_ && watched[index].revents != 0) {
        accept(now);
    }
}

void Port::accept(Instant now) {
    Descriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    const bool is_taken = std::ranges::any_of(connections_, [](const Connection& each) { return !each.line.deaf(); });
    if (socket && !(is_taken && simulation_.faults.take(Fault::Kind::single_connection))) {
        enable_option(socket, IPPROTO_TCP, TCP_NODELAY);
        connections_.push_back({std::move(socket), Line(simulation_, rtu_, true, now)});
    }
}

bool Port::receive(Connection& connection) {
    std::array<std::uint8_t, 1024> buffer;
    const auto size = read(connection.descriptor.get(), buffer.data(), buffer.size());
    if (size <= 0) {
        return size < 0 && (errno == EAGAIN || errno == EINTR);
    }
    connection.line.receive(std::span(buffer).first(static_cast<std::size_t>(size)), SteadyClock::now());
    if (terminal_) {
        // A real port leaves exclusive mode when its master dies. Ours stays open, and would refuse the next master.
        ioctl(terminal_.get(), TIOCNXCL);
    }
    return !connection.line.hung_up();
}

bool Port::flush(Connection& connection, Instant now) {
    auto& line = connection.line;
    if (!line.next_due()) {
        const auto limit = listener_ ? simulation_.faults.idle_limit() : std::nullopt;
        return !(limit && now - line.last_active() >= *limit && simulation_.faults.take(Fault::Kind::drop_idle));
    }
    // A master that does not read its replies is dropped rather than waited for.
    for (auto bytes = line.take_due(SteadyClock::now()); !bytes.empty(); bytes = line.take_due(SteadyClock::now())) {
        if (write(connection.descriptor.get(), bytes.data(), bytes.size()) != std::ssize(bytes)) {
            return false;
        }
    }
    return true;
}

}  // namespace m2m::simulator
