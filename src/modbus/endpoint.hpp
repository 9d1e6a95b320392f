#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace m2m::modbus {

enum class Transport { rtu, tcp, rtu_over_tcp };

/// Eight data bits, with this parity ('N', 'E' or 'O') and number of stop bits.
struct Framing {
    char parity = 'E';
    int stop_bits = 1;

    bool operator==(const Framing&) const = default;
};

/// Where a bus is, and how its line is set.
struct Endpoint {
    Transport transport = Transport::tcp;
    std::string host;
    std::uint16_t port = 502;
    std::string path;  ///< Names the serial port.
    int baud = 19200;
    Framing framing;
    bool echo = false;  ///< The adapter returns each request before the reply.

    bool operator==(const Endpoint&) const = default;
};

// These three throw UsageError. The caller adds where the mistake is.

/// Accepts rtu:///dev/ttyUSB0, tcp://host[:502] or rtu+tcp://host:port.
Endpoint parse_url(std::string_view url);
/// Accepts 8E1, 8N2 and so on, in any letter case.
Framing parse_framing(std::string_view text);
/// Refuses a rate that libmodbus would silently replace by 9600.
int checked_baud(std::int64_t baud);

std::string to_url(const Endpoint& endpoint);
std::string to_text(Framing framing);

/// How long the serial line takes for so many characters.
std::chrono::microseconds wire_time(const Endpoint& endpoint, std::size_t characters);

/// The pause between two frames: 3.5 characters, or 1.75 ms above 19200 baud.
std::chrono::microseconds frame_silence(const Endpoint& endpoint);

}  // namespace m2m::modbus
