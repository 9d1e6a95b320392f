#pragma once

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

/// The meter's reply to a request. Both are PDUs: a function code and its data.
Bytes answer(Meter& meter, std::span<const std::uint8_t> request);

/// Adds the byte count and the data to a reply that has only its function code.
void append_read_data(Bytes& reply, Table table, const Words& words);

Bytes exception_reply(std::uint8_t function, ReplyCode code);

bool is_write(std::uint8_t function);

/// What a read or a write is about; of function 23, the part that it reads.
std::optional<Span> addressed_by(std::span<const std::uint8_t> request);

/// The reply that a write gets if it succeeds.
Bytes acknowledgement(std::span<const std::uint8_t> request);

inline std::uint16_t word_at(std::span<const std::uint8_t> bytes, std::size_t offset) {
    return static_cast<std::uint16_t>(bytes[offset] << 8U | bytes[offset + 1]);
}

inline void append_words(Bytes& bytes, std::span<const std::uint16_t> words) {
    for (const auto word : words) {
        bytes.push_back(static_cast<std::uint8_t>(word >> 8U));
        bytes.push_back(static_cast<std::uint8_t>(word));
    }
}

}  // namespace m2m::simulator
