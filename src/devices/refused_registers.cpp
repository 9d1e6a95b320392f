#include "devices/refused_registers.hpp"

#include "base/lookup.hpp"

namespace m2m::devices {

std::vector<Span> RefusedRegisters::excluded() const {
    std::vector<Span> spans;
    for (const auto& entry : entries_) {
        if (entry.excluded_until) {
            spans.push_back(entry.span);
        }
    }
    return spans;
}

bool RefusedRegisters::add(const Span& span, Instant now) {
    auto* known = find_by(entries_, &Entry::span, span);
    auto& entry = known == nullptr ? entries_.emplace_back(Entry{span}) : *known;
    entry.pause = std::clamp<Duration>(5 * entry.pause, std::chrono::seconds{30}, std::chrono::hours{1});
    entry.excluded_until = now + entry.pause;
    return known == nullptr;
}

bool RefusedRegisters::release(Instant now) {
    bool released = false;
    for (auto& entry : entries_) {
        if (entry.excluded_until && *entry.excluded_until <= now) {
            entry.excluded_until.reset();
            released = true;
        }
    }
    return released;
}

void RefusedRegisters::on_success(std::span<const Span> reads) {
    std::erase_if(entries_, [reads](const Entry& entry) {
        // The comparison is strict, because an empty span marks a place that a read must cross to prove anything.
        return !entry.excluded_until && std::ranges::any_of(reads, [&span = entry.span](const Span& read) {
            return read.table == span.table && read.address < span.end() && span.address < read.end();
        });
    });
}

}  // namespace m2m::devices
