#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace m2m::simulator {

/// The command line of `meter2mqtt simulate`, as typed. docs/simulator.md explains it.
struct Options {
    std::vector<std::string> listen;  ///< tcp://host:port, rtu+tcp://host:port, pty or pty:///link/path
    std::vector<std::string> meters;  ///< UNITS=PROFILE[,name=value...]; none means one of each of the five
    std::vector<std::filesystem::path> profile_dirs;
    std::string replay;
    std::vector<std::string> faults;  ///< as the control command `fault` takes them
    int baud = 0;                     ///< not 0: frames take as long as on such a line
    std::string framing = "8E1";
    std::string time_zone = "UTC";
    unsigned seed = 1;
    bool quiet = false;    ///< no events or log entries come by themselves
    bool control = false;  ///< take commands on standard input
    bool trace = false;    ///< print every request and reply
};

/// Serves until SIGTERM or SIGINT. Throws UsageError, or std::runtime_error if it cannot listen.
void simulate(const Options& options);

}  // namespace m2m::simulator
