#include "modbus/reception.hpp"

namespace m2m::modbus {

void Reception::expect(ByteView frame, bool adapter_echoes) {
    expect_nothing();
    pending_.clear();
    awaiting_ = true;
    if (adapter_echoes || !ledger_.entries().back().request.answered_by_copy()) {
        echo_.assign(frame.begin(), frame.end());
    }
}

void Reception::expect_nothing() {
    awaiting_ = damaged_ = echoed_ = false;
    doubtful_exception_.reset();
    echo_.clear();
    reply_.clear();
    junk_.clear();
}

void Reception::take(ByteView bytes) {
    pending_.insert(pending_.end(), bytes.begin(), bytes.end());
    parse(false);
}

void Reception::finish() {
    parse(true);
}

void Reception::parse(bool ended) {
    ByteView rest = pending_;
    // What follows the reply is left for the next look at the line.
    while (!rest.empty() && reply_.empty()) {
        const Piece piece = next_piece({transport_, ledger_.entries(), echo_, ended}, rest);
        if (piece.kind == Piece::Kind::unfinished) {
            break;
        }
        if (piece.kind == Piece::Kind::reply) {
            book(piece);
        } else if (piece.kind == Piece::Kind::echo) {
            echoed_ = true;
            echo_.clear();
        } else {
            damaged_ = damaged_ || piece.kind == Piece::Kind::damaged;
            if (junk_.size() < max_frame_size) {
                const ByteView skipped = rest.first(piece.size);
                junk_.insert(junk_.end(), skipped.begin(), skipped.end());
            }
        }
        rest = rest.subspan(piece.size);
    }
    pending_.erase(pending_.begin(), pending_.end() - static_cast<std::ptrdiff_t>(rest.size()));
}

void Reception::book(const Piece& piece) {
    const Ledger::Entry& newest = ledger_.entries().back();
    const bool probe = newest.probe;
    const bool tcp = transport_ == Transport::tcp;
    const bool fits = newest.request.unit == piece.unit && answers(newest.request, piece.pdu);
    const bool proven = tcp ? ledger_.book(piece.transaction) : ledger_.book(piece.unit, piece.pdu);
    if (!awaiting_ || !fits) {
        return;
    }
    if (proven || probe) {
        reply_.assign(piece.pdu.begin(), piece.pdu.end());
    } else if (!tcp && is_exception(piece.pdu)) {
        doubtful_exception_ = piece.pdu[1];
    }
}

}  // namespace m2m::modbus
