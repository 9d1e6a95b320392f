#pragma once

#include <algorithm>
#include <bit>

#include "base/lookup.hpp"
#include "modbus/result.hpp"
#include "simulator/families/emmod201_logger.hpp"
#include "simulator/families/interval_means.hpp"

namespace m2m::simulator {

/// Camille Bauer A210, A220 and A230 with the EMMOD201 module. Numbers in brackets are sections of its manual.
class Emmod201 final : public Family {
public:
    explicit Emmod201(Meter& meter) : Family(meter), interval_end_(meter.now() + std::chrono::seconds(8)) {
        if (!meter.quiet()) {
            // The shortest interval that the meter has, so that data sets are soon seen.
            put(539, {static_cast<std::uint16_t>((word(539) & 0xC0FFU) | 0x0100U)});
        }
    }

    void start() override {
        for (int ago = 4; ago >= 0; --ago) {
            update_means([&](std::size_t mean) { return measured(mean, ago); });
        }
        logged_ = logged_means();
        show_logger();
    }

    void advance() override {
        logger_.advance(meter_.now());
        if (!meter_.quiet() && runs_by_timer() && meter_.now() >= interval_end_) {
            restart_interval();
            finish_measured_interval();
        }
        show_logger();
    }

    std::vector<Span> readable() const override { return {printed(950, 961)}; }

    std::optional<ReplyCode> read(const Span& span, Words& words) override {
        const auto data = printed(1000, 32999);
        if (!data.contains(span)) {
            return {};
        }
        auto sets = logger_.read(span.address - data.address, span.count, meter_.now());
        words = sets.value_or(Words());
        return sets ? accepted : modbus::illegal_value;
    }

    std::optional<ReplyCode> write(const Span& span, const Words& words) override {
        if (span == printed(400, 400)) {
            command(words.front());
        } else if (span == printed(420, 420)) {
            for (int counter = 0; counter < 8; ++counter) {
                if (has_bit(words.front(), counter)) {
                    meter_.zero_counters(printed(300 + 2 * counter, 301 + 2 * counter));
                }
            }
        } else if (printed(430, 432).contains(span)) {
            for (std::size_t index = 0; index < words.size(); ++index) {
                reset_extremes(span.address + 1 + static_cast<int>(index), words[index]);
            }
        } else if (span == printed(970, 970)) {
            if (has_bit(words.front(), 0)) {
                logger_ = {};
            }
            if (has_bit(words.front(), 1)) {
                restart_interval();
            }
        } else {
            return {};
        }
        show_logger();
        return accepted;
    }

    /// [3.3] Of the diagnostics, only the echo.
    std::optional<ReplyCode> serve(std::span<const std::uint8_t> request, Bytes& reply) override {
        if (request.front() != 8) {
            return {};
        }
        reply.assign(request.begin(), request.end());
        return request.size() >= 3 && request[1] == 0 && request[2] == 0 ? accepted : modbus::illegal_function;
    }

    /// Data sets of two widths cannot share the logger, so other columns empty it.
    void changed(const Span& /*span*/) override {
        if (auto logged = logged_means(); logged != logged_) {
            logged_ = std::move(logged);
            logger_ = {};
        }
        show_logger();
    }

    /// [5.1] The status register does not show an output that the bus drives.
    std::optional<Value> get(std::string_view name) const override {
        for (int output = 0; output < 2; ++output) {
            if (name == "output_" + std::to_string(output + 1) && obeys_bus(output)) {
                return outputs_[output];
            }
        }
        return {};
    }

    std::vector<std::string> logs() const override { return {"load_profile"}; }

    std::uint32_t add_entries(std::string_view /*log*/, std::uint32_t count) override {
        while (count-- > 0) {
            const auto entry = logger_.entries() + 1;
            finish_interval([&](std::size_t mean) {
                return numbered(entry, static_cast<std::size_t>(std::ranges::find(logged_, mean) - logged_.begin()));
            });
        }
        show_logger();
        return logger_.entries();
    }

    void power_failure() override {
        outputs_ = {};
        logger_.power_failure();
        show_logger();
    }

private:
    // Means are counted in the logger's order: five powers, then the A230's nine programmable ones.
    static constexpr std::size_t power_means = 5;
    static constexpr std::size_t all_means = 14;
    using MeanOf = std::function<double(std::size_t)>;

    static bool has_bit(unsigned bits, int bit) { return (bits >> bit & 1U) != 0; }

    bool is_a230() const { return lookup(meter_.map().layout().setup(), "model") == Value("A230"); }
    bool obeys_bus(int output) const { return output == 0 ? has_bit(word(538), 15) : has_bit(word(539), 7); }
    int interval_minutes() const { return word(539) >> 8U & 0x3F; }
    bool has_sync_input() const { return word(539) >> 14U == 2; }
    bool runs_by_timer() const { return interval_minutes() > 0 && !has_sync_input(); }
    void restart_interval() { interval_end_ = meter_.now() + std::chrono::minutes(interval_minutes()); }

    /// [5.2] to [5.4]
    void command(unsigned bits) {
        for (int output = 0; output < 2; ++output) {
            if (has_bit(bits, 8 + output) && obeys_bus(output)) {
                outputs_[output] = has_bit(bits, 13 + output);
            }
        }
        if (has_bit(bits, 11)) {
            put(400, {static_cast<std::uint16_t>((word(400) & ~4U) | (has_bit(bits, 10) ? 4U : 0U))});
        }
        if (has_bit(bits, 3) && interval_minutes() == 0 && !has_sync_input()) {
            finish_measured_interval();
        }
    }

    /// [6.1]
    void reset_extremes(int address, unsigned bits) {
        struct Range {
            int bit, first, last;
        };
        static constexpr auto groups = std::to_array<Range>({
            {0, 200, 213},
            {0, 282, 283},
            {1, 214, 221},
            {1, 230, 231},
            {2, 222, 229},
            {3, 232, 239},
            {4, 240, 247},
            {5, 248, 255},
            {6, 256, 269},
            {7, 270, 277},
            {8, 700, 700},
            {9, 701, 703},
            {10, 704, 706},
            {11, 707, 748},
            {12, 749, 790},
            {13, 278, 281},
        });
        if (address == 430) {
            for (const auto& group : groups) {
                if (has_bit(bits, group.bit)) {
                    meter_.reset_extremes(printed(group.first, group.last));
                }
            }
            return;
        }
        const int minima = address - 431;
        for (int bit = 0; bit < 14; ++bit) {
            if (has_bit(bits, bit) && bit < 5) {
                meter_.reset_extremes(printed(330 + 10 * minima + 2 * bit, 331 + 10 * minima + 2 * bit));
            } else if (has_bit(bits, bit)) {
                put(840 + 18 * minima + 2 * (bit - 5), long_words(long_word(818 + 2 * (bit - 5))));
            }
        }
    }

    std::vector<std::size_t> logged_means() const {
        constexpr std::array bit_of_power{11, 10, 13, 12, 14};
        std::vector<std::size_t> means;
        for (std::size_t mean = 0; mean < (is_a230() ? all_means : 2); ++mean) {
            if (mean < power_means ? has_bit(word(540), bit_of_power[mean])
                                   : has_bit(word(564), static_cast<int>(mean - power_means))) {
                means.push_back(mean);
            }
        }
        return means;
    }

    double measured(std::size_t mean, int intervals_ago = 0) {
        constexpr std::array<std::string_view, power_means> a230{"active_power_import", "reactive_power_import",
                                                                 "active_power_export", "reactive_power_export",
                                                                 "apparent_power"};
        if (mean < 2 && !is_a230()) {
            return interval_mean(meter_, mean == 0 ? "active_power" : "reactive_power_total", intervals_ago);
        }
        if (mean < power_means) {
            return interval_mean(meter_, a230[mean], intervals_ago);
        }
        const auto source = "custom_" + std::to_string(mean - power_means + 1) + "_source";
        const auto name = meter_.map().find(source) == nullptr ? "none" : to_text(meter_.get(source));
        return name == "none" ? 0 : interval_mean(meter_, name, intervals_ago);
    }

    /// [4.4]
    void update_means(const MeanOf& mean_of) {
        constexpr std::array row_of_power{350, 360, 380, 390, 370};
        for (std::size_t mean = 0; mean < power_means; ++mean) {
            push_mean(meter_, printed(row_of_power[mean], row_of_power[mean] + 9), float_words(mean_of(mean)));
        }
        for (std::size_t mean = power_means; mean < all_means; ++mean) {
            const auto value = static_cast<float>(mean_of(mean));
            const int offset = 2 * static_cast<int>(mean - power_means);
            const auto so_far = [&](int address) {
                const bool known = meter_.registers().holds(printed(address, address));
                return known ? std::bit_cast<float>(long_word(address)) : value;
            };
            put(800 + offset, float_words(value));
            put(818 + offset, float_words(value));
            put(840 + offset, float_words(std::max(value, so_far(840 + offset))));
            put(858 + offset, float_words(std::min(value, so_far(858 + offset))));
        }
    }

    void finish_interval(const MeanOf& mean_of) {
        update_means(mean_of);
        Words data_set;
        for (const auto mean : logged_) {
            std::ranges::copy(float_words(mean_of(mean)), std::back_inserter(data_set));
        }
        logger_.add(std::move(data_set), has_bit(word(540), 9), meter_.now());
    }

    void finish_measured_interval() {
        finish_interval([this](std::size_t mean) { return measured(mean); });
    }

    /// [4.5]
    void show_logger() {
        Words status{static_cast<std::uint16_t>(logger_.power_failures() | (logger_.full() ? 0x100U : 0U) |
                                                (word(540) & 0xFE00U)),
                     static_cast<std::uint16_t>(logger_.values())};
        for (const auto offset : logger_.interruptions(2 * logged_.size())) {
            status.push_back(static_cast<std::uint16_t>(1000 + offset));
        }
        status.resize(12);
        put(950, status);
    }

    Emmod201Logger logger_;
    std::vector<std::size_t> logged_;
    Instant interval_end_;
    std::array<bool, 2> outputs_{};
};

}  // namespace m2m::simulator
