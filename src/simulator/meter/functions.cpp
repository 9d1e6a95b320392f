#include "simulator/meter/functions.hpp"

#include <algorithm>

#include "modbus/result.hpp"

namespace m2m::simulator {
namespace {

constexpr std::size_t plain_request_size = 5;  // the function, an address, and a count or a value

ReplyCode serve_read(Meter& meter, const Span& span, Bytes& reply) {
    if (span.count == 0) {
        return modbus::illegal_value;
    }
    Words words;
    if (const auto code = meter.read(span, words); code != accepted) {
        return code;
    }
    append_read_data(reply, span.table, words);
    return accepted;
}

/// `data` is an address, a count, a number of bytes, and those bytes.
ReplyCode serve_block_write(Meter& meter, Table table, std::span<const std::uint8_t> data) {
    constexpr std::size_t header = 5;
    if (data.size() <= header) {
        return modbus::illegal_value;
    }
    const Span span{table, word_at(data, 0), word_at(data, 2)};
    const std::size_t size = holds_bits(table) ? (span.count + 7) / 8 : span.count * 2;
    if (data[4] != size || data.size() != header + size) {
        return modbus::illegal_value;
    }
    Words words(span.count);
    for (std::size_t index = 0; index < words.size(); ++index) {
        words[index] = holds_bits(table) ? static_cast<std::uint16_t>(data[header + index / 8] >> (index % 8) & 1U)
                                         : word_at(data, header + index * 2);
    }
    return meter.write(span, words);
}

ReplyCode serve_function(Meter& meter, std::span<const std::uint8_t> request, Bytes& reply) {
    const auto function = request.front();
    if (!meter.profile().has_function(function)) {
        return modbus::illegal_function;
    }
    if (const auto code = meter.family().serve(request, reply)) {
        return *code;
    }
    if (function > 6 && !is_write(function)) {
        return modbus::illegal_function;
    }
    const auto span = addressed_by(request);
    if (!span || (function <= 6 && request.size() != plain_request_size)) {
        return modbus::illegal_value;
    }
    if (function <= 4) {
        return serve_read(meter, *span, reply);
    }
    if (function == 23) {
        const auto code = serve_block_write(meter, Table::holding, request.subspan(plain_request_size));
        return code == accepted ? serve_read(meter, *span, reply) : code;
    }
    reply = acknowledgement(request);
    if (function > 6) {
        return serve_block_write(meter, span->table, request.subspan(1));
    }
    const auto value = word_at(request, 3);
    if (function == 6) {
        return meter.write(*span, {value});
    }
    return value == 0 || value == 0xFF00 ? meter.write(*span, {static_cast<std::uint16_t>(value != 0)})
                                         : modbus::illegal_value;
}

}  // namespace

void append_read_data(Bytes& reply, Table table, const Words& words) {
    const auto size = holds_bits(table) ? (words.size() + 7) / 8 : words.size() * 2;
    reply.reserve(2 + size);
    reply.push_back(static_cast<std::uint8_t>(size));
    if (!holds_bits(table)) {
        append_words(reply, words);
        return;
    }
    reply.resize(2 + size);
    for (std::size_t index = 0; index < words.size(); ++index) {
        reply[2 + index / 8] |= static_cast<std::uint8_t>((words[index] & 1U) << (index % 8));
    }
}

Bytes answer(Meter& meter, std::span<const std::uint8_t> request) {
    Bytes reply{request.front()};
    const auto code = serve_function(meter, request, reply);
    return code == accepted ? reply : exception_reply(request.front(), code);
}

Bytes exception_reply(std::uint8_t function, ReplyCode code) {
    return {static_cast<std::uint8_t>(function | 0x80U), code};
}

bool is_write(std::uint8_t function) {
    return function == 5 || function == 6 || function == 15 || function == 16 || function == 23;
}

std::optional<Span> addressed_by(std::span<const std::uint8_t> request) {
    const auto function = request.front();
    if (request.size() < plain_request_size || function == 0 || (function > 4 && !is_write(function))) {
        return std::nullopt;
    }
    const auto table = function == 1 || function == 5 || function == 15 ? Table::coil
                       : function == 2                                  ? Table::discrete
                       : function == 4                                  ? Table::input
                                                                        : Table::holding;
    return Span{table, word_at(request, 1), function == 5 || function == 6 ? 1U : word_at(request, 3)};
}

Bytes acknowledgement(std::span<const std::uint8_t> request) {
    const auto echoed = request.first(std::min(request.size(), plain_request_size));
    return {echoed.begin(), echoed.end()};
}

}  // namespace m2m::simulator
