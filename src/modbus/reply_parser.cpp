#include "modbus/reply_parser.hpp"

namespace m2m::modbus {

void ReplyParser::expect(ByteView frame, bool adapter_echoes) {
    expect_nothing();
    pending_.clear();
    awaiting_ = true;
    if (adapter_echoes || !requests_.entries().back().request.answered_by_copy()) {
        echo_.assign(frame.begin(), frame.end());
    }
}

void ReplyParser::expect_nothing() {
    awaiting_ = heard_late_reply_ = damaged_ = echoed_ = false;
    ambiguous_exception_.reset();
    echo_.clear();
    reply_.clear();
    stray_.clear();
}

void ReplyParser::take(ByteView bytes) {
    pending_.insert(pending_.end(), bytes.begin(), bytes.end());
    parse(false);
}

void ReplyParser::parse(bool ended) {
    ByteView rest = pending_;
    // Bytes after the reply stay pending until the next request.
    while (!rest.empty() && reply_.empty()) {
        const Token token = next_token({transport_, requests_.entries(), echo_, ended, lenient_header_}, rest);
        if (token.kind == Token::Kind::unfinished) {
            break;
        }
        if (token.kind == Token::Kind::reply) {
            match(token);
        } else if (token.kind == Token::Kind::echo) {
            echoed_ = true;
            echo_.clear();
        } else {
            damaged_ = damaged_ || token.kind == Token::Kind::damaged;
            if (stray_.size() < 2 * max_frame_size) {
                const ByteView skipped = rest.first(token.size);
                stray_.insert(stray_.end(), skipped.begin(), skipped.end());
            }
        }
        rest = rest.subspan(token.size);
    }
    pending_.erase(pending_.begin(), pending_.end() - static_cast<std::ptrdiff_t>(rest.size()));
}

void ReplyParser::match(const Token& token) {
    const auto& newest = requests_.entries().back();
    const bool probe = newest.probe;
    heard_late_reply_ = heard_late_reply_ || newest.request.unit == token.unit;
    const bool fits = newest.request.unit == token.unit && answers(newest.request, token.pdu) &&
                      token.transaction.value_or(newest.request.transaction) == newest.request.transaction;
    const bool proven = requests_.match(token.unit, token.pdu, token.transaction);
    if (!awaiting_ || !fits) {
        return;
    }
    if (proven || probe) {
        reply_.assign(token.pdu.begin(), token.pdu.end());
    } else if (is_exception(token.pdu)) {
        ambiguous_exception_ = token.pdu[1];
    }
}

}  // namespace m2m::modbus
