// Opening, losing and regaining ports and connections.

#include <sys/resource.h>
#include <sys/select.h>
#include <sys/stat.h>

#include <thread>

#include "modbus/faults.hpp"
#include "peer.hpp"

namespace m2m::modbus::test {
namespace {

Fault failure_of_a_read(const Endpoint& endpoint) {
    return make_link("test", endpoint)->read({1, long_timeout}, {Table::holding, 0, 1}).fault();
}

bool process_holds(const std::string& device) {
    std::error_code gone;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
        const std::string target = std::filesystem::read_symlink(entry, gone);
        if (target == device || target == device + " (deleted)") {
            return true;
        }
    }
    return false;
}

}  // namespace

TEST_CASE("a port is used by one master at a time") {
    Peer peer(Transport::rtu);
    peer.serve_a_read();

    const Fault fault = failure_of_a_read(peer.endpoint);
    CHECK(fault.kind == FaultKind::unreachable);
    CHECK_FALSE(fault.sent);
    CHECK(says(fault, "the port is in use"));

    peer.link = make_link("next", peer.endpoint);
    peer.serve_a_read();
}

TEST_CASE("a port that cannot be opened is explained") {
    Peer peer(Transport::rtu);
    const std::string denied = open_fault(peer.endpoint, EACCES).message;
    struct stat status {};
    REQUIRE(stat(peer.endpoint.path.c_str(), &status) == 0);
    CHECK(denied.find("permission denied. It belongs to group " + std::to_string(status.st_gid)) != std::string::npos);
    CHECK(denied.ends_with("in Docker, add --group-add " + std::to_string(status.st_gid)));

    peer.unplug();
    CHECK(says(failure_of_a_read(peer.endpoint), "no such file or directory. Is the adapter plugged in?"));
    CHECK(says(failure_of_a_read(parse_url("rtu:///dev/null")), "it is not a serial port"));
}

TEST_CASE("an unplugged adapter is let go at once, and reopened by its path") {
    Peer peer(Transport::rtu);
    peer.serve_a_read();
    const std::string device = std::filesystem::read_symlink(peer.endpoint.path);
    REQUIRE(process_holds(device));

    peer.unplug();
    for (const Instant end = SteadyClock::now() + long_timeout; process_holds(device) && SteadyClock::now() < end;) {
        std::this_thread::sleep_for(1ms);
    }
    CHECK_FALSE(process_holds(device));

    peer.plug();
    peer.serve_a_read();
}

TEST_CASE("a line that goes during a write leaves its outcome open, and the write is not repeated") {
    Peer peer(GENERATE(Transport::rtu, Transport::tcp, Transport::rtu_over_tcp));
    peer.serve_a_read();
    auto call = peer.start_write(5, 1);
    peer.expect("01 06 00 05 00 01");
    peer.hang_up();

    const Fault fault = call.get().fault();
    CHECK(fault.kind == FaultKind::unreachable);
    CHECK(fault.sent);
    CHECK_FALSE(peer.has_caller());
}

TEST_CASE("a connection that was dropped while idle costs no failure") {
    Peer peer(GENERATE(Transport::tcp, Transport::rtu_over_tcp));
    peer.serve_a_read();
    peer.hang_up();
    std::this_thread::sleep_for(50ms);

    auto call = peer.start_write(5, 1);
    peer.answer("01 06 00 05 00 01", "01 06 00 05 00 01");
    CHECK(call.get());
    CHECK(peer.link->traffic().errors == Traffic{}.errors);
}

TEST_CASE("a read that crosses the gateway's hanging up is made again") {
    Peer peer(Transport::tcp);
    peer.serve_a_read();
    auto call = peer.start_read(0, 1);
    peer.expect("01 03 00 00 00 01");
    peer.hang_up();
    peer.answer("01 03 00 00 00 01", "01 03 02 00 09");
    CHECK(*call.get() == Words{9});
}

TEST_CASE("a connection that stays silent is replaced") {
    Peer peer(Transport::tcp);
    peer.serve_a_read();
    peer.forget();
    // The timeout is long enough for the kernel's delayed acknowledgement, whose absence would end the connection
    // sooner.
    for (int request = 0; request < 2; ++request) {
        CHECK(peer.start_read(0, 1, {1, 300ms}).get().fault().kind == FaultKind::timeout);
    }
    // The gateway may pass a late reply to the new connection, so a probe goes first.
    auto call = peer.start_read(0, 1);
    peer.answer("01 03 00 00 00 02", "01 03 04 00 00 00 00");
    peer.answer("01 03 00 00 00 01", "01 03 02 00 09");
    CHECK(*call.get() == Words{9});
}

TEST_CASE("a refused connection is explained, and nothing was sent") {
    // The socket is bound, so that nobody else has the port, but it does not listen.
    const Descriptor reserved(socket(AF_INET, SOCK_STREAM, 0));
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    REQUIRE(bind(reserved.get(), reinterpret_cast<sockaddr*>(&address), size) == 0);
    getsockname(reserved.get(), reinterpret_cast<sockaddr*>(&address), &size);

    const Fault fault = failure_of_a_read(parse_url("tcp://127.0.0.1:" + std::to_string(ntohs(address.sin_port))));
    CHECK(fault.kind == FaultKind::unreachable);
    CHECK_FALSE(fault.sent);
    CHECK(says(fault, "connection refused. Check the port"));
}

TEST_CASE("cancelling ends the request under way, and sends no more") {
    Peer peer(GENERATE(Transport::rtu, Transport::tcp, Transport::rtu_over_tcp));
    auto call = peer.start_write(5, 1, {1, 2 * long_timeout});
    peer.expect("01 06 00 05 00 01");
    peer.link->cancel();
    REQUIRE(call.wait_for(long_timeout) == std::future_status::ready);
    const Fault fault = call.get().fault();
    CHECK(fault.kind == FaultKind::cancelled);
    CHECK(fault.sent);

    CHECK_FALSE(peer.start_write(5, 1).get().fault().sent);
    CHECK_FALSE(peer.has_input());
}

TEST_CASE("cancelling ends a connect that gets no answer") {
    Peer peer(Transport::tcp);
    // The listener's queue takes two connections, and ignores the next.
    const std::array others{make_link("first", peer.endpoint), make_link("second", peer.endpoint)};
    for (const auto& other : others) {
        CHECK_FALSE(other->read({1, 300ms}, {Table::holding, 0, 1}));
    }

    auto call = peer.start_write(5, 1, {1, 2 * long_timeout});
    CHECK(call.wait_for(100ms) == std::future_status::timeout);
    peer.link->cancel();
    REQUIRE(call.wait_for(long_timeout) == std::future_status::ready);
    const Fault fault = call.get().fault();
    CHECK(fault.kind == FaultKind::cancelled);
    CHECK_FALSE(fault.sent);
}

TEST_CASE("a link opens, sends and receives on either side of the last descriptor that select() takes") {
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = std::min<rlim_t>(limit.rlim_max, 4096);
    if (limit.rlim_cur < FD_SETSIZE + 32 || setrlimit(RLIMIT_NOFILE, &limit) != 0) {
        WARN("not tried: this process cannot have such a descriptor");
        return;
    }
    Peer peer(GENERATE(Transport::rtu, Transport::tcp, Transport::rtu_over_tcp));
    // The link opens its line at the first request, and gets the lowest free descriptors.
    const int first_free = GENERATE(range(FD_SETSIZE - 4, FD_SETSIZE + 1));
    std::vector<Descriptor> taken;
    while (taken.empty() || taken.back().get() < first_free - 1) {
        REQUIRE(taken.emplace_back(open("/dev/null", O_RDONLY)).get() >= 0);
    }
    peer.serve_a_read();
    auto call = peer.start_write(5, 1);
    peer.answer("01 06 00 05 00 01", "01 06 00 05 00 01");
    CHECK(call.get());
    CHECK(max_links() >= 250);
}

}  // namespace m2m::modbus::test
