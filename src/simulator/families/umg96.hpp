#pragma once

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

/// Janitza UMG 96-S2 and UMG 96-PA.
class Umg96 final : public Family {
public:
    explicit Umg96(Meter& meter) : Family(meter), is_s2_(meter.profile().model == "UMG 96-S2") {}

    /// Functions 03 and 04 read the same registers.
    std::optional<ReplyCode> read(const Span& span, Words& words) override {
        if (span.table != Table::input) {
            return {};
        }
        return meter_.read({Table::holding, span.address, span.count}, words);
    }

    /// The S2 has seven types of counter, 16 registers each, and a tariff mask for each type from 618 on.
    std::optional<bool> counts(const Slot& counter) const override {
        if (!is_s2_ || !printed(3112, 3335).contains(counter.span)) {
            return {};
        }
        const int offset = counter.span.address - 3112;
        return (word(618 + offset % 112 / 16) >> (offset / 112) & 1U) != 0;
    }

private:
    bool is_s2_;
};

}  // namespace m2m::simulator
