#include "devices/read_timing.hpp"

#include <algorithm>

namespace m2m::devices {
namespace {

/// A register takes 174 µs at 115200 baud. Whatever is quicker is a network.
constexpr std::chrono::microseconds quickest_register{150};
constexpr std::size_t long_reads_before_short = 3;
constexpr std::size_t short_reads_needed = 8;
constexpr std::size_t reads_per_estimate = 32;

bool is_long_read(const Span& span) {
    return !holds_bits(span.table) && span.count >= 20;
}

}  // namespace

bool ReadTiming::wants_short_read(const Span& next) const {
    return is_long_read(next) && long_reads_.size() >= long_reads_before_short + short_reads_.size();
}

void ReadTiming::on_short_read(SteadyClock::duration taken) {
    short_reads_.push_back(std::chrono::floor<Micros>(taken));
}

void ReadTiming::on_read(const Span& span, SteadyClock::duration taken, Instant now) {
    const auto time = std::chrono::floor<Micros>(taken);
    if (per_register_ == Micros::zero()) {
        if (is_long_read(span) && now >= measure_from_) {
            measure_line({span.count, time}, now);
        }
        return;
    }
    request_times_.push_back(time - per_register_ * (holds_bits(span.table) ? span.count / 16 : span.count));
    if (request_times_.size() == reads_per_estimate) {
        std::ranges::sort(request_times_);
        cost_ = profile::ReadTime{request_times_[reads_per_estimate / 8], per_register_}.request_cost(cost_);
        request_times_.clear();
    }
}

void ReadTiming::on_failure(Instant now) {
    // The short reads may be what the meter cannot bear.
    if (long_reads_.size() >= long_reads_before_short) {
        stop_measuring(now);
    }
}

void ReadTiming::measure_line(LongRead read, Instant now) {
    long_reads_.push_back(read);
    if (read.taken < std::max<Micros>(quickest_register * read.count, Duration{10})) {
        stop_measuring(now);
    } else if (short_reads_.size() == short_reads_needed) {
        // Chance does not make every long read slower than all short ones but one.
        std::ranges::sort(short_reads_);
        if (least_per_register(short_reads_[short_reads_needed - 2]) >= quickest_register) {
            const auto quickest = short_reads_.front();
            per_register_ = least_per_register(quickest);
            cost_ = profile::ReadTime{quickest - per_register_ * short_count, per_register_}.request_cost();
        }
        stop_measuring(now);
    }
}

ReadTiming::Micros ReadTiming::least_per_register(Micros short_read) const {
    auto least = Micros::max();
    for (const auto& read : long_reads_) {
        least = std::min<Micros>(least, (read.taken - short_read) / (read.count - short_count));
    }
    return least;
}

void ReadTiming::stop_measuring(Instant now) {
    long_reads_.clear();
    short_reads_.clear();
    measure_from_ = now + std::chrono::hours{1};
}

}  // namespace m2m::devices
