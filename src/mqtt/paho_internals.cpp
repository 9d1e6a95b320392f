#include "mqtt/paho_internals.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>

namespace m2m::mqtt {

void set_tcp_option(int descriptor, int option, bool on) {
    const int value = on ? 1 : 0;
    setsockopt(descriptor, IPPROTO_TCP, option, &value, sizeof value);
}

std::vector<int> sockets_to(std::uint16_t port) {
    std::vector<int> found;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd", ignored}) {
        const int descriptor = std::stoi(entry.path().filename().string());
        sockaddr_in6 peer{};  // the port lies at the same place for IPv4
        socklen_t size = sizeof peer;
        if (getpeername(descriptor, reinterpret_cast<sockaddr*>(&peer), &size) == 0 &&
            (peer.sin6_family == AF_INET || peer.sin6_family == AF_INET6) && ntohs(peer.sin6_port) == port) {
            found.push_back(descriptor);
        }
    }
    return found;
}

void rouse_receiver() {
    struct sigaction interrupt_only {};
    interrupt_only.sa_handler = [](int) {};
    interrupt_only.sa_flags = SA_RESTART;
    sigaction(SIGURG, &interrupt_only, nullptr);

    std::error_code ignored;
    for (const auto& task : std::filesystem::directory_iterator{"/proc/self/task", ignored}) {
        std::string name;
        std::ifstream{task.path() / "comm"} >> name;
        long call = -1;
        // Interrupted in any other call, it would go to sleep.
        if (name == "MQTTAsync_rcv" && std::ifstream{task.path() / "syscall"} >> call && call == SYS_clock_nanosleep) {
            tgkill(getpid(), std::stoi(task.path().filename().string()), SIGURG);
        }
    }
}

}  // namespace m2m::mqtt
