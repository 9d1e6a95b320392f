#include "modbus/line_options.hpp"

#include <fmt/core.h>

#include "base/duration_text.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"

namespace m2m::modbus {
namespace {

Duration parse_delay(const std::string& option, std::string_view text, Duration longest) {
    const Duration delay = parse_option(option, [text] { return parse_duration(text); });
    if (delay > longest) {
        throw UsageError(fmt::format("{}: use at most {}, not {}", option, format_duration(longest), text));
    }
    return delay;
}

std::string delay_key(std::string_view key, Duration delay) {
    return delay == Duration::zero() ? "" : fmt::format("{} = \"{}ms\"\n", key, delay.count());
}

}  // namespace

void LineOptions::apply_to(Endpoint& endpoint) const {
    endpoint.request_delay = parse_delay("--request-delay", request_delay, max_request_delay);
    endpoint.connect_delay = parse_delay("--connect-delay", connect_delay, max_connect_delay);
    endpoint.rs485 = parse_option("--rs485", [&] { return parse_rs485(rs485, endpoint.transport); });
    endpoint.lenient_header = lenient_header;
    if (lenient_header && endpoint.transport != Transport::tcp) {
        throw UsageError("--lenient-header: only the replies on a tcp:// line have a header");
    }
}

std::string line_option_keys(const Endpoint& endpoint) {
    return delay_key("request_delay", endpoint.request_delay) + delay_key("connect_delay", endpoint.connect_delay) +
           (endpoint.rs485 == Rs485::automatic ? "" : fmt::format("rs485 = \"{}\"\n", to_text(endpoint.rs485))) +
           (endpoint.lenient_header ? "lenient_header = true\n" : "");
}

}  // namespace m2m::modbus
