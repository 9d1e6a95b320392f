#include "modbus/request.hpp"

#include <fmt/core.h>
#include <modbus.h>

#include <algorithm>
#include <stdexcept>

namespace m2m::modbus {
namespace {

constexpr std::size_t max_pdu = MODBUS_MAX_PDU_LENGTH;
constexpr std::uint8_t file_reference_type = 6;
constexpr std::size_t sub_request_size = 7;
/// The reply to a write repeats the function, the address, and the value or count.
constexpr std::size_t confirmation_size = 5;

Request two_word_request(std::uint8_t unit, Function function, std::uint16_t first, std::uint16_t second) {
    Request request{unit};
    request.pdu.reserve(confirmation_size);
    request.pdu.push_back(static_cast<std::uint8_t>(function));
    append_words(request.pdu, std::array{first, second});
    return request;
}

std::uint16_t checked_count(std::size_t count, std::size_t most) {
    if (count == 0 || count > most) {
        throw std::invalid_argument(fmt::format("a Modbus request takes 1 to {} of these, not {}", most, count));
    }
    return static_cast<std::uint16_t>(count);
}

bool reads_bits(const Request& request) {
    return request.function() == Function::read_coils || request.function() == Function::read_discrete_inputs;
}

bool is_confirmed_by_head(const Request& request) {
    return request.writes() || request.function() == Function::diagnostics;
}

/// A record in the reply to function 20 has its length, the reference type and its registers.
std::size_t sub_reply_size(const Request& request) {
    return 2 + 2 * std::size_t{word_at(request.pdu, 7)};
}

bool records_fit(const Request& request, ByteView reply) {
    const std::size_t each = sub_reply_size(request);
    for (std::size_t at = 2; at + 1 < reply.size(); at += each) {
        if (reply[at] != each - 1 || reply[at + 1] != file_reference_type) {
            return false;
        }
    }
    return true;
}

}  // namespace

void append_words(Bytes& bytes, std::span<const std::uint16_t> words) {
    for (const std::uint16_t word : words) {
        bytes.push_back(static_cast<std::uint8_t>(word >> 8U));
        bytes.push_back(static_cast<std::uint8_t>(word));
    }
}

bool Request::writes() const {
    return function() == Function::write_coil || function() == Function::write_register ||
           function() == Function::write_coils || function() == Function::write_registers;
}

bool Request::answered_by_copy() const {
    return is_confirmed_by_head(*this) && pdu.size() == confirmation_size;
}

Request read_request(std::uint8_t unit, Span span) {
    constexpr std::array by_table{Function::read_holding_registers, Function::read_input_registers,
                                  Function::read_coils, Function::read_discrete_inputs};
    const std::size_t most = holds_bits(span.table) ? MODBUS_MAX_READ_BITS : MODBUS_MAX_READ_REGISTERS;
    return two_word_request(unit, by_table.at(static_cast<std::size_t>(span.table)), span.address,
                            checked_count(span.count, most));
}

Request write_coil_request(std::uint8_t unit, std::uint16_t address, bool on) {
    return two_word_request(unit, Function::write_coil, address, on ? 0xFF00 : 0);
}

Request write_register_request(std::uint8_t unit, std::uint16_t address, std::uint16_t word) {
    return two_word_request(unit, Function::write_register, address, word);
}

Request write_coils_request(std::uint8_t unit, std::uint16_t address, std::span<const std::uint16_t> states) {
    Request request =
        two_word_request(unit, Function::write_coils, address, checked_count(states.size(), MODBUS_MAX_WRITE_BITS));
    request.pdu.push_back(static_cast<std::uint8_t>((states.size() + 7) / 8));
    for (std::size_t bit = 0; bit < states.size(); ++bit) {
        if (bit % 8 == 0) {
            request.pdu.push_back(0);
        }
        if (states[bit] != 0) {
            request.pdu.back() |= static_cast<std::uint8_t>(1U << (bit % 8));
        }
    }
    return request;
}

Request write_registers_request(std::uint8_t unit, std::uint16_t address, std::span<const std::uint16_t> words) {
    Request request = two_word_request(unit, Function::write_registers, address,
                                       checked_count(words.size(), MODBUS_MAX_WRITE_REGISTERS));
    request.pdu.push_back(static_cast<std::uint8_t>(2 * words.size()));
    append_words(request.pdu, words);
    return request;
}

Request file_records_request(std::uint8_t unit, std::uint16_t file, std::span<const std::uint16_t> records,
                             std::uint16_t count) {
    checked_count(count, (max_pdu - 4) / 2);
    checked_count(records.size(), (max_pdu - 2) / std::max(sub_request_size, 2 + 2 * std::size_t{count}));
    Request request{unit,
                    {static_cast<std::uint8_t>(Function::read_file_records),
                     static_cast<std::uint8_t>(records.size() * sub_request_size)}};
    for (const std::uint16_t record : records) {
        request.pdu.push_back(file_reference_type);
        append_words(request.pdu, std::array{file, record, count});
    }
    return request;
}

Request server_id_request(std::uint8_t unit) {
    return {unit, {static_cast<std::uint8_t>(Function::report_server_id)}};
}

Request echo_test_request(std::uint8_t unit) {
    return two_word_request(unit, Function::diagnostics, 0, 0xAA55);
}

std::size_t reply_size(const Request& request) {
    if (is_confirmed_by_head(request)) {
        return confirmation_size;
    }
    if (request.function() == Function::report_server_id) {
        return max_pdu;
    }
    if (request.function() == Function::read_file_records) {
        return 2 + request.pdu[1] / sub_request_size * sub_reply_size(request);
    }
    const std::size_t count = word_at(request.pdu, 3);
    return 2 + (reads_bits(request) ? (count + 7) / 8 : 2 * count);
}

std::size_t fitting_size(const Request& request, ByteView bytes) {
    const std::size_t size = reply_size(request);
    if (bytes.empty()) {
        return size;
    }
    if ((bytes[0] & 0x7FU) != request.pdu[0]) {
        return 0;
    }
    if (is_exception(bytes)) {
        return 2;
    }
    bytes = bytes.first(std::min(size, bytes.size()));
    if (is_confirmed_by_head(request)) {
        return std::equal(bytes.begin(), bytes.end(), request.pdu.begin()) ? size : 0;
    }
    if (bytes.size() < 2) {
        return size;
    }
    const std::size_t stated = 2 + std::size_t{bytes[1]};
    if (request.function() == Function::report_server_id) {
        return stated <= size ? stated : 0;
    }
    const bool fits =
        stated == size && (request.function() != Function::read_file_records || records_fit(request, bytes));
    return fits ? size : 0;
}

bool answers(const Request& request, ByteView pdu) {
    return !pdu.empty() && fitting_size(request, pdu) == pdu.size();
}

bool share_replies(const Request& one, const Request& other) {
    if (one.function() != other.function()) {
        return false;
    }
    return is_confirmed_by_head(one) ? fitting_size(one, other.pdu) != 0 : reply_size(one) == reply_size(other);
}

Words reply_words(const Request& request, ByteView reply) {
    Words words;
    if (request.function() == Function::read_file_records) {
        const std::size_t each = sub_reply_size(request);
        for (std::size_t at = 2; at < reply.size(); at += 2) {
            if ((at - 2) % each != 0) {
                words.push_back(word_at(reply, at));
            }
        }
        return words;
    }
    words.resize(word_at(request.pdu, 3));
    if (reads_bits(request)) {
        for (std::size_t bit = 0; bit < words.size(); ++bit) {
            words[bit] = static_cast<std::uint16_t>((reply[2 + bit / 8] >> (bit % 8)) & 1);
        }
    } else {
        for (std::size_t index = 0; index < words.size(); ++index) {
            words[index] = word_at(reply, 2 + 2 * index);
        }
    }
    return words;
}

}  // namespace m2m::modbus
