#pragma once

#include <mutex>
#include <utility>

#include "base/log.hpp"

namespace m2m::log {

/// Bounds the lines that others can cause at will. It writes 60 in a minute, and counts the rest. Safe for any thread.
class Budget {
public:
    /// `subject` is a plural, such as "commands".
    explicit Budget(std::string subject) : subject_(std::move(subject)) {}

    /// Returns whether the line was written.
    bool write(Level level, std::string_view message, Instant now) {
        tick(now);
        const std::lock_guard lock{mutex_};
        if (lines_++ == 0) {
            renewal_ = now + std::chrono::minutes{1};
        }
        if (lines_ <= most_lines) {
            log::write(level, message);
        } else if (lines_ == most_lines + 1) {
            warning("too many {} to log each; for up to a minute they are only counted", subject_);
        }
        return lines_ <= most_lines;
    }

    /// Logs the count once the minute is over.
    void tick(Instant now) {
        const std::lock_guard lock{mutex_};
        if (now < renewal_) {
            return;
        }
        if (const auto lines = std::exchange(lines_, 0); lines > most_lines) {
            warning("{} more {} were not logged", lines - most_lines, subject_);
        }
    }

private:
    static constexpr std::uint64_t most_lines = 60;

    std::string subject_;
    std::mutex mutex_;
    std::uint64_t lines_ = 0;
    Instant renewal_;
};

}  // namespace m2m::log
