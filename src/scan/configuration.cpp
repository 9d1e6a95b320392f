#include "scan/configuration.hpp"

#include <fmt/core.h>

#include "config/config.hpp"

namespace m2m::scan {
namespace {

std::string toml_string(std::string_view text) {
    std::string out = "\"";
    for (const char character : text) {
        if (character == '{' && out.ends_with('$')) {
            out += '$';  // or it would read the environment
        }
        const auto code = static_cast<unsigned char>(character);
        if (code < 0x20 || code == 0x7F || character == '"' || character == '\\') {
            out += fmt::format("\\u{:04X}", code);
        } else {
            out += character;
        }
    }
    return out + '"';
}

std::string bus_table(const modbus::Endpoint& endpoint, Duration timeout) {
    std::string text = fmt::format("[bus.line]\nurl = {}\n", toml_string(to_url(endpoint)));
    if (endpoint.transport == modbus::Transport::rtu) {
        text += fmt::format("baud = {}\nframing = \"{}\"\n", endpoint.baud, to_text(endpoint.framing));
    }
    if (endpoint.echo && endpoint.transport != modbus::Transport::tcp) {
        text += "echo = true\n";
    }
    if (timeout > config::Device{}.timeout) {
        text += fmt::format("timeout = \"{}ms\"\n", timeout.count());
    }
    return text;
}

std::string device_table(const FoundUnit& found) {
    std::string text;
    if (found.profile.empty()) {
        text = fmt::format(
            "# Unit {} answers, but no built-in profile fits it. docs/profiles.md shows how to write one.\n",
            found.unit);
    } else {
        text = fmt::format(
            "[device.meter_{0}]\nbus = \"line\"\nunit = {0}\nprofile = \"{1}\"\nname = \"{2} (unit {0})\"\n",
            found.unit, found.profile, found.model);
    }
    for (const std::string& note : found.notes) {
        text += fmt::format("# {}\n", note);
    }
    return text;
}

}  // namespace

std::string configuration_text(std::string_view mqtt_url, const modbus::Endpoint& endpoint, Duration timeout,
                               const std::vector<FoundUnit>& findings) {
    std::string text = fmt::format(
        "# From meter2mqtt scan. A device's key is part of its topics, so rename it before anything relies on them.\n\n"
        "[mqtt]\nurl = {}\n\n{}",
        toml_string(mqtt_url), bus_table(endpoint, timeout));
    for (const FoundUnit& found : findings) {
        text += "\n" + device_table(found);
    }
    return text;
}

}  // namespace m2m::scan
