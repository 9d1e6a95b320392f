#include "modbus/frames.hpp"

#include <algorithm>

#include "modbus/crc.hpp"

namespace m2m::modbus {
namespace {

/// An RTU frame adds the unit id and the checksum to the PDU.
constexpr std::size_t rtu_overhead = 3;
/// The header has the transaction id, two zero bytes, the length and the unit id.
constexpr std::size_t tcp_header_size = 7;

constexpr Token noise_byte{Token::Kind::noise, 1};

Token unfinished_unless_ended(const Expected& expected) {
    return expected.ended ? noise_byte : Token{};
}

Token next_rtu_token(const Expected& expected, ByteView bytes) {
    Token token = noise_byte;
    bool unfinished = false;
    for (const auto& entry : expected.open) {
        const std::size_t pdu_size = entry.request.unit == bytes[0] ? fitting_size(entry.request, bytes.subspan(1)) : 0;
        const std::size_t size = pdu_size + rtu_overhead;
        if (pdu_size == 0) {
            continue;
        }
        if (bytes.size() < size) {
            unfinished = true;
        } else if (crc16(bytes.first(size)) != 0) {
            // A valid reply may begin inside a truncated one, so only one byte is skipped.
            token = {Token::Kind::damaged, 1};
        } else if (!expected.ended || bytes.size() == size) {
            // Once the input has ended, a frame with more bytes behind it is only data in a truncated reply.
            return {Token::Kind::reply, size, bytes[0], std::nullopt, bytes.subspan(1, pdu_size)};
        }
    }
    return unfinished ? unfinished_unless_ended(expected) : token;
}

/// Returns zero if the bytes do not begin with a header.
std::size_t tcp_frame_size(ByteView bytes) {
    if (bytes.size() < tcp_header_size || word_at(bytes, 2) != 0) {
        return 0;
    }
    const std::size_t size = tcp_header_size - 1 + word_at(bytes, 4);
    return size > tcp_header_size && size <= max_frame_size ? size : 0;
}

bool is_awaited(const Expected& expected, std::uint8_t unit) {
    return std::ranges::any_of(expected.open, [&](const auto& entry) { return entry.request.unit == unit; });
}

Token next_tcp_token(const Expected& expected, ByteView bytes) {
    if (bytes.size() < tcp_header_size) {
        return unfinished_unless_ended(expected);
    }
    const std::size_t size = tcp_frame_size(bytes);
    if (size == 0) {
        return noise_byte;
    }
    const std::uint16_t transaction = word_at(bytes, 0);
    const std::uint8_t unit = bytes[tcp_header_size - 1];
    const auto entry =
        std::ranges::find_if(expected.open, [&](const auto& each) { return each.request.transaction == transaction; });
    if (bytes.size() < size) {
        return entry == expected.open.end() ? noise_byte : unfinished_unless_ended(expected);
    }

    const ByteView pdu = bytes.subspan(tcp_header_size, size - tcp_header_size);
    if (entry == expected.open.end()) {
        const bool mislabelled = !expected.open.empty() && answers(expected.open.back().request, pdu);
        return mislabelled ? Token{Token::Kind::damaged, size} : noise_byte;
    }
    // There is no checksum, so only the leftover bytes show that a truncated frame ran into the next.
    const ByteView rest = bytes.subspan(size);
    const bool aligned = rest.size() < tcp_header_size || tcp_frame_size(rest) != 0;
    const bool fits = std::ranges::any_of(expected.open, [&](const auto& each) {
        return (each.request.unit == unit || each.may_come_as(unit)) && answers(each.request, pdu);
    });
    if (!aligned || !fits || !is_awaited(expected, unit)) {
        return {Token::Kind::damaged, size};
    }
    return {Token::Kind::reply, size, unit, transaction, pdu};
}

/// Returns the unit id in a header. Some devices always write 0 or 255 there, and then the transaction id tells.
std::uint8_t lenient_unit(const Expected& expected, ByteView header) {
    const std::uint8_t unit = header[tcp_header_size - 1];
    const auto named = std::ranges::find(expected.open, word_at(header, 0),
                                         [](const auto& entry) { return entry.request.transaction; });
    return (unit == 0 || unit == 255) && named != expected.open.end() && !is_awaited(expected, unit)
               ? named->request.unit
               : unit;
}

/// Finds a Modbus TCP reply by its unit, function and byte count, as on RTU, and not by the length in its header.
Token next_lenient_token(const Expected& expected, ByteView bytes) {
    if (bytes.size() <= tcp_header_size) {
        return unfinished_unless_ended(expected);
    }
    const std::uint8_t unit = lenient_unit(expected, bytes);
    if (word_at(bytes, 2) != 0 || !is_awaited(expected, unit)) {
        return noise_byte;
    }
    for (const auto& entry : expected.open) {
        const std::size_t pdu_size =
            entry.may_come_as(unit) ? fitting_size(entry.request, bytes.subspan(tcp_header_size)) : 0;
        const std::size_t size = tcp_header_size + pdu_size;
        if (pdu_size == 0) {
            continue;
        }
        if (bytes.size() < size) {
            return unfinished_unless_ended(expected);
        }
        // Only the CRC from the serial side or the next header may follow. Anything else shows damage.
        const ByteView rest = bytes.subspan(size);
        const bool has_crc = rest.size() >= 2 && crc16(bytes.subspan(tcp_header_size - 1, pdu_size + 3)) == 0;
        if (has_crc || rest.empty() || (rest.size() >= 4 && word_at(rest, 2) == 0)) {
            return {Token::Kind::reply, size + (has_crc ? 2 : 0), unit, std::nullopt,
                    bytes.subspan(tcp_header_size, pdu_size)};
        }
        return rest.size() < 4 && !expected.ended ? Token{} : Token{Token::Kind::damaged, size};
    }
    return noise_byte;
}

/// Returns the sizes that a PDU with this beginning can have, as a request and as a reply. Zero stands for none.
std::array<std::size_t, 2> common_pdu_sizes(ByteView pdu) {
    constexpr std::size_t two_words = 5;
    const auto function = static_cast<Function>(pdu[0]);
    if (is_exception(pdu)) {
        return {0, 2};
    }
    if (function == Function::write_coils || function == Function::write_registers) {
        return {pdu.size() > two_words ? two_words + 1 + pdu[two_words] : 0, two_words};
    }
    if (pdu[0] == 0 || function > Function::write_register) {
        return {};
    }
    return {two_words, function > Function::read_input_registers ? two_words : 2 + std::size_t{pdu[1]}};
}

Flaw diagnose_rtu(const Request& request, ByteView bytes) {
    if (bytes.size() >= min_frame_size && crc16(bytes) == 0) {
        return bytes[0] == request.unit ? Flaw::mismatch : Flaw::wrong_unit;
    }
    const std::size_t size = bytes.size() > 1 && bytes[0] == request.unit ? fitting_size(request, bytes.subspan(1)) : 0;
    return size != 0 && bytes.size() < size + rtu_overhead ? Flaw::cut_short : Flaw::garbled;
}

Flaw diagnose_tcp(const Request& request, ByteView bytes) {
    const bool ours = bytes.size() >= 2 && word_at(bytes, 0) == request.transaction;
    const std::array open{OutstandingRequest{request}};
    if (next_lenient_token({Transport::tcp, open, {}, true}, bytes).kind == Token::Kind::reply) {
        if (!ours) {
            return Flaw::wrong_transaction;
        }
        return bytes[tcp_header_size - 1] == request.unit ? Flaw::wrong_length : Flaw::no_unit;
    }
    const std::size_t size = tcp_frame_size(bytes);
    if (size == 0) {
        return ours && bytes.size() < tcp_header_size ? Flaw::cut_short : Flaw::garbled;
    }
    if (bytes.size() < size) {
        return Flaw::cut_short;
    }
    return bytes[tcp_header_size - 1] == request.unit ? Flaw::mismatch : Flaw::wrong_unit;
}

}  // namespace

void encode_frame(Transport transport, const Request& request, Bytes& frame) {
    frame.clear();
    if (transport == Transport::tcp) {
        const auto length = static_cast<std::uint16_t>(request.pdu.size() + 1);
        append_words(frame, std::array<std::uint16_t, 3>{request.transaction, 0, length});
    }
    frame.push_back(request.unit);
    frame.insert(frame.end(), request.pdu.begin(), request.pdu.end());
    if (transport != Transport::tcp) {
        const std::uint16_t crc = crc16(frame);
        frame.push_back(static_cast<std::uint8_t>(crc));
        frame.push_back(static_cast<std::uint8_t>(crc >> 8U));
    }
}

Token next_token(const Expected& expected, ByteView bytes) {
    const ByteView head = bytes.first(std::min(bytes.size(), expected.echo.size()));
    if (!head.empty() && std::equal(head.begin(), head.end(), expected.echo.begin())) {
        if (head.size() == expected.echo.size()) {
            return {Token::Kind::echo, head.size()};
        }
        if (!expected.ended) {
            return {};
        }
    }
    if (expected.transport != Transport::tcp) {
        return next_rtu_token(expected, bytes);
    }
    return expected.lenient_header ? next_lenient_token(expected, bytes) : next_tcp_token(expected, bytes);
}

Flaw diagnose(Transport transport, const Request& request, ByteView bytes) {
    return transport == Transport::tcp ? diagnose_tcp(request, bytes) : diagnose_rtu(request, bytes);
}

bool holds_foreign_frame(const Expected& expected, ByteView bytes) {
    const bool tcp = expected.transport == Transport::tcp;
    const std::size_t head = tcp ? tcp_header_size : 1;
    const std::size_t overhead = tcp ? tcp_header_size : rtu_overhead;
    for (; bytes.size() >= overhead + 2; bytes = bytes.subspan(1)) {
        for (const std::size_t pdu_size : common_pdu_sizes(bytes.subspan(head))) {
            if (pdu_size == 0 || bytes.size() < pdu_size + overhead) {
                continue;
            }
            const ByteView frame = bytes.first(pdu_size + overhead);
            const auto asked = [&](const auto& entry) { return answers(entry.request, frame.subspan(head, pdu_size)); };
            if ((tcp ? tcp_frame_size(frame) == frame.size() : crc16(frame) == 0) &&
                !std::ranges::equal(frame, expected.echo) && std::ranges::none_of(expected.open, asked)) {
                return true;
            }
        }
    }
    return false;
}

}  // namespace m2m::modbus
