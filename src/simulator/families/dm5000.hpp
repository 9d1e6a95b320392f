#pragma once

#include <algorithm>

#include "modbus/result.hpp"
#include "simulator/families/interval_means.hpp"

namespace m2m::simulator {

/// Camille Bauer SINEAX DM5000. Its outputs and the addresses that set its counters are plain enough for the profile.
class Dm5000 final : public Family {
public:
    explicit Dm5000(Meter& meter) : Family(meter), interval_end_(meter.now() + interval / 2) {
        for (int ago = 4; ago >= 0; --ago) {
            finish_interval([&](std::size_t column) { return interval_mean(meter_, powers[column], ago); });
        }
        intervals_ = 0;
    }

    void advance() override {
        if (!meter_.quiet() && meter_.now() >= interval_end_) {
            interval_end_ = meter_.now() + interval;
            finish_interval([this](std::size_t column) { return interval_mean(meter_, powers[column]); });
        }
    }

    std::optional<ReplyCode> serve(std::span<const std::uint8_t> request, Bytes& reply) override {
        if (request.front() != 17) {
            return {};
        }
        reply.insert(reply.end(), {3, 0x10, 0xFF, 0x00});
        return accepted;
    }

    /// Coils 1 to 32 reset something.
    std::optional<ReplyCode> write(const Span& span, const Words& words) override {
        const int first = span.address + 1;
        const auto last = static_cast<int>(span.end());
        if (span.table != Table::coil || first > 32) {
            return {};
        }
        if (!(last <= 5 || (first == 20 && last == 20) || (first >= 30 && last <= 32))) {
            return modbus::illegal_address;
        }
        for (int coil = first; coil <= last; ++coil) {
            if (words[coil - first] != 0) {
                reset(coil);
            }
        }
        return accepted;
    }

    /// The summary alarm is on while a monitoring function is, and switches its output on when it comes.
    void changed(const Span& span) override {
        auto& registers = meter_.registers();
        if (overlap(span, coils(140, 147))) {
            const bool any = std::ranges::count(registers.get(coils(140, 147)), 1) > 0;
            registers.put(coils(170, 171), Words(2, any ? 1 : 0));
        } else if (span == coils(170, 170)) {
            registers.put(coils(171, 171), registers.get(span));
        }
    }

    std::vector<std::string> logs() const override { return {"load_profile"}; }

    std::uint32_t add_entries(std::string_view /*log*/, std::uint32_t count) override {
        while (count-- > 0) {
            finish_interval([entry = intervals_ + 1](std::size_t column) { return numbered(entry, column); });
        }
        return intervals_;
    }

private:
    /// No register shows the interval, so the simulator is free to use a short one.
    static constexpr std::chrono::seconds interval{20};
    static constexpr std::array<std::string_view, 5> powers{"active_power_import", "active_power_export",
                                                            "reactive_power_import", "reactive_power_export",
                                                            "apparent_power"};

    static Span coils(int first, int last) {
        return {Table::coil, static_cast<std::uint16_t>(first - 1), static_cast<std::uint32_t>(last - first + 1)};
    }

    void finish_interval(const std::function<double(std::size_t)>& mean_of) {
        for (std::size_t column = 0; column < powers.size(); ++column) {
            const int row = 2010 + 10 * static_cast<int>(column);
            push_mean(meter_, printed(row, row + 9), float_words(mean_of(column)));
        }
        ++intervals_;
    }

    void reset(int coil) {
        struct Range {
            int coil, first, last;
        };
        // The group of each extreme's value, from section 5.6.
        static constexpr auto extremes = std::to_array<Range>({
            {1, 1100, 1125},
            {1, 1150, 1169},
            {1, 1178, 1181},
            {2, 1126, 1149},
            {2, 1170, 1177},
            {2, 1920, 1959},
            {3, 2080, 2099},
            {3, 2246, 2293},
            {3, 2316, 2323},
            {4, 6300, 8301},
            {5, 1858, 1865},
        });
        for (const auto& range : extremes) {
            if (range.coil == coil) {
                meter_.reset_extremes(printed(range.first, range.last));
            }
        }
        if (coil == 20) {
            meter_.registers().put(coils(171, 171), Words{0});
        } else if (coil >= 30) {
            const int counter = 2742 + 2 * (coil - 30);
            meter_.zero_counters(printed(counter, counter + 1));
        }
    }

    Instant interval_end_;
    std::uint32_t intervals_ = 0;
};

}  // namespace m2m::simulator
