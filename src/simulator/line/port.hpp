#pragma once

#include <poll.h>

#include <filesystem>
#include <list>

#include "modbus/descriptor.hpp"
#include "simulator/line/line.hpp"

namespace m2m::simulator {

using modbus::Descriptor;

/// One --listen: a TCP listener with its connections, or a pseudo-terminal.
class Port {
public:
    /// Throws UsageError for a bad URL, and std::runtime_error if it cannot listen there.
    Port(std::string_view url, Simulation& simulation);
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    ~Port();

    /// For a bus in the bridge's configuration.
    const std::string& url() const { return url_; }

    /// Adds what to wait for, and brings `deadline` forward to when there is something to do anyway.
    void watch(std::vector<pollfd>& watched, Instant& deadline);
    /// Handles what watch() added, and what has become due.
    void serve(std::span<const pollfd> watched, Instant now);

    bool pluggable() const { return !link_.empty(); }
    void unplug();
    void plug();

private:
    struct Connection {
        Descriptor descriptor;
        Line line;
    };

    void listen(std::string_view url);
    void accept(Instant now);
    bool receive(Connection& connection);
    bool flush(Connection& connection, Instant now);

    Simulation& simulation_;
    std::string url_;
    bool rtu_ = true;
    Descriptor listener_;
    std::list<Connection> connections_;
    std::size_t first_watched_ = 0;

    std::filesystem::path link_;
    std::filesystem::path terminal_path_;
    Descriptor terminal_;  ///< held open so that the pseudo-terminal outlasts each master
};

}  // namespace m2m::simulator
