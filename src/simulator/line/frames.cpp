#include "simulator/line/frames.hpp"

#include "modbus/crc.hpp"
#include "simulator/meter/functions.hpp"

namespace m2m::simulator {
namespace {

constexpr std::size_t largest_rtu_frame = 256;

/// With the unit and the checksum. Nothing for a function whose length cannot be told from its first bytes.
std::optional<std::size_t> rtu_request_size(const Bytes& received) {
    const auto counted = [&received](std::size_t place) {
        return place + 3 + (place < received.size() ? received[place] : 0);
    };
    if (received[1] >= 1 && received[1] <= 6) {
        return 8;
    }
    switch (received[1]) {
        case 15:
        case 16:
            return counted(6);
        case 17:
            return 4;
        case 20:
            return counted(2);
        case 23:
            return counted(10);
        default:
            return std::nullopt;
    }
}

}  // namespace

std::optional<Frame> take_tcp_request(Bytes& received) {
    constexpr std::ptrdiff_t header = 6;
    if (std::ssize(received) < header) {
        return std::nullopt;
    }
    const std::ptrdiff_t length = word_at(received, 4);
    if (word_at(received, 2) != 0 || length < 2 || length > 254) {
        received.clear();
        return std::nullopt;
    }
    if (std::ssize(received) < header + length) {
        return std::nullopt;
    }
    const auto end = received.begin() + header + length;
    Frame frame{word_at(received, 0), received[header], {received.begin() + header + 1, end}};
    received.erase(received.begin(), end);
    return frame;
}

std::optional<Frame> take_rtu_request(Bytes& received) {
    if (received.size() < 4) {
        return std::nullopt;
    }
    const auto known_size = rtu_request_size(received);
    const auto size = known_size.value_or(received.size());
    if (size > received.size()) {
        return std::nullopt;
    }
    if (size > largest_rtu_frame || modbus::crc16(std::span(received).first(size)) != 0) {
        if (known_size || size > largest_rtu_frame) {
            received.clear();
        }
        return std::nullopt;
    }
    const auto end = received.begin() + static_cast<std::ptrdiff_t>(size);
    Frame frame{0, received.front(), {received.begin() + 1, end - 2}};
    received.erase(received.begin(), end);
    return frame;
}

Bytes tcp_bytes(const Frame& frame) {
    Bytes bytes;
    bytes.reserve(7 + frame.pdu.size());
    append_words(bytes, Words{frame.transaction, 0, static_cast<std::uint16_t>(1 + frame.pdu.size())});
    bytes.push_back(frame.unit);
    bytes.insert(bytes.end(), frame.pdu.begin(), frame.pdu.end());
    return bytes;
}

Bytes rtu_bytes(const Frame& frame) {
    Bytes bytes;
    bytes.reserve(3 + frame.pdu.size());
    bytes.push_back(frame.unit);
    bytes.insert(bytes.end(), frame.pdu.begin(), frame.pdu.end());
    const auto crc = modbus::crc16(bytes);
    bytes.push_back(static_cast<std::uint8_t>(crc));
    bytes.push_back(static_cast<std::uint8_t>(crc >> 8U));
    return bytes;
}

}  // namespace m2m::simulator
