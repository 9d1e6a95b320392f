#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/time.hpp"

namespace m2m::modbus {

enum class Transport { rtu, tcp, rtu_over_tcp };

/// Eight data bits, with this parity ('N', 'E' or 'O') and number of stop bits.
struct Framing {
    char parity = 'E';
    int stop_bits = 1;

    bool operator==(const Framing&) const = default;
};

/// What switches an RS-485 port between sending and receiving. The RTS levels are those while sending.
enum class Rs485 { automatic, kernel, rts_high, rts_low };

constexpr Duration max_request_delay{10'000};
constexpr Duration max_connect_delay{30'000};

/// Where a bus is, and how its line is set.
struct Endpoint {
    Transport transport = Transport::tcp;
    std::string host;
    std::uint16_t port = 502;
    std::string path;  ///< Names the serial port.
    int baud = 19200;
    Framing framing;
    bool echo = false;  ///< The adapter returns each request before the reply.
    Rs485 rs485 = Rs485::automatic;
    bool lenient_header = false;  ///< Modbus TCP replies may have a mistake in the header.
    Duration request_delay{};     ///< The least silence before each request.
    Duration connect_delay{};     ///< The pause after the line has been opened.

    bool operator==(const Endpoint&) const = default;
};

// These four throw UsageError. The caller adds where the mistake is.

/// Accepts rtu:///dev/ttyUSB0, tcp://host[:502] or rtu+tcp://host:port.
Endpoint parse_url(std::string_view url);
/// Accepts 8E1, 8N2 and so on, in any letter case.
Framing parse_framing(std::string_view text);
/// Refuses a rate that libmodbus would silently replace by 9600.
int checked_baud(std::int64_t baud);
/// Accepts auto, and for a serial port also kernel, rts_high and rts_low.
Rs485 parse_rs485(std::string_view text, Transport transport);

std::string to_url(const Endpoint& endpoint);
std::string to_text(Framing framing);
std::string to_text(Rs485 mode);

/// How long the serial line takes for so many characters.
std::chrono::microseconds wire_time(const Endpoint& endpoint, std::size_t characters);

/// The pause between two frames: 3.5 characters, or 1.75 ms above 19200 baud.
std::chrono::microseconds frame_silence(const Endpoint& endpoint);

}  // namespace m2m::modbus
