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
            return {Token::Kind::reply, size, bytes[0], 0, bytes.subspan(1, pdu_size)};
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
    if (!aligned || entry->request.unit != unit || !answers(entry->request, pdu)) {
        return {Token::Kind::damaged, size};
    }
    return {Token::Kind::reply, size, unit, transaction, pdu};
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
    const std::size_t size = tcp_frame_size(bytes);
    if (size == 0) {
        return ours && bytes.size() < tcp_header_size ? Flaw::cut_short : Flaw::garbled;
    }
    if (!ours) {
        return Flaw::wrong_transaction;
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
    return expected.transport == Transport::tcp ? next_tcp_token(expected, bytes) : next_rtu_token(expected, bytes);
}

Flaw diagnose(Transport transport, const Request& request, ByteView bytes) {
    return transport == Transport::tcp ? diagnose_tcp(request, bytes) : diagnose_rtu(request, bytes);
}

}  // namespace m2m::modbus
