#include "devices/refusal_search.hpp"

#include <algorithm>

namespace m2m::devices {

bool refuses_addresses(const modbus::Fault& fault) {
    return fault.kind == modbus::FaultKind::refused &&
           (fault.exception == modbus::illegal_address || fault.exception == modbus::illegal_value);
}

RefusalSearch::RefusalSearch(const profile::Group& group, Span refused_read) {
    std::vector<Span> spans;
    for (const auto& source : group.sources) {
        if (source.words >= 0) {
            spans.push_back(source.point->encoding.span);
        }
        if (source.remainder >= 0) {
            spans.push_back(source.point->remainder->encoding.span);
        }
    }
    std::erase_if(spans, [&refused_read](const Span& span) { return !refused_read.contains(span); });
    std::sort(spans.begin(), spans.end(), [](auto& left, auto& right) { return left.address < right.address; });
    for (const auto& span : spans) {
        if (!values_.empty() && span.address < values_.back().end()) {
            values_.back() = profile::hull(values_.back(), span);
        } else {
            values_.push_back(span);
        }
    }
    open_.push_back({0, values_.size()});
}

modbus::Result<> RefusalSearch::step(modbus::Link& link, modbus::Unit unit) {
    const auto stretch = open_.back();
    const auto reply = link.read(unit, profile::hull(values_[stretch.first], values_[stretch.last - 1]));
    if (!reply && !refuses_addresses(reply.fault())) {
        return reply.fault();
    }
    open_.pop_back();
    if (!reply) {
        refused_.push_back(stretch);
        if (stretch.last - stretch.first > 1) {
            open_.push_back({stretch.middle(), stretch.last});
            open_.push_back({stretch.first, stretch.middle()});
        }
    }
    return modbus::Done{};
}

std::vector<Span> RefusalSearch::findings() const {
    std::vector<Span> found;
    for (const auto& stretch : refused_) {
        const bool explained = std::any_of(refused_.begin(), refused_.end(), [&stretch](const Stretch& part) {
            return &part != &stretch && stretch.first <= part.first && part.last <= stretch.last;
        });
        if (stretch.last - stretch.first == 1) {
            found.push_back(values_[stretch.first]);
        } else if (!explained) {
            const auto& before = values_[stretch.middle() - 1];
            found.push_back({before.table, static_cast<std::uint16_t>(before.end()),
                             values_[stretch.middle()].address - before.end()});
        }
    }
    return found;
}

}  // namespace m2m::devices
