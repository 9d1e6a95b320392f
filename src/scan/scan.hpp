#pragma once

#include <string>
#include <vector>

#include "modbus/line_options.hpp"

namespace m2m::scan {

/// The command line of `meter2mqtt scan`, as typed.
struct Options {
    std::string url;
    std::string units;  ///< empty for the profiles' factory unit ids and 1 to 32
    std::string timeout = "200ms";
    int baud = 19200;
    std::string framing = "8E1";
    bool echo = false;
    modbus::LineOptions line;
    int max_registers = 125;
    bool try_settings = false;                       ///< go through the usual baud rates and framings
    std::string mqtt_url = "mqtt://127.0.0.1:1883";  ///< for the configuration that is printed
    std::vector<std::string> profile_dirs;
};

/// Prints a configuration on standard output, and progress on standard error. False if nothing answered.
/// Throws UsageError, or std::runtime_error if the line cannot be opened.
bool scan(const Options& options);

}  // namespace m2m::scan
