#pragma once

#include <vector>

#include "base/time.hpp"
#include "profile/read_plan.hpp"

namespace m2m::devices {

/// Learns from a meter's replies what a request costs, counted in registers.
///
/// The time of a register follows from the baud rate. Behind a gateway it is measured: if long reads are slow, a few
/// short ones go in between. What remains of each reply's time is that of the request. Jitter only ever adds time, so
/// the quickest replies count.
class ReadTiming {
public:
    static constexpr std::uint32_t short_count = 2;

    explicit ReadTiming(profile::ReadTime wire) : per_register_(wire.per_register), cost_(wire.request_cost()) {}

    std::uint32_t request_cost() const { return cost_; }

    /// Whether a read of `short_count` registers should go before this one.
    bool wants_short_read(const Span& next) const;
    void on_short_read(SteadyClock::duration taken);
    void on_read(const Span& span, SteadyClock::duration taken, Instant now);
    void on_failure(Instant now);

private:
    using Micros = std::chrono::microseconds;
    struct LongRead {
        std::uint32_t count = 0;
        Micros taken{};
    };

    void measure_line(LongRead read, Instant now);
    Micros least_per_register(Micros short_read) const;
    void stop_measuring(Instant now);

    Micros per_register_;
    std::uint32_t cost_;
    std::vector<Micros> request_times_;

    std::vector<LongRead> long_reads_;
    std::vector<Micros> short_reads_;
    Instant measure_from_ = Instant::min();
};

}  // namespace m2m::devices
